"""Quantiles of distributions on a grid, and of counts."""

import math

import numpy as np
from scipy.special import gammaincinv

from rtbench_epifilter.model import Array
from rtbench_toolkit.compiling import kernel

_LARGE_COUNT = 200.0


def grid_quantiles(probabilities: Array, grid: Array, levels: Array, interpolate: bool) -> Array:
    """Quantiles of each row: spread over the cell around each point, or else the points themselves."""
    position = np.full((len(probabilities), len(levels)), np.nan)
    _positions(probabilities, levels, position)
    return np.interp(position - 0.5, np.arange(len(grid)), grid) if interpolate else grid[position.astype(np.int64)]


def share_above_1(probabilities: Array, grid: Array, interpolate: bool) -> Array:
    above = np.clip((grid - 1) / (grid[1] - grid[0]) + 0.5, 0, 1) if interpolate else (grid > 1).astype(float)
    return probabilities @ above


@kernel
def _positions(probabilities: Array, levels: Array, positions: Array) -> None:
    """Fill in the index of the cell in which each level is reached, plus the share of the cell that it takes."""
    for t in range(len(probabilities)):
        below, level = 0.0, 0
        for j in range(probabilities.shape[1]):
            while level < len(levels) and below + probabilities[t, j] >= levels[level]:
                positions[t, level] = j + min((levels[level] - below) / probabilities[t, j], 1 - 1e-9)
                level += 1
            below += probabilities[t, j]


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
