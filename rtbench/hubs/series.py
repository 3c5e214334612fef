"""The counts as the reader of any file sees them, which is how `backtest` will give them to estimators."""

import re
from collections.abc import Callable
from functools import cache

import numpy as np
import polars as pl

from rtbench.core.errors import InputError
from rtbench.reading import ReadOptions
from rtbench.reading.loader import Day, History, Schema, cut, infer, read
from rtbench.reading.notes import Note, gathered

# Repairs move cases between dates. Only another reading, as of running totals, loses this share of their sum.
_CONVERTED = 0.5


def new_counts(counts: pl.DataFrame, step: int, note: Callable[[str], None]) -> pl.DataFrame | None:
    """The reader's counts at each vintage, if it does not take those written for new counts. Its notes are kept."""
    table = counts.rename({"date": "date" if step == 1 else "week_ending"})
    try:
        file = read(table, ReadOptions(vintage_counts="totals" if "as_of" in counts.columns else None))
    except InputError as error:
        raise InputError(f"The hub's counts cannot be read: {error}") from None
    histories, (schema, notes) = file.histories, infer(file, None)
    written, total, refusals = 0.0, 0.0, list[Note]()
    for history in histories:
        try:
            series, said = cut(history, None, schema=schema)
        except InputError as error:
            why = re.sub(r"^.*?, row \d+: ", "", str(error))  # The row is of no file that the user has.
            refusals.append(Note(f"backtest will not read these counts as they last stood: {why}", history.name))
            continue
        written += np.nansum(history.as_it_stood(None).records.counts["cases"].values)
        total += np.nansum(series.cases)
        notes += said
    is_converted = total < _CONVERTED * written
    for line in gathered(refusals + notes * bool(is_converted)):
        note(line)
    if not is_converted:
        return None
    schema_on = cache(lambda day: infer(file, day)[0])
    rows = pl.concat(vintage for history in histories for vintage in _vintages(history, schema_on))
    return rows if len(histories) > 1 else rows.with_columns(location=pl.lit(counts["location"][0]))


def _vintages(history: History, schema_on: Callable[[Day], Schema]) -> list[pl.DataFrame]:
    """The rows that are new in each vintage. One too short for the reader to tell that it holds totals gives none."""
    schema = {"location": pl.String, "date": pl.Date, "cases": pl.Float64, "as_of": pl.Date}
    frames = [known := pl.DataFrame(schema=schema)]
    for number in history.vintage_days.tolist() or [None]:
        day = None if number is None else history.records.when(number)
        try:
            series, _ = cut(history, day, schema=schema_on(day))
        except InputError:
            continue
        if np.nansum(series.cases) >= np.nansum(history.as_it_stood(number).records.counts["cases"].values) > 0:
            continue
        rows = pl.DataFrame({"date": series.days()[1], "cases": series.cases}).select(
            location=pl.lit(history.name, pl.String),
            date="date",
            cases=pl.col("cases").fill_nan(None),
            as_of=pl.col("date") if day is None else pl.lit(day),
        )
        frames.append(rows.join(known, on=["date", "cases"], how="anti", nulls_equal=True))
        known = rows
    return frames
