"""The paired bootstrap over scenarios and replicates.

A scenario's mean score already holds its replicates' noise, so resampling replicates within resampled scenarios would
count that noise twice. The two are resampled apart, and an interval is the wider of the two that they give. Each is
the bootstrap's standard error times Student's t, since the percentiles of a few things' resamples lie too close.

A scenario may be cut into blocks of time, as one long series needs. A jackknife then leaves out each block in turn,
from all the scenarios at once, since they may be views of one epidemic. Where all have blocks, the scenarios are not
resampled.

Variants of a scenario, named `scenario:setting=value`, share their epidemics, as do files that are `paired_with` it.
So their replicates are resampled together, and they count as one scenario.
"""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from rtbench.core.arrays import Series
from rtbench.core.seeding import stream
from rtbench.scoring.pairs import Pairs, student_t, variance_of_differences
from rtbench.scoring.scores import STEPS
from rtbench.simulation.design import BLOCK

if TYPE_CHECKING:
    import polars as pl

RESAMPLES = 1000
# A perfect score would have no logarithm, and an overflowed one no finite ratio.
_SCORE_BOUNDS = (1e-12, 1e100)


@dataclass(frozen=True)
class Comparison:
    """Mean scores of estimators on scenarios, with paired resamples of each scenario's replicates."""

    estimators: tuple[str, ...]
    scenarios: tuple[str, ...]
    log_scores: Series
    """Shape (1 + resamples, scenarios, estimators), the data first. NaN where an estimator did not answer."""
    replicates: NDArray[np.int64]
    """Of each scenario."""
    resample_scenarios: bool = True
    """Whether the scenarios stand for others like them. If not, intervals are of these scenarios alone."""
    without_block: Mapping[str, Mapping[str, Series]] = field(default_factory=dict)
    """By scenario and block of time: each estimator's log score with that block left out."""
    originals: Mapping[str, str] = field(default_factory=dict)
    """By scenario, the one whose epidemics it shares. One that is not here shares none."""

    @property
    def blocks(self) -> list[str]:
        return sorted({block for scores in self.without_block.values() for block in scores})

    @property
    def _families(self) -> NDArray[np.intp]:
        """A number for each scenario, from 0, which the variants of one share."""
        numbers: dict[str, int] = {}
        originals = (self.originals.get(name, name) for name in self.scenarios)
        return np.array([numbers.setdefault(name, len(numbers)) for name in originals], np.intp)

    @property
    def independent_scenarios(self) -> int:
        return len(set(self._families))

    def answered(self, estimator: str) -> tuple[str, ...]:
        """The scenarios on which it has a score for every replicate."""
        if estimator not in self.estimators:
            return ()
        scores = self.log_scores[0, :, self.estimators.index(estimator)]
        return tuple(name for name, score in zip(self.scenarios, scores, strict=True) if not math.isnan(score))

    def own_scenarios(self, estimator: str, preferred: Collection[str]) -> tuple[str, ...]:
        """Those to rank it on: the preferred ones that it answered, or else all that it did."""
        answered = self.answered(estimator)
        return tuple(name for name in answered if name in preferred) or answered

    def on(self, scenarios: Collection[str]) -> Self:
        """The comparison on some scenarios, among the estimators that answered them all."""
        rows = [row for row, name in enumerate(self.scenarios) if name in scenarios]
        columns = np.flatnonzero(~np.isnan(self.log_scores[0, rows]).any(axis=0))
        return type(self)(
            tuple(self.estimators[column] for column in columns),
            tuple(self.scenarios[row] for row in rows),
            self.log_scores[:, rows][:, :, columns],
            self.replicates[rows],
            self.resample_scenarios,
            {
                name: {block: scores[columns] for block, scores in blocks.items()}
                for name, blocks in self.without_block.items()
                if name in scenarios
            },
            self.originals,
        )

    def mean_log_scores(self) -> Series:
        """Over the scenarios. Shape (1 + 2 resamples + blocks, estimators): the data, then with the replicates
        resampled, then with the scenarios resampled, then without each block of time."""
        whole = dict(zip(self.scenarios, self.log_scores[0], strict=True))
        without_each = [
            np.mean([self.without_block.get(name, {}).get(block, whole[name]) for name in whole], axis=0)[None]
            for block in self.blocks
        ]
        weights = _weights(self.independent_scenarios).take(self._families, axis=1)
        over_scenarios = weights @ self.log_scores[0] / weights.sum(axis=1, keepdims=True)
        return np.concatenate([self.log_scores.mean(axis=1), over_scenarios, *without_each])

    def interval(self, resampled: Series) -> tuple[Series, Series]:
        """The 95% interval of differences between columns of `mean_log_scores`, or NaN with nothing to resample."""
        half_width = self._half_width(resampled, lambda resamples: resamples.var(axis=0))
        return resampled[0] - half_width, resampled[0] + half_width

    def pairs(self) -> Pairs:
        """Each estimator's score over each other's, as a geometric mean over the scenarios."""
        means = self.mean_log_scores()
        return Pairs(means[0, :, None] - means[0], self._half_width(means, variance_of_differences))

    def _half_width(self, resampled: Series, variance: Callable[[Series], Series]) -> Series:
        scenarios, families = self.independent_scenarios, self._families
        replicates = sum(int(self.replicates[families == number].max()) for number in range(scenarios))
        ways = [(resampled[1 : 1 + RESAMPLES], replicates, replicates - scenarios)]
        if self.resample_scenarios and len(self.without_block) < len(self.scenarios):
            ways.append((resampled[1 + RESAMPLES : 1 + 2 * RESAMPLES], scenarios, scenarios - 1))
        widest = np.nan * variance(resampled[:1])
        if blocks := len(self.blocks):
            widest = student_t(blocks - 1) * np.sqrt((blocks - 1) * variance(resampled[-blocks:]))
        for resamples, count, freedom in ways:
            if freedom:
                # A bootstrap's variance is too small by a factor of freedom / count.
                widest = np.fmax(widest, student_t(freedom) * np.sqrt(count / freedom * variance(resamples)))
        return widest


