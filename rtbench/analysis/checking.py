"""A fit checks itself: where it leaves the counts or sets them aside, and where its Rt swings or is biased."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rtbench.analysis.growth import growth_rate
from rtbench.core.arrays import Series
from rtbench.core.estimate import Estimate
from rtbench.core.observations import Observations
from rtbench.reading.assumptions import plain_counts
from rtbench.reading.tables.table import Flags

SET_ASIDE = "set_aside"
"""The name of the series in which an estimator gives the chance that it set each step's count aside."""
_WINDOWS_DAYS = (7, 28)
_FACTOR = 1.5
_SURE = 4.5
_STRETCH_DAYS = 14
_MUCH_OF_ALL = 0.2
_SWING_DAYS = 28
_SWING = 0.1  # The root mean square of log Rt about its weekly mean.
_LEAST_TURNS = 4  # A weekly cycle crosses its mean eight times in four weeks, and a single jump once.
NOTABLE_BIAS = 1.05
_POINTS_A_DAY = 63  # Odd, so that whole days lie in the middles of the cells.


@dataclass(frozen=True)
class Check:
    misfit: Flags
    set_aside: Flags
    """Only where that is much of the data."""
    expected: Series | None = None
    """The expected cases, kept to show a misfit."""


def at_full_coverage(data: Observations) -> Observations:
    """The counts as if every source had reported, which is how expected values and forecasts are given."""
    return data if data.coverage is None else plain_counts(data)


def check(estimate: Estimate, given: Observations, seen: Observations) -> Check:
    """`given` holds the user's counts, and `seen` those that the estimator got."""
    seen = at_full_coverage(seen)
    aside = np.isnan(seen.cases)
    if SET_ASIDE in estimate.series:
        aside |= estimate.series[SET_ASIDE].mean > 0.5
    misfit, expected = np.zeros(len(given), bool), None
    if estimate.expected_cases is not None and not given.level:  # A level's noise is not that of a count.
        expected = estimate.expected_cases.median
        # Many methods need some steps to start, which is no fault of the fit.
        aside |= np.isnan(expected) & np.logical_or.accumulate(~np.isnan(expected)) & (seen.cases > 0)
        misfit = _misfit(np.where(aside | _short_of_a_past(expected, seen), np.nan, np.maximum(expected, 0)), seen)
    return Check(misfit, _where_much(aside, given), expected if misfit.any() else None)


def _short_of_a_past(expected: Series, data: Observations) -> Flags:
    """The first generation, if too few cases are expected there: its infectors came before the series began."""
    first = np.arange(len(data)) < np.searchsorted(np.cumsum(data.generation_weights), 0.95)
    return first & (np.nansum((expected - data.cases)[first]) < 0)


