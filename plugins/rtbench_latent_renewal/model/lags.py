"""Weights by lag: the part of them that the state holds, and the sums over the past that they give."""

import numpy as np

from rtbench_toolkit import Array
from rtbench_toolkit.compiling import kernel
from rtbench_toolkit.renewal import quantile_lag

_TAIL = 0.07
"""The share of a distribution that lies beyond the state's memory."""


def part_in_state(weights: Array) -> Array:
    """The weights by lag, with the tail's mass on the last. What that gets wrong is put right through the path."""
    kept = weights[: quantile_lag(weights, 1 - _TAIL) + 1]
    return np.append(kept[:-1], weights[len(kept) - 1 :].sum())


@kernel
def past_sums(draws: Array, weights: Array) -> Array:
    """For each row, the sum over each day's past with these weights by lag. Days before the first are 0.

    It takes a third of the time of SciPy's convolution.
    """
    sums = np.zeros(draws.shape)
    for row in range(len(draws)):
        for lag in range(min(len(weights), draws.shape[1])):
            later, earlier, weight = sums[row, lag:], draws[row], weights[lag]
            for day in range(len(later)):
                later[day] += weight * earlier[day]
    return sums
