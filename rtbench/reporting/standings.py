"""The rankings that the site and the terminal show, of a run and of a backtest."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import polars as pl

from rtbench.presenting import formats
from rtbench.presenting.axes import Axis, interval_axis
from rtbench.presenting.measures import MEASURES, WIS
from rtbench.reading.notes import plural, some
from rtbench.reporting.kinds import kinds_of
from rtbench.reporting.record import EstimatorRecord, read_entries, read_record
from rtbench.scoring import Comparison, compare, rank
from rtbench.scoring.comparison import originals_of
from rtbench.scoring.forecast_ranking import relative
from rtbench.scoring.forecasts import COVERAGES, TARGET
from rtbench.scoring.jackknife import time_blocks
from rtbench.scoring.ranking import needed_to_rank, ranking_metric
from rtbench.scoring.seen import ONE_SERIES, what_each_saw, with_saw
from rtbench.storing.backtest_results import BacktestResults
from rtbench.storing.results import Results

Row = dict[str, Any]
RT, FORECASTS = "rt", "forecasts"
_FIRST_DRAWN = 4
_MOST_PERIODS = 24
_MOST_UNFOLDED = 12


@dataclass(frozen=True)
class Standing:
    """One ranking, on some scenarios of a run or on some targets of a backtest."""

    track: str
    """In a backtest, `RT` or `FORECASTS`."""
    scenarios: tuple[str, ...]
    """A backtest has none."""
    rows: list[Row]
    """Best first. In a backtest, those that answered too few targets come last, and their `rank` is None."""
    unranked: Sequence[Row] = ()
    """Those of a run's entries that did not answer every scenario, which `rows` leaves out."""
    score: str = "relative_wis"
    """The key of the figure that ranks. `low` and `high` are the ends of its interval."""
    caveat: str = ""
    """What a reader must know of its intervals."""

    @property
    def axis(self) -> Axis:
        """For its figures and their intervals."""
        return interval_axis((row[self.score], row["low"], row["high"]) for row in self.rows)

    def row(self, estimator: str) -> Row | None:
        return next((row for row in self.rows if row["estimator"] == estimator), None)

    def behind_best(self, row: Row) -> float:
        return row[self.score] / self.rows[0][self.score]

    @property
    def sights(self) -> list[str]:
        """Each thing that some of its entries saw, the least first. There are none if all saw the same."""
        seen = {row.get("saw") for row in self.rows} - {None}
        return sorted(map(str, seen), key=lambda words: (words != ONE_SERIES, words)) if len(seen) > 1 else []

    def shares_rank(self, row: Row) -> bool:
        return sum(other["rank"] == row["rank"] for other in self.rows) > 1


class Board(ABC):
    """The entries that are ranked, whatever they are ranked on."""

    measure = WIS
    recorded: Sequence[str] = ()
    """The scenarios whose series and truth come from a table."""

    def __init__(self, entries: Mapping[str, EstimatorRecord], baseline: str) -> None:
        self.entries, self.baseline = entries, baseline
        self.borrowed_from = some(sorted({entry.borrowed for entry in entries.values()} - {""}))
        """The earlier results that some entries' scores were taken from, if any were."""

    def whose(self, label: str) -> str:
        """An entry's provenance. The baseline and the trivial references compete for no one."""
        if label == self.baseline:
            return "baseline"
        return "trivial" if self.is_trivial(label) else self.entries[label].provenance

    def is_new(self, label: str) -> bool:
        """Whether an entry was run against borrowed ones, and so is what the reader came for."""
        return bool(self.borrowed_from) and label in self.entries and not self.entries[label].borrowed

    def is_trivial(self, label: str) -> bool:
        return label in self.entries and self.entries[label].trivial

    def among_equals(self, standing: Standing) -> dict[str, Standing]:
        """Where its entries saw different data: the ranking of each group that saw the same, if it has several."""
        groups = {saw: self._among(standing, saw) for saw in standing.sights}
        return {saw: group for saw, group in groups.items() if group and len(group.rows) > 1}

    @abstractmethod
    def _among(self, standing: Standing, saw: str) -> Standing | None: ...

    def trivial_tie(self, standing: Standing) -> str:
        """The warning that is due where a trivial reference shares first rank. It is empty elsewhere."""
        labels = [row["estimator"] for row in standing.rows if row["rank"] and row["estimator"] != self.baseline]
        leaders = [row["estimator"] for row in standing.rows if row["rank"] == 1]
        trivial = list(filter(self.is_trivial, leaders))
        if not trivial or all(map(self.is_trivial, labels)):
            return ""
        several, ties = len(trivial) > 1, len(leaders) > len(trivial)
        subject = f"The trivial reference{'s' * several} {some(trivial)}"
        verb = f"{'tie' if several else 'ties'} with" if ties else "are" if several else "is"
        return f"{subject} {verb} the best, so these questions cannot tell methods apart."

    def by_method(self, rows: Iterable[Row]) -> list[list[Row]]:
        """Each method's variants together, in the order of its best.

        A forecast that came with a dataset stands alone, and so does a new entry among borrowed ones. Variants that saw
        different data are kept apart.
        """
        groups: dict[tuple[str, str], list[Row]] = {}
        for row in rows:
            entry = None if self.is_new(row["estimator"]) else self.entries.get(row["estimator"])
            key = (entry.method or entry.name, row.get("saw") or "") if entry else ("", row["estimator"])
            groups.setdefault(key, []).append(row)
        return list(groups.values())


