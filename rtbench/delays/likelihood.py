"""The likelihood of delays that are known only as two whole dates, and only once both have passed.

The first event falls anywhere in its day with equal chance, and only the day of the second is known (double interval
censoring). A case is listed only if its second event has come by the list's last day (right truncation), so each
case's chance is divided by the chance of that. Given the day of the first event, neither depends on the outbreak's
growth. Charniga et al. (2024), doi:10.1371/journal.pcbi.1012520, describe both biases.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import gammainc, gammaincc, ndtr

from rtbench.core.arrays import Series
from rtbench.core.families import weibull_shape
from rtbench.reading.tables.table import Integers

_LEAST_CHANCE = 1e-300


class Tally(NamedTuple):
    """All that the likelihood needs of a line list. Both arrays count cases, and are indexed by days from 0."""

    delays: Integers
    windows: Integers
    """A case's window is the longest delay that it could have had, and still be in the list."""

    @classmethod
    def of(cls, delays: Integers, windows: Integers) -> "Tally":
        return cls(np.bincount(delays, minlength=windows.max() + 1), np.bincount(windows))

    @property
    def cases(self) -> int:
        return int(self.delays.sum())

    @property
    def longest_window(self) -> int:
        return len(self.windows) - 1

    @property
    def plain_mean(self) -> float:
        return float(self.delays @ np.arange(len(self.delays)) / self.cases)


class _Split(NamedTuple):
    """A duration T, on either side of each number of days x."""

    below: Series
    """P(T ≤ x)."""
    above: Series
    mean_below: Series
    """The share of the mean that comes from T ≤ x."""
    mean_above: Series


def _gamma(days: Series, mean: float, sd: float) -> _Split:
    shape, scaled = (mean / sd) ** 2, days * mean / sd**2
    return _Split(*(side(power, scaled) for power in (shape, shape + 1) for side in (gammainc, gammaincc)))


def _lognormal(days: Series, mean: float, sd: float) -> _Split:
    sdlog = math.sqrt(math.log1p((sd / mean) ** 2))
    with np.errstate(divide="ignore"):
        score = np.log(days / mean) / sdlog + sdlog / 2
    return _Split(ndtr(score), ndtr(-score), ndtr(score - sdlog), ndtr(sdlog - score))


def _weibull(days: Series, mean: float, sd: float) -> _Split:
    shape = weibull_shape(mean, sd)
    power = 1 + 1 / shape
    with np.errstate(over="ignore"):
        hazard = (days * math.gamma(power) / mean) ** shape
    return _Split(-np.expm1(-hazard), np.exp(-hazard), gammainc(power, hazard), gammaincc(power, hazard))


FAMILIES: dict[str, Callable[[Series, float, float], _Split]] = {
    "gamma": _gamma,
    "lognormal": _lognormal,
    "weibull": _weibull,
}


def whole_day_chances(family: str, mean: float, sd: float, longest: int) -> Series:
    """The chance that the two dates are 0, 1, … `longest` days apart.

    For d days it is the integral of F(d + 1 − u) − F(d − u) over the time of day u. That is the second difference of
    E(x − T)⁺ at x = d, and also of E(T − x)⁺. Each is used in the tail where it is small, so that no digits cancel.
    """
    days = np.arange(-1.0, longest + 2)
    split = FAMILIES[family](np.maximum(days, 0), mean, sd)
    shortfall = days * split.below - mean * split.mean_below
    excess = mean * split.mean_above - days * split.above
    chances = np.where(days[1:-1] < mean, np.diff(shortfall, 2), np.diff(excess, 2))
    return np.maximum(chances, _LEAST_CHANCE)


def log_likelihood(tally: Tally, family: str, mean: float, sd: float) -> float:
    chances = whole_day_chances(family, mean, sd, tally.longest_window)
    return float(tally.delays @ np.log(chances) - tally.windows @ np.log(np.cumsum(chances)))


def expected_delays(tally: Tally, chances: Series) -> Series:
    """How many of the listed cases should have each delay, given their windows."""
    eventual_cases = tally.windows / np.cumsum(chances)
    return chances * np.cumsum(eventual_cases[::-1])[::-1]
