"""Where a hub keeps its files and what they mean: the hubverse's layout, and the European archive's."""

import datetime as dt
import json
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from pathlib import PurePosixPath
from typing import Any

import polars as pl

from rtbench.core.errors import InputError, unknown
from rtbench.hubs import tables
from rtbench.hubs.clone import Clone, Unreadable
from rtbench.hubs.options import WEEKDAYS, Options
from rtbench.hubs.rounds import ROUND_COLUMNS, Window, allowed, as_it_stood, window_for
from rtbench.reading.notes import quoted

UNIT_DAYS = {"day": 1, "week": 7}
TASKS = "hub-config/tasks.json"
_MISSHAPEN = (LookupError, TypeError, AttributeError, ValueError, OverflowError)
# "Per week" says which cases are counted, and divides by nothing.
_PER_STEP = re.compile(
    r"(\bper\b|/)[ -]*(\d+[ -]*)?((epi\w*|calendar|mmwr|iso)[ -]*)?(days?|weeks?|wk|location|state|region|country)\b"
)
_NOT_A_COUNT = re.compile(
    r"\b(prop|percent|pct|per\b|per\d|rates?\b|ratio|share|fraction|cum(ulative)?\b)|%"
    r"|/ ?(\d|pop|capita|million|thousand)|\b100[ ,.]?000\b|\b100k\b"
)
LONGEST_HORIZON = 10_000
DateInFiles = Callable[..., dt.date | None]
"""Gives the date that a round's files have in the first of some columns."""


class Hub(ABC):
    """A hub, as far as one of its targets goes."""

    name: str
    credit: str
    target: str
    span: int
    """The days that one forecast covers."""
    levels: set[float]
    task_ids: set[str]
    wanted: dict[str, str]
    """The values that pick out the target's rows, in any of the hub's tables."""
    forecasts_folder: str
    counts_folder: str
    usual_counts: list[str]
    locations_file: str
    anomalies_file: str | None = None
    oracle: str | None = None
    date_columns: Sequence[str] = ("target_end_date", "date", "truth_date", "target_date", "week_ending")
    """The names that the counts' dates may have, the likeliest first."""
    locations: Collection[str] = ()
    """Those that the configuration lists, if any."""
    time_zone: str = "UTC"
    """In which a deadline's day ends."""

    @abstractmethod
    def has_round(self, name: str) -> bool:
        """Whether a file can be named for this round."""

    def asks_for_target(self, name: str) -> bool:
        return True

    @abstractmethod
    def reference(self, name: str, in_files: DateInFiles) -> dt.date:
        """The day that a round's deadline is counted from."""

    @abstractmethod
    def due(self, name: str, reference: dt.date, filed: Sequence[dt.date]) -> dt.date:
        """The last day on which a round's forecasts could be sent. Its files came on the days `filed`."""

    def own_models(self, models: Collection[str]) -> set[str]:
        """The hub's own baselines and ensembles: those of a team that has both."""
        baselines, ensembles = ({one for one in models if kind in one.lower()} for kind in ("baseline", "ensemble"))
        teams = {one.split("-")[0] for one in baselines} & {one.split("-")[0] for one in ensembles}
        return {one for one in baselines | ensembles if one.split("-")[0] in teams}

    @abstractmethod
    def quantiles(self, table: pl.DataFrame, path: str) -> tuple[pl.DataFrame, dict[str, pl.Series]]:
        """A submission's rows of quantiles for the target, and their `horizon`, `last_date` and `quantile`."""


