"""A reporting triangle's last column, such as `delay_10+`, which holds the reports of all later delays."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rtbench.core.arrays import Series
from rtbench.reading.series.records import Records, Say
from rtbench.reading.tables.table import Integers

_DECAYS = np.linspace(0, 0.95, 39)
"""The share of the late reports still to come that one more delay leaves still to come."""
_LEAST_GAIN = 3
"""In log likelihood, over a column that is complete at once."""
_MOST_DELAYS = 60


class _Late(NamedTuple):
    """A location's rows of the last column."""

    rows: Integers
    before: Series
    """The count that the other columns make."""
    added: Series
    ages: Integers
    """The further delays that each row has had time to take in."""


def spread(places: list[Records], delay: int, unit: int, say: Say) -> list[Records]:
    """Share each count of the last column among the delays that it covers: from `delay` days on, `unit` days apart.

    The column is lower on the latest dates, whose later reports have not come. That shows how fast they come.
    """
    today = max(int(np.max(np.asarray(records.as_of))) for records in places)
    late = [_late(records, delay, unit, today) for records in places]
    decay = _decay(*(np.concatenate(parts) for parts in list(zip(*late, strict=True))[1:]))
    if not decay:
        say(f"The last delay holds all reports from {delay} days on. They are taken as known after {delay} days.")
        return places
    say(
        f"The last delay holds all reports from {delay} days on. By how it falls short on the latest dates, they take "
        f"{delay + unit * decay / (1 - decay):.0f} days on average, and they are shared among the later delays so. "
        "The earlier vintages are then a reconstruction, which flatters a backtest on them."
    )
    return [_shared(records, one, decay, unit) for records, one in zip(places, late, strict=True)]


def _late(records: Records, delay: int, unit: int, today: int) -> _Late:
    assert records.as_of is not None
    values = np.nan_to_num(records.values)
    follows = np.diff(records.times, prepend=records.times[0] - 1) == 0
    rows = np.flatnonzero((records.as_of - records.times == delay) & follows)
    rows = rows[values[rows] >= values[rows - 1]]
    return _Late(rows, values[rows - 1], values[rows] - values[rows - 1], (today - records.as_of[rows]) // unit)


def _decay(before: Series, added: Series, ages: Integers) -> float:
    """By maximum likelihood, where a date's late reports are Poisson, in proportion to its earlier ones."""
    used = (before > 0) & (ages <= _MOST_DELAYS)
    before, added = (np.bincount(ages[used], values[used]).astype(float) for values in (before, added))
    if not added.sum():
        return 0.0
    seen = np.flatnonzero(before)
    due = before[seen] * (1 - _DECAYS[:, None] ** (seen + 1))
    fit = np.log(due / due.sum(axis=1, keepdims=True)) @ added[seen]
    return float(_DECAYS[fit.argmax()]) if fit.max() - fit[0] >= _LEAST_GAIN else 0.0


def _shared(records: Records, late: _Late, decay: float, unit: int) -> Records:
    last = np.minimum(late.ages, min(_MOST_DELAYS, int(np.log(0.002) / np.log(decay))))
    copies, added = np.ones(len(records.times), np.int64), np.zeros(len(records.times))
    copies[late.rows], added[late.rows] = last + 1, late.added
    rows = np.repeat(np.arange(len(copies)), copies)
    further = np.arange(len(rows)) - (np.cumsum(copies) - copies)[rows]
    to_come = np.round(added[rows] * (1 - (1 - decay ** (further + 1)) / (1 - decay ** copies[rows])))
    longer = records.take(rows)
    longer = longer.holding({longer.measure: longer.values - to_come})
    return replace(longer, as_of=np.asarray(longer.as_of) + further * unit)
