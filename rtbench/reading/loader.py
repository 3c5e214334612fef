"""The one way in: a file, a frame or an array becomes an even series of counts for each location.

`load` gives the series as they stand. To have them as they stood on many days, `read` once and `cut` for each.
"""

import datetime as dt
import os
from dataclasses import dataclass
from typing import Any

import numpy as np

from rtbench.core.errors import InputError
from rtbench.core.vintages import MAX_AGE
from rtbench.reading.notes import Note
from rtbench.reading.options import ReadOptions
from rtbench.reading.series.case_series import CaseSeries
from rtbench.reading.series.history import History
from rtbench.reading.series.parsing import parse
from rtbench.reading.series.records import Say
from rtbench.reading.series.rules import make_series
from rtbench.reading.series.sparing import Sparing
from rtbench.reading.tables.date_text import day_number, take_apart
from rtbench.reading.tables.files import read_file
from rtbench.reading.tables.frames import table_from_python

__all__ = ["UNNAMED", "CaseSeries", "Histories", "History", "LoadedSeries", "cut", "load", "read"]

UNNAMED = "all"
"""The location of a file that has no column of them."""


@dataclass(frozen=True)
class LoadedSeries:
    source: str
    series: list[CaseSeries]
    """The locations that could be read, of which at least one has cases. `notes` tells of the others."""
    notes: list[Note]
    names: dict[str | None, str]
    """What a backtest calls each series' location, even where the input has only one."""
    as_of: dt.date | int | None


@dataclass(frozen=True)
class Histories:
    source: str
    histories: list[History]
    notes: list[Note]


def load(
    data: Any, options: ReadOptions | None = None, history_days: int | None = None, since: object = None
) -> LoadedSeries:
    """Read a path (`-` is standard input), a pandas or polars frame, a dict of columns or an array of counts.

    With `history_days` or `since`, each location is cut by itself, exactly as a backtest cuts it.
    """
    options, sparing = options or ReadOptions(), Sparing()
    histories = _histories(data, options, sparing)
    source, day = histories[0].records.source, _day_to_use(histories, options, sparing)
    as_of = None if options.as_of is None else _day(options.as_of, histories[0])
    first = None if since is None else _day(since, histories[0], "--since")

    def cut_alone(history: History, say: Say) -> CaseSeries:
        one, notes = _cut(history, day if as_of is None else as_of, history_days, first)
        for note in notes:
            say(note.text)
        return one

    if history_days is None and first is None:
        series = make_series(sparing.each(lambda history, _: history.as_it_stood(day), histories), sparing)
    else:
        series = sparing.each(cut_alone, histories)
    empty = [one for one in series if one.lacks]
    if len(empty) == len(series):
        reasons = [*map(str, sparing.problems[:1]), f"{source} {empty[0].lacks}, so there is no Rt to estimate."]
        raise InputError("\n".join(reasons))
    sparing.notes += [Note(f"This location {one.lacks}. Its Rt is left empty.", one.location) for one in empty]
    names = {history.location: history.name or UNNAMED for history in histories}
    return LoadedSeries(
        source, series, sparing.all_notes(), names, None if as_of is None else histories[0].records.when(as_of)
    )


def read(data: Any, options: ReadOptions | None = None) -> Histories:
    """Settle the input's form, and leave all else to `cut`. `options.as_of` is not used."""
    sparing = Sparing()
    histories = _histories(data, options or ReadOptions(), sparing)
    return Histories(histories[0].records.source, histories, sparing.all_notes())


def cut(
    history: History, day: dt.date | int | str | None, history_days: int | None = None
) -> tuple[CaseSeries, list[Note]]:
    """The series as it stood on a day, or at the last. Nothing dated or published later has any part in it.

    It holds the steps that begin in the last `history_days` days. The rules look `MAX_AGE` days further back.
    """
    return _cut(history, None if day is None else _day(day, history), history_days, None)


def _cut(
    history: History, today: int | None, history_days: int | None, first: int | None
) -> tuple[CaseSeries, list[Note]]:
    """It holds no step that begins before the day `first`."""
    unit, records = 7 if history.form.weekly and not history.records.dated else 1, history.records
    end, margin = int(history.dates[-1]) if today is None else today, MAX_AGE // unit
    bounds = {}
    if history_days is not None:
        bounds[end - (history_days + MAX_AGE) // unit] = f"in the {history_days} days up to {records.when(end)}"
    if first is not None:
        if first > min(end, history.dates[-1]):
            raise InputError(
                f"--since is after the last count, which is of {records.when(min(end, history.dates[-1]))}."
            )
        bounds[first - 1 - margin] = f"since {records.when(first)}"
    since, sparing = max(bounds, default=None), Sparing()
    (series,) = make_series([history.as_it_stood(today, since)], sparing)
    if since is not None:
        early = int((series.days()[0].astype(np.int64) <= since + margin).sum())
        if early == len(series.cases):
            raise InputError(f"{records.source} has no counts {bounds[since]}.")
        series = series.without_first(early)
    return series, sparing.notes


def _histories(data: Any, options: ReadOptions, sparing: Sparing) -> list[History]:
    is_path = isinstance(data, str | os.PathLike)
    return parse(
        read_file(os.fspath(data), options, sparing.notes) if is_path else table_from_python(data), options, sparing
    )


def _day(given: object, history: History, flag: str = "--as-of") -> int:
    if not history.records.dated:
        if not str(given).removeprefix("-").isdecimal():
            raise InputError(f"{flag} must be a whole number, as the times in the input are, not {str(given)!r}.")
        return int(str(given))
    written = take_apart(str(given))
    if not written or written.form != "date" or np.isnan(day := day_number(*written.numbers)):
        raise InputError(f"{flag} must be a date such as 2023-02-01, not {str(given)!r}.")
    return int(day)


def _day_to_use(histories: list[History], options: ReadOptions, sparing: Sparing) -> int | None:
    """The day of `--as-of`, or else of the latest vintage. None takes all the rows."""
    first, revised = histories[0], histories[0].vintages is not None
    last = max(int((history.vintage_days if revised else history.dates)[-1]) for history in histories)
    day = last if options.as_of is None else _day(options.as_of, first)
    if revised:
        said = f"Took the counts as they stood on {first.records.when(min(day, last))}"
        sparing.say(f"{said}." if day < last else f"{said}, the latest vintage. For an earlier one, give --as-of.")
        return min(day, last)
    if options.as_of is not None:
        sparing.say("The input has no vintages, so --as-of only cuts off later dates. It cannot undo any revision.")
    return day if day < last or (options.as_of is not None and day == last) else None
