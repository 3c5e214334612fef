"""Each place's weekly level and growth, as they could be known in each past week.

Running the whole model on every past week would cost too much, so a Kalman filter of two states stands in for it here.
Every array has the shape (places, weeks).
"""

from functools import cached_property

import numpy as np

from rtbench_toolkit import Array

# On the log scale, by week. These were chosen on the development splits of US influenza and COVID-19 admissions.
GROWTH_SD, LEVEL_SD, REPORT_SD, GROWTH_KEPT = 0.15, 0.05, 0.1, 0.8
_OWN_COURSE = 0.03
"""The variance by which even the best measured place departs from the others, which bounds its weight among them."""
_VAGUE, _KNOWN = 1e3, 1.0
"""The variance of a level before any count, and the most at which it counts as known."""


class Tracks:
    def __init__(self, counts: Array, teaches: Array) -> None:
        """`teaches` says of each place whether it is evidence, which a total is not."""
        self.logs, self.teaches = np.log1p(counts), teaches
        self.level, self.growth, self.variance = _filtered(self.logs, 1 / (counts + 1) + REPORT_SD**2)

    @cached_property
    def noise(self) -> Array:
        """The variance that few counts add to a forecast's error: the level's, and that of the count to come."""
        return self.variance + np.exp(-np.maximum(self.level, 0))

    def shared(self, values: Array) -> Array:
        """The mean over places in each week, of shape (1, weeks). Well measured places weigh more."""
        weights = np.where(np.isfinite(values) & self.teaches[:, None], 1 / (self.variance + _OWN_COURSE), 0)
        return np.nansum(values * weights, axis=0, keepdims=True) / weights.sum(axis=0)


def _filtered(logs: Array, noise: Array) -> Array:
    """A level with a fading growth. It gives both, and the level's variance, each from the weeks so far."""
    level, growth, both = np.zeros((3, len(logs)))
    of_level, of_growth = np.full(len(logs), _VAGUE), np.full(len(logs), GROWTH_SD**2 / (1 - GROWTH_KEPT**2))
    result = np.empty((3, *logs.shape))
    for week, (seen, variance) in enumerate(zip(logs.T, noise.T, strict=True)):
        growth, of_growth, both = GROWTH_KEPT * growth, GROWTH_KEPT**2 * of_growth + GROWTH_SD**2, GROWTH_KEPT * both
        level, of_level, both = level + growth, of_level + 2 * both + of_growth + LEVEL_SD**2, both + of_growth
        miss, precision = np.nan_to_num(seen - level), np.nan_to_num(1 / (of_level + variance))
        level, growth = level + of_level * precision * miss, growth + both * precision * miss
        of_growth = of_growth - both**2 * precision
        of_level, both = of_level * (1 - of_level * precision), both * (1 - of_level * precision)
        result[:, :, week] = level, growth, of_level
    result[:2, result[2] > _KNOWN] = np.nan
    return result


def earlier(values: Array, weeks: int) -> Array:
    """Each week holds the value of so many weeks before, or after if that is negative."""
    padded = np.pad(values, ((0, 0), (abs(weeks), abs(weeks))), constant_values=np.nan)
    return padded[:, abs(weeks) - weeks :][:, : values.shape[1]]


def running_mean(values: Array, kept: float = 1.0) -> Array:
    """Of the known values so far, each of which keeps this share of its weight from one week to the next."""
    from scipy.signal import lfilter

    sums, weights = lfilter([1], [1, -kept], [np.nan_to_num(values), np.isfinite(values)])
    return np.asarray(sums / weights)
