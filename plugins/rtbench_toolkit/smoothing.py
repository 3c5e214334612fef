"""Local sums and means of a series."""

import numpy as np

from rtbench_toolkit import Array


def centred_sum(values: Array, width: int) -> Array:
    """Over an odd width, cut short at the ends."""
    return np.convolve(values, np.ones(width))[width // 2 :][: len(values)]


def centred_mean(values: Array, width: int) -> Array:
    return centred_sum(values, width) / centred_sum(np.ones(len(values)), width)


def fill_gaps(values: Array) -> Array:
    """Straight lines across NaN, and level at the ends. One value at least must be known."""
    known = np.flatnonzero(~np.isnan(values))
    return np.interp(np.arange(len(values)), known, values[known])
