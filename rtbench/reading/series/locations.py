"""Which rows belong to which location."""

import re

import numpy as np
import polars as pl

from rtbench.core.errors import InputError
from rtbench.reading.limits import MAX_LOCATIONS
from rtbench.reading.notes import Note, quoted
from rtbench.reading.series.columns import Roles
from rtbench.reading.tables.table import Integers, Table, name_rows

NO_LOCATION = "(no location)"


def groups(table: Table, roles: Roles, notes: list[Note]) -> dict[str | None, Integers]:
    """The rows of each location, in order of first appearance."""
    everything = np.arange(len(table))
    if roles.wide:
        return dict.fromkeys(roles.cases, everything)
    if not roles.location:
        return {None: everything}
    parts = pl.DataFrame([_labels(table.columns[name]).alias(str(i)) for i, name in enumerate(roles.location)])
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


def _labels(values: pl.Series) -> pl.Series:
    text = values.cast(pl.String)
    return text.str.strip_suffix(".0") if values.dtype.is_float() else text
