"""From a table in any shape to each location's history of one series: `settle_rows`, and then `histories_of`."""

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from rtbench.core.errors import InputError
from rtbench.reading.notes import Note, plural, quoted
from rtbench.reading.options import ReadOptions, as_names
from rtbench.reading.series import (
    calendars,
    cleaning,
    levels,
    locations,
    mistyped,
    onsets,
    overflow,
    shapes,
    strata,
    vintage_rows,
)
from rtbench.reading.series.columns import Roles, assign_roles
from rtbench.reading.series.history import Histories, History
from rtbench.reading.series.records import EACH_COLUMN, Form, Records, Say, Stated
from rtbench.reading.series.sparing import Sparing
from rtbench.reading.tables import names
from rtbench.reading.tables.date_text import as_date
from rtbench.reading.tables.dates import Times, read_other_times, read_times
from rtbench.reading.tables.layout import is_total
from rtbench.reading.tables.numbers import read_numbers
from rtbench.reading.tables.table import Flags, Integers, Table, name_rows

_MANY_UNDATED = 0.1
"""As a share of the rows."""


class Rows(NamedTuple):
    """A table whose form is settled, and whose counts are not yet read."""

    table: Table
    roles: Roles
    times: Times
    known: vintage_rows.Known | None
    groups: dict[str | None, Integers]
    """The rows of each location that was asked for."""
    others: dict[str | None, Integers]
    written: list[str]
    """The names of the columns, as the file has them."""
    values: str | None
    """The column of counts, by the name that it had when the roles were settled."""
    all_names: list[str]
    """Of every location in the table, asked for or not."""


def settle_rows(table: Table, options: ReadOptions, notes: list[Note], reserved: Collection[str] = ()) -> Rows:
    """`reserved` names columns that the caller will read, and that are to have no other role."""
    written = list(table.columns)
    table = shapes.lengthened(strata.selected(table, options), options, notes)
    table, roles = assign_roles(table, options, notes, reserved)
    table, times = _dated_rows(table, roles, options, notes)
    known = vintage_rows.read_as_of(table, roles.as_of, times, options, notes) if roles.as_of else None
    if (stray := _strays(table, roles, times, known, options, notes)).any():
        table, times = table.keep(~stray), times.keep(~stray)
        known = known and known._replace(days=known.days[~stray])
    groups = locations.groups(table, roles, notes)
    chosen = locations.chosen(table, roles, groups, as_names(options.location))
    values = None if roles.wide else next(iter(roles.cases), None)
    others, all_names = locations.witnesses(groups, chosen), [name for name in groups if name is not None]
    return Rows(table, roles, times, known, chosen, others, written, values, all_names)


def histories_of(settled: Rows, options: ReadOptions, sparing: Sparing, signal: Stated) -> Histories:
    (table, roles, times, known, groups, others, *_), notes = settled, sparing.notes
    asked = np.zeros(len(table), bool)
    asked[np.concatenate(list(groups.values())[: 1 if roles.wide else None])] = True
    strata.check_repeats(table.keep(asked), roles, options, notes)
    cells = _Cells(table, roles, times, known.days if known else None, signal, options, notes)
    everywhere = groups | others
    named = {name if len(everywhere) > 1 else None: name for name in everywhere}

    def records_of(place: str | None, say: Say) -> Records:
        rows = everywhere[named[place]]
        records = cells.records(place, named[place], rows)
        is_total = options.cumulative or any(map(names.is_cumulative, roles.cases[:1]))
        if times.split and not (options.line_list or is_total or signal.sampled):
            records = cleaning.with_weeks_joined(records, times.split)
        may_repeat = len(groups) > 1 and place in groups and not (roles.wide or options.duplicates or options.line_list)
        if may_repeat and records.repeats():
            strata.check_repeats(table.take(rows), roles, options, notes, only=place)
        if signal.sampled:
            return levels.checked(records, signal.kind, signal.name, options.duplicates in (None, "sum"), say)
        return records

    places = sparing.each(records_of, list(named)[: len(groups)], lambda place: place)
    witnesses = Sparing().any_of(records_of, others, lambda place: place)
    additions = options.line_list
    if roles.as_of:
        if not (additions or signal.sampled):
            additions = vintage_rows.are_additions(places + witnesses, roles.as_of, options, notes)

        def in_one_form(records: Records, say: Say) -> Records:
            records = vintage_rows.settled(records, additions, options, say)
            return (
                records
                if additions or options.missing or signal.sampled
                else mistyped.without_stale_counts(records, say)
            )

        places, witnesses = sparing.each(in_one_form, places), Sparing().any_of(in_one_form, witnesses)
    places += witnesses
    if roles.as_of and names.vintage_kind(roles.as_of) == "delay":
        places = vintage_rows.without_the_future(places)
    if known and known.overflow and places:
        places = overflow.spread(places, *known.overflow, sparing.say)
    form = replace(_form(settled, additions, options, notes), signal=signal)
    histories = [History.of(named[records.location], records, form) for records in places]
    wanted = [history for history in histories if history.name in groups]
    if not wanted:
        raise InputError(f"{table.source} has no counts that are known by its last date.")
    return Histories(table.source, wanted, sparing.all_notes(), histories[len(wanted) :])


