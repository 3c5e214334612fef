"""From a table in any shape to each location's history. The two steps of `parse` give the order of the rules."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from rtbench.core.errors import InputError
from rtbench.reading.notes import Note, plural, quoted
from rtbench.reading.options import ReadOptions, as_names
from rtbench.reading.series import calendars, locations, shapes, strata, vintage_rows
from rtbench.reading.series.columns import Roles, assign_roles
from rtbench.reading.series.history import History
from rtbench.reading.series.records import EACH_COLUMN, Form, Records, Say
from rtbench.reading.series.sparing import Sparing
from rtbench.reading.tables import names
from rtbench.reading.tables.dates import Times, read_times
from rtbench.reading.tables.numbers import read_numbers
from rtbench.reading.tables.table import Flags, Integers, Table, name_rows


class Rows(NamedTuple):
    """A table whose form is settled, and whose counts are not yet read."""

    table: Table
    roles: Roles
    times: Times
    as_of: Integers | None
    groups: dict[str | None, Integers]
    """The rows of each location that was asked for."""
    several: bool


def parse(table: Table, options: ReadOptions, sparing: Sparing) -> list[History]:
    return histories_of(settle_rows(table, options, sparing.notes), options, sparing)


def settle_rows(table: Table, options: ReadOptions, notes: list[Note], reserved: str | None = None) -> Rows:
    """`reserved` names a column that the caller will read, and that is to have no other role."""
    table = shapes.lengthened(strata.selected(table, options), options, notes)
    table, roles = assign_roles(table, options, notes, reserved)
    table, times = _dated_rows(table, roles, options, notes)
    as_of = vintage_rows.read_as_of(table, roles.as_of, times, options, notes) if roles.as_of else None
    groups = locations.groups(table, roles, notes)
    chosen = locations.chosen(table, roles, groups, as_names(options.location))
    return Rows(table, roles, times, as_of, chosen, several=len(groups) > 1)


def histories_of(settled: Rows, options: ReadOptions, sparing: Sparing) -> list[History]:
    (table, roles, times, as_of, groups, several), notes = settled, sparing.notes
    asked = np.zeros(len(table), bool)
    asked[np.concatenate(list(groups.values())[: 1 if roles.wide else None])] = True
    strata.check_repeats(table.keep(asked), roles, options, notes)
    cells = _Cells(table, roles, times, as_of, options, notes)
    named = {name if several else None: name for name in groups}

    def records_of(place: str | None, _: Say) -> Records:
        rows = groups[named[place]]
        records = cells.records(place, named[place], rows)
        if len(groups) > 1 and not (roles.wide or options.duplicates or options.line_list) and records.repeats():
            strata.check_repeats(table.take(rows), roles, options, notes, only=place)
        return records

    places = sparing.each(records_of, named, lambda place: place)
    additions = options.line_list
    if roles.as_of:
        additions = additions or vintage_rows.are_additions(places, roles.as_of, options, notes)
        places = sparing.each(lambda records, say: vintage_rows.settled(records, additions, options, say), places)
    if roles.as_of and names.vintage_kind(roles.as_of) == "delay":
        places = vintage_rows.without_the_future(places)
    given = {"time": roles.time, "tests": roles.tests, "imported": roles.imported}
    given["cases"] = EACH_COLUMN if roles.wide else next(iter(roles.cases), None)
    holidays = calendars.read_holidays(options.holidays, times, options.date_format, notes)
    columns = {role: name for role, name in given.items() if name}
    form = Form(options, columns, times.weekly, several, additions, holidays)
    return [History.of(named[records.location], records, form) for records in places]


def _dated_rows(table: Table, roles: Roles, options: ReadOptions, notes: list[Note]) -> tuple[Table, Times]:
    if roles.time is None:
        if roles.location and table.columns[roles.location[0]].n_unique() > 1:
            raise InputError(f"{table.source} has locations but no column of dates. Name it with --date-column.")
        table = table.keep(~_is_total(table, np.ones(len(table), bool)))
        times = Times(np.arange(len(table), dtype=float), np.zeros(len(table), bool), dated=False)
        if table.separator is not None and not options.step_days:
            notes.append(Note("There is no column of dates, so the rows are taken as consecutive days, from day 0."))
    else:
        times = read_times(table.columns[roles.time], roles.time, table, options.date_format, notes)
        keep = _data_rows(table, roles, times, notes)
        table, times = table.keep(keep), replace(times, values=times.values[keep], unreadable=times.unreadable[keep])
    if not len(table):
        raise InputError(f"{table.source} has no rows with a date.")
    return table, times


def _is_total(table: Table, among: Flags) -> Flags:
    pattern = rf"(?i)^\W*(?:grand\s+)?(?:{'|'.join(sorted(names.TOTAL))}|gesamtsumme|合計|合计|итого|всего)\b"
    total = np.zeros(len(table), bool)
    for values in list(table.columns.values())[:10]:
        if values.dtype == pl.String:
            total[among] |= values.filter(pl.Series(among)).str.contains(pattern).fill_null(False).to_numpy()
    return total


def _data_rows(table: Table, roles: Roles, times: Times, notes: list[Note]) -> Flags:
    """Leave out totals, footnotes, repeated headers and undated rows. A mistyped date stays, to be refused."""
    assert roles.time is not None
    undated = np.isnan(times.values)
    if not undated.any():
        return ~undated
    cells = table.columns[roles.time].cast(pl.String).fill_null("")
    header = (cells == roles.time).to_numpy()
    total = _is_total(table, undated) & ~header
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
    mistyped = counted & times.unreadable & cells.str.contains(r"\d").to_numpy() & ~remark
    if total.any():
        notes.append(Note(f"Left out the total on {name_rows(table.rows[total])}."))
    if (lost := counted & ~mistyped).any():
        what = plural(int(lost.sum()), "row" if roles.cases else "case")
        notes.append(Note(f"Left out {what} with no date: {name_rows(table.rows[lost])}."))
    return ~undated | mistyped


class _Cells:
    """The counts of a whole table, whose decimal mark is decided from all of it."""

    def __init__(
        self, table: Table, roles: Roles, times: Times, as_of: Integers | None, options: ReadOptions, notes: list[Note]
    ) -> None:
        self.table, self.roles, self.times, self.as_of = table, roles, times, as_of
        columns = [table.columns[name] for name in roles.cases]
        self.cells = {"cases": shapes.stacked(columns) if columns else pl.Series(np.ones(len(table)))}
        self.cells |= {role: table.columns[name] for role in ("tests", "imported") if (name := getattr(roles, role))}
        self.numbers = {role: read_numbers(cells, table, options.decimal, notes) for role, cells in self.cells.items()}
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
                raise InputError(
                    f"{table.at(rows[bad])}: {quoted(self.cells[role][int(places[bad])])} is not a count of {role}. "
                    "Correct it, or leave the cell empty if the count is unknown."
                )
        whole, as_of = times.values[rows].astype(np.int64), None if self.as_of is None else self.as_of[rows]
        return Records(location, table.source, table.rows[rows], whole, times.dated, counts, as_of)
