"""Histories cut to a period, and read as they stood at its end: the main series, and then each other signal."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from rtbench.core.errors import InputError
from rtbench.core.vintages import MAX_AGE
from rtbench.reading.notes import Note, as_options, of_signal, quoted
from rtbench.reading.series.case_series import CaseSeries
from rtbench.reading.series.history import Histories, History, Snapshot
from rtbench.reading.series.inference import infer_schema, without_repeats
from rtbench.reading.series.records import Say
from rtbench.reading.series.rules import apply_schema
from rtbench.reading.series.schema import Schema
from rtbench.reading.series.sparing import Sparing

_DAYS_PAST_THE_END = 14
"""A signal that ends later than the main series by no more than this is only a little more prompt."""


@dataclass(frozen=True)
class Period:
    """The steps that begin in the last `history_days` days up to `today`, and not before `first`. None is no bound."""

    today: int | None
    history_days: int | None = None
    first: int | None = None

    def snapshot(self, history: History, say: Say) -> Snapshot:
        return without_repeats(self.rows(history), say)

    def rows(self, history: History) -> Snapshot:
        """The rules look `MAX_AGE` days further back."""
        return history.as_it_stood(self.today, max(self._bounds(history), default=None))

    def series(self, snapshot: Snapshot, schema: Schema, say: Say) -> CaseSeries:
        sparing = Sparing()
        try:
            (series,) = apply_schema(schema, [snapshot], sparing)
        except InputError as error:
            raise InputError(sparing.refusals().get(snapshot.location, str(error))) from None
        for note in sparing.notes:
            say(note.text, note.warning)
        if snapshot.since is None:
            return series
        early = int(
            (series.days()[0].astype(np.int64) <= snapshot.since + MAX_AGE // unit_days(snapshot.history)).sum()
        )
        if early == len(series.cases):
            raise InputError(
                f"{snapshot.records.source} has no counts {self._bounds(snapshot.history)[snapshot.since]}."
            )
        return series.without_first(early)

    def signals(self, history: History, schemas: Mapping[str, Schema], sparing: Sparing) -> tuple[CaseSeries, ...]:
        """A location's other signals. One that cannot be read is left out with a note."""
        found = []
        for signal in history.signals:
            name, said = signal.form.signal.name, Sparing()
            try:
                series = self.cut(signal, schemas.get(name), said)
                if series.lacks:
                    said.say(f"Left out, as it {series.lacks}.")
                else:
                    found.append(series)
            except InputError as error:
                said.say(f"Left out. {error}")
            sparing.notes += [of_signal(name, note)._replace(location=history.location) for note in said.notes]
        return tuple(found)

    def cut(self, history: History, schema: Schema | None, sparing: Sparing) -> CaseSeries:
        """Without a schema, the location is judged alone."""
        if schema is not None and history.location not in schema.steps:
            raise InputError(schema.refused[history.location])
        snapshot = self.snapshot(history, sparing.say if schema is None else Sparing().say)
        return self.series(snapshot, schema or infer_schema([snapshot], [], sparing), sparing.say)

    def _bounds(self, history: History) -> dict[int, str]:
        unit, when, bounds = unit_days(history), history.records.when, {}
        own_end = int(history.dates[-1]) if history.main_end is None else history.main_end
        end = own_end if self.today is None else self.today
        if self.history_days is not None:
            bounds[end - (self.history_days + MAX_AGE) // unit] = f"in the {self.history_days} days up to {when(end)}"
        if self.first is not None:
            if self.first > (last := min(end, history.dates[-1])):
                raise InputError(f"--since is after the last count, which is of {when(last)}.")
            bounds[self.first - 1 - MAX_AGE // unit] = f"since {when(self.first)}"
        return bounds


def inferred(
    file: Histories, period: Period, sparing: Sparing, beside_totals: bool = False
) -> tuple[list[Snapshot], Schema]:
    snapshots = sparing.each(period.snapshot, file.histories)
    schema = infer_schema(snapshots, Sparing().any_of(period.snapshot, file.others), sparing, beside_totals)
    return snapshots, replace(schema, signals=schemas_of_signals(file, schema, period, sparing))


def schemas_of_signals(file: Histories, main: Schema, period: Period, sparing: Sparing) -> dict[str, Schema]:
    schemas = {}
    for name, signal in file.signals().items():
        schemas[name], said = schema_or_refusals(signal, period, "cases" in main.running)
        sparing.notes += [of_signal(name, note) for note in said]
    return schemas


def schema_or_refusals(file: Histories, period: Period, beside_totals: bool = False) -> tuple[Schema, list[Note]]:
    sparing = Sparing()
    try:
        return inferred(file, period, sparing, beside_totals)[1], sparing.notes
    except InputError as error:
        refused = {history.location: str(error) for history in file.histories} | sparing.refusals()
        return Schema(file.histories[0].form, refused=refused), []


def each_with_signals(
    series: list[CaseSeries], file: Histories, schemas: Mapping[str, Schema], period: Period, sparing: Sparing
) -> list[CaseSeries]:
    for name, signal in file.signals().items():
        _check_readable(name, signal, schemas[name], period)
    histories = {history.location: history for history in file.histories}
    return [replace(one, signals=period.signals(histories[one.location], schemas, sparing)) for one in series]


def signals_that_go_on(series: CaseSeries) -> list[Note]:
    end = series.days()[1][-1]
    return [
        Note(
            f"{quoted(other.name)} goes on to {last}, but Rt is given only until the main series ends, on {end}. For "
            f"the days after, make it the main series with {as_options('cases-column', [other.name])}.",
            series.location,
        )
        for other in series.signals
        if ((last := other.days()[1][-1]) - end).astype(np.int64) * series.unit_days > _DAYS_PAST_THE_END
    ]


def _check_readable(name: str, signal: Histories, schema: Schema, period: Period) -> None:
    """Refuse a signal that can be read nowhere, unless that is only for want of values in the period."""
    reasons = []
    for history in signal.histories:
        try:
            period.rows(history)
        except InputError:
            continue
        try:
            period.cut(history, schema, Sparing())
            return
        except InputError as error:
            reasons.append(of_signal(name, Note(str(error), history.location)))
    if reasons and period.history_days is None and period.first is None:
        raise InputError(str(reasons[0]))


def unit_days(history: History) -> int:
    """The days from one of its times to the next."""
    return 7 if history.form.weekly and not history.records.dated else 1
