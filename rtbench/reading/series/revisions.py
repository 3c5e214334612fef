"""How each step's count has grown, and what that says of the last counts."""

from dataclasses import replace

import numpy as np

from rtbench.core.arrays import Series
from rtbench.core.distribution import Distribution
from rtbench.core.vintages import MAX_AGE
from rtbench.reading.notes import plural
from rtbench.reading.series.case_series import CaseSeries
from rtbench.reading.series.history import Snapshot
from rtbench.reading.series.records import Say
from rtbench.reading.series.spacing import Grid
from rtbench.reading.tables.table import Flags, Integers

_WEEKS = {"daily": 12, "weekly": 26}
_LEARNT_FROM_DAYS = 308
"""Enough to see all ages of a count in each of those weeks."""
_OLD_DAYS = 28
_COMPLETE = 0.98
_LEAST_SHARE = 0.01
_PRIOR_CASES = 200
"""A weekday's own ratio outweighs that of all days once it rests on this many cases."""


def with_revisions(
    series: CaseSeries, snapshot: Snapshot, grid: Grid, reach: int, running_total: bool, keep: bool, say: Say
) -> CaseSeries:
    """With its age, the truncation that its revisions show, and the revisions themselves if they are to be kept.

    `reach` is the days from a step's time to its end.
    """
    today, days = snapshot.vintage, snapshot.history.vintage_days
    assert today is not None
    times = grid.first + np.arange(len(series.cases)) * grid.stride
    reported = times[~grid.pooled][np.searchsorted(times[~grid.pooled], times)]
    part = slice(None if keep else -_LEARNT_FROM_DAYS // series.step_days, None)
    past = _revisions(snapshot, reported[part], times[part] + reach, series.cases[part], running_total)
    age = today - int(times[-1] + reach)
    series = replace(series, revisions=past if keep else None, age=age)
    if series.level:  # A sample may be corrected, but does not fill up as a count does.
        return series
    since = today - days[1 : np.searchsorted(days, today, "right")][-_LEARNT_FROM_DAYS:]
    if not (learnt := _truncation(past[-_LEARNT_FROM_DAYS // series.step_days :], age, series.step_days, since)):
        return series
    truncation, share = learnt
    wait = plural(int(np.searchsorted(share, 0.95)), "day")
    say(
        f"By the revisions up to {snapshot.records.when(today)}, the last count is about {share[age]:.0%} complete, "
        f"and a count takes {wait} to reach 95%. That is used as the truncation, unless you give one."
    )
    return replace(series, truncation=truncation)


def _revisions(snapshot: Snapshot, times: Integers, last_days: Integers, cases: Series, running_total: bool) -> Series:
    """`Observations.revisions`, for steps whose counts come from the rows at `times`.

    Where the rules made a step's count differ from its row's, as in a report of several steps, all its revisions are
    scaled alike, so that they end at the count that the estimator is given.
    """
    vintages, today = snapshot.history.vintages, snapshot.vintage
    assert vintages is not None
    assert today is not None
    absent = 0.0 if snapshot.absent_is_zero else np.nan
    then, now = vintages.revisions(times, last_days, today, absent), vintages.known(times, today, absent)
    if running_total:
        rows = snapshot.records.times[~np.isnan(snapshot.records.values)]
        before = np.append(rows[:1] - 1, rows)[np.searchsorted(rows, times)] if len(rows) else times
        earlier = vintages.known(before, today, 0.0)
        goes_on = ~((now < earlier) & (now == cases))  # Or else the total has started again.
        then = then - np.where(goes_on[:, None], vintages.revisions(before, last_days, today, 0.0), 0)
        now = now - np.where(goes_on, earlier, 0)
    if (coverage := snapshot.history.companions.get("coverage")) and coverage.vintages:
        # What came in with a further source is allowed for by the coverage, and must not pass for late reports too.
        covered = coverage.vintages.revisions(times, last_days, today)
        gain = coverage.vintages.known(times, today)[:, None] / np.where(covered > 0, covered, np.nan)
        then = then * np.nan_to_num(gain, nan=1)
    scale = np.divide(cases, now, out=np.where(np.isnan(cases), np.nan, 1.0), where=now > 0)
    return np.maximum(then * scale[:, None], 0)


def _truncation(
    revisions: Series, age: int, step_days: int, vintage_ages: Integers
) -> tuple[Distribution, Series] | None:
    """The truncation that the latest weeks' revisions show, if they show one, and the share known at each age.

    This is the chain ladder: the share known at an age is the product of the ratios from each later age to the next.
    Each ratio is that of the weekday on which it will fall, since few revise on a Sunday. Truncation is a habit, so it
    must show in most weeks. `vintage_ages` are the days since each vintage.
    """
    steps, ages = np.nonzero(~np.isnan(revisions[:, :-1] + revisions[:, 1:]))
    ago = age + (len(revisions) - 1 - steps) * step_days - (ages + 1)
    recent = np.unique(vintage_ages // 7)[: _WEEKS["daily" if step_days < 7 else "weekly"]]
    used = np.isin(ago // 7, recent)
    if not used.any() or age >= MAX_AGE:
        return None
    # A count before and after each day's revision, by the week, the weekday and the count's age.
    before, after = np.zeros((2, len(recent), 7, MAX_AGE))
    steps, ages, ago = steps[used], ages[used], ago[used]
    cells = np.searchsorted(recent, ago // 7), ago % 7, ages
    before[cells], after[cells] = revisions[steps, ages], revisions[steps, ages + 1]
    kept = _ordinary_weeks(before.sum(axis=1), after.sum(axis=1))
    before, after = before[kept], after[kept]
    if not kept.any() or np.median(_ratios(before.sum(axis=1), after.sum(axis=1))[:, age:].prod(axis=1)) > _COMPLETE:
        return None
    usual = _ratios(before.sum(axis=(0, 1)), after.sum(axis=(0, 1)))
    ratios = (before.sum(axis=0) + _PRIOR_CASES * usual) / (after.sum(axis=0) + _PRIOR_CASES)
    # Observations average the shares of a step's days, so all the days of a step get the share of the step.
    now = age + np.maximum(np.arange(MAX_AGE) - age, 0) // step_days * step_days
    ahead = np.arange(MAX_AGE) + 1 - now[:, None]
    share = np.where(ahead > 0, ratios[-ahead % 7, np.arange(MAX_AGE)], 1).prod(axis=1)
    share = np.clip(np.maximum.accumulate(share), _LEAST_SHARE, 1)
    if share[age] > _COMPLETE:
        return None
    return Distribution.from_table(np.diff(share, prepend=0, append=1)), share


def _ordinary_weeks(before: Series, after: Series) -> Flags:
    """The weeks in which old counts moved no more than is usual. The others saw a rewrite of history."""
    moved = np.abs(after - before)[:, _OLD_DAYS:].sum(axis=1) * 7 / np.maximum(after[:, _OLD_DAYS:].sum(axis=1), 1)
    most = max(4 * float(np.median(moved)), 0.005) if len(moved) > 2 else 0.02
    return (moved <= most) & after.any(axis=1)


def _ratios(before: Series, after: Series) -> Series:
    return np.divide(before, after, out=np.ones_like(before), where=after > 0)
