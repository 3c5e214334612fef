"""One location's rows, and what the table that they came from says of them."""

import datetime as dt
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from rtbench.core.arrays import Series
from rtbench.core.distribution import Distribution
from rtbench.reading.notes import some
from rtbench.reading.options import ReadOptions
from rtbench.reading.tables.date_text import as_date
from rtbench.reading.tables.numbers import Numbers
from rtbench.reading.tables.table import Flags, Integers

EACH_COLUMN = "Each location's column"
"""Stands for the name of the cases' column in a table that has one for each location."""


class Say(Protocol):
    """Tells the user. `warning` is that of `Note`."""

    def __call__(self, text: str, warning: str | None = None) -> None: ...


@dataclass(frozen=True)
class Stated:
    """What the user says of one series. The default is plain cases."""

    name: str = "cases"
    kind: str = "count"
    """Or `level`, or the `weights` or `coverage` that describe another series."""
    delay: Distribution | None = None
    """None for the main series, whose delay is not the reader's concern."""
    detection_limit: float | None = None
    reporting_changes: tuple[int, ...] = ()
    """As the table's times are: days since 1970, or its own numbers."""

    @property
    def sampled(self) -> bool:
        """Whether each value describes its own day, so that no rule for counts applies."""
        return self.kind != "count"


@dataclass(frozen=True)
class Form:
    """What holds for all the locations of a table."""

    options: ReadOptions
    columns: dict[str, str]
    """The name of the column of `time`, and of each kind of count, where there is one."""
    weekly: bool
    """The times are written as weeks."""
    several: bool
    """The input has several locations, even if only one was asked for."""
    additions: bool
    """Each row adds cases to its date, so a date with no row has none."""
    holidays: tuple[int, ...]
    shape: str = "long"
    """Or what runs across the page: `locations`, `dates`, `vintages` or `delays`."""
    named: tuple[tuple[str, str], ...] = ()
    """The file's own columns that have a role, as pairs of the role and the column."""
    date_format: str | None = None
    """Where the dates could be read in another way."""
    revised: bool = False
    """The rows say when they were known."""
    signal: Stated = field(default_factory=Stated)


@dataclass(frozen=True)
class Records:
    location: str | None
    source: str
    rows: Integers
    times: Integers
    dated: bool
    counts: dict[str, Numbers]
    """Under `cases`, and `tests` and `imported` where there are such columns."""
    as_of: Integers | None = None
    """The vintage of each row."""

    @property
    def measure(self) -> str:
        """The kind of count that the rules judge. The others follow it."""
        return next(iter(self.counts))

    @property
    def values(self) -> Series:
        return self.counts[self.measure].values

    def when(self, time: int | np.integer) -> dt.date | int:
        return as_date(int(time)) if self.dated else int(time)

    def cite(self, which: Flags | Integers) -> str:
        """`row 27 (2021-03-17)`, for a note."""
        rows, times = self.rows[which], self.times[which]
        return some([f"row {row} ({self.when(time)})" for row, time in zip(rows[:3], times, strict=False)], len(rows))

    def take(self, which: Flags | Integers | slice) -> "Records":
        counts = {role: numbers.take(which) for role, numbers in self.counts.items()}
        as_of = None if self.as_of is None else self.as_of[which]
        return replace(self, rows=self.rows[which], times=self.times[which], counts=counts, as_of=as_of)

    def order(self) -> Integers:
        """The rows by time, then by vintage, then as they come."""
        return np.lexsort((self.times,) if self.as_of is None else (self.as_of, self.times))

    def repeats(self) -> bool:
        """Whether two rows share a time and a vintage."""
        if (np.diff(self.times) > 0).all():
            return False
        order = self.order()
        same = np.diff(self.times[order]) == 0
        return bool((same if self.as_of is None else same & (np.diff(self.as_of[order]) == 0)).any())

    def holding(self, values: dict[str, Series]) -> "Records":
        """With these values in place of those of the same kinds of count."""
        changed = {role: self.counts[role]._replace(values=new) for role, new in values.items()}
        return replace(self, counts={**self.counts, **changed})
