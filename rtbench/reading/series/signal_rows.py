"""Where a table holds each signal.

In wide form a signal is a column. In long form it is the rows that bear its name in a column of labels.
"""

from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import polars as pl

from rtbench.core.errors import InputError
from rtbench.reading.notes import Note, quoted, some
from rtbench.reading.options import ReadOptions
from rtbench.reading.series import strata
from rtbench.reading.series.columns import content, find_column
from rtbench.reading.series.parsing import Rows, settle_rows
from rtbench.reading.signal_options import (
    COMPANIONS,
    given_delays,
    main_level,
    named_values,
    same_name,
    spelling,
)
from rtbench.reading.tables import names
from rtbench.reading.tables.table import Table, as_labels

_MOST_LABELS = 300
_NO_MAIN_SERIES = (
    "has no main series beside its signals. Name one with --cases-column, or with --level, and give its delay with "
    "--delay in place of --signal."
)


class Place(NamedTuple):
    name: str
    """As the table spells it."""
    labels: str | None = None
    """The column in which its rows bear that name. None if it is a column itself."""


def find_places(table: Table, options: ReadOptions) -> dict[str, Place]:
    """All that the options name beside the main series, by the name that they give."""
    asked = [(name, "--signal") for name in given_delays(options)]
    for option in COMPANIONS.values():
        asked += [(name, f"--{option.replace('_', '-')}") for _, name in named_values(options, option)]
    return {name: _find(table, name, flag) for name, flag in asked}


def columns_among(places: Mapping[str, Place]) -> list[str]:
    return [place.name for place in places.values() if place.labels is None]


def main_rows(
    table: Table, options: ReadOptions, places: Mapping[str, Place], reserved: Collection[str], notes: list[Note]
) -> tuple[Rows, str]:
    """The rows of the main series, and its name."""
    given = options.cases_column or (None if options.wide else main_level(options))
    main = _main_place(table, given, options, places)
    if main and any(place == main for place in places.values()):
        raise InputError(
            f"{quoted(main.name)} is the main series, so no other option can name it. Give --delay for it."
        )
    reserved = [*reserved, *columns_among(places)]
    if main is None or main.labels is None:
        free = (values for name, values in table.columns.items() if name not in reserved)
        if options.signal and not given and "number" not in map(content, free):
            raise InputError(f"{table.source} {_NO_MAIN_SERIES}")
        rows = settle_rows(table, replace(options, cases_column=given), notes, reserved)
        return rows, rows.values or "cases"
    values = [name for name in table.columns if names.role(name) in ("count", "cases") and name not in reserved]
    column = given if given and _is_column(table, given) else values[0] if len(values) == 1 else None
    beside = {
        role: place
        for role in ("tests", "imported")
        if (name := getattr(options, f"{role}_column"))
        and not _is_column(table, name)
        and (place := _among_labels(table, name))
    }
    own: dict[str, Any] = {"cases_column": column, **{f"{role}_column": "none" for role in beside}}
    rows = settle_rows(labelled(table, main), replace(options, **own), notes, [*reserved, main.labels])
    for role, place in beside.items():
        rows = _joined(
            rows, role, place, strata.selected(labelled(table, place), without_where(options, table, main.labels))
        )
    if not (given or same_name(main.name, "cases")):
        notes.append(Note(f"Took {quoted(main.name)} as the main series. For another, give --cases-column."))
    if unused := _other_labels(table, main.labels, [main, *places.values(), *beside.values()]):
        notes.append(Note(f"Left out the rows whose {quoted(main.labels)} is {some([*map(quoted, unused)], shown=8)}."))
    return renamed(rows, main.name), main.name


def _joined(rows: Rows, role: str, place: Place, table: Table) -> Rows:
    """With the tests or the imported cases, which have rows of their own in `table`, as a column beside the cases."""
    keys = [str(rows.roles.time), *rows.roles.location]
    if rows.roles.as_of or not {*keys, rows.values} <= set(table.columns) or table.kinds(*keys) < len(table):
        raise InputError(
            f"{table.source}: the rows of {quoted(place.name)} can be matched with the cases only if each date and "
            "location has one, and there are no vintages. Give them a column of their own."
        )
    theirs = pl.DataFrame({name: table.columns[name] for name in (*keys, str(rows.values))})
    ours = pl.DataFrame({name: rows.table.columns[name] for name in keys})
    matched = ours.join(theirs, on=keys, how="left", nulls_equal=True, maintain_order="left")[str(rows.values)]
    return _with_column(rows, place.name, matched, {role: place.name})


