"""The reports as a filter reads them, with their weekday pattern and their noise measured beforehand."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from rtbench_sepiar.deconvolution import richardson_lucy
from rtbench_toolkit import Array

# Counts are never taken as more exact than this share of their size, or no particle would fit a large one.
MIN_NOISE = 0.02
_TYPICAL_OVERDISPERSION = 0.02
_NEIGHBOURING_REPORTS = 25
_NEIGHBOURING_WEEKS = 5
_UNUSUAL_VARIANCE_RATIO = 3
ROUGH_ITERATIONS = 10
"""Of a deconvolution that is meant to follow the epidemic and not its noise."""


class Counts(NamedTuple):
    """A value per day."""

    total: Array
    """The count of the report that closes on this day, or NaN if none does."""
    exposure: Array
    """What the day's cases are multiplied by on their way into a report. It is 0 if they reach none."""
    overdispersion: Array
    """φ: a report with mean μ has variance μ + φμ²."""

    def closing_days(self) -> NDArray[np.intp]:
        return np.flatnonzero(~np.isnan(self.total))

    def as_reported(self, cases: Array) -> Array:
        """What daily cases, along the last axis, add to each report. They must end on a day that closes one."""
        days = cases.shape[-1]
        opening = np.concatenate([[0], self.closing_days() + 1])
        return np.add.reduceat(cases * self.exposure[:days], opening[opening < days], axis=-1)

    def smooth_cases(self, sd_days: float) -> Array:
        """Daily cases up to the last report, freed of their exposure and smoothed, with any gaps bridged."""
        closing = self.closing_days()
        exposure = self.exposure[: closing[-1] + 1]
        rate = self.total[closing] / self.as_reported(np.ones(len(exposure)))
        cases = exposure * np.repeat(rate, np.diff(closing, prepend=-1))
        cases, exposure = (gaussian_filter1d(daily, sd_days, mode="nearest") for daily in (cases, exposure))
        seen = np.flatnonzero(exposure)
        return np.interp(np.arange(len(cases)), seen, cases[seen] / exposure[seen])


def weekday_factors(cases: Array) -> Array:
    """Each day's ratio to its week, pooled over nearby weeks, and drawn to 1 where chance could explain the pattern.

    `cases` is NaN on days that have no count of their own.
    """
    days = len(cases)
    if days < 21:
        return np.ones(days)
    trend = np.pad(np.convolve(cases, np.ones(7) / 7, "valid"), 3, constant_values=np.nan)
    usable = trend > 0
    ratio = np.divide(cases, trend, out=np.ones(days), where=usable)
    precision = np.where(usable, trend / (1 + _TYPICAL_OVERDISPERSION * trend), 0)
    ratio, precision = (np.pad(values, (0, -days % 7)).reshape(-1, 7) for values in (ratio, precision))

    weeks = np.arange(len(ratio))
    nearby = np.exp(-0.5 * ((weeks[:, None] - weeks) / _NEIGHBOURING_WEEKS) ** 2)
    weight = nearby @ precision + 1e-6
    effect = nearby @ (precision * (ratio - 1)) / weight
    scatter = nearby @ (precision * (ratio - 1) ** 2) / weight - effect**2
    weeks_pooled = weight**2 / (nearby**2 @ precision**2 + 1e-12)
    by_chance = (scatter / np.maximum(weeks_pooled - 1, 1e-3)).mean(axis=1, keepdims=True)
    trusted = np.clip(1 - (by_chance / ((effect**2).mean(axis=1, keepdims=True) + 1e-12) * 2.5) ** 2, 0, 1)
    factors = np.maximum(1 + trusted * effect, 0.01)
    return (factors / factors.mean(axis=1, keepdims=True)).ravel()[:days]


def measure_overdispersion(total: Array, exposure: Array) -> Array:
    """φ around each report, from fourth differences, which a smooth epidemic curve all but cancels."""
    if len(total) < 5:
        return np.full(len(total), _TYPICAL_OVERDISPERSION)
    difference = np.array([1, -4, 6, -4, 1]) / np.sqrt(70)
    rate = total / exposure
    level = np.convolve(total, [1, 4, 6, 4, 1], "valid") / np.convolve(exposure, [1, 4, 6, 4, 1], "valid") + 1e-9
    poisson = np.convolve(1 / exposure, difference**2, "valid") / level
    excess = (np.convolve(rate, difference, "valid") / level) ** 2 - poisson
    # Small counts say little of φ. Where all are small, a typical value stands in, with the weight of half a report.
    weight = (1 + poisson / _TYPICAL_OVERDISPERSION) ** -2
    prior_weight = 0.5 / (2.5 * _NEIGHBOURING_REPORTS) * np.clip(weight.mean(), 0.01, 1)

    def nearby(values: Array) -> Array:
        return gaussian_filter1d(np.pad(values, 2), _NEIGHBOURING_REPORTS, mode="constant")

    pooled = (nearby(weight * excess) + prior_weight * _TYPICAL_OVERDISPERSION) / (nearby(weight) + prior_weight)
    usual = np.maximum(pooled, 0)
    # Around a holiday or a backlog the counts are far noisier than usual, and would drag Rt about.
    here = gaussian_filter1d(np.pad((excess + poisson) / _UNUSUAL_VARIANCE_RATIO - poisson, 2, "edge"), 1.5)
    return np.minimum(np.maximum(usual, here), 5) + MIN_NOISE**2


def unexplained_overdispersion(counts: Counts, delay: Array) -> Array:
    """φ at each report, from turns in the counts that are too sharp to have come through the delay.

    A dip that lasts all through a holiday is smooth enough to escape `measure_overdispersion`, yet no Rt explains it.
    """
    infections, _ = richardson_lucy(counts.smooth_cases(0.5), delay, ROUGH_ITERATIONS)
    expected = counts.as_reported(np.convolve(np.pad(infections, (len(delay) - 1, 0), "edge"), delay, "valid"))
    total = counts.total[counts.closing_days()]
    level = (expected + total) / 2 + 1
    return gaussian_filter1d(((total - expected) ** 2 - 2 * level) / level**2, 2)
