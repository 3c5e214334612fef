"""Several signals in one table. Each is found among the columns or the rows, and then read as any series is."""

from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from rtbench.core.distribution import Distribution
from rtbench.core.errors import InputError
from rtbench.reading.notes import Note, of_signal, quoted, some
from rtbench.reading.options import ReadOptions
from rtbench.reading.series import companions
from rtbench.reading.series.history import Histories, History
from rtbench.reading.series.parsing import Rows, histories_of, settle_rows
from rtbench.reading.series.records import Stated
from rtbench.reading.series.signal_rows import (
    Place,
    columns_among,
    find_places,
    labelled,
    main_rows,
    renamed,
    without_where,
)
from rtbench.reading.series.sparing import Sparing
from rtbench.reading.signal_options import (
    COMPANIONS,
    by_signal,
    given_delays,
    is_level,
    main_level,
    read_delay,
    read_limit,
)
from rtbench.reading.tables.date_text import read_day
from rtbench.reading.tables.table import Table


class _Wanted(NamedTuple):
    """The main series' locations."""

    asked: list[str | None]
    others: list[str | None]


def parse(
    table: Table, options: ReadOptions, sparing: Sparing, reserved: Collection[str] = ()
) -> tuple[Rows, Histories]:
    """Each location's main series with its other signals, and the rows of the main series.

    `reserved` names columns that the caller will read, and that are to have no other role.
    """
    delays, places = given_delays(options), find_places(table, options)
    rows, name = main_rows(table, options, places, reserved, sparing.notes)
    if options.coverage_column is None and not (options.line_list or main_level(options)):
        companions.notice_coverage(rows.table, rows.roles, sparing.notes)
    kinds = {name: "level" if main_level(options) else "count"}
    kinds |= {places[given].name: "level" if is_level(given, options) else "count" for given in delays}
    if len(kinds) <= len(delays):
        raise InputError(f"--signal names {quoted(name)}, which is the main series. Give its delay with --delay.")
    if kinds[name] == "level":
        rows = rows._replace(roles=replace(rows.roles, tests=None, imported=None))
    reader = _Reader(table, options, rows, _Wanted([*rows.groups], [*rows.others]), kinds, places, sparing.notes)
    stated = reader.stated(name) if delays or kinds[name] == "level" else replace(reader.stated(name), name="cases")
    file = reader.described(histories_of(rows, options, sparing, stated), rows, name)
    for given, delay in delays.items():
        place, delay = places[given], read_delay(given, delay, sparing.notes)
        file = _with_signal(file, reader.signal(reader.rows(place, rows), place.name, delay))
    return rows, replace(file, notes=sparing.all_notes())


def with_signal_from(
    table: Table, name: str, delay: Distribution, main: Histories, options: ReadOptions, notes: list[Note]
) -> Histories:
    """With a signal that has a table of its own. The options' `cases_column`, `level` and the like describe it."""
    places, said = find_places(table, options), list[Note]()
    with _about(name):
        rows = settle_rows(table, replace(options, location=None), said, columns_among(places))
    notes += [of_signal(name, note) for note in said if note not in notes]
    if rows.times.dated != main.histories[0].records.dated:
        raise InputError(f"{table.source} and {main.source} must both have dates, or both number their rows.")
    rows, wanted = renamed(rows, name), _Wanted(*([one.name for one in part] for part in (main.histories, main.others)))
    reader = _Reader(table, options, rows, wanted, {name: "level" if options.level else "count"}, places, notes)
    return _with_signal(main, reader.signal(rows, name, delay))


def _with_signal(main: Histories, signal: Histories) -> Histories:
    found = _by_name(signal)

    def joined(history: History) -> History:
        if (own := found.get(history.name)) is None:
            return history
        own = replace(own, records=replace(own.records, location=history.location), main_end=int(history.dates[-1]))
        return replace(history, signals=(*history.signals, own))

    return _each(main, joined)


