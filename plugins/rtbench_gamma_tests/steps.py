"""From the user's steps to the model's, which are weeks, and back."""

from dataclasses import dataclass

import numpy as np

from rtbench import Distribution, Estimate, EstimationError, Observations
from rtbench_toolkit import Array, Indices
from rtbench_toolkit.renewal import log_rt_of_growth, moments
from rtbench_toolkit.smoothing import fill_gaps

# Weekly lags lengthen the paper's own generation intervals by less than this.
TOLERATED_STRETCH = 1.15
FEWEST_STEPS = 3
# Time and memory grow with the square of the steps.
MOST_STEPS = 1000


@dataclass(frozen=True)
class Steps:
    """The series in blocks of `size` of the user's steps. The last block ends with the series."""

    cases: Array
    """Summed over the steps that have both cases and tests. NaN for a block with none, or with no tests done."""
    tests: Array
    """Summed over the same steps."""
    own_tests: Array
    """On each of the user's steps, with gaps interpolated."""
    size: int
    days: int
    """Days in a block."""
    first: int
    """The user's step on which the first block starts. It is negative if that block is not whole."""

    @classmethod
    def of(cls, data: Observations, tests: Array, size: int) -> "Steps":
        """Blocks before the first case are left out: they say nothing of Rt."""
        lead = -len(data) % size
        known = ~np.isnan(data.cases + tests)
        cases, done = (
            np.pad(np.where(known, values, 0), (lead, 0)).reshape(-1, size).sum(axis=1)
            for values in (data.cases, tests)
        )
        cases[done == 0] = np.nan
        if not (cases > 0).any():
            raise EstimationError("There is no case" + (" on a step with tests." if np.nansum(data.cases) else "."))
        start = int(np.argmax(cases > 0))
        if (count := int((done[start:] > 0).sum())) < FEWEST_STEPS:
            unit = "weeks" if size * data.step_days == 7 else "steps"
            raise EstimationError(f"The model needs {FEWEST_STEPS} {unit} from the first case on, but has {count}.")
        if len(cases) - start > MOST_STEPS:
            raise EstimationError(f"The model fits {MOST_STEPS} steps at most. Shorten the series, or fit it in weeks.")
        return cls(cases[start:], done[start:], fill_gaps(tests), size, size * data.step_days, start * size - lead)

    def __len__(self) -> int:
        return len(self.cases)

    @property
    def middles(self) -> Indices:
        """The user's step in the middle of each block."""
        return self.first + self.size // 2 + self.size * np.arange(len(self))

    def typical_tests(self, level: float) -> float:
        """A quantile of the tests in a whole block."""
        whole = np.pad(self.own_tests, (max(-self.first, 0), 0), mode="edge")[max(self.first, 0) :]
        return float(np.quantile(whole.reshape(-1, self.size).sum(axis=1)[self.tests > 0], level))

    def paths(self, draws: Array) -> Array:
        """Draws of shape (..., blocks) on the user's steps, each joined by straight lines on the log scale."""
        own, logs = np.arange(len(self.own_tests)), np.log(draws.reshape(-1, len(self)))
        return np.exp([np.interp(own, self.middles, row) for row in logs])

    def spread(self, draws: Array, *, factor: Array | float = 1.0, extend_trend: bool = False) -> Estimate:
        """Summarise draws of shape (..., blocks), and join the summaries by straight lines on the log scale.

        Beyond the outer blocks' middles the lines stay level, or with `extend_trend` follow the median's trend.
        """
        blocks = Estimate.from_draws(draws.reshape(-1, len(self)))
        own, middles = np.arange(len(self.own_tests)), self.middles
        logs = np.log(np.maximum([blocks.mean, *blocks.quantiles.T], np.finfo(float).tiny))
        values = np.exp([np.interp(own, middles, row) for row in logs]) * factor
        if extend_trend:
            slopes = np.diff(np.log(blocks.median)) / self.size
            beyond = np.maximum(own, self.first) - np.clip(own, middles[0], middles[-1])
            values *= np.exp(beyond * np.where(beyond < 0, slopes[0], slopes[-1]))
        values[:, own < self.first] = np.nan
        above = np.interp(own, middles, blocks.p_above_1)
        return Estimate.from_quantiles(values[1:].T, mean=values[0], p_above_1=above)


def is_stretched(interval: Distribution, days: int) -> bool:
    """Whether lags of whole steps, of at least one, make the generation interval much longer than daily lags do."""
    coarse, fine = interval.weights(days, first_lag=1), interval.weights(first_lag=1)
    return days * moments(coarse)[0] > TOLERATED_STRETCH * moments(fine)[0]


def rt_with_same_growth(rt: Array, interval: Distribution, days: int) -> Array:
    """The R that gives, with daily lags, the growth rate that `rt` gives with lags of `days` (Euler–Lotka)."""
    growth = np.linspace(-12, 12, 961) / days
    coarse, fine = (log_rt_of_growth(growth * step, interval.weights(step, first_lag=1)) for step in (days, 1))
    return np.exp(np.interp(np.log(rt), coarse, fine))