class Leaderboard(Board):
    """A run's record, and its standings on each track: one for each kind of data, and one for each scenario."""

    def __init__(self, results: Results) -> None:
        self.run, self.tasks, self._results = read_record(results), results.tasks, results
        super().__init__(self.run.estimators, self.run.baseline)
        self.measure = MEASURES[metric := ranking_metric(results.manifest["scenarios"].values())]
        self.recorded = [name for name, scenario in self.run.scenarios.items() if scenario.recorded]
        self.ranked_scores = results.scores.filter(needed_to_rank(metric))
        self._originals = originals_of(results.manifest["scenarios"])
        self.comparisons: dict[str, Comparison] = {
            track: compare(self.ranked_scores, track, metric=metric, originals=self._originals)
            for track in self.run.tracks
        }
        scored = {name for comparison in self.comparisons.values() for name in comparison.scenarios}
        self.kinds = kinds_of({name: self.run.scenarios[name].tags for name in scored}, self.run.tuned_on)
        self.headline = next(kind for kind in self.kinds if not kind.tag)
        self._scores = self.ranked_scores.partition_by("track", "scenario", as_dict=True)
        self._tasks = self.tasks.partition_by("track", "scenario", as_dict=True)
        self._standings: dict[tuple[str, tuple[str, ...], str | None], Standing | None] = {}

    @cached_property
    def means(self) -> pl.DataFrame:
        """Every metric's mean over the replicates: `scenario, estimator, track, period, metric, value`."""
        keys = ["scenario", "estimator", "track", "period", "metric"]
        # Grouping millions of rows by five columns of text would take twice the memory.
        scores = self._results.scores.with_columns(pl.col(keys).cast(pl.Categorical))
        means = scores.group_by(keys, maintain_order=True).agg(pl.col("value").mean())
        return means.with_columns(pl.col(keys).cast(pl.String))

    @cached_property
    def _means(self) -> dict[tuple[str, str, str, str], dict[str, float]]:
        means: dict[tuple[str, str, str, str], dict[str, float]] = defaultdict(dict)
        for scenario, estimator, track, period, metric, value in self.means.iter_rows():
            means[estimator, track, period, metric][scenario] = value
        return means

    def mean(self, standing: Standing, label: str, metric: str, period: str = "all") -> float | None:
        """An entry's mean of a metric, over those of the standing's scenarios on which it is defined."""
        by_scenario = self._means[label, standing.track, period, metric]
        values = [by_scenario[name] for name in standing.scenarios if name in by_scenario]
        return sum(values) / len(values) if values else None

    def standing(self, track: str, *scenarios: str, saw: str | None = None) -> Standing | None:
        """The ranking on those of the scenarios that were run on this track, if any were."""
        ran = tuple(name for name in scenarios if (track, name) in self._scores)
        if ran and (track, ran, saw) not in self._standings:
            scores, tasks = (pl.concat(parts[track, name] for name in ran) for parts in (self._scores, self._tasks))
            manifest, metric = self._results.manifest, self.measure.metric
            seen = what_each_saw(manifest["estimators"], (manifest["scenarios"][name] for name in ran))
            among = None if saw is None else [label for label in seen if seen[label] == saw]
            table = rank(
                scores, tasks, track, baseline=self.run.baseline, metric=metric, among=among, originals=self._originals
            )
            table = with_saw(table, seen)
            rows, unranked = table.drop_nulls("rank").to_dicts(), table.filter(pl.col("rank").is_null()).to_dicts()
            score, caveat = f"relative_{self.measure.metric}", self._caveat(track, ran)
            self._standings[track, ran, saw] = Standing(track, ran, rows, unranked, score, caveat) if rows else None
        return self._standings.get((track, ran, saw))

    def _among(self, standing: Standing, saw: str) -> Standing | None:
        return self.standing(standing.track, *standing.scenarios, saw=saw)

    def interval_caveat(self, track: str, scenarios: Collection[str]) -> str:
        part = self.comparisons[track].on(scenarios)
        if part.blocks and len(part.without_block) == len(part.scenarios):
            return formats.blocks_caveat(len(part.blocks))
        replicates = int(part.replicates.max(initial=1))
        return formats.interval_caveat(len(part.scenarios), part.independent_scenarios, replicates)

    def coverage_warning(self, scenarios: Iterable[str]) -> str:
        return formats.coverage_caveat(self.run.scenarios[name].coverage_warning for name in scenarios)

    def _caveat(self, track: str, scenarios: Collection[str]) -> str:
        sentences = [self.interval_caveat(track, scenarios), self.coverage_warning(scenarios)]
        if overruled := [name for name in scenarios if self.run.scenarios[name].rank_by != self.measure.metric]:
            sentences.append(f"WIS ranks here. For the ranking that they ask for, run these apart: {some(overruled)}.")
        return " ".join(filter(None, sentences))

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


