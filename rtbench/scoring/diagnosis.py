"""The likely reasons why an entry scored worse than a rival on one scenario.

These are rules of thumb. Their thresholds were set on estimators that were each made to have one fault.
"""

import math
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtbench.core.arrays import Series

_WORSE_MEDIAN = 1.1
"""The ratio of absolute errors beyond which the median is at fault, and not only the intervals."""
_EXPLAINED = 0.25
"""The share of the median's error that a shift in time, or a blur, must account for."""
_LONGEST_LAG_DAYS, _SHORTEST_LAG_DAYS = 21, 2
_BLUR_DAYS = (7, 15, 29, 57)
_NOISIER, _SMOOTHER = 1.5, 0.5
"""Ratios of MASV."""
_ONE_SIDED = 0.93
"""The share of the cost of misses that must lie on one side of the truth."""


class Fit(NamedTuple):
    """An entry's median on some steps of one series."""

    steps: NDArray[np.int64]
    median: Series
    truth: Series
    """On every step of the series."""
    step_days: int

    def error_from(self, curve: Series, lag: int = 0) -> float:
        """The median's mean distance from a curve as it was `lag` steps earlier."""
        distances = np.abs(self.median - curve[np.clip(self.steps - lag, 0, len(curve) - 1)])
        return float(np.nanmean(distances)) if np.isfinite(distances).any() else math.inf


def reasons(own: Mapping[str, float], rival: Mapping[str, float], fit: Fit | None) -> list[str]:
    """From each one's mean of each metric, and a fit of the entry's own if one was kept. There is at most one for
    the median, and then one for the intervals."""
    mine, theirs = _OrNan(own), _OrNan(rival)
    if mine["baseline_share"] > theirs["baseline_share"] + 0.2:
        return [f"failed or gave nothing on {mine['baseline_share']:.0%} of the steps"]
    worse_median = mine["absolute_deviation"] > _WORSE_MEDIAN * theirs["absolute_deviation"]
    return [*islice(_of_the_median(mine, theirs, fit), int(worse_median)), *_of_the_intervals(mine, theirs)]


class _OrNan(dict[str, float]):
    """A metric that is not defined makes every comparison with it false."""

    def __missing__(self, metric: str) -> float:
        return math.nan


def _of_the_median(own: _OrNan, rival: _OrNan, fit: Fit | None) -> Iterator[str]:
    moves = f"(MASV {own['masv']:.2g}, and the truth's is {own['true_masv']:.2g})"
    # The metric `bias` is of the mean, which a skewed estimate has far from its median.
    misses = {"high": own["wis_overprediction"], "low": own["wis_underprediction"]}
    for side, cost in misses.items():
        # A few spikes are all on one side too, and would pass for bias.
        if cost > _ONE_SIDED * sum(misses.values()) and not own["masv"] > own["absolute_deviation"]:
            yield f"too {side} ({cost / sum(misses.values()):.0%} of the cost of its misses is on that side)"
    if own["carried_share"] > rival["carried_share"] + 0.25:
        yield f"late (it withheld {own['carried_share']:.0%} of the steps, so older estimates were scored)"
    # A smooth estimate is late too, but one that is only late moves as much as any.
    if own["masv"] < _SMOOTHER * min(own["true_masv"], rival["masv"]):
        yield f"too smooth {moves}"
    if fit is not None:
        longest = _LONGEST_LAG_DAYS // fit.step_days
        lag = min(sorted(range(-longest, longest + 1), key=abs), key=lambda lag: fit.error_from(fit.truth, lag))
        shifted, days = fit.error_from(fit.truth, lag), abs(lag) * fit.step_days
        blurred = min(fit.error_from(_blurred(fit.truth, width // fit.step_days)) for width in _BLUR_DAYS)
        if own["masv"] > _NOISIER * rival["masv"]:
            blurred = math.inf
        if min(shifted, blurred) < (1 - _EXPLAINED) * fit.error_from(fit.truth):
            if blurred <= shifted:
                yield "too smooth (it is nearer to a moving average of the truth)"
            elif days >= _SHORTEST_LAG_DAYS:
                yield f"{'late' if lag > 0 else 'early'} (by about {days} days)"
    if own["masv"] > _NOISIER * max(own["true_masv"], rival["masv"]):
        yield f"too noisy {moves}"
    if fit is None and (later := own["detection_days"] - rival["detection_days"]) >= _SHORTEST_LAG_DAYS:
        yield f"late (it sees Rt cross 1 about {later:.0f} days after its rival)"


def _of_the_intervals(own: _OrNan, rival: _OrNan) -> Iterator[str]:
    held = f"95% interval held the truth {own['coverage_95']:.0%} of the time"
    if own["mciw"] == 0 < rival["mciw"]:
        yield "overconfident (it gives no intervals)"
    elif own["coverage_95"] < min(0.75, rival["coverage_95"] - 0.1):
        yield f"overconfident (its {held})"
    elif own["coverage_50"] > 0.7 and own["mciw"] > 1.5 * rival["mciw"]:
        yield f"too wide (its 50% interval held the truth {own['coverage_50']:.0%} of the time)"


def _blurred(curve: Series, width: int) -> Series:
    """The mean of the known values in a centred window."""
    near = np.abs(np.subtract.outer(*[np.arange(len(curve))] * 2)) <= width // 2
    with np.errstate(invalid="ignore"):
        return near @ np.nan_to_num(curve) / (near @ np.isfinite(curve).astype(float))
