"""A table of counts that also has a column of the true Rt."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from rtbench.core.arrays import Series
from rtbench.core.errors import InputError
from rtbench.reading.loader import with_signals
from rtbench.reading.notes import Note, quoted
from rtbench.reading.options import ReadOptions
from rtbench.reading.series.case_series import CaseSeries
from rtbench.reading.series.columns import find_column
from rtbench.reading.series.history import History
from rtbench.reading.series.inference import infer_schema, without_repeats
from rtbench.reading.series.parsing import Rows
from rtbench.reading.series.rules import apply_schema
from rtbench.reading.series.signals import parse
from rtbench.reading.series.sparing import Sparing
from rtbench.reading.tables.files import read_file
from rtbench.reading.tables.numbers import read_numbers

_HIGHEST_RT = 100  # Several times that of measles. A column with more holds counts, or codes for missing values.


@dataclass(frozen=True, eq=False)
class SeriesWithTruth:
    history: History
    latest: CaseSeries
    """The counts at their latest vintage, from the series' first row to its last."""
    true_rt: Series
    """For each step of `latest`: the mean of its days' values, or NaN where it has none."""


def read_with_truth(path: Path, column: str, options: ReadOptions) -> tuple[list[SeriesWithTruth], list[Note]]:
    """Each replicate or location. None may be left out, since a score on the rest would pass for one on all."""
    sparing = Sparing()
    table = read_file(path, options, sparing.notes)
    column = find_column(table, column, "truth")
    rows, file = parse(table, options, sparing, reserved=[column])
    histories = file.histories
    snapshots = sparing.each(lambda history, say: without_repeats(history.as_it_stood(None), say), histories)
    schema = infer_schema(snapshots, [], sparing)
    made = apply_schema(schema, snapshots, sparing)
    for problem in sparing.problems:
        raise InputError(str(problem))
    made = with_signals(made, file, schema, sparing)
    values, found = _true_values(rows, column), []
    for history, series in zip(histories, made, strict=True):
        if np.isnan(series.cases).all() or all(one.lacks for one in made):
            raise InputError(str(Note(f"{table.source} {series.lacks}.", series.location)))
        times, truth = _one_value_per_time(rows, values, history)
        first_step, last_step = _steps_of(history.dates[[0, -1]], series)
        series = series.padded(max(0, -first_step), max(0, last_step + 1 - len(series.cases)))
        found.append(SeriesWithTruth(history, series, _by_step(times, truth, series)))
    return found, sparing.notes


def _true_values(rows: Rows, column: str) -> Series:
    table = rows.table
    if column not in table.columns:
        raise InputError(f"{table.source} runs across the page. Give it a row for each date, with its true Rt.")
    cells = table.columns[column]
    # Rt has no thousands, so either mark is a decimal one.
    if cells.dtype == pl.String:
        cells = cells.str.replace(",", ".", literal=True)
    numbers = read_numbers(cells, table, "point", [])
    used = np.zeros(len(table), bool)
    used[np.concatenate(list(rows.groups.values()))] = True
    bad = used & (numbers.unreadable | numbers.censored | (numbers.values < 0) | (numbers.values > _HIGHEST_RT))
    if bad.any():
        row = int(np.argmax(bad))
        raise InputError(
            f"{table.at(row)}: {quoted(table.columns[column][row])}, in the column {quoted(column)}, is not an Rt from "
            f"0 to {_HIGHEST_RT}. Correct it, or leave the cell empty if the truth is unknown."
        )
    return numbers.values


def _one_value_per_time(rows: Rows, values: Series, history: History) -> tuple[np.ndarray, Series]:
    """A time has several rows where the table has vintages, strata or a row for each case."""
    own = rows.groups[history.name]
    own = own[~np.isnan(values[own])]
    times, first, place = np.unique(rows.times.values[own].astype(np.int64), return_index=True, return_inverse=True)
    if (differs := ~np.isclose(values[own], values[own[first]][place])).any():
        at = int(np.argmax(differs))
        row, earlier = own[at], own[first[place[at]]]
        raise InputError(
            f"{rows.table.at(row)}: the true Rt of {history.records.when(times[place[at]])} is {values[row]:g} here, "
            f"but {values[earlier]:g} on row {rows.table.rows[earlier]}. Give each time one truth, or tell the series "
            'apart with a column "replicate".'
        )
    return times, values[own[first]]


def _steps_of(times: np.ndarray, series: CaseSeries) -> np.ndarray:
    return (times - series.days()[0][0].astype(np.int64)) // series.stride


def _by_step(times: np.ndarray, truth: Series, series: CaseSeries) -> Series:
    steps, count = _steps_of(times, series), len(series.cases)
    inside = (steps >= 0) & (steps < count)
    with np.errstate(invalid="ignore"):
        return np.bincount(steps[inside], truth[inside], count) / np.bincount(steps[inside], minlength=count)
