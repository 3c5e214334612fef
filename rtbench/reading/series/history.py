"""All that a table holds on one location, and the rows of it that stood on a day."""

import datetime as dt
import hashlib
from collections.abc import Mapping
from dataclasses import astuple, dataclass, field, replace
from typing import Self

import numpy as np

from rtbench.core.errors import InputError
from rtbench.core.vintages import Vintages
from rtbench.reading.notes import Note, quoted
from rtbench.reading.options import ReadOptions
from rtbench.reading.series.records import Form, Records, Stated
from rtbench.reading.tables.table import Integers

_FEW_CASES = 3


@dataclass(frozen=True, eq=False)
class Snapshot:
    """A location's rows as they stood on a day."""

    history: "History"
    records: Records
    day: int | None
    """None if nothing is cut off."""
    vintage: int | None = None
    """The day on which the counts last stood so, if the table has vintages."""
    lags: Integers | None = None
    """The days from each date to its first row."""
    absent_is_zero: bool = False
    since: int | None = None
    """Rows dated before this are cut off."""

    @property
    def options(self) -> ReadOptions:
        options = self.history.form.options
        return replace(options, missing="zero") if self.absent_is_zero and options.missing is None else options

    @property
    def location(self) -> str | None:
        return self.records.location


@dataclass(frozen=True, eq=False)
class History:
    name: str | None
    """The location's name, even where it is the only one."""
    records: Records
    """In order of date, and then of vintage."""
    form: Form
    vintages: Vintages | None
    dates: Integers
    vintage_days: Integers
    companions: Mapping[str, "History"] = field(default_factory=dict)
    """Its `coverage`, or its `weights`."""
    signals: tuple["History", ...] = ()
    """The location's other signals."""
    main_end: int | None = None
    """Of one of those: the main series' last date, from which the history counts back where nothing is cut off."""

    @classmethod
    def of(cls, name: str | None, records: Records, form: Form) -> Self:
        if records.as_of is None:
            records = records if (np.diff(records.times) >= 0).all() else records.take(records.order())
            return cls(name, records, form, None, records.times, records.times[:0])
        vintages = Vintages(records.times, records.as_of, records.values)
        return cls(name, records, form, vintages, np.unique(records.times), np.unique(records.as_of))

    @property
    def location(self) -> str | None:
        return self.records.location

    @property
    def first_date(self) -> dt.date | int:
        return self.records.when(self.dates[0])

    @property
    def last_date(self) -> dt.date | int:
        return self.records.when(self.dates[-1])

    @property
    def first_vintage(self) -> dt.date | int | None:
        return self.records.when(self.vintage_days[0]) if self.vintages else None

    def digest(self) -> str:
        """Of all that a cut depends on: not of the file's name, its order of rows or its other locations."""
        records, form = self.records, self.form
        digest = hashlib.sha256(repr((self.name, records.dated, form.options.on_series(), form.columns)).encode())
        digest.update(repr((form.weekly, form.additions, form.holidays)).encode())
        counts = [part for numbers in records.counts.values() for part in (numbers.values, numbers.censored)]
        for part in (records.times, self.vintage_days if records.as_of is None else records.as_of, *counts):
            digest.update(part.tobytes())
        if form.signal != Stated():  # Published scores are keyed on this, so plain cases add nothing.
            digest.update(repr(astuple(form.signal)).encode())
        for other in (*self.companions.values(), *self.signals):
            digest.update(other.digest().encode())
        return digest.hexdigest()

    def as_it_stood(self, day: int | None, since: int | None = None) -> Snapshot:
        """The rows known on `day` that are dated from `since` on. None is no bound."""
        if self.vintages and day is None:
            day = int(self.vintage_days[-1])
        first = 0 if since is None else int(np.searchsorted(self.dates, since))
        stop = len(self.dates) if day is None else int(np.searchsorted(self.dates, day, "right"))
        rows = np.arange(first, stop)
        if self.vintages and day is not None:
            rows = self.vintages.rows(self.dates[rows], day)
            rows = rows[rows >= 0]
        rows = self._of_its_own(rows)
        if not len(rows):
            if day is None:
                what = f" of {quoted(self.form.signal.name)}" * self.form.signal.sampled
                where = " for it" * (self.location is not None) + " in that period" * (since is not None)
                raise InputError(f"{self.records.source} has no values{what}{where}.")
            begins = self.first_vintage or self.first_date
            why = f"Its first are from {begins}." if since is None else "It has none in the days before."
            raise InputError(f"{self.records.source} has no counts as of {self.records.when(day)}. {why}")
        records = replace(self.records.take(rows), as_of=None)
        missing = "unknown" if self.form.signal.sampled else self.form.options.missing
        zero = missing == "zero" or (missing is None and self.form.options.line_list)
        if not self.vintages or day is None:
            return Snapshot(self, records, day, absent_is_zero=zero, since=since)
        firsts = np.searchsorted(self.vintages.time, records.times)
        lags = self.vintages.as_of[firsts] - records.times
        days = self.vintage_days[: np.searchsorted(self.vintage_days, day, "right")]
        if missing is None and not zero:
            zero = _rows_wait_for_cases(records, self.vintages.value[firsts], lags, days)
        # Where only a case makes a row, a day with no row is a vintage too.
        return Snapshot(self, records, day, day if zero else int(days[-1]), lags, zero, since)

    def _of_its_own(self, rows: Integers) -> Integers:
        """Without the empty cells that other series' rows leave: all of a level's, and those at a signal's ends."""
        signal = self.form.signal
        if not signal.sampled and (signal.delay is None or self.form.options.missing == "zero"):
            return rows
        known = np.flatnonzero(~np.isnan(self.records.values[rows]))
        return rows[known] if signal.sampled or not len(known) else rows[known[0] : known[-1] + 1]


@dataclass(frozen=True)
class Histories:
    source: str
    histories: list[History]
    notes: list[Note]
    others: list[History] = field(default_factory=list)
    """Some of the locations that were not asked for, which are evidence of the schema."""

    def signals(self) -> dict[str, "Histories"]:
        """Each further signal by its name, as if it were a file of its own."""
        found: dict[str, Histories] = {}
        for part in ("histories", "others"):
            for signal in (signal for history in getattr(self, part) for signal in history.signals):
                name = signal.form.signal.name
                if part == "histories" or name in found:
                    getattr(found.setdefault(name, Histories(signal.records.source, [], [])), part).append(signal)
        return found


def _rows_wait_for_cases(records: Records, first: np.ndarray, lags: Integers, days: Integers) -> bool:
    """Whether a date gets no row until it has a case, as in a table tallied from a line list.

    Such a table holds no zero, and passes a date over in a vintage that could have held it. When the date does come,
    it has a few cases, or a small share of those that it ends with. A publisher that is merely late gives them all.
    """
    now = records.values
    if not ((first > 0) & (now > 0)).all():
        return False
    watched = records.times + lags.min() >= days[0]
    could_have = days[np.minimum(np.searchsorted(days, records.times + lags.min()), len(days) - 1)]
    passed_over = (could_have < records.times + lags)[watched].any()
    return bool(passed_over and np.mean(((first <= _FEW_CASES) | (first < 0.6 * now))[watched]) >= 0.5)
