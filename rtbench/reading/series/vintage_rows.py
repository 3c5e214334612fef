"""Rows that say when they were known, brought to one form: each date's whole count, wherever it appears or changes."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from rtbench.core.arrays import Series
from rtbench.core.errors import InputError
from rtbench.reading.limits import MAX_SPAN_DAYS
from rtbench.reading.notes import Note, plural, quoted
from rtbench.reading.options import ReadOptions
from rtbench.reading.series import mistyped
from rtbench.reading.series.cleaning import one_row_per_time
from rtbench.reading.series.records import Records, Say
from rtbench.reading.tables import names
from rtbench.reading.tables.dates import Times, read_other_times
from rtbench.reading.tables.table import Flags, Integers, Table, name_rows

_ENOUGH_DATES = 5


class Known(NamedTuple):
    days: Integers
    """The day on which each row became known."""
    overflow: tuple[int, int] | None = None
    """Where the last delay holds all later reports too: that delay and the unit of delays, in days."""


def read_as_of(table: Table, column: str, times: Times, options: ReadOptions, notes: list[Note]) -> Known:
    overflow = None
    cells, off = table.columns[column], "Give --as-of-column none if it does not say when the counts were known."
    if times.weekly and not times.dated:
        raise InputError(f"{table.source}: vintages need dates, or numbered days, not numbered weeks. {off}")
    if names.vintage_kind(column) == "delay":
        delays, open_ended = _delays(cells)
        usable = (np.abs(delays) <= MAX_SPAN_DAYS) & (delays == np.round(delays))
        unreadable, delays = ~usable & ~np.isnan(delays), np.where(usable, delays, np.nan)
        unit = _days_in_a_delay(column, times, delays)
        if not options.line_list:
            delays = _from_the_first_report(delays, times, notes)
            if (open_ended := open_ended & usable).any():
                overflow = int(delays[open_ended].max()) * unit, unit
        days = times.values + delays * unit
    else:
        found = read_other_times(column, table, options.date_format, notes)
        if found.dated != times.dated:
            raise InputError(f"{table.source}: {quoted(column)} and the counts' dates are not of one kind. {off}")
        days, unreadable = found.values, found.unreadable
        if found.dated and options.date_format is None:
            mistyped.check_day_and_month(days, column, table)
    absent = np.isnan(days) & ~np.isnan(times.values)
    if unreadable.any() or (absent.any() and not options.line_list) or absent.all():
        row = int(np.argmax(unreadable if unreadable.any() else absent))
        raise InputError(
            f"{table.at(row)}: {quoted(cells[row] or '')} under {quoted(column)} is not a date. Correct it. {off}"
        )
    if absent.any():
        cases = plural(int(absent.sum()), "case")
        notes.append(
            Note(f"Counted {cases} with no {quoted(column)} from the last day: {name_rows(table.rows[absent])}.")
        )
    if (early := days < times.values).mean() > 0.5:
        raise InputError(
            f"{table.at(np.argmax(early))}: {quoted(column)} is before the count's own date, as on most rows. If the "
            f"two are the wrong way round, name them with --date-column and --as-of-column. {off}"
        )
    distinct = np.unique(days[~np.isnan(days)])
    last_date = np.nanmax(times.values)
    if len(distinct) > 1 and distinct[-1] - max(distinct[-2], last_date) > max(
        730, last_date - np.nanmin(times.values)
    ):
        row = int(np.argmax(days == distinct[-1]))
        raise InputError(f"{table.at(row)}: {quoted(cells[row])} is years after all other rows. Correct it.")
    last = days[~mistyped.after_the_end(days, options.line_list) & ~np.isnan(days)].max() if np.isnan(days).any() else 0
    return Known(np.nan_to_num(days, nan=last).astype(np.int64), overflow)


def _delays(cells: pl.Series) -> tuple[Series, Flags]:
    """Each delay, and whether it is written as `10+` or `>9`."""
    delays = cells.cast(pl.Float64, strict=False)
    if delays.null_count() == cells.null_count():
        return delays.to_numpy(), np.zeros(len(cells), bool)
    text = cells.cast(pl.String)
    from_ = text.str.extract(r"^(?:(?:>=|≥) ?(\d+)|\d+ ?\+)$", 0).str.extract(r"(\d+)").cast(pl.Float64)
    from_ = from_.fill_null(text.str.extract(r"^> ?(\d+)$").cast(pl.Float64) + 1)
    return delays.fill_null(from_).to_numpy(), from_.is_not_null().to_numpy()


def _from_the_first_report(delays: Series, times: Times, notes: list[Note]) -> Series:
    """Where most dates have a report at a negative delay, each vintage is labelled earlier than it can have been."""
    least = np.nanmin(delays, initial=0)
    if least == 0 or len(np.unique(times.values[delays == least])) <= len(np.unique(times.values)) / 2:
        return delays
    notes.append(
        Note(
            f"The delays start at {least:.0f}, with what was known before each step's end. That is taken as its first "
            f"vintage, so each delay counts as {-least:.0f} more."
        )
    )
    return delays - least


def _days_in_a_delay(column: str, times: Times, delays: np.ndarray) -> int:
    """Beside weekly dates a delay counts weeks, unless its name or its size says days."""
    said = names.words(column)
    if said & names.WEEK:
        return 7
    dates = np.unique(times.values[~np.isnan(times.values)])
    if said & names.DAY or len(dates) < 2 or (np.diff(dates) % 7).any():
        return 1
    # All the dates' last reports fall on about one day, if the unit is right.
    longest = [np.nanmax(delays[times.values == date], initial=0) for date in dates[-2:]]
    return 1 if longest[0] - longest[1] >= 4 or not np.nansum(delays % 7) else 7


def are_additions(places: list[Records], column: str, options: ReadOptions, notes: list[Note]) -> bool:
    """Whether each row adds to its date's count. Such rows die away, where a count so far rises and then stays."""
    if options.vintage_counts:
        return options.vintage_counts == "increments"
    falls = changes = faded = followed = 0
    for records in places:
        records = records.take(~np.isnan(records.values))
        records = records.take(records.order())
        values, same = records.values, np.diff(records.times) == 0
        if not len(values):
            continue
        steps, starts = np.diff(values)[same], np.flatnonzero(np.append(True, ~same))
        falls, changes = falls + int((steps < 0).sum()), changes + int((steps != 0).sum())
        lengths, peaks = np.diff(starts, append=len(values)), np.maximum.reduceat(values, starts)
        long = (lengths >= 3) & (peaks > 0)
        faded += int((values[starts + lengths - 1] <= peaks / 2)[long].sum())
        followed += int(long.sum())
    dies_away = followed >= _ENOUGH_DATES and faded > 0.6 * followed
    if names.vintage_kind(column) == "snapshot":
        if not dies_away:
            return False
    elif dies_away:
        notes.append(
            Note(
                "Added up each date's reports, as they die away. If each is the count so far, give "
                "--vintage-counts totals."
            )
        )
        return True
    elif changes >= 2 * _ENOUGH_DATES and falls <= 0.15 * changes and followed >= _ENOUGH_DATES:
        notes.append(
            Note(
                "Took each report as its date's count so far, as they seldom fall. If each adds to those before, give "
                "--vintage-counts increments."
            )
        )
        return False
    raise InputError(
        f"{places[0].source}: a date has several counts, by {quoted(column)}. Give --vintage-counts totals if each is "
        "the count so far, or --vintage-counts increments if each adds to those before."
    )


