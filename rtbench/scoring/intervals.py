"""Metrics of the whole distribution.

The weighted interval score (WIS) weighs the median by ½ and each central interval, at 50, 80, 90 and 95%, by α/2.
"""

from collections.abc import Sequence
from functools import cache
from typing import ClassVar

import numpy as np

from rtbench.core.arrays import Series
from rtbench.core.estimate import QUANTILE_LEVELS
from rtbench.core.metric import Metric, Scored
from rtbench.scoring.accuracy import average

_LEVELS = np.array(QUANTILE_LEVELS)
_INTERVALS = len(_LEVELS) // 2
_TOTAL_WEIGHT = _INTERVALS + 0.5
# Of a miss beyond the quantiles from the outermost to the median.
_MISS_WEIGHTS = np.array([*[1.0] * _INTERVALS, 0.5]) / _TOTAL_WEIGHT


def weighted_interval_score(quantiles: Series, truth: Series, levels: Sequence[float] = QUANTILE_LEVELS) -> Series:
    """WIS on each row, as the mean of twice the pinball loss, which it equals (Bracher et al. 2021)."""
    error = truth[:, None] - quantiles
    return (error * (np.asarray(levels) - (error < 0))).sum(axis=1) / (len(levels) / 2)


@cache
def interval_ends(percent: int, levels: tuple[float, ...]) -> tuple[int, ...]:
    """The columns of the quantiles that bound a central interval. There are fewer than two if the levels lack one."""
    ends = ((100 - percent) / 200, (100 + percent) / 200)
    return tuple(column for column, level in enumerate(levels) if round(level, 8) in ends)


def covered(quantiles: Series, truth: Series, percent: int, levels: Sequence[float] = QUANTILE_LEVELS) -> Series:
    """1 on each row whose central interval holds the truth, ends included."""
    lower, upper = interval_ends(percent, tuple(levels))
    return ((quantiles[:, lower] <= truth) & (truth <= quantiles[:, upper])).astype(float)


class Wis(Metric):
    """Weighted interval score: the error, plus a price for width and for each miss. It is a proper score, so honest
    intervals do best, and for a point estimate it is the absolute error."""

    name = "wis"

    def score(self, scored: Scored) -> float:
        return average(weighted_interval_score(scored.quantiles, scored.truth))


class WisDispersion(Metric):
    """The part of WIS that is the price of wide intervals."""

    name = "wis_dispersion"

    def score(self, scored: Scored) -> float:
        widths = scored.quantiles[:, :_INTERVALS:-1] - scored.quantiles[:, :_INTERVALS]
        return average(widths @ _LEVELS[:_INTERVALS]) / _TOTAL_WEIGHT


class WisOverprediction(Metric):
    """The part of WIS that is the price of estimates above the truth."""

    name = "wis_overprediction"

    def score(self, scored: Scored) -> float:
        return average(np.maximum(scored.quantiles[:, : _INTERVALS + 1] - scored.truth[:, None], 0) @ _MISS_WEIGHTS)


class WisUnderprediction(Metric):
    """The part of WIS that is the price of estimates below the truth."""

    name = "wis_underprediction"

    def score(self, scored: Scored) -> float:
        upper = scored.quantiles[:, : _INTERVALS - 1 : -1]
        return average(np.maximum(scored.truth[:, None] - upper, 0) @ _MISS_WEIGHTS)


class Mciw(Metric):
    """Mean width of the 95% interval. Narrow is good only if the interval still holds the truth."""

    name = "mciw"

    def score(self, scored: Scored) -> float:
        return average(scored.quantile(0.975) - scored.quantile(0.025))


class _Coverage(Metric):
    percent: ClassVar[int]

    def score(self, scored: Scored) -> float:
        return average(covered(scored.quantiles, scored.truth, self.percent))


class Coverage50(_Coverage):
    """The share of steps on which the 50% interval holds the truth."""

    name, better, percent = "coverage_50", "near 0.5", 50


class Coverage80(_Coverage):
    """The share of steps on which the 80% interval holds the truth."""

    name, better, percent = "coverage_80", "near 0.8", 80


class Coverage90(_Coverage):
    """The share of steps on which the 90% interval holds the truth."""

    name, better, percent = "coverage_90", "near 0.9", 90


class Coverage95(_Coverage):
    """The share of steps on which the 95% interval holds the truth."""

    name, better, percent = "coverage_95", "near 0.95", 95


class Envelope(Coverage95):
    """The share of steps on which the 95% interval holds the truth: Goldstein et al.'s name for coverage_95."""

    name = "envelope"


METRICS: list[type[Metric]] = [
    *(Wis, WisDispersion, WisOverprediction, WisUnderprediction),
    *(Envelope, Mciw, Coverage50, Coverage80, Coverage90, Coverage95),
]
