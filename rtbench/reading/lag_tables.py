"""The two columns of a distribution's table, through the same reader as case files."""

from pathlib import Path

import numpy as np
import polars as pl

from rtbench.core.arrays import Series
from rtbench.core.errors import InputError
from rtbench.reading.notes import Note, quoted, some
from rtbench.reading.options import ReadOptions
from rtbench.reading.series.columns import content, is_row_number
from rtbench.reading.tables import names
from rtbench.reading.tables.files import read_file
from rtbench.reading.tables.frames import table_from_python
from rtbench.reading.tables.numbers import read_numbers
from rtbench.reading.tables.table import Table

_LAG = names.DAY | {"lag", "lags", "delay", "interval", "time", "t", "k"}
_MASS = {"probability", "probabilities", "prob", "p", "pmf", "weight", "weights", "w", "mass", "density", "share"}


def read_lag_table(data: object, notes: list[Note]) -> tuple[Table, Series, Series]:
    """The table's rows of data, their lags and their probabilities."""
    table = read_file(data, ReadOptions(), notes) if isinstance(data, Path) else table_from_python(data)
    cells = {name: _without_percent(values) for name, values in table.columns.items()}
    numeric = [name for name, values in cells.items() if content(values) == "number"]
    masses = [name for name in numeric if names.words(name) & _MASS]
    lags = [name for name in numeric if names.words(name) & _LAG and name not in masses]
    if len(numeric) == 2 and len(lags) < 2 and len(masses) < 2:
        lags = lags or [name for name in numeric if name not in masses][:1]
        masses = [name for name in numeric if name not in lags]
    if len(lags) != 1 or len(masses) != 1:
        raise InputError(
            f"{table.source} must have two columns of numbers, lag (in days) and probability, "
            f"but has {some([*map(quoted, table.columns)], shown=8)}."
        )
    if (
        table.has_header
        and is_row_number(lags[0], cells[lags[0]])
        and cells[lags[0]].cast(pl.Float64, strict=False).min() == 1
    ):
        raise InputError(
            f"{table.source}: its first column numbers the rows from 1, as R's row names do, so the first probability "
            "could be that of lag 0 or of lag 1. Add a column named lag, in days. EpiEstim's si_distr starts at lag 0."
        )
    if names.words(lags[0]) & names.WEEK:
        raise InputError(f"{table.source}: {quoted(lags[0])} is in weeks. Give lags in days, even for weekly counts.")
    lag = read_numbers(cells[lags[0]], table, None, notes).values
    # No probability has thousands, so any comma is the decimal mark.
    comma = cells[masses[0]].cast(pl.String).str.contains(r"^\d*,\d").any()
    mass = read_numbers(cells[masses[0]], table, "comma" if comma else "point", notes).values
    has_digits = cells[lags[0]].cast(pl.String).str.contains(r"^\W*\d").fill_null(False).to_numpy()
    keep = has_digits | (~np.isnan(mass) & (np.arange(len(table)) < np.flatnonzero(has_digits).max(initial=0)))
    return table.keep(keep), lag[keep], mass[keep]


def _without_percent(values: pl.Series) -> pl.Series:
    return values.str.replace(r"\s*%$", "") if values.dtype == pl.String else values