def original_of(scenario: str) -> str:
    """A scenario's name without its settings."""
    name, _, settings = scenario.partition(":")
    return name if "=" in settings else scenario


def originals_of(scenarios: Mapping[str, Mapping[str, Any]]) -> dict[str, str]:
    """From their entries in a manifest: the scenario whose epidemics each shares, which may be itself."""
    return {name: entry.get("paired_with") or original_of(name) for name, entry in scenarios.items()}


def compare(
    scores: "pl.DataFrame",
    track: str,
    *,
    scenarios: Collection[str] | None = None,
    metric: str = "wis",
    resample_scenarios: bool = True,
    originals: Mapping[str, str] | None = None,
) -> Comparison:
    """Resample each scenario's replicates, the same ones for all estimators.

    Without `originals`, only their names say which scenarios share their epidemics.
    """
    import polars as pl

    rows = scores.filter(pl.col("track") == track, pl.col("period") == "all", pl.col("metric") == metric)
    rows = rows.cast({"scenario": pl.String, "estimator": pl.String})
    if scenarios is not None:
        rows = rows.filter(pl.col("scenario").is_in(list(scenarios)))
    estimators, names = rows["estimator"].unique().sort().to_list(), rows["scenario"].unique().sort().to_list()
    rows = rows.with_columns(column=pl.col("estimator").cast(pl.Enum(estimators)).to_physical())
    originals = {name: original_of(name) for name in names} | dict(originals or {})
    parts = rows.partition_by("scenario", as_dict=True)
    log_scores = np.empty((1 + RESAMPLES, len(names), len(estimators)))
    counts = np.empty(len(names), np.int64)
    for position, name in enumerate(names):
        part = parts[name,]
        replicates, row = np.unique(part["replicate"].to_numpy(), return_inverse=True)
        # One missing replicate makes all of an estimator's means NaN.
        values = np.full((len(replicates), len(estimators)), np.nan)
        values[row, part["column"].to_numpy()] = np.clip(part["value"].to_numpy(), *_SCORE_BOUNDS)
        log_scores[:, position] = np.log(_resampled_means(values, stream(0, "bootstrap", originals[name])))
        counts[position] = len(replicates)
    in_blocks = pl.col("period").cast(pl.String).str.starts_with(BLOCK), pl.col("metric").is_in([metric, STEPS])
    blocks = scores.filter(*in_blocks, track=track).with_columns(pl.col(pl.Categorical).cast(pl.String))
    without_block = {
        name: _without_each_block(part, metric, estimators)
        for (name,), part in blocks.partition_by("scenario", as_dict=True).items()
        if name in names and part["period"].n_unique() > 1
    }
    return Comparison(tuple(estimators), tuple(names), log_scores, counts, resample_scenarios, without_block, originals)


def _without_each_block(rows: "pl.DataFrame", metric: str, estimators: Sequence[str]) -> dict[str, Series]:
    """From one scenario's `metric` and number of steps in each block. NaN for an estimator that has none."""
    import polars as pl

    table = rows.pivot("metric", index=["estimator", "replicate", "period"], values="value")
    found = {}
    for block in table["period"].unique():
        # A replicate whose only scored block this is keeps it.
        weight = pl.col(STEPS) * ((pl.col("period") != block) | (pl.len() == 1))
        mean = (weight * pl.col(metric).clip(*_SCORE_BOUNDS)).sum() / weight.sum()
        by_replicate = table.group_by("estimator", "replicate", maintain_order=True).agg(mean=mean)
        means = dict(by_replicate.group_by("estimator").agg(pl.col("mean").mean()).rows())
        found[block] = np.log([means.get(label, np.nan) for label in estimators])
    return found


def _resampled_means(values: Series, rng: np.random.Generator) -> Series:
    count = len(values)
    # In blocks, so that memory does not grow as resamples times replicates.
    block = max(1, 1_000_000 // count)
    sizes = [min(block, RESAMPLES - done) for done in range(0, RESAMPLES, block)]
    return np.concatenate([values.mean(axis=0, keepdims=True), *(_shares(count, size, rng) @ values for size in sizes)])


def _shares(count: int, resamples: int, rng: np.random.Generator) -> Series:
    """Shape (resamples, count): the share of each resample that each thing makes up."""
    picks = rng.integers(count, size=(resamples, count)) + count * np.arange(resamples)[:, None]
    return np.bincount(picks.ravel(), minlength=resamples * count).reshape(resamples, count) / count


@cache
def _weights(scenarios: int) -> Series:
    return _shares(scenarios, RESAMPLES, stream(0, "bootstrap of scenarios"))