class BacktestBoard(Board):
    """A backtest's standings, overall and at each horizon, and its skill by location and by date."""

    def __init__(self, results: BacktestResults, of: str = FORECASTS) -> None:
        self.of = of
        """What is judged: each entry's `RT` through the shared rule, or its `FORECASTS`."""
        self.run, self._results = results.manifest, results
        super().__init__(read_entries(results), self.run["reference"])
        with_rt = pl.col("estimator").is_in([*self.entries, self.baseline])
        self._paired = results._of_rt._paired.filter(with_rt) if of == RT else results._paired
        self.overall = self._standing()
        self.rows = self.overall.rows
        self.targets = self._paired.n_unique(TARGET)
        self.coverages = [level for level in COVERAGES if self._paired[f"coverage_{level}"].count()]
        self.coverage = max(self.coverages, default=COVERAGES[-1])
        """The widest interval that the quantile levels allow."""

    @cached_property
    def rankings(self) -> list["BacktestBoard"]:
        """The board of Rt and then this one, of forecasts. One that would add nothing is left out."""
        of_rt = BacktestBoard(self._results, RT)
        if all(row["estimator"] == self.baseline for row in of_rt.rows):
            return [self]
        scores = [{row["estimator"]: round(row["log_wis"], 9) for row in board.rows} for board in (of_rt, self)]
        return [of_rt] if self.run["project_all"] or scores[0] == scores[1] else [of_rt, self]

    @property
    def subject(self) -> str:
        return "Rt" if self.of == RT else "forecasts"

    @property
    def explanation(self) -> str:
        if self.of == RT:
            return "One shared rule turns every entry's latest Rt into counts, so only their Rt differs."
        return "Each entry's own, or the shared rule's if it has none. A good forecast does not prove a good Rt."

    def lacks(self, other: "BacktestBoard") -> list[str]:
        """The estimators that only the other ranks. An earlier version kept one score for each."""
        labels = (row["estimator"] for row in other.rows)
        return [label for label in labels if label in self.entries and not self.overall.row(label)]

    def _standing(self, horizon: int | None = None) -> Standing:
        paired = self._paired if horizon is None else self._paired.filter(horizon=horizon)
        if paired.is_empty():
            return Standing(self.of, (), [])
        blocks = time_blocks(paired["origin"].unique().to_physical().to_numpy() * self.run["unit_days"])
        caveat = formats.backtest_caveat(paired["location"].n_unique(), len(set(blocks)))
        rows = self.ranking(horizon)
        return Standing(self.of, (), rows, score="relative_log_wis", caveat=caveat)

    def _among(self, standing: Standing, saw: str) -> Standing:
        """Of the overall standing."""
        return replace(standing, rows=self._results.ranking(of=self.of, saw=saw).to_dicts())

    def ranking(self, horizon: int | None = None, baseline: str | None = None) -> list[Row]:
        return self._results.ranking(horizon=horizon, baseline=baseline, of=self.of).to_dicts()

    @cached_property
    def horizons(self) -> dict[int, Standing]:
        return {horizon: self._standing(horizon) for horizon in self._paired["horizon"].unique().sort()}

    @property
    def title(self) -> str:
        splits = self.run["splits"]
        return self.run["dataset"] + (f", {some(splits)} split{'s' * (len(splits) > 1)}" if splits else "")

    @property
    def extent(self) -> str:
        origins = self._paired["origin"].unique().sort()
        where = plural(self._paired["location"].n_unique(), "location")
        when = f"{plural(len(origins), 'origin')} from {origins[0]} to {origins[-1]}"
        return f"{plural(self.targets, 'target')}, {where}, {when}"

    @property
    def baseline_name(self) -> str:
        return "a forecast that the last week repeats" if self.baseline in self.entries else self.baseline

    @cached_property
    def locations(self) -> dict[str, dict[str, float]]:
        """Relative log WIS by location and estimator."""
        skill: dict[str, dict[str, float]] = {}
        for name, label, value in (
            self._paired.group_by("location", "estimator").agg(relative()).sort("location").rows()
        ):
            skill.setdefault(name, {})[label] = value
        return skill

    def by_method(self, rows: Iterable[Row]) -> list[list[Row]]:
        """A short ranking is left as it is."""
        return super().by_method(rows) if len(self.rows) > _MOST_UNFOLDED else [[row] for row in rows]

    def by_period(self) -> pl.DataFrame:
        """Relative log WIS by `estimator` in each run of origins, with the `day` in the middle of the run."""
        day = pl.col("origin").to_physical()
        period = (day.rank("dense") - 1) * _MOST_PERIODS // day.n_unique()
        middle = (day.min() + day.max()).over("period") / 2
        periods = self._paired.with_columns(period=period).with_columns(day=middle)
        return periods.group_by("estimator", "day").agg(relative()).sort("day")
