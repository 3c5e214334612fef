"""Moving an estimate from one series' steps to another's."""

import warnings

import numpy as np

from rtbench import Observations
from rtbench_toolkit import Array


def on_steps_of(target: Observations, quantiles: Array, source: Observations, days_later: int) -> Array:
    """Each step of the target gets the mean of the quantiles over those of its days that have any.

    The quantiles are on the steps of the source, which begins `days_later` than the target.
    """
    steps = (np.arange(len(target) * target.step_days) - days_later) // source.step_days
    inside = (steps >= 0) & (steps < len(source))
    by_day = np.where(inside[:, None], quantiles[np.where(inside, steps, 0)], np.nan)
    return mean_of_known(by_day.reshape(len(target), target.step_days, -1), axis=1)


def mean_of_known(values: Array, axis: int) -> Array:
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # Of steps that have no value.
        return np.asarray(np.nanmean(values, axis=axis))