def settled(records: Records, additions: bool, options: ReadOptions, say: Say) -> Records:
    """In order of date and then vintage, with one row for each, which holds the count so far."""
    records = one_row_per_time(records.take(records.order()), options, say, additions=options.line_list)
    assert records.as_of is not None
    if (early := records.as_of < records.times).any():
        if additions:
            say(f"Counted from their own date the cases that were known before it: {records.cite(early)}.")
            later = replace(records, as_of=np.maximum(records.as_of, records.times))
            records = one_row_per_time(later, options, say, additions=True)
        elif early.all():
            raise InputError(f"{records.source}: every count was known before its date, from {records.cite(early)}.")
        else:
            say(f"Left out the rows that were known before that date: {records.cite(early)}.")
            records = records.take(~early)
    if not additions:
        return records
    if (unknown := np.isnan(records.values)).any():
        say(f"Reports with no count add nothing to their date, which may leave it too low: {records.cite(unknown)}.")
    starts = np.flatnonzero(np.diff(records.times, prepend=records.times[0] - 1))
    lengths = np.diff(starts, append=len(records.times))
    totals = {role: np.cumsum(np.nan_to_num(numbers.values)) for role, numbers in records.counts.items()}
    return records.holding(
        {role: sums - np.repeat(np.append(0, sums)[starts], lengths) for role, sums in totals.items()}
    )


def without_the_future(places: list[Records]) -> list[Records]:
    """A triangle may be padded to a rectangle, with cells for days that have not come. No count changes on those."""
    last = max(int(records.times[-1]) for records in places)
    for records in places:
        assert records.as_of is not None
        values = np.nan_to_num(records.values)
        before = np.where(np.diff(records.times, prepend=records.times[0] - 1), 0, np.roll(values, 1))
        last = int(records.as_of[(values != before) & (values > 0)].max(initial=last))
    kept = [records.take(np.asarray(records.as_of) <= last) for records in places]
    return [records for records in kept if len(records.times)]
