"""The rows of `scoring.rank` on any of a track's scenarios, from one bootstrap, since a site has hundreds of them."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import polars as pl

from rtbench.core.arrays import Series
from rtbench.scoring import Comparison
from rtbench.scoring.ranking import _AGAINST_RIVAL, _COLUMNS, RANKED_BY, _rows, column_of
from rtbench.storing.outcomes import NOT_APPLICABLE, OK

Row = dict[str, Any]


class Rankings:
    def __init__(
        self, comparison: Comparison, scores: pl.DataFrame, tasks: pl.DataFrame, metric: str, baseline: str
    ) -> None:
        """`scores` and `tasks` are those of the comparison's track."""
        self._comparison, self._baseline = comparison, baseline
        self._names = {name: name.replace("wis", metric) for name in _COLUMNS} | {"wis": column_of(metric)}
        value, overall = pl.col("value"), scores.filter(period="all")
        means = {key: value.filter(pl.col("metric") == (metric if key == "wis" else key)).mean() for key in RANKED_BY}
        effort = {"failed": (pl.col("status") != OK).sum(), "seconds": pl.sum("seconds"), "timed": pl.count("seconds")}
        ran = tasks.filter(pl.col("status") != NOT_APPLICABLE)
        self._figures = self._by_scenario(overall, means) | self._by_scenario(ran, effort)
        self._found: dict[tuple[frozenset[str], frozenset[str] | None], list[Row]] = {}

    def _by_scenario(self, table: pl.DataFrame, figures: dict[str, pl.Expr]) -> dict[str, Series]:
        """Each has shape (scenarios, estimators), and is NaN where the table has nothing."""
        scenarios, labels = self._comparison.scenarios, self._comparison.estimators
        cells = [(name, label) for name in scenarios for label in labels]
        every = pl.DataFrame(cells, {"scenario": pl.String, "estimator": pl.String}, orient="row")
        found = table.group_by(every.columns).agg(**figures).cast(every.schema)
        found = every.join(found, every.columns, "left", maintain_order="left")
        return {key: found[key].cast(pl.Float64).to_numpy().reshape(len(scenarios), len(labels)) for key in figures}

    def ranked(self, scenarios: Collection[str], among: Collection[str] | None = None) -> list[Row]:
        """The entries that answered them all, best first."""
        key = (frozenset(scenarios), None if among is None else frozenset(among))
        if key not in self._found:
            beside, labels = self._beside(scenarios), self._comparison.estimators
            rows = _rows(self._comparison.on(scenarios), self._baseline, among)
            self._found[key] = [self._finished(row | beside[labels.index(row["estimator"])]) for row in rows]
        return self._found[key]

    def unranked(self, scenarios: Collection[str], among: Collection[str] | None = None) -> list[Row]:
        """Those that have scores on only some, with their figures on the scenarios that they answered."""
        comparison, rows = self._comparison, []
        scored = np.flatnonzero(~np.isnan(self._on(scenarios, "wis")).all(axis=0))
        for label in (comparison.estimators[place] for place in scored):
            own = [name for name in comparison.answered(label) if name in scenarios]
            if len(own) < len(scenarios) and (among is None or label in among):
                found = (row for row in self.ranked(own) if row["estimator"] == label)
                row = next(found, None) or self._finished({"estimator": label, "scenarios": 0})
                rows.append(row | dict.fromkeys(("rank", *_AGAINST_RIVAL)))
        return rows

    def _on(self, scenarios: Collection[str], key: str) -> Series:
        return self._figures[key][np.array([name in scenarios for name in self._comparison.scenarios], bool)]

    def _beside(self, scenarios: Collection[str]) -> Sequence[Row]:
        """For each estimator, the figures that stand beside its rank."""
        totals = {key: np.nansum(self._on(scenarios, key), axis=0) for key in self._figures}
        with np.errstate(invalid="ignore"):
            columns = {key: totals[key] / (~np.isnan(self._on(scenarios, key))).sum(axis=0) for key in RANKED_BY}
            columns |= {"failed": totals["failed"].astype(int), "seconds": totals["seconds"] / totals["timed"]}
        return [
            dict(zip(columns, row, strict=True))
            for row in zip(*(one.tolist() for one in columns.values()), strict=True)
        ]

    def _finished(self, row: Row) -> Row:
        """With the columns' own names and order, and None for NaN."""
        values = ((name, row.get(key)) for key, name in self._names.items())
        return {name: None if one != one else float(one) if isinstance(one, float) else one for name, one in values}
