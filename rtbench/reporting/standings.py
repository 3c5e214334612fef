"""The rankings that the site and the terminal show, of a run and of a backtest."""

from abc import ABC, abstractmethod
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import polars as pl

from rtbench.presenting import formats
from rtbench.presenting.axes import Axis, interval_axis
from rtbench.presenting.measures import MEASURES, WIS
from rtbench.reading.notes import plural, some
from rtbench.reporting.kinds import Kind, kinds_of
from rtbench.reporting.rankings import Rankings
from rtbench.reporting.rankings import Row as Row
from rtbench.reporting.record import EstimatorRecord, read_entries, read_record, titles
from rtbench.scoring import Comparison, compare
from rtbench.scoring.comparison import originals_of
from rtbench.scoring.forecast_ranking import _pairs, relative
from rtbench.scoring.forecasts import COVERAGES, TARGET
from rtbench.scoring.jackknife import time_blocks
from rtbench.scoring.pairs import Pairs
from rtbench.scoring.ranking import INDEPENDENT, REGIONS, SIGNALS, needed_to_rank, ranking_metric
from rtbench.scoring.seen import ONE_SERIES, what_each_saw
from rtbench.storing.backtest_ranking import rank_a_backtest
from rtbench.storing.backtest_results import BacktestResults
from rtbench.storing.outcomes import NOT_APPLICABLE, UNAVAILABLE
from rtbench.storing.results import Results

RT, FORECASTS = "rt", "forecasts"
_FIRST_DRAWN = 4
_MOST_PERIODS = 24
_MOST_UNFOLDED = 12
_MOST_CHARTED = 24
NOT_RUN, DOES_NOT_APPLY = "not run", "not applicable"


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

    @cached_property
    def axis(self) -> Axis:
        """For its figures and their intervals."""
        return interval_axis((row[self.score], row["low"], row["high"]) for row in self.rows)

    def row(self, estimator: str) -> Row | None:
        return self._by_label.get(estimator)

    @cached_property
    def _by_label(self) -> dict[str, Row]:
        return {row["estimator"]: row for row in self.rows}

    def behind_best(self, row: Row) -> float:
        return row[self.score] / self.rows[0][self.score]

    @property
    def sights(self) -> list[str]:
        """Each thing that some of its entries saw, the least first. There are none if all saw the same."""
        seen = {row.get("saw") for row in self.rows} - {None}
        return sorted(map(str, seen), key=lambda words: (words != ONE_SERIES, words)) if len(seen) > 1 else []

    @cached_property
    def at_rank(self) -> Counter[int | None]:
        """How many entries hold each rank."""
        return Counter(row["rank"] for row in self.rows)

    def place(self, row: Row) -> str:
        """Its rank, with "=" if it is shared."""
        return f"{row['rank']}{'=' * (self.at_rank[row['rank']] > 1)}" if row["rank"] else formats.ABSENT

    def around(self, labels: Collection[str]) -> list[Row]:
        """The rows, which in a long ranking are cut to its leaders and these entries."""
        most = _FIRST_DRAWN if len(self.rows) > _MOST_UNFOLDED else len(self.rows)
        return [row for place, row in enumerate(self.rows) if place < most or row["estimator"] in labels]


