"""Summaries of draws, and their blending across the stretches of a long series."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rtbench import QUANTILE_LEVELS
from rtbench_latent_renewal.reports.calendar import Steps
from rtbench_toolkit import Array

MEAN, ABOVE_1 = len(QUANTILE_LEVELS), len(QUANTILE_LEVELS) + 1
"""A summary has a row per step: the quantiles, and then these two columns."""


def summarise(draws: Array) -> Array:
    """Of shape (draws, steps)."""
    return np.column_stack([quantiles(draws, QUANTILE_LEVELS), draws.mean(axis=0), (draws > 1).mean(axis=0)])


def quantiles(draws: Array, levels: Sequence[float]) -> Array:
    """Hazen's quantiles, of shape (steps, levels). One sort takes a fifth of the time of `np.quantile`."""
    ordered = draws.T.copy()
    ordered.sort()
    below, share = np.divmod(np.clip(np.multiply(levels, len(draws)) - 0.5, 0, len(draws) - 1 - 1e-9), 1)
    lower = ordered[:, below.astype(int)]
    return lower + share * (ordered[:, below.astype(int) + 1] - lower)


class Blend:
    """The weighted mean of the stretches' summaries, on one series' steps."""

    def __init__(self, steps: Steps) -> None:
        self._steps, self._sums, self.weights = steps, np.zeros((steps.number, ABOVE_1 + 1)), np.zeros(steps.number)

    def add(self, daily: Array, start: int, weight: Array) -> None:
        """Draws of shape (draws, days) that begin on this day of the calendar, with a weight for each day."""
        steps, days = self._steps.since(start).within(len(weight))
        if steps.stop > steps.start:
            weight = weight[days][:: self._steps.days]
            self._sums[steps] += weight[:, None] * summarise(self._steps.of(daily[:, days]))
            self.weights[steps] += weight

    def summary(self, over: NDArray[np.bool_], then: Array | float = 0.0) -> Array:
        """Steps in no stretch are NaN, or are `then` if the outbreak is `over` on their last day."""
        summary, (start, days, number, _) = self._means(), self._steps
        summary[(self.weights == 0) & over[start + days - 1 :: days][:number]] = then
        return summary

    def median(self) -> Array:
        return self._means()[:, QUANTILE_LEVELS.index(0.5)]

    def _means(self) -> Array:
        return self._sums / np.where(self.weights > 0, self.weights, np.nan)[:, None]
