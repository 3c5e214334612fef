"""From Rt to the growth rate of infections, through the generation interval."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from rtbench.analysis.quantiles import quantiles_at, summarised
from rtbench.core.arrays import Series
from rtbench.core.distribution import Distribution
from rtbench.core.estimate import FINE_LEVELS, QUANTILE_LEVELS, Estimate, at_levels
from rtbench.core.observations import Observations

_LEAST_RT = 1e-3  # An Rt of 0 is a growth rate of minus infinity.
_RATES = np.sinh(np.linspace(-6, 6, 4001)) / 20
# Interpolated quantiles are linear in the given ones, and so is their mean. Adding 9 keeps them above 0.
_MEAN_OF_QUANTILES = at_levels(np.eye(len(QUANTILE_LEVELS)) + 9, QUANTILE_LEVELS, FINE_LEVELS).mean(axis=1) - 9
_PROBE_STEPS, _PROBE_GROWTH = 20, 0.2


def growth_rate(rt: Series | float, interval: Distribution, step_days: int = 1) -> Series:
    """The rate r a day that solves Rt × Σ w_s e^(−rs) = 1 (Wallinga and Lipsitch), with w on steps of `step_days`."""
    return np.asarray(np.interp(np.log(np.maximum(rt, _LEAST_RT)), _log_rts(interval, step_days), _RATES))


def growth(rt: Estimate, interval: Distribution, step_days: int, levels: Sequence[float] = ()) -> Estimate:
    """The rate rises with Rt, so each quantile of Rt gives the same quantile of the rate."""
    rates = growth_rate(rt.quantiles, interval, step_days)
    if not rt.has_intervals:
        return Estimate.from_point(rates[:, 0])
    further = dict(zip(levels, growth_rate(quantiles_at(rt, levels), interval, step_days).T, strict=True))
    return replace(summarised(Estimate.from_quantiles(rates, mean=rates @ _MEAN_OF_QUANTILES)), further=further)


def doubling_days(rate: Series) -> Series:
    """Negative for halving, and NaN where there is neither."""
    return np.log(2) / np.where(np.abs(rate) < 1e-9, np.nan, rate)


def taken_as_known(distribution: Distribution) -> Distribution:
    return replace(distribution, mean_sd=0.0, sd_sd=0.0)


def interval_step(fit: Callable[[Observations], Estimate | None], like: Observations) -> int:
    """Whether a method rounds the generation interval to the data's steps or to days, where that matters.

    Its Rt must be turned back into growth in the same way. No method declares this, so it is tried on steady growth.
    """
    days, interval = like.step_days, taken_as_known(like.generation_interval)
    rate = _PROBE_GROWTH / days
    daily, stepwise = (float(np.interp(rate, _RATES, _log_rts(interval, step))) for step in (1, days))
    if abs(stepwise / daily - 1) < 0.05:
        return 1
    cases = np.round(1000 * np.exp(_PROBE_GROWTH * np.arange(_PROBE_STEPS)))
    tests = None if like.tests is None else np.full(_PROBE_STEPS, 10 * cases[-1])
    delay = like.delay and taken_as_known(like.delay)
    estimate = fit(Observations(cases, interval, step_days=days, delay=delay, tests=tests))
    middle = np.zeros(0) if estimate is None else estimate.median[_PROBE_STEPS // 2 : -3]
    if not (middle > 0).any():
        return 1
    found = np.median(np.log(middle[middle > 0]))
    return days if abs(found - stepwise) < abs(found - daily) else 1


@lru_cache(maxsize=16)
def _log_rts(interval: Distribution, step_days: int) -> Series:
    """Log Rt at each of `_RATES`."""
    weights = interval.weights(step_days, first_lag=1)
    lags = np.flatnonzero(weights)
    terms = np.log(weights[lags]) - np.outer(_RATES, lags * step_days)
    top = terms.max(axis=1)
    return np.asarray(-top - np.log(np.exp(terms - top[:, None]).sum(axis=1)))
