"""Local sums and means of a series."""

import numpy as np

from rtbench_toolkit import Array


def trailing_sum(values: Array, window: int) -> Array:
    # Not a difference of running totals, which loses a trough's few cases after a peak of millions.
    return np.convolve(values, np.ones(min(window, len(values))))[: len(values)]


def centred_sum(values: Array, width: int) -> Array:
    """Over an odd width, cut short at the ends."""
    return np.convolve(values, np.ones(width))[width // 2 :][: len(values)]


def centred_mean(values: Array, width: int) -> Array:
    return centred_sum(values, width) / centred_sum(np.ones(len(values)), width)


def steps_in(days: int, step_days: int) -> int:
    """A window's width."""
    return max(1, round(days / step_days))


def fill_gaps(values: Array) -> Array:
    """Straight lines across NaN, and level at the ends. One value at least must be known."""
    known = np.flatnonzero(~np.isnan(values))
    return np.interp(np.arange(len(values)), known, values[known])