class Board(ABC):
    """The entries that are ranked, whatever they are ranked on."""

    measure = WIS
    recorded: Sequence[str] = ()
    """The scenarios whose series and truth come from a table."""

    def __init__(self, entries: Mapping[str, EstimatorRecord], baseline: str) -> None:
        self.entries, self.baseline, self.titles = entries, baseline, titles(entries)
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

    def forms(self, label: str) -> list[str]:
        """The entries of the same method, this one among them."""
        methods = {other: entry.method or entry.name for other, entry in self.entries.items()}
        return [other for other in methods if methods[other] == methods[label]]

    def charted(self, standing: Standing) -> list[Row]:
        """Its rows, or each method's best if they are too many for a chart."""
        many = len(standing.rows) > _MOST_CHARTED
        return [group[0] for group in self.by_method(standing.rows)] if many else standing.rows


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
        self.independent: Kind | None = next((kind for kind in self.kinds if kind.tag == INDEPENDENT), None)
        self.leading = self.independent or self.headline
        """The kind that pages open on, which is one that nothing was tuned on if there is one."""
        self.by_entry = results._by_entry
        """Whether each entry was computed by a command of its own."""
        self.replicates: dict[str, int] = dict(self.tasks.group_by("scenario").agg(pl.n_unique("replicate")).rows())
        self._scored = {(track, name) for track, one in self.comparisons.items() for name in one.scenarios}
        self._rankings = {
            track: Rankings(
                one, self.ranked_scores.filter(track=track), self.tasks.filter(track=track), metric, self.baseline
            )
            for track, one in self.comparisons.items()
        }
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
        ran = tuple(name for name in scenarios if (track, name) in self._scored)
        if ran and (track, ran, saw) not in self._standings:
            manifest, rankings = self._results.manifest, self._rankings[track]
            seen = what_each_saw(manifest["estimators"], (manifest["scenarios"][name] for name in ran))
            among = None if saw is None else [label for label in seen if seen[label] == saw]
            rows, unranked = rankings.ranked(ran, among), rankings.unranked(ran, among)
            if any(seen[row["estimator"]] != ONE_SERIES for row in (*rows, *unranked)):
                rows, unranked = ([row | {"saw": seen[row["estimator"]]} for row in one] for one in (rows, unranked))
            score, caveat = f"relative_{self.measure.metric}", self._caveat(track, ran)
            self._standings[track, ran, saw] = Standing(track, ran, rows, unranked, score, caveat) if rows else None
        return self._standings.get((track, ran, saw))

    def _among(self, standing: Standing, saw: str) -> Standing | None:
        return self.standing(standing.track, *standing.scenarios, saw=saw)

    def interval_caveat(self, track: str, scenarios: Collection[str]) -> str:
        whole = self.comparisons[track]
        # The resamples are slow to copy, and are not needed.
        part = replace(whole, log_scores=whole.log_scores[:1]).on(scenarios)
        if part.blocks and len(part.without_block) == len(part.scenarios):
            return formats.blocks_caveat(len(part.blocks))
        replicates = int(part.replicates.max(initial=1))
        return formats.interval_caveat(len(part.scenarios), part.independent_scenarios, replicates)

    def replicates_of(self, scenarios: Iterable[str]) -> str:
        return formats.replicates_text(self.replicates[name] for name in scenarios)

    def extent(self, scenarios: Collection[str]) -> str:
        return f"{self.replicates_of(scenarios)} of {plural(len(scenarios), 'scenario')}"

    def coverage_warning(self, scenarios: Iterable[str]) -> str:
        return formats.coverage_caveat(self.run.scenarios[name].coverage_warning for name in scenarios)

    def _caveat(self, track: str, scenarios: Collection[str]) -> str:
        sentences = [self.interval_caveat(track, scenarios), self.coverage_warning(scenarios)]
        if overruled := [name for name in scenarios if self.run.scenarios[name].rank_by != self.measure.metric]:
            sentences.append(f"WIS ranks here. For the ranking that they ask for, run these apart: {some(overruled)}.")
        return " ".join(filter(None, sentences))

    @property
    def wider(self) -> list[Kind]:
        """The kinds with several signals or regions, if the headline leaves their scenarios out."""
        kinds = (kind for kind in self.kinds if kind.tag in (SIGNALS, REGIONS))
        return [kind for kind in kinds if set(kind.scenarios).isdisjoint(self.headline.scenarios)]

    def overall(self, track: str) -> Standing | None:
        return self.standing(track, *self.headline.scenarios)

    def own_standing(self, track: str, label: str, scenarios: Collection[str]) -> Standing | None:
        """The ranking on those of the scenarios that an entry answered, if it answered any."""
        return self.standing(track, *(name for name in self._answered[track, label] if name in scenarios))

    @cached_property
    def _answered(self) -> dict[tuple[str, str], tuple[str, ...]]:
        return {
            (track, label): one.answered(label) for track, one in self.comparisons.items() for label in self.entries
        }

    @cached_property
    def _inapplicable(self) -> set[tuple[str, str, str]]:
        installed = ~pl.col("reason").fill_null("").str.starts_with(UNAVAILABLE)
        return set(self.tasks.filter(installed, status=NOT_APPLICABLE).select("track", "estimator", "scenario").rows())

    def lacking(self, track: str, label: str, scenarios: Iterable[str]) -> dict[str, list[str]]:
        """The scenarios that an entry did not answer, as `DOES_NOT_APPLY` and `NOT_RUN`. Neither is a failure."""
        found: dict[str, list[str]] = {}
        for name in scenarios:
            if name not in self._answered[track, label] and (track, name) in self._scored:
                found.setdefault(DOES_NOT_APPLY if (track, label, name) in self._inapplicable else NOT_RUN, []).append(
                    name
                )
        return found

    def why_absent(self, track: str, label: str, scenarios: Iterable[str]) -> str:
        return " or ".join(sorted(self.lacking(track, label, scenarios))) or NOT_RUN

    def absent(self, standing: Standing) -> dict[str, list[str]]:
        """The entries that answered none of its scenarios, by the reason."""
        found: dict[str, list[str]] = {}
        for label in self.entries:
            if set(standing.scenarios).isdisjoint(self._answered[standing.track, label]):
                found.setdefault(self.why_absent(standing.track, label, standing.scenarios), []).append(label)
        return found

    def main_standing(self, track: str, label: str) -> Standing | None:
        """The headline ranking, or else the one on the entry's own scenarios."""
        return self.standing(track, *self.comparisons[track].own_scenarios(label, self.headline.scenarios))

    def partial(self, standing: Standing) -> list[tuple[list[str], Standing]]:
        """The entries that answered only some of its scenarios, each group with the ranking on those."""
        groups: dict[tuple[str, tuple[str, ...]], tuple[list[str], Standing]] = {}
        for label in (row["estimator"] for row in standing.unranked):
            if own := self.own_standing(standing.track, label, standing.scenarios):
                why = self.why_absent(standing.track, label, standing.scenarios)
                groups.setdefault((why, own.scenarios), ([], own))[0].append(label)
        return list(groups.values())

    def best(self, standing: Standing, provenance: str) -> Row | None:
        """Its leading entry of this provenance."""
        return next((row for row in standing.rows if self.whose(row["estimator"]) == provenance), None)

    def drawn(self, scenario: str) -> list[str]:
        """The entries that ran here on a scenario, in the order of their titles."""
        standings = filter(None, (self.standing(track, scenario) for track in self.run.tracks))
        labels = {row["estimator"] for standing in standings for row in standing.rows}
        own = (label for label in labels if not self.run.estimators[label].borrowed)
        return sorted(own, key=lambda label: (self.titles[label].lower(), label))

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
        self._paired = self._through_the_shared_rule() if of == RT else results._paired
        self.overall = self._standing()
        self.rows = self.overall.rows
        self.targets = self._paired.n_unique(TARGET)
        self.coverages = [level for level in COVERAGES if self._paired[f"coverage_{level}"].count()]
        self.coverage = max(self.coverages, default=COVERAGES[-1])
        """The widest interval that the quantile levels allow."""

    def _through_the_shared_rule(self) -> pl.DataFrame:
        # Joining and sorting millions of rows by text would take twice as long.
        scores = self._results.scores
        labels = pl.Enum(sorted({*scores["estimator"].unique(), *self.entries, self.baseline}))
        coded = (pl.col(name).cast(pl.Enum(scores[name].unique().sort())) for name in ("dataset", "location"))
        view = self._results._with(scores.with_columns(*coded, pl.col("estimator").cast(labels)))
        paired = view._of_rt._paired.cast({"estimator": pl.String, "location": pl.String})
        return paired.filter(pl.col("estimator").is_in([*self.entries, self.baseline]))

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
    def judged(self) -> str:
        """The subject, for where it stands beside rankings against a true Rt."""
        return "forecasts from Rt" if self.of == RT else "own forecasts"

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
        return Standing(self.of, (), self._ranking(horizon), score="relative_log_wis", caveat=caveat)

    def _among(self, standing: Standing, saw: str) -> Standing:
        """Of the overall standing."""
        return replace(standing, rows=self._ranking(saw=saw))

    def _ranking(self, horizon: int | None = None, saw: str | None = None) -> list[Row]:
        ranked = rank_a_backtest(self._results, self._paired, self.of, self.baseline, horizon=horizon, saw=saw)
        return ranked.rows.to_dicts()

    @cached_property
    def horizons(self) -> dict[int, Standing]:
        return {horizon: self._standing(horizon) for horizon in self._paired["horizon"].unique().sort()}

    def span(self, horizon: int) -> str:
        """The days that a horizon covers, from the origin as day 0. Earlier versions did not record them."""
        days = [formats.tick(day).replace("-", "−") for day in self.run.get("horizon_days", {}).get(str(horizon), ())]
        return "" if not days else f"day {days[0]}" if days[0] == days[-1] else f"days {days[0]} to {days[-1]}"

    def horizon_name(self, horizon: int) -> str:
        return f"horizon {horizon}" + (f" ({span})" if (span := self.span(horizon)) else "")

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

    def breakdown(self, *keys: str) -> pl.DataFrame:
        """Each entry's figures for each value of some of the targets' columns."""
        means = pl.col("log_wis", "wis", *(f"coverage_{level}" for level in self.coverages)).mean()
        groups = self._paired.group_by(*keys, "estimator").agg(relative(), relative("wis"), means, targets=pl.len())
        return groups.sort(*keys, pl.col("relative_log_wis").round(9), "estimator")

    @cached_property
    def pairs(self) -> Pairs:
        """Of its `rows`, each two on the targets that both answered."""
        labels = [row["estimator"] for row in self.rows]
        return _pairs(self._paired, labels, self.run["unit_days"], "log_wis").among(range(len(labels)))

    def by_period(self) -> pl.DataFrame:
        """Relative log WIS by `estimator` in each run of origins, with the `day` in the middle of the run."""
        day = pl.col("origin").to_physical()
        period = (day.rank("dense") - 1) * _MOST_PERIODS // day.n_unique()
        middle = (day.min() + day.max()).over("period") / 2
        periods = self._paired.with_columns(period=period).with_columns(day=middle)
        return periods.group_by("estimator", "day").agg(relative()).sort("day")