def _form(settled: Rows, additions: bool, options: ReadOptions, notes: list[Note]) -> Form:
    table, roles, times, _, groups, others, written, *_ = settled
    given = {"time": roles.time, "tests": roles.tests, "imported": roles.imported}
    given["cases"] = EACH_COLUMN if roles.wide else next(iter(roles.cases), None)
    columns = {role: name for role, name in given.items() if name}
    shape = "locations" if roles.wide else shapes.shape(written, table)
    # A date that is spread over columns is named by the last of them.
    time = (
        roles.time
        if roles.time in written
        else next((name for name in written if str(roles.time).endswith(f" {name}")), None)
    )
    pairs = [("date", time), *((role, given[role]) for role in ("cases", "tests", "imported"))]
    pairs += [*(("location", name) for name in roles.location), ("as_of", roles.as_of)]
    named = tuple(
        (role, name) for role, name in pairs if name in written and name and (role != "cases" or shape == "long")
    )
    holidays = calendars.read_holidays(options.holidays, times, options.date_format, notes)
    several = len(groups) + len(others) > 1
    return Form(
        options, columns, times.weekly, several, additions, holidays, shape, named, times.written, bool(roles.as_of)
    )


def _dated_rows(table: Table, roles: Roles, options: ReadOptions, notes: list[Note]) -> tuple[Table, Times]:
    if roles.time is None:
        if roles.location and table.columns[roles.location[0]].n_unique() > 1:
            raise InputError(f"{table.source} has locations but no column of dates. Name it with --date-column.")
        table = table.keep(~is_total(table, np.ones(len(table), bool)))
        times = Times(np.arange(len(table), dtype=float), np.zeros(len(table), bool), dated=False)
        if table.separator is not None and not options.step_days:
            notes.append(Note("There is no column of dates, so the rows are taken as consecutive days, from day 0."))
    else:
        times = read_times(table.columns[roles.time], roles.time, table, options.date_format, notes)
        if times.dated and options.date_format is None:
            mistyped.check_day_and_month(times.values, roles.time, table)
        if options.line_list:
            times = _with_onsets(table, roles, times, options, notes)
        keep = _data_rows(table, roles, times, notes)
        table, times = table.keep(keep), times.keep(keep)
    if not len(table):
        raise InputError(f"{table.source} has no rows with a date.")
    return table, times


def _with_onsets(table: Table, roles: Roles, times: Times, options: ReadOptions, notes: list[Note]) -> Times:
    """A case that has only a date of report still counts. Left out, such cases would look like a fall."""
    if not roles.as_of or names.vintage_kind(roles.as_of) == "delay" or not np.isnan(times.values).any():
        return times
    reports = read_other_times(roles.as_of, table, options.date_format, [])
    has_digits = table.columns[str(roles.time)].cast(pl.String).str.contains(r"\d").fill_null(False).to_numpy()
    lacking = np.isnan(times.values) & ~has_digits & ~np.isnan(reports.values)
    if reports.dated != times.dated or not lacking.any() or not (reports.values >= times.values).any():
        return times
    places = (
        table.columns[roles.location[0]].rank("dense").fill_null(0).to_numpy() if roles.location else 0 * table.rows
    )
    said = (
        f"Gave a date to {plural(int(lacking.sum()), 'case')} with no {quoted(roles.time)}, from {quoted(roles.as_of)} "
        f"and the delays of the cases reported just before: {name_rows(table.rows[lacking])}."
    )
    warning = "Many cases have no date of their own, and were dated from their reports."
    notes.append(Note(said, warning=warning if lacking.mean() > _MANY_UNDATED else None))
    values = onsets.imputed(times.values, reports.values, lacking, places)
    return replace(times, values=values, unreadable=times.unreadable & ~lacking)


def _strays(
    table: Table, roles: Roles, times: Times, known: vintage_rows.Known | None, options: ReadOptions, notes: list[Note]
) -> Flags:
    """The rows whose date would carry a line list, or the vintages, far past their end."""
    stray = np.zeros(len(table), bool)
    dates = {roles.time: times.values} if options.line_list or known else {}
    if known and names.vintage_kind(str(roles.as_of)) != "delay":
        dates[roles.as_of] = known.days.astype(float)
    for column, days in dates.items() if options.missing is None and times.dated else ():
        found = mistyped.after_the_end(np.where(stray, np.nan, days), options.line_list)
        if found.any():
            end = np.nanmax(days[~found & ~stray])
            notes.append(
                Note(
                    f"Left out {name_rows(table.rows[found])}, where {quoted(column)} is {as_date(days[found][0])}. "
                    f"All the others stop at {as_date(end)}, so it looks mistyped. Correct it, or if it is right give "
                    f"--missing {'zero' if options.line_list else 'unknown'}.",
                    warning="A row was left out, since its date looks mistyped.",
                )
            )
            stray |= found
    return stray


