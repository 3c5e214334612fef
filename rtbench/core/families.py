"""Distribution functions of the families that a duration can follow, each given by its mean and sd."""

import math
from collections.abc import Callable

import numpy as np

from rtbench.core.arrays import Series


def gamma_cdf(days: Series, mean: float, sd: float) -> Series:
    from scipy.special import gammainc

    return gammainc((mean / sd) ** 2, np.maximum(days, 0) * mean / sd**2)


def lognormal_cdf(days: Series, mean: float, sd: float) -> Series:
    from scipy.special import ndtr

    variance = math.log1p((sd / mean) ** 2)
    with np.errstate(divide="ignore"):
        return ndtr((np.log(np.maximum(days, 0) / mean) + variance / 2) / math.sqrt(variance))


def weibull_shape(mean: float, sd: float) -> float:
    from scipy.optimize import brentq

    def excess_spread(shape: float) -> float:
        return math.lgamma(1 + 2 / shape) - 2 * math.lgamma(1 + 1 / shape) - math.log1p((sd / mean) ** 2)

    return brentq(excess_spread, 0.02, 1e5, xtol=1e-12)


def weibull_cdf(days: Series, mean: float, sd: float) -> Series:
    shape = weibull_shape(mean, sd)
    scale = mean / math.gamma(1 + 1 / shape)
    with np.errstate(over="ignore"):
        return -np.expm1(-((np.maximum(days, 0) / scale) ** shape))


def shifted_gamma_cdf(days: Series, mean: float, sd: float) -> Series:
    """The discrete serial interval of Cori et al. (2013): one day plus a gamma, under a triangular kernel.

    The kernel's mass up to lag k is the gamma's distribution function averaged over [k − 1, k].
    """
    from scipy.special import gammaincc

    shape, scale = ((mean - 1) / sd) ** 2, sd**2 / (mean - 1)

    def mean_excess(x: Series) -> Series:
        z = np.maximum(x, 0) / scale
        return shape * scale * gammaincc(shape + 1, z) - x * gammaincc(shape, z)

    lag = np.floor(days)
    return np.where(lag < 1, 0.0, 1 - (mean_excess(lag - 1) - mean_excess(lag)))


def _gamma_moments(shape: float, scale: float) -> tuple[float, float]:
    return shape * scale, math.sqrt(shape) * scale


def _lognormal_moments(meanlog: float, sdlog: float) -> tuple[float, float]:
    mean = math.exp(meanlog + sdlog**2 / 2)
    return mean, mean * math.sqrt(math.expm1(sdlog**2))


def _weibull_moments(shape: float, scale: float) -> tuple[float, float]:
    first, second = math.gamma(1 + 1 / shape), math.gamma(1 + 2 / shape)
    return scale * first, scale * math.sqrt(max(second - first**2, 0))


MOMENTS: dict[str, dict[tuple[str, str], Callable[[float, float], tuple[float, float]]]] = {
    "gamma": {
        ("shape", "scale"): _gamma_moments,
        ("shape", "rate"): lambda shape, rate: _gamma_moments(shape, 1 / rate),
    },
    "lognormal": {("meanlog", "sdlog"): _lognormal_moments},
    "weibull": {("shape", "scale"): _weibull_moments},
}
"""The mean and sd from the parameters that papers give, which are named as in R."""

CDFS: dict[str, Callable[[Series, float, float], Series]] = {
    "gamma": gamma_cdf,
    "lognormal": lognormal_cdf,
    "weibull": weibull_cdf,
    "shifted-gamma": shifted_gamma_cdf,
}
