"""Which rows belong to which location."""

import re
from collections.abc import Collection

import numpy as np
import polars as pl

from rtbench.core.errors import InputError, unknown
from rtbench.reading.limits import MAX_LOCATIONS
from rtbench.reading.notes import Note, quoted
from rtbench.reading.series.columns import Roles, content
from rtbench.reading.tables import names
from rtbench.reading.tables.table import Integers, Table, as_labels, name_rows

NO_LOCATION = "(no location)"
_WITNESSES = 100


def groups(table: Table, roles: Roles, notes: list[Note]) -> dict[str | None, Integers]:
    """The rows of each location, in order of first appearance."""
    everything = np.arange(len(table))
    if roles.wide:
        return dict.fromkeys(roles.cases, everything)
    if not roles.location:
        return {None: everything}
    parts = pl.DataFrame([as_labels(table.columns[name]).alias(str(i)) for i, name in enumerate(roles.location)])
    labels = parts.select(pl.concat_str(pl.all(), separator=", ", ignore_nulls=True).replace("", None)).to_series()
    if blank := labels.null_count():
        if roles.cases and labels[0] is not None and labels.drop_nulls().is_unique().all() and blank > len(labels) / 2:
            labels = labels.forward_fill()
            notes.append(Note("Each location is named once, so it is taken to hold for the rows below it."))
        else:
            where = name_rows(table.rows[labels.is_null().to_numpy()])
            notes.append(Note(f"No location is given on {where}. They are listed under {quoted(NO_LOCATION)}."))
            labels = labels.fill_null(NO_LOCATION)
    distinct = labels.unique(maintain_order=True)
    if len(distinct) > MAX_LOCATIONS:
        raise InputError(f"{table.source} has more than the limit of {MAX_LOCATIONS:,} locations.")
    spellings: dict[str, str] = {}
    for name in distinct:
        if (other := spellings.setdefault(re.sub(r"\s+", " ", name.casefold()), name)) != name:
            notes.append(Note(f"{quoted(other)} and {quoted(name)} are kept apart. If they are one, spell them alike."))
    codes = labels.cast(pl.Enum(distinct)).to_physical().to_numpy()
    order = np.argsort(codes, kind="stable")
    return dict(zip(distinct, np.split(order, np.cumsum(np.bincount(codes))[:-1]), strict=True))


def chosen(
    table: Table, roles: Roles, found: dict[str | None, Integers], wanted: list[str]
) -> dict[str | None, Integers]:
    """The locations that were asked for, by name or by code, in any letter case."""
    if set(wanted) <= set(found):
        return {name: found[name] for name in wanted} or found
    if list(found) == [None]:
        raise InputError(f"--location: {table.source} has no column of locations. Name it with --location-column.")
    aliases = {name: name for name in found if name}
    for column in table.columns if len(roles.location) == 1 else ():
        is_label = names.role(column) == "location" or names.words(column) & names.CODE
        if is_label or (content(table.columns[column]) == "text" and table.stands_for(column, roles.location[0])):
            pairs = pl.DataFrame({"code": table.columns[column], "name": table.columns[roles.location[0]]}).unique()
            pairs = pairs.drop_nulls().filter(pl.col("code").is_unique())  # A shared code finds no one place.
            codes = zip(as_labels(pairs["code"]), as_labels(pairs["name"]), strict=True)
            aliases = {code: name for code, name in codes if name in found} | aliases
    aliases = {_loosely(alias): name for alias, name in aliases.items()} | aliases
    for name in wanted:
        if name not in aliases and _loosely(name) not in aliases:
            raise InputError(f"--location: {unknown('location', name, [name for name in found if name])[:600]}")
    return {name: found[name] for given in wanted if (name := aliases.get(given) or aliases[_loosely(given)])}


def witnesses(found: dict[str | None, Integers], asked: Collection[str | None]) -> dict[str | None, Integers]:
    """Some of the locations that were not asked for, so that asking for a small one does not change how it is read."""
    others = sorted((name for name in found if name not in asked), key=str)
    return {name: found[name] for name in others[:: (len(others) - 1) // _WITNESSES + 1 or 1]}


def _loosely(name: str) -> str:
    """A spreadsheet drops the first zero of a code, and a publisher may join words with underscores."""
    return names.plain(name).replace("_", " ").lstrip("0")
