"""Bounding by the population a forecast whose method takes no account of it."""

import numpy as np

from rtbench.core.arrays import Series
from rtbench.core.estimate import FINE_LEVELS, QUANTILE_LEVELS, Estimate, at_levels
from rtbench.core.observations import Observations


def depleted(forecast: Estimate, data: Observations, nowcast: Estimate | None = None) -> Estimate:
    """With no joint draws, each quantile is taken as a path."""
    past = data.filled_cases if nowcast is None else np.fmax(data.filled_cases, nowcast.median)
    if not forecast.has_intervals:
        return Estimate.from_point(_depleted_paths(forecast.mean[None], past, data)[0])
    paths = at_levels(forecast.quantiles, QUANTILE_LEVELS, FINE_LEVELS).T if forecast.draws is None else forecast.draws
    return Estimate.from_draws(_depleted_paths(paths, past, data))


def _depleted_paths(paths: Series, past: Series, data: Observations) -> Series:
    """Run each path, of shape (paths, steps), through the renewal equation again as people become immune.

    A path implies an Rt on each step: its cases over its infection pressure. That Rt holds while S₀ cases are left in
    the population, as now. With S left and the pressure Λ, the step brings S × (1 − exp(−Rt × Λ / S₀)) cases.
    """
    assert data.population is not None
    weights = data.generation_weights[:0:-1]
    lags = len(weights)
    at_first = max(data.population * data.reported_share - past.sum(), 1e-9)
    infectors = past if data.imported is None else past + np.nan_to_num(data.imported)
    history = np.tile(np.pad(infectors, (lags, 0))[-lags:], (len(paths), 1))
    free = np.hstack([history, np.clip(np.nan_to_num(paths), 0, 1e200)])
    slowed, left = free.copy(), np.full(len(paths), at_first)
    for step in range(paths.shape[1]):
        before = slice(step, step + lags)
        pressure, free_pressure = slowed[:, before] @ weights, free[:, before] @ weights
        share = np.divide(pressure, free_pressure, out=np.ones(len(paths)), where=free_pressure > 0)
        slowed[:, lags + step] = -left * np.expm1(-free[:, lags + step] * share / at_first)
        left -= slowed[:, lags + step]
    return np.where(np.isnan(paths), np.nan, slowed[:, lags:])
