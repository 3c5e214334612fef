"""Quantiles of distributions on a grid, and of counts."""

import math

import numpy as np
from scipy.special import gammaincinv

from rtbench_toolkit import Array
from rtbench_toolkit.compiling import kernel

_LARGE_COUNT = 200.0


def grid_quantiles(probabilities: Array, grid: Array, levels: Array, interpolate: bool) -> Array:
    """Quantiles of each row: spread over the cell around each point, or else the points themselves."""
    cumulative = probabilities.cumsum(axis=1)
    cell = np.array([row.searchsorted(levels) for row in cumulative]).clip(max=len(grid) - 1)
    beyond = (np.take_along_axis(cumulative, cell, axis=1) - levels) / np.take_along_axis(probabilities, cell, axis=1)
    return np.interp(cell + 0.5 - beyond, np.arange(len(grid)), grid) if interpolate else grid[cell]


def share_above_1(probabilities: Array, grid: Array, interpolate: bool) -> Array:
    above = np.clip((grid - 1) / (grid[1] - grid[0]) + 0.5, 0, 1) if interpolate else (grid > 1).astype(float)
    return probabilities @ above


def count_quantiles(mean: Array, excess_variance: Array, levels: Array) -> Array:
    """Quantiles of the negative binomial with each mean and the variance mean + excess. Large ones are a gamma's."""
    excess_variance = np.maximum(excess_variance, 1e-9 * mean**2)
    quantiles = np.outer(np.where(mean < 1e-12, 0, np.nan), levels)
    _sum_to_quantiles(mean, mean**2 / excess_variance, levels, quantiles)
    large = np.isnan(quantiles[:, -1])
    scale = (1 + excess_variance[large] / mean[large])[:, None]
    quantiles[large] = np.round(gammaincinv(mean[large, None] / scale, levels) * scale)
    return quantiles


@kernel
def _sum_to_quantiles(mean: Array, sizes: Array, levels: Array, quantiles: Array) -> None:
    for t in range(len(mean)):
        if 1e-12 <= mean[t] < _LARGE_COUNT:
            size = sizes[t]
            count, probability = 0, math.exp(-size * math.log1p(mean[t] / size))
            below = probability
            for level in range(len(levels)):
                while below < levels[level]:
                    probability *= (count + size) / (count + 1) * mean[t] / (mean[t] + size)
                    count, below = count + 1, below + probability
                quantiles[t, level] = count
