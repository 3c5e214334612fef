"""The shared rule that turns any estimator's latest Rt into counts. docs/backtest.md states it."""

from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp, ndtri

from rtbench.core.arrays import Series, interpolate_missing
from rtbench.core.distribution import Distribution
from rtbench.core.estimate import QUANTILE_LEVELS
from rtbench.core.observations import Observations

PATHS = 1000
# Chosen on the development split of the German dataset.
_LATE_REPORTS_SD = 0.2
_DEFAULT_SURPRISE, _LEAST_SURPRISE = 0.3, 0.02
_WEEKDAY_WEEKS = 8
_FASTEST_GROWTH = 0.5
_MOST_CHANGE = np.log(1e4)
_LEVEL_SCORES = ndtri(QUANTILE_LEVELS)

# For steps of several days. These were chosen on the development splits of US influenza and COVID-19 admissions, by the
# mean log WIS of 17 estimators. Changes are on the log scale, and a "week" is the nearest whole number of steps.
_LEAST_PERSISTENCE = 0.5  # The share of one week's growth that is left in the next.
_LEAST_GROWTH_LIMIT = 0.25  # A week. However flat the past, an estimate may bring this much change.
_SURPRISE_RANGE = (0.1, 0.5)  # A week. Twenty counts cannot show less, and more comes of a break in reporting.
_WEEKS_OF_DEFAULT_SURPRISE = 25  # The default weighs as much as this many weeks of the series' own errors.
_DRIFT_POWER = 0.75  # Of the weeks ahead. It would be 0.5 for errors in the level alone, and 1 for one in the growth.


def normal_scores(rng: np.random.Generator) -> Series:
    """A standard normal value for each path, evenly spread so that quantiles have little Monte Carlo error."""
    return rng.permutation(ndtri((np.arange(PATHS) + 0.5) / PATHS))


def at_scores(quantiles: Series, scores: Series) -> Series:
    """Values with these quantiles: straight between them on the scale of normal scores, and onwards beyond them."""
    upper = np.clip(np.searchsorted(_LEVEL_SCORES, scores), 1, len(_LEVEL_SCORES) - 1)
    slopes = np.diff(quantiles) / np.diff(_LEVEL_SCORES)
    return quantiles[upper] + slopes[upper - 1] * (scores - _LEVEL_SCORES[upper])


def growth_rate(rt: Series, generation_interval: Distribution) -> Series:
    """The growth a day at which Rt renews the infections (Wallinga and Lipsitch 2007).

    The interval is taken in days whatever the step, since whole weeks would stretch one of three days to seven.
    """
    return np.interp(np.log(np.maximum(rt, 1e-9)), *_renewal_curve(generation_interval))


@lru_cache(8)
def _renewal_curve(generation_interval: Distribution) -> tuple[Series, Series]:
    weights = generation_interval.weights(first_lag=1)
    rates = np.linspace(-_FASTEST_GROWTH, _FASTEST_GROWTH, 1001)
    return -logsumexp(-rates[:, None] * np.arange(len(weights)), b=weights, axis=1), rates