def _main_place(table: Table, given: str | None, options: ReadOptions, places: Mapping[str, Place]) -> Place | None:
    """None leaves the main series to the rules for columns."""
    if given and not _is_column(table, given):
        # A table that runs across the page has its column of cases only once it is lengthened.
        return _among_labels(table, given) if same_name(given, "cases") else _find(table, given, _flag(options))
    labels = next((place.labels for place in places.values() if place.labels), None)
    if labels is None:
        return Place(find_column(table, given, _flag(options))) if given else None
    free = _other_labels(strata.selected(table, options), labels, places.values())
    likely = [name for name in free if same_name(name, "cases")]
    likely = likely or [name for name in free if names.role(name) == "cases"]
    if len(likely or free) != 1:
        raise InputError(
            f"{table.source}: under {quoted(labels)}, {some([*map(quoted, likely or free)], shown=8)} could each be "
            "the main series. Say which with --cases-column."
            if free
            else f"{table.source} {_NO_MAIN_SERIES}"
        )
    return Place((likely or free)[0], labels)


def _other_labels(table: Table, column: str, taken: Collection[Place]) -> list[str]:
    """Each in its first spelling."""
    labels: dict[str, str] = {}
    for label in as_labels(table.columns[column]).fill_null("").unique(maintain_order=True):
        labels.setdefault(spelling(label), label)
    return [label for label in labels.values() if not any(same_name(label, place.name) for place in taken)]


def _flag(options: ReadOptions) -> str:
    return "--cases-column" if options.cases_column else "--level"


def _is_column(table: Table, name: str) -> bool:
    with suppress(InputError):
        return bool(find_column(table, name, ""))
    return False


def _label_columns(table: Table) -> dict[str, list[str]]:
    """The columns that could name each row's signal, with their values. The likeliest comes first."""
    texts = [name for name, values in table.columns.items() if values.dtype == pl.String and content(values) == "text"]
    texts = [name for name in texts if names.role(name) not in ("location", "time", "count", "cases")]
    texts.sort(key=lambda name: (not same_name(name, "signal"), not names.is_stratum(name)))
    found = {name: as_labels(table.columns[name]).drop_nulls().unique(maintain_order=True) for name in texts}
    return {name: values.to_list() for name, values in found.items() if len(values) <= _MOST_LABELS}


def _among_labels(table: Table, name: str) -> Place | None:
    columns = _label_columns(table).items()
    for same in (str.__eq__, same_name):
        for column, labels in columns:
            if found := [label for label in labels if same(label, name)]:
                return Place(found[0], column)
    return None


def _find(table: Table, name: str, flag: str) -> Place:
    try:
        return Place(find_column(table, name, flag))
    except InputError as error:
        if place := _among_labels(table, name):
            return place
        for column, labels in _label_columns(table).items():
            if same_name(column, "signal") or names.is_stratum(column):
                there = some([*map(quoted, labels)], shown=12)
                raise InputError(f"{error} Nor is it under {quoted(column)}, which has {there}.") from None
        raise


def labelled(table: Table, place: Place) -> Table:
    """Its rows in a table of long form. A label may be spelt in more than one way."""
    labels = as_labels(table.columns[str(place.labels)])
    spellings = [label for label in labels.drop_nulls().unique() if same_name(label, place.name)]
    return table.keep(labels.is_in(spellings).fill_null(False).to_numpy())


def without_where(options: ReadOptions, table: Table, labels: str) -> ReadOptions:
    """A condition on the column of labels chooses the main series, and no other."""
    kept = [f"{name}={value}" for name, value in options.conditions() if find_column(table, name, "--where") != labels]
    return replace(options, where=kept)


def renamed(rows: Rows, name: str) -> Rows:
    """With the column of values under the signal's name, by which the rules judge it and the notes call it."""
    if rows.roles.wide:
        return rows
    return _with_column(rows, name, rows.table.columns[rows.roles.cases[0]], {"cases": [name]})


def _with_column(rows: Rows, name: str, values: pl.Series, role: dict[str, Any]) -> Rows:
    return rows._replace(
        table=replace(rows.table, columns={**rows.table.columns, name: values}),
        roles=replace(rows.roles, **role),
        written=list(dict.fromkeys([*rows.written, name])),
    )
