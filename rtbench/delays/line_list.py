"""The two dates of each case, without the rows that cannot be used."""

import os
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from rtbench.core.arrays import Series
from rtbench.core.distribution import MAX_DAYS
from rtbench.core.errors import InputError
from rtbench.delays.likelihood import Tally
from rtbench.delays.options import DelayOptions
from rtbench.reading.notes import Note, plural, quoted
from rtbench.reading.options import ReadOptions
from rtbench.reading.series.columns import content, find_column
from rtbench.reading.series.strata import selected
from rtbench.reading.tables.date_text import as_date, read_day
from rtbench.reading.tables.dates import Times, read_other_times
from rtbench.reading.tables.files import read_file
from rtbench.reading.tables.frames import table_from_python
from rtbench.reading.tables.table import Flags, Integers, Table, name_rows

LEAST_CASES = 5
_STRAY_SHARE = 0.01
"""At most this share of the rows, or one row, is taken for a mistyped date."""
_STRAY_TIMES, _STRAY_DAYS = 3, 30
"""A delay is taken as mistyped if it passes so many times the next longest, and so many days more."""
_QUIET_DAYS, _BUSY_WEEK = 4, 20
"""So many days with no case, longer than a long weekend, are suspect after a week with so many cases."""


@dataclass(frozen=True)
class LineList:
    """Days are counted from 1970, or are the user's own numbers."""

    from_column: str
    to_column: str
    from_days: Integers
    to_days: Integers
    last_day: int
    dated: bool

    def when(self, day: float) -> str:
        return str(as_date(day)) if self.dated else f"day {day:.0f}"

    def tally(self) -> Tally:
        return Tally.of(self.to_days - self.from_days, np.minimum(self.last_day - self.from_days, MAX_DAYS))


def read_line_list(data: Any, options: DelayOptions, notes: list[Note]) -> LineList:
    table = _table(data, options, notes)
    first, second = find_column(table, options.from_column, "--from"), find_column(table, options.to_column, "--to")
    if first == second:
        raise InputError(f"--from and --to are both {quoted(first)}. Name two columns of dates.")
    earlier = _times(table, first, options.date_format, notes)
    later = _times(table, second, options.date_format or earlier.written, notes)
    if earlier.dated != later.dated:
        raise InputError(f"{table.source}: one of {quoted(first)} and {quoted(second)} holds dates, the other numbers.")
    usable = ~np.isnan(delays := later.values - earlier.values)
    if (delays < 0).sum() > (delays > 0).sum():
        raise InputError(f"{table.source}: {quoted(second)} is mostly before {quoted(first)}. Swap --from and --to.")
    if options.since is not None:
        usable &= earlier.values >= read_day(options.since, earlier.dated, "--since")
    if (as_of := None if options.as_of is None else read_day(options.as_of, earlier.dated, "--as-of")) is not None:
        usable &= later.values <= as_of

    def leave_out(rows: Flags, why: str) -> None:
        if rows.any():
            notes.append(Note(f"Left out {plural(int(rows.sum()), 'case')} {why} ({name_rows(table.rows[rows])})."))
        usable[rows] = False

    for name, times in ((first, earlier), (second, later)):
        leave_out(times.unreadable, f"whose {quoted(name)} cannot be read as a date")
        leave_out(np.isnan(times.values) & ~times.unreadable, f"with no {quoted(name)}")
    leave_out(usable & (delays < 0), f"whose {quoted(second)} is before {quoted(first)}")
    leave_out(usable & (delays > _longest_believed(delays[usable])), "with a delay so long that a date must be wrong")
    _check_delays(delays[usable], table.source, chosen=options.since is not None or as_of is not None)
    from_days, to_days = (times.values[usable].astype(np.int64) for times in (earlier, later))
    cases = LineList(first, second, from_days, to_days, int(to_days.max()) if as_of is None else as_of, earlier.dated)
    _check_last_day(cases, table.rows[usable], notes, stated=as_of is not None)
    return cases


def _table(data: Any, options: DelayOptions, notes: list[Note]) -> Table:
    # The columns' names help the reader to find the header beneath a title.
    reading = ReadOptions(
        date_column=str(options.from_column), where=options.where, encoding=options.encoding, sheet=options.sheet
    )
    is_path = isinstance(data, str | os.PathLike)
    return selected(read_file(os.fspath(data), reading, notes) if is_path else table_from_python(data), reading)


def _times(table: Table, name: str, date_format: str | None, notes: list[Note]) -> Times:
    if not date_format and (kind := content(table.columns[name])) in ("text", "empty"):
        advice = ' If it does, describe them with --date-format, such as "%d/%m/%Y".' * (kind == "text")
        raise InputError(f"{table.source}: {quoted(name)} seems to hold no dates.{advice}")
    times = read_other_times(name, table, date_format, notes)
    if times.weekly:
        raise InputError(f"{table.source}: {quoted(name)} holds weeks, and fit-delay needs each case's days.")
    return times


def _few(rows: int) -> int:
    return max(int(_STRAY_SHARE * rows), 1)


def _longest_believed(delays: Series) -> float:
    """One mistyped year would outweigh a thousand cases."""
    longest = np.sort(delays[delays <= MAX_DAYS])[-_few(len(delays)) - 1 :]
    leaps = np.flatnonzero(longest[1:] > _STRAY_TIMES * longest[:-1] + _STRAY_DAYS)
    return float(longest[leaps[0]]) if len(leaps) else MAX_DAYS


def _check_delays(delays: Series, source: str, *, chosen: bool) -> None:
    if len(delays) < LEAST_CASES:
        within = " within --since and --as-of" * chosen
        raise InputError(
            f"{source} has {plural(len(delays), 'case')} with a usable pair of dates{within}. A fit needs at least "
            f"{LEAST_CASES}."
        )
    if delays.min() == delays.max():
        days = int(delays[0])
        advice = f"Give it as a lag,probability table with the one row {days},1." if days else "No delay is needed."
        raise InputError(f"In {source} every delay is {plural(days, 'day')}, so there is no spread to fit. {advice}")
    if not (delays % 7).any():
        raise InputError(f"In {source} every delay is a whole number of weeks, and fit-delay needs each case's days.")


def _check_last_day(cases: LineList, rows: Integers, notes: list[Note], *, stated: bool) -> None:
    """A last day that is too late would make the long delays that are still to come look as if there were none."""
    days = np.sort(cases.to_days)

    def stops_abruptly(day: int, following: int) -> bool:
        return following - day > _QUIET_DAYS and bool(((days > day - 7) & (days <= day)).sum() >= _BUSY_WEEK)

    if stated:
        if stops_abruptly(days[-1], cases.last_day + 1):
            said = f"The list stops abruptly on {cases.when(days[-1])}, before --as-of."
            notes.append(Note(f"{said} If it was drawn then, give that day, or the delay will be too short."))
        return
    latest = np.unique(days[-_few(len(days)) - 1 :])
    for day, following in pairwise(latest):
        if stops_abruptly(day, following):
            raise InputError(
                f"{quoted(cases.to_column)} stops abruptly on {cases.when(day)}, but for "
                f"{name_rows(rows[cases.to_days > day])}, up to {cases.when(days[-1])}, which may be mistyped. "
                "Give the last day that the list covers with --as-of."
            )
    said = f"Took the list as complete up to its latest date, {cases.when(cases.last_day)}."
    notes.append(Note(f"{said} If it covers more or less, give --as-of."))
