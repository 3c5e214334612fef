"""A dataset's tables of targets and of forecasts, checked."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from rtbench.backtesting.dataset import TARGETS
from rtbench.core.errors import InputError
from rtbench.reading import ReadOptions
from rtbench.reading.loader import UNNAMED
from rtbench.reading.notes import Note, plural, quoted, some
from rtbench.reading.tables.dates import read_other_times
from rtbench.reading.tables.files import read_file
from rtbench.reading.tables.layout import is_total
from rtbench.reading.tables.numbers import MISSING_CODES, read_numbers
from rtbench.reading.tables.table import Flags, Table, name_rows
from rtbench.scoring.forecasts import TARGET

_FURTHEST_DAYS = 365
_MISSING_CODES = [float(code) for code in MISSING_CODES]
_TEXT, _DATE, _WHOLE, _NUMBER = "text", "a date such as 2023-02-01", "a whole number", "a number"
_OF_TARGET = {"location": _TEXT, "origin": _DATE, "horizon": _WHOLE}
_DEFAULTS = {"location": UNNAMED, "split": None}


def read_targets(path: Path, notes: list[Note], options: ReadOptions) -> pl.DataFrame:
    kinds = {**_OF_TARGET, "first_date": _DATE, "last_date": _DATE, "observed": _NUMBER, "split": _TEXT}
    table = _read(path, kinds, ("observed", "split"), notes, options)
    first, last, origin = map(pl.col, ("first_date", "last_date", "origin"))
    _refuse(table, last < first, path, "the target ends before it begins: its last_date is before its first_date.")
    far = pl.max_horizontal(last - origin, origin - first) > _FURTHEST_DAYS
    _refuse(table, far, path, f"the target reaches more than {_FURTHEST_DAYS} days from its origin.")
    _refuse(
        table, ~pl.struct(TARGET).is_first_distinct(), path, "an earlier row has this location, origin and horizon."
    )
    if unknown := table["observed"].null_count():
        notes.append(
            Note(f"{path.name} has no observed count for {plural(unknown, 'target')}, which cannot be scored.")
        )
    return table.select(list(TARGETS))


def read_forecasts(
    path: Path, targets: pl.DataFrame, notes: list[Note], options: ReadOptions
) -> tuple[pl.DataFrame, tuple[float, ...]]:
    """The forecasts that have all the usual quantile levels, and those levels."""
    table = _read(
        path, {"model": _TEXT, **_OF_TARGET, "quantile": _NUMBER, "value": _NUMBER}, ("value",), notes, options
    )
    key, level = ("model", *TARGET), pl.col("quantile")
    table = table.with_columns(level.round(9))
    _refuse(table, ~level.is_between(0, 1, closed="none"), path, "a quantile level must lie between 0 and 1.")
    _refuse(table, ~pl.struct(*key, level).is_first_distinct(), path, "an earlier row has this forecast's quantile.")
    groups = table.drop_nulls("value").sort(*key, level).group_by(key, maintain_order=True)
    forecasts = groups.agg("quantile", "value", pl.col("row").min())
    matched = forecasts.join(targets, on=TARGET, how="semi", maintain_order="left")
    if matched.is_empty():
        raise InputError(f"No forecast in {path.name} has the location, origin and horizon of a target.")
    uses = matched["quantile"].explode().value_counts()
    levels = tuple(uses.filter(pl.col("count") > len(matched) / 2)["quantile"].sort())
    values = pl.col("value").list.gather(level.list.eval(pl.element().is_in(levels).arg_true()))
    whole = matched.with_columns(values).filter(pl.col("value").list.len() == len(levels))
    if not levels or whole.is_empty():
        raise InputError(f"The forecasts in {path.name} have no quantile levels in common.")
    quantiles = whole["value"].list.to_array(len(levels)).to_numpy()
    crossed = whole.filter(pl.Series(np.diff(quantiles, axis=1).min(axis=1, initial=0) < 0))
    for rows, what in (
        (forecasts.join(matched, on=key, how="anti"), "no target in the dataset, and are left out"),
        (matched.join(whole, on=key, how="anti"), "only some of the others' quantile levels, and are left out"),
        (crossed, "crossed quantiles, which fall as their level rises. They are scored as they stand"),
    ):
        if len(rows):
            whose = (
                f"{len(rows):,}, by {some(rows['model'].unique().sort().to_list())}, first on row {rows['row'].min()!s}"
            )
            notes.append(Note(f"Some forecasts in {path.name} ({whose}) have {what}."))
    given = pl.Series("quantiles", quantiles, pl.Array(pl.Float64, len(levels)))
    return whole.select(pl.col("model").alias("estimator"), *TARGET, given), levels


def _read(
    path: Path, kinds: Mapping[str, str], can_be_empty: Collection[str], notes: list[Note], options: ReadOptions
) -> pl.DataFrame:
    """The named columns, and each `row` as its owner sees it."""
    file = read_file(path, ReadOptions(), notes)
    file = replace(file, columns={name.lower(): values for name, values in file.columns.items()})
    if absent := [name for name in kinds if name not in file.columns and name not in _DEFAULTS]:
        raise InputError(f"{path.name} lacks the column {absent[0]}. It must have {some(list(kinds), shown=9)}.")
    undated = ~file.columns["origin"].cast(pl.String).str.contains(r"\d").fill_null(False).to_numpy()
    if undated.any() and (total := is_total(file, undated)).any():
        notes.append(Note(f"Left out the total on {name_rows(file.rows[total])} of {path.name}."))
        file = file.keep(~total)
    if "quantile" in kinds and options.decimal is None:  # A level has no thousands, so it shows the decimal mark.
        comma = file.columns["quantile"].cast(pl.String).str.contains(",").any()
        options = replace(options, decimal="comma" if comma else "point")
    table = pl.DataFrame({"row": file.rows})
    for name, kind in kinds.items():
        cells = (
            file.columns[name] if name in file.columns else pl.Series([_DEFAULTS[name]] * len(file), dtype=pl.String)
        )
        values, unreadable = _parsed(name, cells, kind, file, options, notes)
        if (bad := unreadable | (values.is_null().to_numpy() & (name not in can_be_empty))).any():
            row = int(np.argmax(bad))
            cell = "is empty" if cells[row] is None else f"is {quoted(cells[row])}, which is not {kind}"
            raise InputError(f"{file.at(row)}: {name} {cell}.")
        if name in can_be_empty and kind == _NUMBER and (coded := values.is_in(_MISSING_CODES).fill_null(False)).any():
            rows, code = name_rows(file.rows[coded.to_numpy()]), values.filter(coded)[0]
            notes.append(Note(f"{path.name}, {rows}: took {name} as missing, since {code:g} is a code for that."))
            values = values.set(coded, None)
        table = table.with_columns(values.alias(name))
    return table


def _parsed(
    name: str, cells: pl.Series, kind: str, file: Table, options: ReadOptions, notes: list[Note]
) -> tuple[pl.Series, Flags]:
    """The values, which are null where missing, and which cells are not of that kind."""
    if kind == _TEXT or not len(cells):
        return cells.cast({_TEXT: pl.String, _NUMBER: pl.Float64}.get(kind, pl.Int64)), np.zeros(len(cells), bool)
    if kind == _DATE:
        dates = (
            cells.cast(pl.String).str.extract(r"^(\d{4}-\d\d?-\d\d?)(?:$|[ T])").str.to_date("%Y-%m-%d", strict=False)
        )
        if dates.null_count() < len(dates) / 2:  # Among such dates, one in another form is a slip.
            return dates.cast(pl.Int64), dates.is_null().to_numpy()
        times = read_other_times(name, file, options.date_format, notes)
        values, unreadable = times.values, times.unreadable | (not times.dated)
    else:
        values, unreadable, _ = read_numbers(cells, file, options.decimal, notes)
    numbers = pl.Series(values, nan_to_null=True)
    if kind == _NUMBER:
        return numbers, unreadable
    return numbers.cast(pl.Int64, strict=False), unreadable | (values % 1 > 0)


def _refuse(table: pl.DataFrame, bad: pl.Expr, path: Path, why: str) -> None:
    if len(rows := table.filter(bad)):
        raise InputError(f"{path.name}, row {rows['row'][0]}: {why}")
