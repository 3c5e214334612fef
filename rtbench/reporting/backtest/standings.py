"""A backtest's rankings, overall and in parts."""

from functools import cached_property
from typing import Any

import polars as pl

from rtbench.reading.notes import plural, some
from rtbench.scoring.forecast_ranking import relative
from rtbench.scoring.forecasts import COVERAGES, TARGET
from rtbench.storing.results import BacktestResults

Row = dict[str, Any]
_MOST_PERIODS = 24
_MOST_UNFOLDED = 12


class Standings:
    def __init__(self, results: BacktestResults) -> None:
        self.run, self._results, self._paired = results.manifest, results, results._paired
        self.rows: list[Row] = [] if self._paired.is_empty() else results.ranking().to_dicts()
        self.targets = self._paired.n_unique(TARGET)
        self.coverages = [level for level in COVERAGES if self._paired[f"coverage_{level}"].count()]
        self.coverage = max(self.coverages, default=COVERAGES[-1])
        """The widest interval that the quantile levels allow."""

    @property
    def title(self) -> str:
        splits = self.run["splits"]
        return self.run["dataset"] + (f", {some(splits)} split{'s' * (len(splits) > 1)}" if splits else "")

    @property
    def borrowed_from(self) -> str:
        return next((entry["borrowed"] for entry in self.run["estimators"].values() if "borrowed" in entry), "")

    @property
    def extent(self) -> str:
        origins = self._paired["origin"].unique().sort()
        where = plural(self._paired["location"].n_unique(), "location")
        when = f"{plural(len(origins), 'origin')} from {origins[0]} to {origins[-1]}"
        return f"{plural(self.targets, 'target')}, {where}, {when}"

    @property
    def baseline_name(self) -> str:
        reference = self.run["reference"]
        return "a forecast that the last week repeats" if reference in self.run["estimators"] else reference

    @cached_property
    def horizons(self) -> dict[int, dict[str, Row]]:
        """Each horizon's ranking, by estimator."""
        return {
            horizon: {row["estimator"]: row for row in self._results.ranking(horizon=horizon).to_dicts()}
            for horizon in self._paired["horizon"].unique().sort()
        }

    @cached_property
    def locations(self) -> dict[str, dict[str, float]]:
        """Relative log WIS by location and estimator."""
        skill: dict[str, dict[str, float]] = {}
        for name, label, value in (
            self._paired.group_by("location", "estimator").agg(relative()).sort("location").rows()
        ):
            skill.setdefault(name, {})[label] = value
        return skill

    def by_method(self, rows: list[Row]) -> list[list[Row]]:
        """Each method's variants together, in the order of its best. A short list is left as it is."""
        groups: dict[tuple[str, str], list[Row]] = {}
        for row in rows:
            entry = self.run["estimators"].get(row["estimator"], {})
            folds = len(rows) > _MOST_UNFOLDED and "method" in entry and ("borrowed" in entry or not self.borrowed_from)
            groups.setdefault((entry["method"], "") if folds else ("", row["estimator"]), []).append(row)
        return list(groups.values())

    def by_period(self) -> pl.DataFrame:
        """Relative log WIS by `estimator` in each run of origins, with the `day` in the middle of the run."""
        day = pl.col("origin").to_physical()
        period = (day.rank("dense") - 1) * _MOST_PERIODS // day.n_unique()
        middle = (day.min() + day.max()).over("period") / 2
        periods = self._paired.with_columns(period=period).with_columns(day=middle)
        return periods.group_by("estimator", "day").agg(relative()).sort("day")
