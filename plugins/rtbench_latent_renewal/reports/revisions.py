"""How complete the last counts are, learnt from the way earlier ones were revised.

This is a chain ladder. Each step of age adds a share to a count, or takes one away, and the share depends on the
weekday of the revision. Recent revisions weigh most. How well the ladder fits its own past sets its error.
"""

from typing import NamedTuple

import numpy as np

from rtbench import Observations
from rtbench_toolkit import Array, Indices

_HALF_LIFE, _WEEKDAY_HALF_LIFE = 21.0, 42.0
"""In days, for daily counts. Longer steps have fewer revisions to learn from, and use `_HALF_LIFE_STEPS`."""
_HALF_LIFE_STEPS = 8.0
_LEARNT_FROM_DAYS = 182
"""About how far back the revisions of weekly counts are learnt from."""
_PRIOR_CASES = 10.0
"""The weight of the stated truncation against the revisions, and of all weekdays against one."""
_USUAL_TIMES, _USUAL_CASES = 3.0, 5.0
"""A revision is a one-off in so far as it passes so many times the median revision, and so many cases."""
_PRIOR_ERROR, _LEAST_SHARE = 0.15, 0.01
_DRIFT, _DRIFT_BY_SCATTER = 0.12, 1.6
"""The error, relative to the revisions expected, from changes in reporting that the past cannot show. Where revisions
scatter more from day to day, their pace also changes more. Both were chosen on German counts outside the test split."""
_TAIL_DAYS = 14
"""Revisions after so many days are the tail. They come in batches, at a pace of their own."""
_TAIL_SPACING = 0.75
"""The tail is extrapolated from three ages, each this share of the next."""
_TRUNCATIONS = 32
"""So many plausible ones measure an uncertain truncation's error. They are stratified, so a fixed seed will do."""


class Maturity(NamedTuple):
    """Each array has a value per step, or per day. The last three bear on the nowcast alone, and not on Rt."""

    completeness: Array
    """The expected count so far over the final count. It is above 1 where counts tend to be revised down."""
    shared_error: Array
    """The sd of the final count over the expected one, from an error that all steps share."""
    own_error: Array
    """The same from each step's own error, beyond Poisson noise."""
    upset: Array
    """The chance of a large one-off revision."""
    tail_share: Array
    """Of the revisions expected, the share that will come in the tail."""
    tail_error: Array
    """A further error that all steps share, since the tail has a pace of its own."""
    beyond: Array
    """The share by which a count will still grow once it is older than any whose revisions are known."""


def maturity(data: Observations) -> Maturity:
    """By day. Without revisions to learn from, it is the stated truncation's."""
    stated, nothing = np.array(data.daily().completeness), np.zeros(len(data) * data.step_days)
    # Columns are ages in steps, from the age that the last step has now.
    counts = None if data.revisions is None else data.revisions[:, data.age :: data.step_days]
    if counts is None or not np.isfinite(np.diff(counts)).any():
        return Maturity(stated, np.hypot(_PRIOR_ERROR / 2 * (1 - stated), _stated_error(data)), *[nothing] * 5)
    learnt = _ladder(counts[::-1][: 2 * counts.shape[1] + 28], data.completeness[::-1], data.step_days)
    settled = (1.0, *[0.0] * 6)
    padded = (np.append(new, np.full(len(data) - len(new), old)) for new, old in zip(learnt, settled, strict=True))
    return Maturity(*(np.repeat(values[::-1], data.step_days) for values in padded))


def _stated_error(data: Observations) -> Array | float:
    """The relative sd of each day's completeness that comes from the truncation's `mean_sd` and `sd_sd`, up to 1."""
    if not (data.truncation and data.truncation.in_doubt):
        return 0.0
    daily, plausible = data.daily(), data.truncation.plausible(_TRUNCATIONS, np.random.default_rng(0))
    spread = np.std([daily.replace(truncation=one).completeness for one in plausible], axis=0)
    return np.minimum(spread / np.maximum(daily.completeness, _LEAST_SHARE), 1)


