"""The one way in: a file, a frame or an array becomes an even series of counts for each location.

`load` gives the series as they stand. To have them as they stood on many days, `read` once. Then for each day `infer`
the schema from all locations, and `cut` each by it.
"""

import datetime as dt
import os
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from rtbench.core.distribution import Distribution
from rtbench.core.errors import InputError
from rtbench.reading.notes import Note
from rtbench.reading.options import ReadOptions
from rtbench.reading.series.case_series import CaseSeries
from rtbench.reading.series.history import Histories, History
from rtbench.reading.series.parsing import Rows
from rtbench.reading.series.period import (
    Period,
    each_with_signals,
    inferred,
    schema_or_refusals,
    schemas_of_signals,
    signals_that_go_on,
)
from rtbench.reading.series.rules import apply_schema
from rtbench.reading.series.schema import Schema
from rtbench.reading.series.signals import parse, with_signal_from
from rtbench.reading.series.sparing import Sparing
from rtbench.reading.tables.date_text import read_day
from rtbench.reading.tables.files import read_file
from rtbench.reading.tables.frames import table_from_python
from rtbench.reading.tables.table import Table
from rtbench.reading.together import revisions_fit, without_revisions

__all__ = ["UNNAMED", "CaseSeries", "Histories", "History", "LoadedSeries", "Schema", "cut", "infer", "load", "read"]

UNNAMED = "all"
"""The location of a file that has no column of them."""

Day = dt.date | int | str | None


@dataclass(frozen=True)
class LoadedSeries:
    source: str
    series: list[CaseSeries]
    """The locations that could be read, of which at least one has cases. `notes` tells of the others."""
    notes: list[Note]
    names: dict[str | None, str]
    """What a backtest calls each series' location, even where the input has only one."""
    as_of: dt.date | int | None
    schema: Schema
    all_names: list[str]
    """Of every location in the input, also those that were not asked for or cannot be read."""


def load(
    data: Any, options: ReadOptions | None = None, history_days: int | None = None, since: object = None
) -> LoadedSeries:
    """Read a path (`-` is standard input), a pandas or polars frame, a dict of columns or an array of counts.

    With `options.as_of` and `history_days`, the series are exactly those of a backtest at that origin.
    """
    options, sparing = options or ReadOptions(), Sparing()
    rows, file = _read(data, options, sparing)
    source, first = file.source, file.histories[0]
    day = _day_to_use(file.histories + file.others * options.line_list, options, sparing)
    period = Period(day, history_days, None if since is None else _day(since, first, "--since"))
    snapshots, schema = inferred(file, period, sparing)
    if history_days is None and since is None:
        series = apply_schema(schema, snapshots, sparing)
    else:
        readable = [snapshot for snapshot in snapshots if snapshot.location in schema.steps]
        series = sparing.each(lambda snapshot, say: period.series(snapshot, schema, say), readable)
    empty = [one for one in series if one.lacks]
    if len(empty) == len(series):
        reasons = [*map(str, sparing.problems[:1]), f"{source} {empty[0].lacks}, so there is no Rt to estimate."]
        raise InputError("\n".join(reasons))
    series = each_with_signals(series, file, schema.signals, period, sparing)
    sparing.notes += [note for one in series for note in signals_that_go_on(one)]
    sparing.notes += [Note(f"This location {one.lacks}. Its Rt is left empty.", one.location) for one in empty]
    names = {history.location: history.name or UNNAMED for history in file.histories}
    as_of = None if options.as_of is None or day is None else first.records.when(day)
    return LoadedSeries(source, series, sparing.all_notes(), names, as_of, schema, rows.all_names)


