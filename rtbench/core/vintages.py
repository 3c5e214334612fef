"""Counts that are revised: what each was on each day. Files and simulations are both cut by this."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rtbench.core.arrays import Series

Integers = NDArray[np.int64]
MAX_AGE = 120
"""The days for which estimators are shown a count's revisions."""
_SPAN = 1 << 32


@dataclass(frozen=True, eq=False)
class Vintages:
    """A row wherever a count appears or changes, sorted by `time`, then `as_of`. Both are whole numbers of days."""

    time: Integers
    as_of: Integers
    value: Series
    """The whole count of `time`, from `as_of` until its next row. NaN withdraws it."""

    @classmethod
    def of(cls, time: ArrayLike, as_of: ArrayLike, value: ArrayLike) -> Self:
        """From rows in any order. Of two with the same time and vintage, the later stands."""
        times, days = np.asarray(time, np.int64), np.asarray(as_of, np.int64)
        order = np.lexsort((days, times))
        return cls(times[order], days[order], np.asarray(value, float)[order])

    @cached_property
    def _keys(self) -> Integers:
        return self.time * _SPAN + self.as_of

    @cached_property
    def first_day(self) -> int:
        """The earliest vintage. How the counts stood before it is unknown."""
        return int(self.as_of.min())

    def rows(self, times: ArrayLike, days: ArrayLike) -> Integers:
        """The row that stood for each time on each day, or −1 where it had none yet. The arguments broadcast."""
        wanted = np.asarray(times, np.int64)
        found = np.searchsorted(self._keys, wanted * _SPAN + np.asarray(days, np.int64), side="right") - 1
        return np.where((found >= 0) & (self.time[found] == wanted), found, -1)

    def known(self, times: ArrayLike, days: ArrayLike, before_any: float = np.nan) -> Series:
        """Each time's count as it stood on each day, and `before_any` where it had no row yet."""
        rows = self.rows(times, days)
        return np.where(rows >= 0, self.value[rows], before_any)

    def revisions(self, times: ArrayLike, last_days: ArrayLike, today: int, before_any: float = np.nan) -> Series:
        """`Observations.revisions` as of `today`, for steps with these times that end on `last_days`."""
        days = np.asarray(last_days, np.int64)[:, None] + np.arange(MAX_AGE + 1)
        counts = self.known(np.asarray(times)[:, None], days, before_any)
        return np.where((self.first_day <= days) & (days <= today), counts, np.nan)