def within_reports(completeness: Array, first: Indices, last: Indices, totals: Array) -> Array:
    """Where the days of a report have been given one completeness, its earlier days get more and its later ones less.

    So a week that has just ended is less complete while cases grow than while they fall. The share that was learnt is
    taken to hold at the growth of the reports that it was learnt from, which weigh by their size.
    """
    lengths, shares, tilted = last - first + 1, completeness[last], completeness.copy()
    level = np.flatnonzero((lengths > 1) & (completeness[first] == shares) & (shares < 1))
    if not len(level) or len(totals) < 3:
        return completeness
    recent = last[:-1] > last[-1] - _LEARNT_FROM_DAYS
    growths = np.gradient(np.log((totals / shares + 1) / lengths), (first + last) / 2)[:-1]
    growth = np.average(growths[recent], weights=totals[:-1][recent] + 1) if recent.any() else 0
    older, newer = np.append(1, shares)[level], np.append(shares, 0)[level + 1]
    # The steepest slope at which a report's days do not pass the shares of its neighbours.
    slopes = np.maximum(np.minimum(older - shares[level], shares[level] - newer), 0) / (lengths[level] / 2)
    for report, slope in zip(level, slopes, strict=True):
        days = np.arange(lengths[report]) - (lengths[report] - 1) / 2
        centre = np.clip(growth * days.var(), -0.5, 0.5)
        tilted[first[report] : last[report] + 1] -= slope * (days - centre)
    return tilted