class Projection:
    """What one origin's counts say about the cases yet to be reported on some steps, which may lie past the end."""

    def __init__(self, data: Observations, steps: NDArray[np.int64]) -> None:
        self._data, self._steps = data, steps
        self._week = max(1, round(7 / data.step_days))
        self._week_days = self._week * data.step_days
        self._share = np.where(np.isnan(data.cases), 0, data.completeness)
        # Counts that are mostly guesswork would pass for noise.
        self._settled = np.where(self._share > 0.5, data.cases / np.maximum(self._share, 0.5), np.nan)
        self._inside = np.clip(steps, 0, len(data) - 1)
        self.share_in = np.where(steps == self._inside, self._share[self._inside], 0)
        """Of each step's final count. It is 0 for a step that is missing or yet to come."""
        self.known = np.where(self.share_in > 0, data.cases[self._inside], 0)

    def from_rt(self, quantiles: Series, rng: np.random.Generator) -> Series:
        """Expected cases yet to be reported, of shape (paths, steps), from an Rt with these quantiles."""
        interval = self._data.generation_interval
        growth = growth_rate(at_scores(quantiles, normal_scores(rng)), interval)
        return self._to_come(growth, max(7, interval.mean), self._surprise_in_trend, rng)

    def from_last_value(self, rng: np.random.Generator) -> Series:
        """The same if the last week repeats, and changes as much as past weeks have."""
        return self._to_come(np.zeros(PATHS), 7, self._surprise(order=1), rng)

    def scatter(self, days: float) -> float:
        """The sd of the log of a total of so many days, beyond that of a week's."""
        return self._daily_scatter * np.sqrt(1 / days - 1 / 7) if days < 7 and self._data.step_days == 1 else 0.0

    def _to_come(self, growth: Series, level_days: float, noise: float, rng: np.random.Generator) -> Series:
        data = self._data
        days_in = np.cumsum(self._share[::-1]) * data.step_days
        recent = np.arange(len(data))[-1 - int(np.searchsorted(days_in, level_days - 0.5)) :]
        exposure = self._share[recent] * self._weekday[recent % 7]
        centre = np.average(recent, weights=exposure + 1e-9)

        def trend(steps: NDArray[np.int64]) -> Series:
            return np.exp(np.clip(self._change(growth, (steps - centre) * data.step_days), -_MOST_CHANGE, _MOST_CHANGE))

        level = rng.gamma(np.nansum(data.cases[recent]) + 1 / 3, size=PATHS) / (trend(recent) @ exposure + 1e-9)
        weeks = np.abs(self._steps - centre) * data.step_days / self._week_days
        spread = noise * (weeks if data.step_days == 1 else weeks**_DRIFT_POWER)
        drift = np.exp(np.outer(normal_scores(rng), spread).clip(max=_MOST_CHANGE))
        expected = level[:, None] * trend(self._steps) * self._weekday[self._steps % 7] * drift
        earlier = self._steps < recent[0]
        expected[:, earlier] = interpolate_missing(self._settled)[self._inside[earlier]]
        # Benktander's rule: the more of a count is in, the more it is trusted over the trend to say what is not.
        lacking = 1 - self.share_in
        late = np.exp(np.outer(normal_scores(rng), _LATE_REPORTS_SD * (self.share_in > 0)))
        return lacking * (self.known + lacking * expected) * late

    def _change(self, growth: Series, days: Series) -> Series:
        """The change in log counts over so many days, of shape (paths, days), from each path's growth a day.

        On steps of several days the growth is bounded, and fades. Such steps say little of Rt if a generation is
        shorter than they are, and four weeks would compound an error in it over nine generations of influenza.
        """
        if self._data.step_days == 1:
            return np.outer(growth, days)
        limit, persistence = self._past_growth
        weeks = days / self._week_days
        # The sum of persistence to the powers 1 to n, for any n.
        faded = np.sign(weeks) * persistence * (1 - persistence ** np.abs(weeks)) / (1 - persistence)
        return np.outer(np.clip(growth * self._week_days, -limit, limit), faded)

    @cached_property
    def _past_growth(self) -> tuple[float, float]:
        """The root mean square of past weeks' growth, and its correlation about zero from one week to the next."""
        logs = np.log(_moving_total(self._settled, self._week) + 1)
        growth = logs[self._week :] - logs[: -self._week]
        pairs = np.column_stack([growth[: -self._week], growth[self._week :]])
        pairs = pairs[np.isfinite(pairs).all(axis=1)]
        if len(pairs) < 3 * self._week or not pairs.any():
            return _LEAST_GROWTH_LIMIT, _LEAST_PERSISTENCE
        persistence = np.mean(pairs.prod(axis=1)) / np.mean(pairs**2)
        limit = max(float(np.sqrt(np.nanmean(growth**2))), _LEAST_GROWTH_LIMIT)
        return limit, float(np.clip(persistence, _LEAST_PERSISTENCE, 1 - 1e-6))

    @cached_property
    def _surprise_in_trend(self) -> float:
        return self._surprise(order=2)

    def _surprise(self, order: int) -> float:
        """The sd of the error in a week's log total, beyond Poisson noise, when predicted from the week before it
        (order 1) or from the growth over the two before it (order 2)."""
        totals = _moving_total(self._settled, self._week) + 1
        errors, poisson = np.log(totals), 1 / totals
        for _ in range(order):
            errors = errors[self._week :] - errors[: -self._week]
        poisson = poisson[order * self._week :] * (2, 6)[order - 1]
        usable = np.isfinite(errors)
        if usable.sum() < 3 * self._week:
            return _DEFAULT_SURPRISE
        # From the mean absolute error, so that one backlog does not pass for noise in every week.
        variance = np.pi / 2 * np.mean(np.abs(errors[usable])) ** 2 - np.mean(np.sqrt(poisson[usable])) ** 2
        own = float(np.sqrt(max(variance, _LEAST_SURPRISE**2)))
        if self._data.step_days == 1:
            return own
        # Twenty weekly counts measure it poorly, so it is drawn towards the default.
        weeks = usable.sum() / self._week
        trust = weeks / (weeks + _WEEKS_OF_DEFAULT_SURPRISE)
        return float(np.clip(own, *_SURPRISE_RANGE) ** trust * _DEFAULT_SURPRISE ** (1 - trust))

    @cached_property
    def _beside_week(self) -> tuple[NDArray[np.int64], Series, Series]:
        """Recent days, their counts, and the mean of the week around each."""
        means = _moving_total(self._settled, 7) / 7
        days = np.flatnonzero(means > 0)[-7 * _WEEKDAY_WEEKS :]
        return days + 3, self._settled[days + 3], means[days]

    @cached_property
    def _weekday(self) -> Series:
        """Each weekday's count over its week's mean. It is drawn towards 1 where the counts are few."""
        if self._data.step_days > 1:
            return np.ones(7)
        days, counts, means = self._beside_week
        weights = means / (means + 10)
        factors = (np.bincount(days % 7, weights * counts / means, 7) + 0.1) / (np.bincount(days % 7, weights, 7) + 0.1)
        return factors / factors.mean()

    @cached_property
    def _daily_scatter(self) -> float:
        days, counts, means = self._beside_week
        if not len(days):
            return 0.0
        expected = means * self._weekday[days % 7] + 1
        return float(np.sqrt(max(np.mean(np.log((counts + 1) / expected) ** 2 - 1 / expected), 0)))


def _moving_total(values: Series, width: int) -> Series:
    return np.convolve(values, np.ones(width), "valid") if len(values) >= width else values[:0]
