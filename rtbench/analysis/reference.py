"""`--reference`: someone else's Rt, or last week's, to draw over a plot."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from rtbench.core.errors import InputError, unknown
from rtbench.reading.notes import Note, quoted, some
from rtbench.reading.options import ReadOptions
from rtbench.reading.tables import names
from rtbench.reading.tables.dates import read_times
from rtbench.reading.tables.files import read_file
from rtbench.reading.tables.frames import table_from_python
from rtbench.reading.tables.numbers import read_numbers
from rtbench.reading.tables.table import Table, as_labels

_USUAL_NAMES = ("rt", "median", "r", "mean")
_BOUNDS = {"low": ("{}_lower", "lower", "q0.025"), "high": ("{}_upper", "upper", "q0.975")}


@dataclass(frozen=True)
class Reference:
    name: str
    dated: bool
    rows: pl.DataFrame
    """`location`, `time` in days since 1970 or the user's own numbers, `rt`, and its band from `low` to `high`."""

    def at(self, location: str | None) -> pl.DataFrame:
        """Rows without a location are drawn on every panel."""
        return self.rows.filter(pl.col("location").is_null() | pl.col("location").eq_missing(location))

    def named_as(self, locations: Mapping[str | None, str]) -> "Reference":
        """The counts of a lone location bear no name, so its rows lose theirs. `locations` has the file's names."""
        if None not in locations:
            return self
        places = self.rows["location"]
        own = self.rows if places.n_unique() == 1 else self.rows.filter(places == locations[None])
        return replace(self, rows=own.with_columns(location=pl.lit(None, pl.String)))


def read_reference(given: Any, column: str | None, notes: list[Note]) -> Reference:
    """A column for each series, or a long table that names the series beside a column `value`."""
    is_path = isinstance(given, str | os.PathLike)
    table = read_file(Path(given), ReadOptions(), notes) if is_path else table_from_python(given)
    roles = {name: names.role(name) for name in table.columns}
    when = next((name for name, role in roles.items() if role == "time"), next(iter(roles)))
    where = next((name for name, role in roles.items() if role == "location"), None)
    series = _series(table, [name for name in roles if name not in (when, where)])
    chosen = _chosen(table, series, column)

    def values(name: str, called: str) -> pl.DataFrame:
        part, cells = series[name]
        times = read_times(part.columns[when], when, part, None, notes)
        numbers = read_numbers(_with_points(part.columns[cells]), part, "point", notes)
        if (bad := times.unreadable | numbers.unreadable | (numbers.values < 0)).any():
            raise InputError(f"{part.at(np.argmax(bad))}: --reference needs a date, and an Rt in {quoted(cells)}.")
        places = as_labels(part.columns[where]) if where else pl.Series([None] * len(part), dtype=pl.String)
        rows = pl.DataFrame({"location": places, "time": times.values, called: numbers.values, "dated": times.dated})
        rows = rows.drop_nans("time").unique(maintain_order=True)
        if rows.select("location", "time").is_duplicated().any():
            raise InputError(f"{table.source} has several values of {quoted(name)} for one date. Keep one series.")
        return rows

    rows = values(chosen, "rt")
    if rows["rt"].is_nan().all():
        raise InputError(f"{table.source} has no values of {quoted(chosen)}.")
    by_words = {names.words(name): name for name in series}
    for side, forms in _BOUNDS.items():
        if bound := next(filter(None, (by_words.get(names.words(form.format(chosen))) for form in forms)), None):
            rows = rows.join(values(bound, side), ["location", "time", "dated"], "left", nulls_equal=True)
        else:
            rows = rows.with_columns(pl.lit(np.nan).alias(side))
    name = table.source if chosen.lower() in (*_USUAL_NAMES, "value") and is_path else chosen
    return Reference(name, rows["dated"][0], rows.drop("dated").sort("time"))


def _series(table: Table, columns: list[str]) -> dict[str, tuple[Table, str]]:
    """By name: the rows of each series, and the column that holds it."""
    value = next((name for name in columns if name.lower() == "value"), None)
    if value is None or len(columns) != 2:
        return {name: (table, name) for name in columns}
    labels = as_labels(table.columns[columns[1 - columns.index(value)]]).fill_null("")
    return {name: (table.keep((labels == name).to_numpy()), value) for name in labels.unique(maintain_order=True)}


def _chosen(table: Table, series: dict[str, tuple[Table, str]], given: str | None) -> str:
    if given is not None:
        if given not in series:
            raise InputError(f"--reference-column, in {table.source}: {unknown('series', given, series)}")
        return given
    middles = [name for name in series if not name.lower().endswith(("lower", "upper"))]
    usual = [name for wanted in _USUAL_NAMES for name in middles if name.lower() == wanted]
    if not usual and len(middles) != 1:
        found = f"Name one of {some([*map(quoted, middles)], shown=8)} with --reference-column." * bool(middles)
        raise InputError(f"{table.source} has no column named rt. {found}".strip())
    return (usual or middles)[0]


def _with_points(cells: pl.Series) -> pl.Series:
    """Rt has no thousands, so either mark is a decimal one."""
    return cells.str.replace(",", ".", literal=True) if cells.dtype == pl.String else cells