class Hubverse(Hub):
    def __init__(self, clone: Clone, tasks: Any, options: Options) -> None:
        admin = _json(clone, "hub-config/admin.json") or {}
        self.name = admin.get("name", "a forecast hub")
        self.credit = f"{admin.get('maintainer', 'Its maintainers')}; {self.name} and its teams."
        offered = [
            (about, task, round_)
            for round_ in tasks["rounds"]
            for task in round_["model_tasks"]
            for about in task["target_metadata"]
            if "quantile" in task["output_type"] and about["is_step_ahead"] and about["time_unit"] in UNIT_DAYS
        ]
        units = {about["target_id"]: about["target_units"] for about, *_ in offered}
        counted = [name for name in units if is_a_count(name, units[name])]
        self.target = choose_target(options.target, counted, units)
        offered = [entry for entry in offered if entry[0]["target_id"] == self.target]
        about, _, latest = offered[-1]
        self.span = UNIT_DAYS[about["time_unit"]]
        self.task_ids = {name.lower() for _, task, _ in offered for name in task["task_ids"]}
        self.wanted = {name.lower(): str(value) for name, value in (about["target_keys"] or {}).items()} | options.where
        quantiles = [task["output_type"]["quantile"] for _, task, _ in offered]
        self.levels = {float(x) for one in quantiles for x in allowed(one.get("output_type_id") or one["type_id"])}
        self.locations = {str(x) for _, task, _ in offered for x in allowed(task["task_ids"].get("location", {}))}
        self.time_zone = str(admin.get("timezone") or "UTC")
        self._windows = list(map(Window.of, tasks["rounds"]))
        self._edits = _edits(clone, self.time_zone) or [(dt.date.min, self._windows)]
        self._round_columns = list(dict.fromkeys([latest["round_id"].lower(), "origin_date", *ROUND_COLUMNS]))
        self._end_columns = ["target_end_date", "target_date"]
        if date_column := str((_json(clone, "hub-config/target-data.json") or {}).get("date_col") or "").lower():
            self.date_columns = [date_column, *(name for name in self.date_columns if name != date_column)]
            self._end_columns += [date_column] * (date_column not in self._round_columns + self._end_columns)
        self.forecasts_folder, self.counts_folder = admin.get("model_output_dir", "model-output"), "target-data"
        self.locations_file = "auxiliary-data/locations.csv"
        entries = {"/".join(path.split("/")[:2]) for path in clone.files(self.counts_folder)}
        series, oracles = (
            sorted(entry for entry in entries if PurePosixPath(entry).stem == stem)
            for stem in ("time-series", "oracle-output")
        )
        self.oracle = next(iter(oracles), None)
        self.usual_counts = series or sorted(entry for entry in entries if entry.endswith(tables.SUFFIXES))

    def _window(self, name: str) -> Window | None:
        """Today's entry for a round, or the last that the hub had."""
        versions = [self._windows, *(windows for _, windows in reversed(self._edits))]
        found = filter(None, (window_for(name, self.target, windows) for windows in versions))
        return next((one for one in found if one.listed or one in self._windows), None)

    def has_round(self, name: str) -> bool:
        window = self._window(name)
        return window is not None and bool(window.listed or round_date(name))

    def asks_for_target(self, name: str) -> bool:
        versions = [self._windows, *(windows for _, windows in self._edits)]
        windows = [one for version in versions for one in version]
        return any(self.target in (one.listed.get(name, ()) if one.listed else one.targets) for one in windows)

    def reference(self, name: str, in_files: DateInFiles) -> dt.date:
        window = self._window(name)
        assert window is not None
        if window.relative_to in (None, window.named_by):
            day = round_date(name) or in_files(*self._round_columns)
        else:
            day = round_date(window.only_reference or "") or in_files(window.relative_to)
        if day := day or (window.end if isinstance(window.end, dt.date) else None):
            return day
        raise InputError(
            f"The hub's files do not settle when the round {name} closed: its deadline counts from "
            f"{window.relative_to or 'its date'}, for which neither {TASKS} nor its forecasts give one date."
        )

    def due(self, name: str, reference: dt.date, filed: Sequence[dt.date]) -> dt.date:
        last, deadlines = self._window(name), []
        for edited, windows in self._edits:
            # An edit that counted from another date cannot be compared.
            if (one := window_for(name, self.target, windows)) and last and one.relative_to in (None, last.relative_to):
                deadlines.append((edited, one.end if isinstance(one.end, dt.date) else reference + one.end))
            elif (
                one
                and one.relative_to == one.named_by
                and isinstance(one.end, dt.timedelta)
                and (day := round_date(name))
            ):
                deadlines.append((edited, day + one.end))
        return as_it_stood(deadlines, filed)

    def quantiles(self, table: pl.DataFrame, path: str) -> tuple[pl.DataFrame, dict[str, pl.Series]]:
        table = table.filter(tables.column(table, path, "output_type") == "quantile")
        has_end = not set(self._end_columns).isdisjoint(table.columns)
        if "horizon" in table.columns:
            horizon = _horizons(tables.numbers(table, path, "horizon"), path)
        else:
            ahead = tables.dates(table, path, *self._end_columns) - tables.dates(table, path, *self._round_columns)
            horizon = -(-ahead.dt.total_days() // self.span)
        if has_end:
            last_date = tables.dates(table, path, *self._end_columns)
        else:
            start = tables.dates(table, path, *self._round_columns)
            last_date = (start.cast(pl.Int64) + horizon * self.span).cast(pl.Date)
        return table, {
            "horizon": horizon,
            "last_date": last_date,
            "quantile": tables.numbers(table, path, "output_type_id", "type_id"),
        }


class Archive(Hub):
    def __init__(self, clone: Clone, config: Any, options: Options) -> None:
        self.name = config["shortname"]
        self.credit = f"{self.name} and its teams."
        names = config["target_variables"]
        self.target = choose_target(options.target, [name for name in names if is_a_count(name, "")], names)
        self.span = 7
        self.levels = set(config["forecast_type"]["quantiles"])
        self.task_ids = {"target_variable", "scenario_id"}
        self.wanted = {"target_variable": self.target, "scenario_id": "forecast"} | options.where
        self._weekday = WEEKDAYS.index(config["forecast_week_day"][:3].lower())
        self.forecasts_folder, self.counts_folder = "data-processed", "data-truth"
        self.locations_file = "data-locations/locations_eu.csv"
        self.anomalies_file = "data-truth/anomalies/anomalies.csv"
        truth = re.compile(rf"(?i)data-truth/[^/]+/truth_[^/]*Incident {re.escape(self.target.split()[-1])}[a-z]*\.csv")
        self.usual_counts = list(filter(truth.fullmatch, clone.files(self.counts_folder)))

    def has_round(self, name: str) -> bool:
        return round_date(name) is not None

    def reference(self, name: str, in_files: DateInFiles) -> dt.date:
        """A file bears the day on which its team made it, and belongs to the round that closed next."""
        made = dt.date.fromisoformat(name)
        return made + dt.timedelta((self._weekday - made.weekday()) % 7)

    def due(self, name: str, reference: dt.date, filed: Sequence[dt.date]) -> dt.date:
        return reference

    def quantiles(self, table: pl.DataFrame, path: str) -> tuple[pl.DataFrame, dict[str, pl.Series]]:
        asked = tables.column(table, path, "target").str.ends_with(f" wk ahead {self.target}")
        table = table.filter(asked & (tables.column(table, path, "type") == "quantile"))
        return table, {
            "horizon": _horizons(table["target"].str.extract(r"^(\S+) ").cast(pl.Float64, strict=False), path),
            "last_date": tables.dates(table, path, "target_end_date"),
            "quantile": tables.numbers(table, path, "quantile"),
        }


def find_hub(clone: Clone, options: Options) -> Hub:
    for path, layout in ((TASKS, Hubverse), ("project-config.json", Archive)):
        if (config := _json(clone, path)) is not None:
            try:
                return layout(clone, config, options)
            except InputError:
                raise
            except _MISSHAPEN as error:
                raise InputError(f"{path} does not describe a forecast hub: {error!r}.") from None
    raise InputError(
        f"The clone is not a forecast hub: commit {clone.commit[:12]} has neither hub-config/tasks.json, as in the "
        "hubverse, nor project-config.json, as in the European archive."
    )


def _json(clone: Clone, path: str, commit: str | None = None) -> Any:
    if not (blob := clone.files(path, commit).get(path)):
        return None
    content = clone.read(path, blob)
    try:
        return json.loads(content)
    except ValueError as error:
        raise Unreadable(f"{path} is not JSON: {error}.") from None


def _edits(clone: Clone, zone: str) -> list[tuple[dt.date, list[Window]]]:
    """The deadlines in tasks.json at the end of each day on which it changed. A broken version let nothing in."""
    edits = []
    for day, commit in dict(clone.history(TASKS, zone)).items():
        with suppress(Unreadable, *_MISSHAPEN):
            edits.append((day, list(map(Window.of, _json(clone, TASKS, commit)["rounds"]))))
    return edits


def round_date(text: str) -> dt.date | None:
    with suppress(ValueError):
        if 1900 <= (day := dt.date.fromisoformat(text)).year <= 2999:
            return day
    return None


def _horizons(numbers: pl.Series, path: str) -> pl.Series:
    if (absurd := numbers.filter((numbers % 1 != 0) | (numbers.abs() > LONGEST_HORIZON))).len():
        raise Unreadable(f"{path} has a horizon of {absurd[0]:g}.")
    return numbers.cast(pl.Int64)


def is_a_count(name: str, units: str) -> bool:
    """Whether a target counts each step's new cases. Its name is heard only if it says "cumulative"."""
    is_total = re.search(r"(?i)(?<![a-z])cum(ulative)?(?![a-z])", name)
    return not is_total and not _NOT_A_COUNT.search(_PER_STEP.sub("", units.lower().replace("_", " ")))


def choose_target(asked: str | None, counted: list[str], offered: Collection[str], flag: str = "--target") -> str:
    if not counted:
        raise InputError(
            "The hub has no target that rtbench can score or forecast: a count by day or week, given as quantiles."
        )
    if asked is None and len(counted) > 1:
        raise InputError(f"The hub has several targets. Choose with {flag}: {', '.join(map(quoted, counted))}.")
    if asked is not None and asked not in counted:
        why = (
            f"{asked!r} is a rate, a proportion or a running total, and estimators need new counts. "
            if asked in offered
            else ""
        )
        raise InputError(f"{flag}: {why}{unknown('count target', asked, counted)}")
    return asked or counted[0]