def _data_rows(table: Table, roles: Roles, times: Times, notes: list[Note]) -> Flags:
    """Leave out totals, footnotes, repeated headers and undated rows. A mistyped date stays, to be refused."""
    assert roles.time is not None
    undated = np.isnan(times.values)
    if not undated.any():
        return ~undated
    cells = table.columns[roles.time].cast(pl.String).fill_null("")
    header = (cells == roles.time).to_numpy()
    total = is_total(table, undated) & ~header
    after_the_end = np.arange(len(table)) > np.flatnonzero(~undated).max(initial=-1)
    if roles.cases:
        counts = [table.columns[name].cast(pl.String).str.contains(r"^\W*\d[\d\W]*$") for name in roles.cases]
        counted = np.any([has.fill_null(False).to_numpy() for has in counts], axis=0)
    else:
        filled = np.sum([values.is_not_null().to_numpy() for values in table.columns.values()], axis=0)
        wordy = cells.str.contains(r"\pL{4}.*\s").to_numpy() | (len(table.columns) > 1)
        counted = (filled > 1) | ((filled == 1) & ~(after_the_end & wordy))
    counted &= undated & ~header & ~total
    remark = after_the_end & cells.str.contains(r"^\pL[\pL ]{3,}:").to_numpy()
    misspelt = counted & times.unreadable & cells.str.contains(r"\d").to_numpy() & ~remark
    if total.any():
        notes.append(Note(f"Left out the total on {name_rows(table.rows[total])}."))
    if (lost := counted & ~misspelt & ~(cells.str.contains(r"\d").to_numpy() & ~times.unreadable)).any():
        what = plural(int(lost.sum()), "row" if roles.cases else "case")
        warning = "Many rows have no date and were left out, which may look like a change in Rt."
        said = f"Left out {what} with no date: {name_rows(table.rows[lost])}."
        notes.append(Note(said, warning=warning if lost.mean() > _MANY_UNDATED else None))
    return ~undated | misspelt


class _Cells:
    """The counts of a whole table, whose decimal mark is decided from all of it."""

    def __init__(
        self,
        table: Table,
        roles: Roles,
        times: Times,
        as_of: Integers | None,
        signal: Stated,
        options: ReadOptions,
        notes: list[Note],
    ) -> None:
        self.table, self.roles, self.times, self.as_of = table, roles, times, as_of
        columns = [table.columns[name] for name in roles.cases]
        self.cells = {"cases": shapes.stacked(columns) if columns else pl.Series(np.ones(len(table)))}
        self.cells |= {role: table.columns[name] for role in ("tests", "imported") if (name := getattr(roles, role))}
        self.signal = signal
        self.numbers = {
            role: levels.read_samples(cells, signal.kind, table, options.decimal, notes)
            if signal.sampled
            else read_numbers(cells, table, options.decimal, notes)
            for role, cells in self.cells.items()
        }
        self.offsets = {name: place * len(table) for place, name in enumerate(roles.cases) if roles.wide}

    def records(self, location: str | None, name: str | None, rows: Integers) -> Records:
        table, times = self.table, self.times
        if self.roles.time and (bad_dates := rows[times.unreadable[rows]]).size:
            cell = quoted(table.columns[self.roles.time][int(bad_dates[0])])
            what = "a date" if times.dated else "a whole number of days or weeks"
            raise InputError(f"{table.at(bad_dates[0])}: {cell} is not {what}. Correct it, or give --date-format.")
        places = rows + self.offsets.get(name or "", 0)
        counts = {role: numbers.take(places) for role, numbers in self.numbers.items()}
        for role, column in counts.items():
            if column.unreadable.any():
                bad = int(np.argmax(column.unreadable))
                what = levels.NOUNS.get(self.signal.kind, f"a count of {self.signal.name if role == 'cases' else role}")
                raise InputError(
                    f"{table.at(rows[bad])}: {quoted(self.cells[role][int(places[bad])])} is not {what}. "
                    f"Correct it, or leave the cell empty if {'it' if self.signal.sampled else 'the count'} is unknown."
                )
        whole, as_of = times.values[rows].astype(np.int64), None if self.as_of is None else self.as_of[rows]
        return Records(location, table.source, table.rows[rows], whole, times.dated, counts, as_of)
