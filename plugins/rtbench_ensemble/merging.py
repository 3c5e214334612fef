"""Merging several estimates of one Rt as a meta-analysis with random effects does (DerSimonian and Laird)."""

from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from rtbench import QUANTILE_LEVELS

_SCORES = np.array([NormalDist().inv_cdf(level) for level in QUANTILE_LEVELS])
_LOWER, _MEDIAN, _UPPER = (QUANTILE_LEVELS.index(level) for level in (0.1, 0.5, 0.9))
_LEAST_RT, _LEAST_SD = 1e-3, 1e-6


def merged_by_precision(quantiles: NDArray[np.float64]) -> NDArray[np.float64]:
    """Quantiles of shape (steps, levels), from those of shape (estimates, steps, levels). NaN is no estimate.

    Each estimate is taken as normal in log Rt. Where they lie further apart than their variances allow, the excess is
    added to each variance, which widens the result and evens the weights. A step with one estimate keeps it as it is.
    """
    logs = np.log(np.maximum(quantiles, _LEAST_RT))
    known = ~np.isnan(logs[..., _MEDIAN])
    count = known.sum(axis=0)
    centres = np.nan_to_num(logs[..., _MEDIAN])
    sds = (logs[..., _UPPER] - logs[..., _LOWER]) / (_SCORES[_UPPER] - _SCORES[_LOWER])
    variances = np.where(known, np.maximum(sds, _LEAST_SD) ** 2, np.inf)
    with np.errstate(divide="ignore", invalid="ignore"):
        weights = 1 / variances
        total = weights.sum(axis=0)
        scatter = (weights * (centres - (weights * centres).sum(axis=0) / total) ** 2).sum(axis=0)
        between = np.maximum((scatter - (count - 1)) / (total - (weights**2).sum(axis=0) / total), 0)
        weights = 1 / (variances + between)
        total = weights.sum(axis=0)
        merged = np.exp(((weights * centres).sum(axis=0) / total)[:, None] + _SCORES / np.sqrt(total)[:, None])
    return np.where(count[:, None] > 1, merged, np.fmax.reduce(quantiles, axis=0))
