"""Noise in reports is seldom even: weekends scatter more, and so do all counts as surveillance winds down."""

import numpy as np

from rtbench_toolkit import Array, Indices
from rtbench_toolkit.smoothing import centred_sum

_WINDOW = 29
"""In reports."""
_OUTLYING = 9.0
"""No squared residual counts for more."""


def relative_variances(squares: Array, weekdays: Indices) -> Array:
    """Each report's variance relative to the others', by weekday and by period, from squared standard residuals.

    It is 1 throughout unless the residuals differ by clearly more than chance.
    """
    squares = np.minimum(np.nan_to_num(squares), _OUTLYING)
    if len(squares) < _WINDOW or not squares.any():
        return np.ones(len(squares))
    squares = squares / squares.mean()
    by_weekday = _shrunk(np.bincount(weekdays, squares)[weekdays], np.bincount(weekdays)[weekdays])
    squares = squares / by_weekday
    by_period = _shrunk(centred_sum(squares / squares.mean(), _WINDOW), centred_sum(np.ones(len(squares)), _WINDOW))
    return by_weekday * by_period


def _shrunk(sums: Array | Indices, counts: Array | Indices) -> Array:
    """Means of squares, drawn towards 1 as James and Stein would."""
    means, by_chance = sums / counts, 2 / counts
    spread = max(float(np.mean((means - 1) ** 2 - 1.5 * by_chance)), 0)
    return np.maximum(1 + (means - 1) * spread / (spread + by_chance), 0.2)