@dataclass(frozen=True)
class _Reader:
    """Reads the series that stand beside the main one of a table."""

    table: Table
    options: ReadOptions
    main: Rows
    wanted: _Wanted
    kinds: Mapping[str, str]
    places: Mapping[str, Place]
    """By the name that an option gives."""
    notes: list[Note]

    def stated(self, name: str) -> Stated:
        limit = next(map(read_limit, self._given("detection_limit", name)), None)
        days = {
            read_day(day, self.main.times.dated, "--reporting-change") for day in self._given("reporting_change", name)
        }
        return Stated(name, self.kinds[name], None, limit, tuple(sorted(days)))

    def signal(self, rows: Rows, name: str, delay: Distribution) -> Histories:
        return self.described(self._read(rows, replace(self.stated(name), delay=delay)), rows, name)

    def described(self, file: Histories, rows: Rows, name: str) -> Histories:
        """With its coverage or weights, if it has them."""
        found = {
            kind: _by_name(self._read(self.rows(self.places[given], rows), Stated(self.places[given].name, kind)))
            for kind, option in COMPANIONS.items()
            for given in self._given(option, name)
        }

        def joined(history: History) -> History:
            return replace(
                history, companions={kind: own[history.name] for kind, own in found.items() if history.name in own}
            )

        return _each(file, joined) if found else file

    def rows(self, place: Place, beside: Rows) -> Rows:
        """A column shares the rows that it stands `beside`."""
        if place.labels is None:
            if beside.roles.wide or place.name not in beside.table.columns:
                raise InputError(
                    f"{self.table.source} runs across the page, so {quoted(place.name)} cannot be matched with the "
                    "main series. Name that with --cases-column, or give a row for each date and location."
                )
            return beside._replace(roles=replace(beside.roles, cases=[place.name]))
        table, said = labelled(self.table, place), list[Note]()
        with _about(place.name):
            options = without_where(self._in_the_same_columns(table), table, place.labels)
            rows = settle_rows(table, options, said, [place.labels, *columns_among(self.places)])
        self.notes.extend([of_signal(place.name, note) for note in said if note not in self.notes])
        return renamed(rows, place.name)

    def _given(self, option: str, name: str) -> list[str]:
        return by_signal(self.options, option, self.kinds).get(name, [])

    def _in_the_same_columns(self, table: Table) -> ReadOptions:
        """One signal's few rows may not show what the main series' did."""
        main, written = self.main, table.columns
        same: dict[str, Any] = {"cases_column": main.values if main.values in written else None}
        if main.roles.time in written:
            same |= {"date_column": main.roles.time, "date_format": self.options.date_format or main.times.written}
        if main.roles.location and all(name in written for name in main.roles.location):
            same["location_column"] = main.roles.location
        if main.roles.as_of and main.roles.as_of in written:
            same["as_of_column"] = main.roles.as_of if written[main.roles.as_of].count() else "none"
        return replace(self.options, **same, location=None, tests_column="none", imported_column="none")

    def _read(self, rows: Rows, stated: Stated) -> Histories:
        """At those of the main series' locations where it has any value."""
        rows = self._where_wanted(rows._replace(roles=replace(rows.roles, tests=None, imported=None)), stated.name)
        if not rows.groups:
            return Histories(rows.table.source, [], [])
        # Rows that are only numbered must share their step. Otherwise these options speak of the main series.
        step_days = None if rows.times.dated else self.options.step_days
        options = replace(
            self.options,
            wide=False,
            cases_column=stated.name,
            step_days=step_days,
            imports_included=None,
            holidays=None,
        )
        with _about(stated.name):
            file = histories_of(rows, options, Sparing(), stated)
            if not any(np.isfinite(history.records.values).any() for history in file.histories + file.others):
                raise InputError(f"{file.source} has no data for it: every value is missing.")
        self.notes.extend(of_signal(stated.name, note) for note in file.notes)
        return file

    def _where_wanted(self, rows: Rows, name: str) -> Rows:
        (asked, others), source, found = self.wanted, rows.table.source, rows.groups | rows.others
        if len(found) == len(asked + others) == 1 and None in (*found, *asked):
            found = dict.fromkeys(asked, *found.values())
        filled = np.any([rows.table.columns[column].is_not_null().to_numpy() for column in rows.roles.cases], axis=0)
        if not filled.any():
            raise InputError(f"{source} has no data for {quoted(name)}: all its cells are empty.")
        found = {place: own for place, own in found.items() if filled[own].any()}
        groups, witnesses = ({place: found[place] for place in part if place in found} for part in (asked, others))
        if not (groups or others):
            raise InputError(
                f"{source} has {quoted(name)} for {some([place or 'no named location' for place in found])}, but the "
                f"main series is of {some([place or 'no named location' for place in asked])}."
            )
        if lacking := [place for place in asked if place not in groups]:
            self.notes.append(Note(f"{quoted(name)} has no data for {some(lacking)}, so it is left out there."))
        return rows._replace(groups=groups, others=witnesses)


def _each(file: Histories, change: Callable[[History], History]) -> Histories:
    return replace(file, histories=[*map(change, file.histories)], others=[*map(change, file.others)])


def _by_name(file: Histories) -> dict[str | None, History]:
    return {history.name: history for history in file.histories + file.others}


@contextmanager
def _about(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(of_signal(name, Note(str(error))).text) from None
