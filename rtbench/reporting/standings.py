"""The rankings that the site shows: one for each track and kind of data, and one for each track and scenario."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from rtbench.reporting.kinds import kinds_of
from rtbench.reporting.record import read_record
from rtbench.scoring import RANKED_BY, Comparison, compare, rank
from rtbench.storing.results import Results

Row = dict[str, Any]
_FIRST_DRAWN = 4


@dataclass(frozen=True)
class Standing:
    track: str
    scenarios: tuple[str, ...]
    rows: list[Row]
    """The rows of `rank`, best first. `means` in each holds every metric's mean, by period and name."""
    unranked: Sequence[Row] = ()
    """Those of the entries that did not answer every scenario, which `rows` leaves out."""

    def row(self, estimator: str) -> Row | None:
        return next((row for row in self.rows if row["estimator"] == estimator), None)

    def behind_best(self, row: Row) -> float:
        return row["relative_wis"] / self.rows[0]["relative_wis"]

    def shares_rank(self, row: Row) -> bool:
        return sum(other["rank"] == row["rank"] for other in self.rows) > 1


class Leaderboard:
    """A run's record and all its standings."""

    def __init__(self, results: Results) -> None:
        self.run, self.tasks = read_record(results), results.tasks
        self.ranked_scores = results.scores.filter(pl.col("period") == "all", pl.col("metric").is_in(RANKED_BY))
        self.comparisons: dict[str, Comparison] = {
            track: compare(self.ranked_scores, track) for track in self.run.tracks
        }
        scored = {name for comparison in self.comparisons.values() for name in comparison.scenarios}
        self.kinds = kinds_of({name: self.run.scenarios[name].tags for name in scored}, self.run.tuned_on)
        self.headline = next(kind for kind in self.kinds if not kind.tag)
        keys = ["scenario", "estimator", "track", "period", "metric"]
        # Grouping millions of rows by five columns of text would take twice the memory.
        groups = results.scores.with_columns(pl.col(keys).cast(pl.Categorical)).group_by(keys, maintain_order=True)
        self.means = groups.agg(pl.col("value").mean()).with_columns(pl.col(keys).cast(pl.String))
        self._means: dict[tuple[str, str, str], dict[tuple[str, str], float]] = defaultdict(dict)
        for scenario, estimator, track, period, metric, value in self.means.iter_rows():
            self._means[scenario, estimator, track][period, metric] = value
        self._scores = self.ranked_scores.partition_by("track", "scenario", as_dict=True)
        self._tasks = self.tasks.partition_by("track", "scenario", as_dict=True)
        self._standings: dict[tuple[str, tuple[str, ...]], Standing | None] = {}

    def standing(self, track: str, *scenarios: str) -> Standing | None:
        """The ranking on those of the scenarios that were run on this track, if any were."""
        ran = tuple(name for name in scenarios if (track, name) in self._scores)
        if ran and (track, ran) not in self._standings:
            scores, tasks = (pl.concat(parts[track, name] for name in ran) for parts in (self._scores, self._tasks))
            table = rank(scores, tasks, track, baseline=self.run.baseline)
            rows, unranked = table.drop_nulls("rank").to_dicts(), table.filter(pl.col("rank").is_null()).to_dicts()
            for row in rows:
                row["means"] = _averaged([self._means[name, row["estimator"], track] for name in ran])
            self._standings[track, ran] = Standing(track, ran, rows, unranked) if rows else None
        return self._standings.get((track, ran))

    def overall(self, track: str) -> Standing | None:
        return self.standing(track, *self.headline.scenarios)

    def own_standing(self, track: str, label: str, scenarios: Collection[str]) -> Standing | None:
        """The ranking on those of the scenarios that an entry answered, if it answered any."""
        return self.standing(track, *(name for name in self.comparisons[track].answered(label) if name in scenarios))

    def main_standing(self, track: str, label: str) -> Standing | None:
        """The headline ranking, or else the one on the entry's own scenarios."""
        return self.standing(track, *self.comparisons[track].own_scenarios(label, self.headline.scenarios))

    def partial(self, standing: Standing) -> list[tuple[list[str], Standing]]:
        """The entries that answered only some of its scenarios, each group with the ranking on those."""
        groups: dict[tuple[str, ...], tuple[list[str], Standing]] = {}
        for label in (row["estimator"] for row in standing.unranked):
            if own := self.own_standing(standing.track, label, standing.scenarios):
                groups.setdefault(own.scenarios, ([], own))[0].append(label)
        return list(groups.values())

    def best(self, standing: Standing, provenance: str) -> Row | None:
        """Its leading entry of this provenance."""
        return next((row for row in standing.rows if self.whose(row["estimator"]) == provenance), None)

    def best_variant(self, standing: Standing, row: Row) -> Row:
        """The leading entry of the same method, which may be this one."""
        return next(group[0] for group in self.by_method(standing.rows) if row in group)

    def whose(self, label: str) -> str:
        """An entry's provenance. The baseline competes for no one."""
        return "baseline" if label == self.run.baseline else self.run.estimators[label].provenance

    def is_new(self, label: str) -> bool:
        """Whether an entry was run against borrowed ones, and so is what the reader came for."""
        entries = self.run.estimators
        return label in entries and not entries[label].borrowed and any(one.borrowed for one in entries.values())

    def by_method(self, rows: Iterable[Row]) -> list[list[Row]]:
        """Each method's variants together, in the order of its best. Among borrowed entries, a new one stands alone."""
        groups: dict[tuple[str, str], list[Row]] = {}
        for row in rows:
            entry = self.run.estimators[row["estimator"]]
            alone = row["estimator"] if self.is_new(row["estimator"]) else ""
            groups.setdefault((entry.method or entry.name, alone), []).append(row)
        return list(groups.values())

    def drawn(self, scenario: str) -> list[str]:
        """The entries that ran here on a scenario, in the order of their titles."""
        standings = filter(None, (self.standing(track, scenario) for track in self.run.tracks))
        labels = {row["estimator"] for standing in standings for row in standing.rows}
        own = (label for label in labels if not self.run.estimators[label].borrowed)
        return sorted(own, key=lambda label: (self.run.title(label).lower(), label))

    def first_drawn(self, scenario: str) -> list[str]:
        """The entries that a scenario's page opens with: the best on each track, then the best of each provenance."""
        standings = list(filter(None, (self.standing(track, scenario) for track in self.run.tracks)))
        rows = [standing.rows[0] for standing in standings]
        for standing in standings[:1]:
            rows += filter(None, (self.best(standing, whose) for whose in ("package", "own", "published", "adapted")))
            rows += [group[0] for group in self.by_method(standing.rows)]
        drawn = self.drawn(scenario)
        preferred = [row["estimator"] for row in rows if row["estimator"] in drawn]
        return list(dict.fromkeys(preferred + drawn))[:_FIRST_DRAWN]


def _averaged(scenarios: list[dict[tuple[str, str], float]]) -> Mapping[tuple[str, str], float]:
    """Each metric's mean over the scenarios on which it is defined."""
    values = defaultdict(list)
    for means in scenarios:
        for key, value in means.items():
            values[key].append(value)
    return {key: sum(some) / len(some) for key, some in values.items()}
