"""Where a hub keeps its files and what they mean: the hubverse's layout, and the European archive's."""

import datetime as dt
import json
import re
from abc import ABC, abstractmethod
from collections.abc import Collection
from pathlib import PurePosixPath
from typing import Any

import polars as pl

from rtbench.core.errors import InputError, unknown
from rtbench.hubs import tables
from rtbench.hubs.clone import Clone, Unreadable
from rtbench.hubs.options import WEEKDAYS, Options
from rtbench.reading.notes import quoted

_DAYS = {"day": 1, "week": 7}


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

    @abstractmethod
    def due(self, round_id: str) -> dt.date:
        """The last day on which the forecasts of a round could be sent."""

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
            if "quantile" in task["output_type"] and about["is_step_ahead"] and about["time_unit"] in _DAYS
        ]
        units = {about["target_id"]: about["target_units"] for about, *_ in offered}
        counted = [name for name in units if not re.search(r"(?i)\b(prop|per\b|percent|rate)|%", units[name])]
        self.target = _target(options.target, counted, units)
        offered = [entry for entry in offered if entry[0]["target_id"] == self.target]
        about, _, latest = offered[-1]
        self.span = _DAYS[about["time_unit"]]
        self.task_ids = {name.lower() for _, task, _ in offered for name in task["task_ids"]}
        self.wanted = {name.lower(): str(value) for name, value in (about["target_keys"] or {}).items()} | options.where
        self.levels = {
            float(x) for _, task, _ in offered for x in _values(task["output_type"]["quantile"]["output_type_id"])
        }
        self._deadlines = {
            str(round_id): _deadline(round_)
            for _, task, round_ in offered
            for round_id in (
                _values(task["task_ids"][round_["round_id"]])
                if round_["round_id_from_variable"]
                else [round_["round_id"]]
            )
        }
        self._usual_deadline = _deadline(latest)
        self._round_columns = [latest["round_id"], "origin_date", "reference_date", "forecast_date"]
        self.forecasts_folder, self.counts_folder = admin.get("model_output_dir", "model-output"), "target-data"
        self.locations_file = "auxiliary-data/locations.csv"
        entries = {"/".join(path.split("/")[:2]) for path in clone.files(self.counts_folder)}
        series, oracles = (
            sorted(entry for entry in entries if PurePosixPath(entry).stem == stem)
            for stem in ("time-series", "oracle-output")
        )
        self.oracle = next(iter(oracles), None)
        self.usual_counts = series or sorted(entry for entry in entries if entry.endswith(tables.SUFFIXES))

    def due(self, round_id: str) -> dt.date:
        deadline = self._deadlines.get(round_id, self._usual_deadline)
        return deadline if isinstance(deadline, dt.date) else dt.date.fromisoformat(round_id) + deadline

    def quantiles(self, table: pl.DataFrame, path: str) -> tuple[pl.DataFrame, dict[str, pl.Series]]:
        table = table.filter(tables.column(table, path, "output_type") == "quantile")
        ends = {"target_end_date", "target_date"} & set(table.columns)
        if "horizon" in table.columns:
            horizon = tables.numbers(table, path, "horizon").cast(pl.Int64)
        else:
            ahead = tables.dates(table, path, "target_end_date", "target_date") - tables.dates(
                table, path, *self._round_columns
            )
            horizon = -(-ahead.dt.total_days() // self.span)
        if ends:
            last_date = tables.dates(table, path, *sorted(ends, reverse=True))
        else:
            last_date = (tables.dates(table, path, *self._round_columns).cast(pl.Int64) + horizon * self.span).cast(
                pl.Date
            )
        return table, {
            "horizon": horizon,
            "last_date": last_date,
            "quantile": tables.numbers(table, path, "output_type_id"),
        }


class Archive(Hub):
    def __init__(self, clone: Clone, config: Any, options: Options) -> None:
        self.name = config["shortname"]
        self.credit = f"{self.name} and its teams."
        self.target = _target(options.target, config["target_variables"], config["target_variables"])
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

    def due(self, round_id: str) -> dt.date:
        """A file bears the day on which its team made it, and belongs to the round that closed next."""
        made = dt.date.fromisoformat(round_id)
        return made + dt.timedelta((self._weekday - made.weekday()) % 7)

    def quantiles(self, table: pl.DataFrame, path: str) -> tuple[pl.DataFrame, dict[str, pl.Series]]:
        asked = tables.column(table, path, "target").str.ends_with(f" wk ahead {self.target}")
        table = table.filter(asked & (tables.column(table, path, "type") == "quantile"))
        return table, {
            "horizon": table["target"].str.extract(r"^(-?\d+) ").cast(pl.Int64, strict=False),
            "last_date": tables.dates(table, path, "target_end_date"),
            "quantile": tables.numbers(table, path, "quantile"),
        }


def find_hub(clone: Clone, options: Options) -> Hub:
    for path, layout in (("hub-config/tasks.json", Hubverse), ("project-config.json", Archive)):
        if (config := _json(clone, path)) is not None:
            try:
                return layout(clone, config, options)
            except InputError:
                raise
            except (LookupError, TypeError, AttributeError, ValueError) as error:
                raise InputError(f"{path} does not describe a forecast hub: {error!r}.") from None
    raise InputError(
        f"The clone is not a forecast hub: commit {clone.commit[:12]} has neither hub-config/tasks.json, as in the "
        "hubverse, nor project-config.json, as in the European archive."
    )


def _json(clone: Clone, path: str) -> Any:
    if not (blob := clone.files(path).get(path)):
        return None
    content = clone.read(path, blob)
    try:
        return json.loads(content)
    except ValueError as error:
        raise Unreadable(f"{path} is not JSON: {error}.") from None


def _values(task_id: Any) -> list[Any]:
    return [*(task_id.get("required") or ()), *(task_id.get("optional") or ())]


def _deadline(round_: Any) -> dt.date | dt.timedelta:
    end = round_["submissions_due"]["end"]
    return dt.date.fromisoformat(end) if isinstance(end, str) else dt.timedelta(end)


def _target(asked: str | None, counted: list[str], offered: Collection[str]) -> str:
    if not counted:
        raise InputError("The hub has no target that rtbench can score: a count by day or week, given as quantiles.")
    if asked is None and len(counted) > 1:
        raise InputError(f"The hub has several targets. Choose with --target: {', '.join(map(quoted, counted))}.")
    if asked is not None and asked not in counted:
        why = f"{asked!r} is a rate or a proportion, and estimators need counts. " if asked in offered else ""
        raise InputError(f"--target: {why}{unknown('count target', asked, counted)}")
    return asked or counted[0]