def _ladder(counts: Array, stated: Array, step_days: int) -> Maturity:
    """Both arguments, and the result, begin with the latest step."""
    counts = counts[:, : len(counts)]
    period, ages = 7 if step_days == 1 else 1, np.arange(counts.shape[1] - 1)
    # From here a row is the step on which revisions were made, the latest first, and a column is the age before them.
    steps = np.arange(-(-len(counts) // period) * period)[:, None] + ages + 1
    padded = np.pad(counts, ((0, len(ages) + period), (0, 0)), constant_values=np.nan)
    change = padded[steps, ages + 1] - padded[steps, ages]
    after, change = np.where(np.isnan(change), 0, padded[steps, ages + 1]), np.nan_to_num(change)

    stated_rise = 1 - stated[ages] / np.maximum(stated[ages + 1], 1e-9)
    rises, falls = (_habitual(np.maximum(sign * change, 0), after, period) for sign in (1, -1))
    up, down = _shares(rises, after, stated_rise, period), _shares(falls, after, 0 * stated_rise, period)

    # The step that now has age j will be revised at age k on the step k + 1 − j from now.
    ahead = ages + 1 - ages[:, None]
    up_ahead, down_ahead = (np.where(ahead > 0, shares[-ahead % period, ages], 0) for shares in (up, down))
    completeness = np.maximum(np.prod(1 - np.minimum(up_ahead, 1) + down_ahead, axis=1), _LEAST_SHARE)
    young, unmoved = ages < max(_TAIL_DAYS // step_days, 2), 1 - np.minimum(up_ahead + down_ahead, 1)
    moving, in_tail = 1 - unmoved.prod(axis=1), 1 - unmoved[:, ~young].prod(axis=1)

    weekdays = np.arange(len(after)) % period
    misses, sizes = change - (up - down)[weekdays] * after, (up + down)[weekdays] * after
    weeks = np.broadcast_to(np.arange(len(after))[:, None] // period, after.shape)
    shared, own, tail = (
        _error(misses[:, at], sizes[:, at], groups[:, at], 8 * max(period, 2) // width)
        for at, groups, width in ((young, weeks, period), (young, steps, 1), (~young, weeks, period))
    )
    one_offs = np.abs(change - rises + falls) > 0.25 * after + _USUAL_CASES
    upset = np.cumsum((one_offs.sum(axis=0) / np.maximum((after > 0).sum(axis=0), 10))[::-1])[::-1]
    drift = np.hypot(_DRIFT, _DRIFT_BY_SCATTER * own * (period > 1))
    # With one revision a step, the two errors are the same one measured twice.
    own = np.sqrt(max(own**2 - shared**2, own**2 / 4))
    errors = np.hypot(shared, drift) * moving, own * moving
    tail_share, beyond = in_tail / np.maximum(moving, 1e-9), _beyond(completeness, after)
    return Maturity(
        completeness, *errors, np.minimum(upset, 0.5), tail_share, tail * (in_tail + beyond), np.full(len(ages), beyond)
    )


def _beyond(completeness: Array, after: Array) -> float:
    """The ladder's tail factor, less 1. What is still to come falls as a power of age, at least as 1 / age."""
    oldest = np.flatnonzero(after.any(axis=0)).max(initial=0)
    ages = oldest * _TAIL_SPACING ** np.array([2, 1, 0])
    earlier, later = np.diff(np.interp(ages, np.arange(len(completeness)), np.log(completeness)))
    if min(earlier, later) <= 0:
        return 0.0
    ratio = min(later / earlier, _TAIL_SPACING)
    # A stated truncation may already expect some of it.
    return max(float(later * ratio / (1 - ratio) - abs(np.log(completeness[oldest]))), 0.0)


def _habitual(moved: Array, after: Array, period: int) -> Array:
    """The revisions without the one-offs, such as a rewrite of history, which say nothing of those to come."""
    totals, expected = moved.sum(axis=1), after @ (moved.sum(axis=0) / np.maximum(after.sum(axis=0), 1))
    ratios = np.ma.masked_array(totals / np.maximum(expected, 1e-9), expected == 0).reshape(-1, period)
    usual = np.resize(np.ma.median(ratios, axis=0).filled(0), len(totals)) * expected
    return moved * np.minimum((_USUAL_TIMES * usual + _USUAL_CASES) / np.maximum(totals, 1e-9), 1)[:, None]


def _shares(moved: Array, after: Array, prior: Array, period: int) -> Array:
    """What a revision moves, as a share of the count after it, by the revision's weekday and the count's age."""
    ago = np.arange(len(moved))[:, None]
    factors = np.ones((period, moved.shape[1]))
    if period > 1:
        weights = 0.5 ** (ago / _WEEKDAY_HALF_LIFE)
        seen, held = ((weights * values).reshape(-1, period, moved.shape[1]).sum(axis=0) for values in (moved, after))
        expected = held * seen.sum(axis=0) / np.maximum(held.sum(axis=0), 1e-9)
        by_weekday = (seen.sum(axis=1) + 1) / (expected.sum(axis=1) + 1)
        factors = (seen + _PRIOR_CASES * by_weekday[:, None]) / (expected + _PRIOR_CASES)
    weights = 0.5 ** (ago / (_HALF_LIFE if period > 1 else _HALF_LIFE_STEPS))
    exposed = (weights * after * factors[ago[:, 0] % period]).sum(axis=0)
    return factors * ((weights * moved).sum(axis=0) + _PRIOR_CASES * prior) / (exposed + _PRIOR_CASES)


def _error(misses: Array, sizes: Array, groups: Indices, latest: int) -> float:
    """The sd of the latest groups' summed misses, beyond Poisson noise and relative to the revisions expected."""
    miss, size = (np.bincount(groups.ravel(), values.ravel())[:latest] for values in (misses, sizes))
    weights = size / (size + _PRIOR_CASES)
    squares = (np.minimum(miss**2, 9 * (size + 1) ** 2) - size) / (size + 1) ** 2
    return float(np.sqrt((np.maximum(weights @ squares, 0) + 2 * _PRIOR_ERROR**2) / (weights.sum() + 2)))
