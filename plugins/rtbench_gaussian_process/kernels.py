"""The Gaussian processes that log Rt may follow."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import toeplitz

from rtbench_toolkit import Array

# Every process is scaled so that its magnitude is the standard deviation of log Rt's change over a fortnight.
_FORTNIGHT = 14
MAGNITUDES = np.geomspace(0.005, 3, 57)
LOG_MAGNITUDE_PRIOR = -0.5 * np.log(MAGNITUDES / 0.2) ** 2

# In days. Each kernel has the range over which it differs from the others.
_LENGTH_SCALES = {
    ("matern12", "level"): (15, 60, 240),
    ("matern12", "change"): (2, 6, 18),
    ("matern32", "level"): (7, 14, 28, 56),
    ("matern32", "change"): (2, 6, 18),
    ("squared-exponential", "level"): (6, 10, 16, 26, 42),
    ("squared-exponential", "change"): (4, 10, 25),
}


class Shape(NamedTuple):
    """A process, but for its magnitude."""

    kernel: str
    process: str
    length_scale: float


def shapes(kernel: str, process: str) -> list[Shape]:
    """The shapes to average over, all equally likely beforehand."""
    return [
        Shape(*kind, scale)
        for kind, scales in _LENGTH_SCALES.items()
        if kernel in ("all", kind[0]) and process in ("both", kind[1])
        for scale in scales
    ]


def correlation(shape: Shape, days: Array) -> Array:
    distance = np.abs(days) / shape.length_scale
    if shape.kernel == "matern12":
        return np.exp(-distance)
    if shape.kernel == "matern32":
        return (1 + np.sqrt(3) * distance) * np.exp(-np.sqrt(3) * distance)
    return np.exp(-np.minimum(distance**2 / 2, 100))


def covariance(shape: Shape, knots: int, spacing: float) -> Array:
    """Of log Rt at evenly spaced knots, at a magnitude of 1. A process of changes is 0 at the first knot."""
    days = np.arange(knots, dtype=np.float64) * spacing
    if shape.process == "level":
        return toeplitz(correlation(shape, days)) / (2 - 2 * correlation(shape, np.array(_FORTNIGHT)))
    # The variance of a sum of n daily changes, from which the covariance of any two such sums follows.
    daily = correlation(shape, np.arange(max(days[-1], _FORTNIGHT) + 1))
    summed = np.concatenate([[0], np.cumsum(2 * np.cumsum(daily) - 1)])
    variance = np.interp(days, np.arange(len(summed)), summed) / summed[_FORTNIGHT]
    return (variance[:, None] + variance - toeplitz(variance)) / 2


@lru_cache(maxsize=64)
def root(shape: Shape, knots: int, spacing: float) -> Array:
    """The covariance's lower Cholesky factor. That of fewer knots is its upper left corner."""
    return np.linalg.cholesky(covariance(shape, knots, spacing) + 1e-7 * np.eye(knots)).astype(np.float64, copy=False)