def load_wholes(data: Any, options: ReadOptions) -> dict[str | None, CaseSeries]:
    """By location, all of each series that can be read, as a backtest gives it to a method that models `seasons`."""
    file, wholes = read(data, options), {}
    period = Period(_day_to_use(file.histories + file.others * options.line_list, options, Sparing()))
    schema, _ = schema_or_refusals(file, period)
    keep = revisions_fit([schema])
    for history in file.histories:
        with suppress(InputError):
            series = _cut(history, period, schema, Sparing())
            wholes[history.location] = series if keep else without_revisions(series)
    return wholes


def read(data: Any, options: ReadOptions | None = None) -> Histories:
    """Settle the input's form, and leave all else to `infer` and `cut`. `options.as_of` is not used."""
    return _read(data, options or ReadOptions(), Sparing())[1]


def infer(file: Histories, day: Day, history_days: int | None = None) -> tuple[Schema, list[Note]]:
    """The schema that all locations' rows showed on a day, or at the last. It says why any cannot be read."""
    return schema_or_refusals(file, Period(None if day is None else _day(day, file.histories[0]), history_days))


def cut(
    history: History, day: Day, history_days: int | None = None, schema: Schema | None = None
) -> tuple[CaseSeries, list[Note]]:
    """The series as it stood on a day, or at the last. Nothing dated or published later has any part in it.

    It holds the steps that begin in the last `history_days` days. `schema` is what `infer` gave for the same day and
    days. Without one, the location is judged alone.
    """
    period, sparing = Period(None if day is None else _day(day, history), history_days), Sparing()
    series = _cut(history, period, schema, sparing)
    return series, [note._replace(location=history.location) for note in sparing.notes]


def _cut(history: History, period: Period, schema: Schema | None, sparing: Sparing) -> CaseSeries:
    series = period.cut(history, schema, sparing)
    return replace(series, signals=period.signals(history, schema.signals if schema else {}, sparing))


def read_signal(
    path: os.PathLike[str], name: str, delay: Distribution, main: Histories, options: ReadOptions, notes: list[Note]
) -> Histories:
    """`main` with a signal that has a file of its own."""
    return with_signal_from(read_file(os.fspath(path), options, notes), name, delay, main, options, notes)


def with_signals(series: list[CaseSeries], file: Histories, schema: Schema, sparing: Sparing) -> list[CaseSeries]:
    """Each of the file's main series with all of its location's other signals."""
    period = Period(None)
    return each_with_signals(series, file, schemas_of_signals(file, schema, period, sparing), period, sparing)


def as_table(data: Any, options: ReadOptions, notes: list[Note]) -> Table:
    """The input's cells, which `load` and `read` take too. Standard input can be read only once, and these again."""
    if isinstance(data, str | os.PathLike):
        return read_file(os.fspath(data), options, notes)
    return data if isinstance(data, Table) else table_from_python(data)


def _read(data: Any, options: ReadOptions, sparing: Sparing) -> tuple[Rows, Histories]:
    return parse(as_table(data, options, sparing.notes), options, sparing)


def _day(given: object, history: History, flag: str = "--as-of") -> int:
    return read_day(given, history.records.dated, flag)


def _day_to_use(histories: list[History], options: ReadOptions, sparing: Sparing) -> int | None:
    """The day of `--as-of`, or else of the latest vintage. None takes all the rows."""
    first, revised = histories[0], histories[0].vintages is not None
    everything = [one for history in histories for one in (history, *history.signals, *history.companions.values())]
    last = max(int((one.vintage_days if one.vintages else one.dates)[-1]) for one in everything)
    day = last if options.as_of is None else _day(options.as_of, first)
    if revised:
        said = f"Took the counts as they stood on {first.records.when(day if options.line_list else min(day, last))}"
        is_latest = day == last or (day > last and not options.line_list)
        sparing.say(f"{said}, the latest vintage. For an earlier one, give --as-of." if is_latest else f"{said}.")
        return day
    if options.as_of is not None:
        sparing.say("The input has no vintages, so --as-of only cuts off later dates. It cannot undo any revision.")
    return None if options.as_of is None else day
