"""Series and their truth from a table, in place of a simulation."""

import datetime as dt
import hashlib
import re
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import TypeAdapter, ValidationError

from rtbench.core.arrays import Series
from rtbench.core.errors import InputError, unknown
from rtbench.core.observations import Observations
from rtbench.reading import ReadOptions
from rtbench.reading.notes import gathered, plural
from rtbench.reading.signal_options import given_delays, read_delay
from rtbench.simulation.layout import MAX_DAYS, Recorded
from rtbench.simulation.replicate import Replicate
from rtbench.simulation.reported import as_told

if TYPE_CHECKING:
    from rtbench.reading.series.case_series import CaseSeries
    from rtbench.reading.series.schema import Schema
    from rtbench.reading.truth import SeriesWithTruth

# The scenario's origins do the cutting that `as_of` would.
READ_OPTIONS = tuple(field.name for field in fields(ReadOptions) if field.name != "as_of")


@dataclass(frozen=True, eq=False)
class Recording:
    settings: Recorded
    series: "tuple[SeriesWithTruth, ...]"
    """All have the same number of steps, of the same length."""

    @property
    def steps(self) -> int:
        return len(self.series[0].true_rt)

    @property
    def step_days(self) -> int:
        return self.series[0].latest.step_days

    def schema_on(self, day: dt.date | int) -> "Schema":
        """What all the series' rows showed on that day."""
        from rtbench.reading.loader import Histories, infer

        if day not in self._schemas:
            histories = [one.history for one in self.series]
            self._schemas[day], _ = infer(Histories(histories[0].records.source, histories, []), day)
        return self._schemas[day]

    @cached_property
    def _schemas(self) -> "dict[dt.date | int, Schema]":
        return {}

    def defining(self) -> list[Any]:
        """What the table holds, and what estimators are told of it. The table's name and place have no part."""
        digest = hashlib.sha256()
        for one in self.series:
            # A NaN's bytes differ between machines.
            digest.update(one.history.digest().encode() + np.nan_to_num(one.true_rt, nan=-1).astype("<f8").tobytes())
        return [digest.hexdigest(), self.settings.model_dump(mode="json", exclude={"file", "truth"})]

    def with_steps_for_dates(self, value: Any, key: str = "scoring") -> Any:
        """The section `[scoring]`, with the step that holds each date in its place."""
        if isinstance(value, dict):
            return {name: self.with_steps_for_dates(one, f"{key}.{name}") for name, one in value.items()}
        if isinstance(value, list):
            return [self.with_steps_for_dates(one, key) for one in value]
        if not isinstance(value, dt.date):
            return value
        latest = self.series[0].latest
        if not isinstance(latest.start, dt.date) or any(one.latest.start != latest.start for one in self.series):
            raise InputError(f"{key}: a date needs a table whose series all begin on one date. Give a step's number.")
        first, last = latest.days()
        if not first[0] <= (day := np.datetime64(value.isoformat()[:10])) <= last[-1]:
            raise InputError(f"{key}: the table runs from {first[0]} to {last[-1]}, so it does not hold {day}.")
        return int(np.searchsorted(last, day))

    def check_truth(self, scored: Mapping[str, NDArray[np.int64]]) -> list[str]:
        """Refuse a series that has no truth on any step that a track scores. Returns a note on smaller gaps."""
        for one in self.series:
            for track, steps in scored.items():
                if np.isnan(one.true_rt[steps]).all():
                    raise InputError(
                        f"{_name(one)} has no true Rt on any step that the {track} track scores, from step {steps[0]} "
                        f"to {steps[-1]}. Fill in {self.settings.truth}, or move the burn_in or origins in [scoring]."
                    )
        steps = np.unique(np.concatenate(list(scored.values())))
        gaps = sum(int(np.isnan(one.true_rt[steps]).sum()) for one in self.series)
        return [f"The true Rt is missing on {plural(gaps, 'step')} after the burn-in. Those are not scored."][:gaps]


