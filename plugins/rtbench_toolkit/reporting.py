"""From expected cases to reported ones. Draws have a row per draw and a column per day or step."""

import numpy as np

from rtbench import Estimate, Observations
from rtbench_toolkit import Array

MOST_CASES = 1e15
"""NumPy's Poisson sampler refuses means near 2⁶³."""
_COMPLETE = 0.999


def by_step(daily: Array, step_days: int) -> Array:
    """Sum the last axis over the days of each step."""
    return daily.reshape(*daily.shape[:-1], -1, step_days).sum(axis=-1)


def draw_counts(mean: Array, overdispersion: Array | float, rng: np.random.Generator) -> Array:
    """Negative binomial counts of variance μ + overdispersion × μ². At 0 they are Poisson. NaN stays NaN."""
    if np.any(overdispersion):
        overdispersion = np.maximum(overdispersion, 1e-30)
        mean = mean * rng.gamma(1 / overdispersion, overdispersion, mean.shape)
    return np.where(np.isnan(mean), np.nan, rng.poisson(np.fmin(mean, MOST_CASES)))


def negative_binomial(counts: Array, mean: Array, size: float) -> tuple[float, Array, Array]:
    """The part of the log likelihood that depends on the means, and its slope and curvature in the log of each."""
    height, share = -counts @ np.log1p(size / mean) - size * np.log1p(mean / size).sum(), size / (mean + size)
    return height, (counts - mean) * share, (counts + size) * share * (mean / (mean + size))


def incomplete_steps(data: Observations) -> int:
    """How many of the last steps still await reports."""
    return int((data.completeness < _COMPLETE).sum())


def nowcast(
    data: Observations, expected: Array, linear: Array | float, quadratic: Array | float, rng: np.random.Generator
) -> Estimate:
    """What the incomplete steps' counts will come to: those in so far, and a draw of those still to come.

    `expected` holds draws of the eventual mean μ of each day of the `incomplete_steps`, about which a step's count has
    the variance linear × μ + quadratic × μ². Each case is in by now with its day's completeness c as its chance. So a
    count above cμ suggests that more are to come, as far as the noise is beyond a Poisson's.
    """
    steps = incomplete_steps(data)
    mean = np.maximum(by_step(expected, data.step_days), 1e-12)
    seen = by_step(expected * data.daily().completeness[-steps * data.step_days :], data.step_days)
    counts = np.nan_to_num(data.cases[-steps:])
    share = np.where(np.isnan(data.cases[-steps:]), 0, seen / mean)
    excess = linear + quadratic * mean - 1
    late = np.maximum((1 - share) * (mean + excess * counts) / (1 + share * excess), 1e-12)
    late_excess = (1 - share) * np.maximum(excess, 0) / (1 + share * excess)
    draws = np.full((len(expected), len(data)), np.nan)
    draws[:, -steps:] = counts + draw_counts(late, late_excess / late, rng)
    return Estimate.from_draws(draws)
