"""How each step's count has grown, and what that says of the last counts."""

import numpy as np

from rtbench.core.arrays import Series
from rtbench.core.distribution import Distribution
from rtbench.core.vintages import MAX_AGE
from rtbench.reading.series.history import Snapshot
from rtbench.reading.tables.table import Integers

_WEEKS = {"daily": 12, "weekly": 26}
_OLD_DAYS = 28
_COMPLETE = 0.98
_LEAST_SHARE = 0.01


def revisions_of(
    snapshot: Snapshot, times: Integers, last_days: Integers, cases: Series, running_total: bool
) -> Series:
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
        rows = snapshot.records.times[~np.isnan(snapshot.records.counts["cases"].values)]
        before = np.append(rows[:1] - 1, rows)[np.searchsorted(rows, times)] if len(rows) else times
        then = then - vintages.revisions(before, last_days, today, 0.0)
        now = now - vintages.known(before, today, 0.0)
    scale = np.divide(cases, now, out=np.where(np.isnan(cases), np.nan, 1.0), where=now > 0)
    return np.maximum(then * scale[:, None], 0)


def learnt_truncation(
    revisions: Series, age: int, step_days: int, vintage_ages: Integers
) -> tuple[Distribution, Series] | None:
    """The truncation that the latest weeks' revisions show, if they show one, and the share known at each age.

    This is the chain ladder: the share known at an age is the product of the ratios from each later age to the next.
    Truncation is a habit, so it must show in most weeks. A week in which old counts moved far more than is usual saw a
    rewrite of history, and is left out. `vintage_ages` are the days since each vintage.
    """
    weeks = _WEEKS["daily" if step_days < 7 else "weekly"]
    steps, ages = np.nonzero(~np.isnan(revisions[:, :-1] + revisions[:, 1:]))
    week = (age + (len(revisions) - 1 - steps) * step_days - (ages + 1)) // 7
    recent = np.unique(vintage_ages // 7)[:weeks]
    used = np.isin(week, recent)
    if not used.any() or age >= MAX_AGE:
        return None
    steps, ages, cell = steps[used], ages[used], np.searchsorted(recent, week[used]) * MAX_AGE + ages[used]
    before, after = (
        np.bincount(cell, revisions[steps, ages + later], len(recent) * MAX_AGE).reshape(-1, MAX_AGE)
        for later in (0, 1)
    )
    old = after[:, _OLD_DAYS:].sum(axis=1)
    moved = np.abs(after - before)[:, _OLD_DAYS:].sum(axis=1) * 7 / np.maximum(old, 1)
    usual = np.median(moved) if len(moved) > 2 else 0
    kept = (moved <= max(4 * usual, 0.005 if len(moved) > 2 else 0.02)) & after.any(axis=1)
    if not kept.any() or np.median(_share_known(before[kept], after[kept])[:, age]) > _COMPLETE:
        return None
    share = _share_known(before[kept].sum(axis=0), after[kept].sum(axis=0))
    # Observations average the shares of a step's days, so all the days of a step get the share of the step.
    share = share[age + np.maximum(np.arange(MAX_AGE) - age, 0) // step_days * step_days]
    share = np.clip(np.maximum.accumulate(share), _LEAST_SHARE, 1)
    if share[age] > _COMPLETE:
        return None
    return Distribution.from_table(np.diff(share, prepend=0, append=1)), share


def _share_known(before: Series, after: Series) -> Series:
    ratios = np.divide(before, after, out=np.ones_like(before), where=after > 0)
    return np.cumprod(ratios[..., ::-1], axis=-1, dtype=np.float64)[..., ::-1]