@dataclass(frozen=True, eq=False)
class RecordedReplicate(Replicate):
    recording: Recording
    series: "SeriesWithTruth"

    @property
    def true_rt(self) -> Series:
        return self.series.true_rt

    @property
    def final_cases(self) -> Series:
        return self.observations.cases

    @cached_property
    def observations(self) -> Observations:
        return self._as_told(self.series.latest, horizon=0)

    def observations_at(self, origin: int) -> Observations:
        """The rows are read afresh, so that no later count or vintage has a part in how they are understood."""
        from rtbench.reading.loader import cut

        latest = self.series.latest
        first_days, last_days = latest.days()
        day = last_days[origin].item()
        where = f"scoring.origins: at step {origin} ({day}) of {_name(self.series)}"
        try:
            known, _ = cut(self.series.history, day, schema=self.recording.schema_on(day))
        except InputError as error:
            raise InputError(f"{where}: {_with_keys_for_flags(str(error))}") from None
        before, misfit = divmod(int((known.days()[0][0] - first_days[0]).astype(np.int64)), latest.stride)
        after = origin + 1 - before - len(known.cases)
        if known.step_days != latest.step_days or misfit or min(before, after) < 0:
            raise InputError(
                f"{where}, the counts so far fall on other steps than the whole series does. "
                f"Set step_days = {latest.step_days}, or begin the origins later."
            )
        return self._as_told(known.padded(before, after), horizon=self.scenario.week)

    def _as_told(self, series: "CaseSeries", horizon: int) -> Observations:
        stated, told = self.recording.settings, self.scenario.told
        interval = told.generation_interval or stated.generation_interval
        data = series.observations(interval, delay=as_told(told.delay, stated.delay), horizon=horizon)
        if not told.imports and data.imported is not None:
            data = data.replace(cases=data.cases + np.nan_to_num(data.imported), imported=None)
        return data.replace(
            truncation=as_told(told.truncation, data.truncation), tests=data.tests if told.tests else None
        )


def read_recording(
    section: Mapping[str, Any], step_days: int | None, folder: Path, context: Mapping[str, Any]
) -> tuple[Recording, list[str]]:
    """From the section `[recorded]`, with the notes on how its table was read."""
    from rtbench.reading.truth import read_with_truth

    for key in section.keys() - {*Recorded.model_fields, *READ_OPTIONS}:
        raise InputError(f"recorded.{key}: {unknown('setting', key, [*Recorded.model_fields, *READ_OPTIONS])}")
    own = {key: value for key, value in section.items() if key not in READ_OPTIONS}
    settings = Recorded._checked(own, "recorded.", context)
    try:
        options = _read_options({"step_days": step_days, **section}, folder)
        series, notes = read_with_truth(folder / Path(settings.file).expanduser(), settings.truth, options)
    except InputError as error:
        raise InputError(f"recorded: {_with_keys_for_flags(str(error))}") from None
    series.sort(key=_in_order_of_name)
    first = series[0]
    for other in series:
        if _length(other) != _length(first):
            raise InputError(
                f"recorded: {_name(first)} has {_length(first)}, but {_name(other)} has {_length(other)}. All are "
                "scored on the same steps, so give them the same rows, with empty cells for what is unknown."
            )
    if not 2 <= len(first.true_rt) <= MAX_DAYS // first.latest.step_days:
        raise InputError(f"recorded: {_name(first)} has {_length(first)}. Allowed are 2 steps to {MAX_DAYS:,} days.")
    return Recording(settings, tuple(series)), [_with_keys_for_flags(line) for line in gathered(notes)]


def _read_options(section: Mapping[str, Any], folder: Path) -> ReadOptions:
    given = {key: value for key, value in section.items() if key in READ_OPTIONS}
    if isinstance(holidays := given.get("holidays"), str) and (folder / holidays).is_file():
        given["holidays"] = str(folder / holidays)
    try:
        options = TypeAdapter(ReadOptions).validate_python(given)
    except ValidationError as error:
        problem = error.errors()[0]
        if not problem["loc"]:
            raise InputError(problem["msg"].removeprefix("Value error, ")) from None
        raise InputError(f"{problem['loc'][0]}: {problem['msg']}, not {problem['input']!r}.") from None
    # A table of a signal's delay lies beside the scenario's file.
    delays = {name: read_delay(name, delay, [], folder) for name, delay in given_delays(options).items()}
    return replace(options, signal=delays) if delays else options


def _with_keys_for_flags(message: str) -> str:
    """The reader's advice names options of the command line, which here are keys of `[recorded]`."""

    def key(flag: re.Match[str]) -> str:
        name = flag[1].replace("-", "_")
        if name.startswith("no_"):
            return f"recorded.{name.removeprefix('no_')} = false"
        return f"recorded.{name}" if name in READ_OPTIONS else flag[0]

    return re.sub(r"--([a-z][a-z-]*)", key, message)


def _in_order_of_name(series: "SeriesWithTruth") -> tuple[float, str]:
    name = series.history.name or ""
    return (int(name) if name.isdecimal() else np.inf, name)


def _name(series: "SeriesWithTruth") -> str:
    records = series.history.records
    return records.source if records.location is None else f"series {records.location} of {records.source}"


def _length(series: "SeriesWithTruth") -> str:
    return f"{plural(len(series.true_rt), 'step')} of {plural(series.latest.step_days, 'day')}"