def _misfit(by_step: Series, data: Observations) -> Flags:
    """The steps of each window whose total is off by `_FACTOR`, and by `_SURE` sds of the counts' own noise.

    Whole weeks and whole reports are compared, so that no method is blamed for weekdays or for a report's timing.
    """
    first, last, counts = data.reports
    expected = _sums(by_step, first, last)
    known = ~np.isnan(expected)
    first, last, counts, expected = first[known], last[known], counts[known], expected[known]
    overdispersion = _overdispersion(counts, expected, weekdays=data.step_days == 1)
    marks = np.zeros(len(data) + 1)
    edges = np.arange(len(counts))
    for days in _WINDOWS_DAYS:
        starts = np.searchsorted(first, last + 1 - -(-days // data.step_days), side="right") - 1
        ends, starts = edges[starts >= 0], starts[starts >= 0]
        seen, due = _sums(counts, starts, ends), _sums(expected, starts, ends)
        # A window whose cases fall on one of its steps is as noisy as that step.
        evenness = (_sums(expected**2, starts, ends) + 1) / (due**2 + 1)
        gap = np.abs(np.log((seen + 1) / (due + 1)))
        off = (gap > np.log(_FACTOR)) & (_deviance(seen, due + 0.5, overdispersion * evenness) > _SURE**2)
        np.add.at(marks, first[starts[off]], 1)
        np.add.at(marks, last[ends[off]] + 1, -1)
    return np.cumsum(marks)[:-1] > 0


def _sums(values: Series, starts: NDArray[np.int64], ends: NDArray[np.int64]) -> Series:
    """From each start to its end, inclusive. A running total would lose the small counts after one wild value."""
    return np.add.reduceat(np.append(values, 0), np.column_stack([starts, ends + 1]).ravel())[::2]


def _overdispersion(counts: Series, expected: Series, weekdays: bool) -> float:
    """φ in the variance μ + φμ², from the change between neighbouring residuals, which a run of misfit barely moves."""
    residuals, poisson = np.log((counts + 0.5) / (expected + 0.5)), 1 / (expected + 0.5)
    found = []
    for lag in (1, 7) if weekdays else (1,):
        telling = np.minimum(expected[lag:], expected[:-lag]) >= 3
        if telling.sum() >= 5:
            change = np.median(np.abs(residuals[lag:] - residuals[:-lag])[telling])
            found.append((change / 0.6745) ** 2 / 2 - np.median(poisson[lag:][telling]))
    return max(min(found, default=0.5), 0.01)


def _deviance(seen: Series, due: Series, overdispersion: Series) -> Series:
    """Of a negative binomial count. Its root is about a normal score."""
    size = 1 / overdispersion
    return 2 * (seen * np.log(np.maximum(seen, 1e-9) / due) - (seen + size) * np.log((seen + size) / (due + size)))


def _where_much(aside: Flags, data: Observations) -> Flags:
    """All that is set aside if it is a fifth of the counts, and else that in any fortnight of which it is half."""
    known = ~np.isnan(data.cases)
    aside = aside & known
    if not aside.any() or aside.sum() >= _MUCH_OF_ALL * known.sum():
        return aside
    window = np.ones(max(_STRETCH_DAYS // data.step_days, 4))
    much = np.convolve(aside, window) >= len(window) / 2
    return aside & (np.convolve(much, window, "valid") > 0)


def swings(rt: Series) -> bool:
    """Whether a daily Rt goes up and down within each of its last weeks, so that one day's value says little."""
    recent = rt[-_SWING_DAYS:]
    if len(recent) < _SWING_DAYS or not (recent > 0).all():
        return False
    logs = np.log(recent)
    apart = logs[3:-3] - np.convolve(logs, np.ones(7) / 7, "valid")
    turns = np.count_nonzero(np.diff(np.sign(apart[np.abs(apart) > _SWING / 2])))
    return bool(np.sqrt(np.mean(apart**2)) > _SWING and turns >= _LEAST_TURNS)


def whole_days_bias(rt: float, data: Observations) -> float:
    """Rt over the value that the same growth gives in continuous time (Wallinga and Lipsitch).

    Daily steps move the generation interval's first hours to day 1, and in fast growth those hours weigh most.
    """
    if data.step_days > 1 or not rt > 1:
        return 1.0
    interval = data.generation_interval
    days = np.arange(len(interval.weights()) * _POINTS_A_DAY) / _POINTS_A_DAY
    mass = np.diff(interval.cdf(days + 0.5 / _POINTS_A_DAY), prepend=0)
    return float(rt * mass @ np.exp(-growth_rate(rt, interval) * days))


def whole_days_note(rt: Estimate, data: Observations) -> str | None:
    """Of the highest Rt that rests on the data, if whole days bias it much."""
    highest = float(rt.median[~(np.isnan(rt.median) | rt.mostly_prior)].max(initial=0))
    if (bias := whole_days_bias(highest, data)) < NOTABLE_BIAS:
        return None
    return (
        "At this speed, rounding the generation interval to whole days biases Rt upwards. The growth that gives its "
        f"highest value, {highest:.3g}, would give {highest / bias:.3g} in continuous time."
    )
