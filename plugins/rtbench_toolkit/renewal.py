"""Distributions over lags, and the sums over the past that they weigh. Weights begin at lag 0."""

from collections.abc import Callable
from typing import Literal

import numpy as np

from rtbench import Observations
from rtbench_toolkit import Array
from rtbench_toolkit.reporting import MOST_CASES


def moments(weights: Array) -> tuple[float, float]:
    """The mean and variance of the lag."""
    lags = np.arange(len(weights))
    mean = float(weights @ lags)
    return mean, float(weights @ (lags - mean) ** 2)


def mean_lag(weights: Array) -> int:
    return round(moments(weights)[0])


def quantile_lag(weights: Array, level: float) -> int:
    return int(np.searchsorted(np.cumsum(weights), level))


def share_arrived(weights: Array, steps: int) -> Array:
    """For each step of a series, the share of its lags that end within the series."""
    return np.cumsum(weights)[np.minimum(np.arange(steps), len(weights) - 1)][::-1]


def past_sum(series: Array, weights: Array) -> Array:
    return np.convolve(series, weights)[: len(series)]


def past_sums(draws: Array, weights: Array, before: Literal["constant", "nearest"] = "constant") -> Array:
    """`past_sum` of each row. Steps before the first are 0, or with "nearest" are like it."""
    from scipy.ndimage import convolve1d

    return convolve1d(draws, weights, origin=-(len(weights) // 2), mode=before)


def log_rt_of_growth(growth: Array, weights: Array) -> Array:
    """log R = −log Σ w_s e^(−rs), for each growth rate r a step (Wallinga and Lipsitch)."""
    lags = np.flatnonzero(weights)
    return -np.logaddexp.reduce(np.log(weights[lags]) - growth[..., None] * lags, axis=-1)


def imports(data: Observations) -> Array:
    """0 where there are none, or none are known."""
    return np.zeros(len(data)) if data.imported is None else np.nan_to_num(data.imported)


def run_on(
    past: Array, imported: Array, generation: Array, delay: Array, infect: Callable[[int, Array], Array]
) -> Array:
    """Draws of the expected cases on the days ahead, from draws of past infections and the pressure of imports ahead.

    `infect` takes a day ahead and its infection pressure, and gives its infections.
    """
    reach, cases = max(len(generation), len(delay)), np.empty((len(past), len(imported)))
    infections = np.pad(past, ((0, 0), (reach, len(imported))))
    for day in range(len(imported)):
        latest_first = infections[:, reach + past.shape[1] + day :: -1]
        pressure = latest_first[:, : len(generation)] @ generation + imported[day]
        latest_first[:, 0] = np.minimum(infect(day, pressure), MOST_CASES)
        cases[:, day] = latest_first[:, : len(delay)] @ delay
    return cases
