"""Last counts that fall away, as those do that are not yet complete."""

import numpy as np

from rtbench.core.arrays import Series

_LOW = 0.65
_SURE = 3.5
_ENOUGH_CASES = 10
_SIX_DAYS = 6 / 7
_LIKELY = 3


def share_at_the_end(cases: Series, step_days: int) -> float | None:
    """The last count as a share of what the trend gives, if it is too low for chance or for a change in Rt.

    Each count is set against that of a week before, which takes out the weekdays. The trend and its noise come from
    the weeks before the last. That week may itself have been high, with a catch-up or a jump in reporting, so the
    counts must be low against the fortnight before too.
    """
    known = np.flatnonzero(~np.isnan(cases))
    week = 7 if step_days == 1 else 1
    cases = cases[: known.max(initial=-1) + 1][-(6 if week == 7 else 14) * week :]
    growth = np.log((cases[week:] + 0.5) / (cases[:-week] + 0.5))
    past = growth[: -4 if week == 7 else -2]
    past = past[~np.isnan(past)]
    if len(past) < 5:
        return None
    trend = np.median(past[-3:])
    noise = robust_sd(np.diff(past)) / np.sqrt(2)
    expected = cases[:-week] * np.exp(min(trend, 0 if week == 1 else 0.4))
    expected[-week:] = np.fmin(expected[-week:], _by_the_fortnight(cases, past, week))
    for steps in (1, 2, 3):
        seen, due = cases[-steps:].sum(), expected[-steps:].sum()
        if due >= _ENOUGH_CASES and cases[-1] < _LOW * expected[-1]:
            # On the scale of square roots, a count's own noise is the same at any size.
            spread = np.sqrt(due * noise**2 / steps + 1) / 2
            if np.sqrt(due) - np.sqrt(seen) > _SURE * spread:
                return float(cases[-1] / expected[-1])
    return None


def share_of_the_last_week(counts: Series) -> float | None:
    """The last of weekly counts as a share of what the trend gives, if it is short by a day or more, beyond chance."""
    recent = counts[-14:]
    if len(recent) < 7 or not (recent[-5:] >= _ENOUGH_CASES).all():
        return None
    growth = np.diff(np.log(recent[:-1] + 0.5))
    due = recent[-2] * np.exp(np.median(growth[-3:]))
    noise = max(robust_sd(np.diff(growth)) / np.sqrt(2), np.sqrt(1 / due + 1 / recent[-2]))
    share = float(recent[-1] / due)
    return share if share < min(_SIX_DAYS, np.exp(-_LIKELY * noise)) else None


def _by_the_fortnight(cases: Series, past: Series, week: int) -> Series:
    """The last week's counts, as the two before it and the `past` weekly growth would give them.

    A dip and its catch-up cancel in the sum of the two weeks. The trend is a longer one, which they barely move.
    """
    factor = np.exp(min(np.median(past[-3 * week :]), 0.4))
    older, newer, _ = np.append(np.full(week, np.nan), cases)[-3 * week :].reshape(3, week)
    return (newer * factor + older * factor**2) / 2


def robust_sd(errors: Series) -> float:
    """The sd of normal errors about 0, from their median size. Missing ones are left out."""
    known = errors[~np.isnan(errors)]
    return 1.48 * float(np.median(np.abs(known))) if len(known) else np.nan
