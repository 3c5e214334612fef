"""Dates that cannot be what was meant: one far from the others, or many with day and month exchanged."""

import datetime as dt

import numpy as np

from rtbench.core.arrays import Series
from rtbench.core.errors import InputError
from rtbench.reading.notes import quoted
from rtbench.reading.series.records import Records, Say
from rtbench.reading.tables.date_text import as_date, day_number
from rtbench.reading.tables.table import Flags, Table

_WEEK_DAYS = 7
_LAST_ROWS = 10
"""The rows before a gap that show how often rows were coming."""
_ROWS_MISSED = {"cases": 25, "counts": 6}
"""The rows that a gap must lack to be no chance. Cases come at random, and rows of counts regularly."""
_LEAST_FALL = 30
"""In cases. Real revisions often take back a few."""
_LEAST_EXCHANGED = 4
_LEAST_EMPTY_DAYS = 40


def after_the_end(days: Series, line_list: bool) -> Flags:
    """The rows, one or a few, that are dated well after all the others, which stop at a stroke.

    An outbreak that ends dwindles first, and so do revisions.
    """
    known = np.sort(days[~np.isnan(days)])
    few = max(3, len(known) // 500) if line_list else 2
    if len(known) >= 2 * _LAST_ROWS + few:
        usual = float(np.median(np.diff(np.unique(known[:-few])[-_LAST_ROWS:], prepend=known[0] - 1)))
        for first in len(known) - few + np.flatnonzero(np.diff(known[-few - 1 :]) >= max(_WEEK_DAYS, 3 * usual)):
            end = known[first - 1]
            since = known[first - _LAST_ROWS]
            rows_a_step = (first - np.searchsorted(known, since)) / ((end - since) / usual + 1)
            missed = rows_a_step * ((known[first] - end) / usual - 1)
            if rows_a_step >= 2 and missed >= _ROWS_MISSED["cases" if line_list else "counts"]:
                return days > end
    return np.zeros(len(days), bool)


def check_ends(records: Records) -> None:
    """Refuse a first or last date that stands alone, and that another month or year would put where a row is lacking.

    The rows are in order of time.
    """
    times = records.times
    if not records.dated or len(times) < _LAST_ROWS or max(times[1] - times[0], times[-1] - times[-2]) < _WEEK_DAYS:
        return
    for end, rest in ((0, times[1:]), (len(times) - 1, times[:-1])):
        gaps = np.diff(rest)
        step = int(np.median(gaps))
        distance = int(np.abs(rest - times[end]).min())
        if not step or distance < max(_WEEK_DAYS, 3 * step) or (gaps != step).sum() > max(1, len(gaps) / 20):
            continue
        written = as_date(times[end])
        for day in (*(rest[:-1][gaps == 2 * step] + step), rest[-1] + step, rest[0] - step):
            if dt.date.min.toordinal() <= written.toordinal() + day - times[
                end
            ] <= dt.date.max.toordinal() and _is_a_slip(written, as_date(day)):
                raise InputError(
                    f"{records.source}, row {records.rows[end]}: {written} lies {distance:,} days from the other "
                    f"rows, and {as_date(day)} has no row. Correct it if it is mistyped. If it is right, give "
                    "--missing unknown, or --missing zero."
                )


def without_stale_counts(records: Records, say: Say) -> Records:
    """Leave out a row that takes a date's count back to an early value, where its vintage's month is mistyped.

    The rows hold the counts so far, in order of date and then of vintage.
    """
    times, days, values = records.times, np.asarray(records.as_of), records.values
    late = (np.diff(times) == 0) & (np.diff(days) >= 3 * _WEEK_DAYS) & (values[1:] < values[:-1]) & (values[1:] > 0)
    stale = np.zeros(len(times), bool)
    for row in np.flatnonzero(late) + 1 if records.dated else ():
        first = int(np.searchsorted(times, times[row]))
        place = first + int(np.searchsorted(values[first:row], values[row]))
        grew = row - first >= 2 and (np.diff(values[first:row]) > 0).all()
        if grew and values[row] < min(0.6 * values[row - 1], values[row - 1] - _LEAST_FALL):
            free = range(times[row] if place == first else days[place - 1] + 1, days[place])
            stale[row] = len(free) <= _WEEK_DAYS and any(_is_a_slip(as_date(days[row]), as_date(day)) for day in free)
    if not stale.any():
        return records
    say(f"Left out rows that give an early count under a late vintage, which looks mistyped: {records.cite(stale)}.")
    return records.take(~stale)


def _is_a_slip(written: dt.date, meant: dt.date) -> bool:
    if written.year != meant.year:
        return (written.month, written.day) == (meant.month, meant.day)
    return written.day == meant.day or (written.month, written.day) == (meant.day, meant.month)


def check_day_and_month(days: Series, column: str, table: Table) -> None:
    """A spreadsheet that expects the month first exchanges day and month wherever the day is 12 or less.

    That scatters those dates over the year, so exchanging them again closes the gaps.
    """
    written = np.unique(days[~np.isnan(days)])
    if (empty := _empty_days(written)) < _LEAST_EMPTY_DAYS:
        return
    dates = [as_date(day) for day in written]
    meant = np.array([day_number(date.year, date.day, date.month) for date in dates])
    moved = np.abs(meant - written) > 0
    if moved.sum() < _LEAST_EXCHANGED or not np.isnan(meant).any():
        return
    if _empty_days(np.unique(np.where(moved, meant, written))) <= empty / 4:
        example = int(np.nanargmax(np.abs(meant - written)))
        raise InputError(
            f"{table.at(np.argmax(days == written[example]))}: {dates[example]} under {quoted(column)} seems to be "
            f"{as_date(meant[example])}. Day and month look swapped wherever the day is 12 or less, as a spreadsheet "
            "does when it expects the other order. Export the dates again from their source. If they are right, say "
            "how they are written with --date-format."
        )


def _empty_days(days: Series) -> float:
    return float(np.maximum(np.diff(days) - _WEEK_DAYS, 0).sum())
