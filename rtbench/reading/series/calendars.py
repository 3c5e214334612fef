"""Public holidays: those of a country or a region, or the dates in a file."""

import datetime as dt
import os
import re
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from rtbench.core.errors import InputError, unknown
from rtbench.reading.notes import Note, quoted
from rtbench.reading.options import ReadOptions, as_names
from rtbench.reading.series.columns import content
from rtbench.reading.tables.date_text import EPOCH, as_date
from rtbench.reading.tables.dates import Times, read_other_times
from rtbench.reading.tables.files import read_file
from rtbench.reading.tables.frames import table_from_python
from rtbench.reading.tables.table import Table

AHEAD_DAYS = 366
"""Holidays are known this far past the end, for forecasts."""


def read_holidays(given: Any, times: Times, date_format: str | None, notes: list[Note]) -> tuple[int, ...]:
    """In days since 1970, in order."""
    if given is None:
        return ()
    if not times.dated:
        raise InputError("--holidays needs counts with dates, and these have only numbers.")
    if isinstance(given, dt.date):
        given = [given]
    if not isinstance(given, str | os.PathLike):
        return _listed(table_from_python({"date": as_names(list(given))}), date_format, notes) if len(given) else ()
    if isinstance(given, str) and re.fullmatch(r"[A-Za-z]{2,3}([-_][\w ]+)?", given) and not Path(given).is_file():
        first, last = (as_date(day).year for day in np.nanquantile(times.values, [0, 1], method="nearest"))
        return _official(given, range(first - 1, min(last + 3, first + 103, dt.MAXYEAR)), notes)
    if not Path(given).expanduser().exists():
        raise InputError(f"--holidays: {quoted(given)} is neither a file of dates nor a code such as DE or US-CA.")
    return _listed(read_file(Path(given), ReadOptions(), notes), date_format, notes)


def _official(code: str, years: range, notes: list[Note]) -> tuple[int, ...]:
    import holidays

    country, _, region = code.replace("_", "-").partition("-")
    known = holidays.list_supported_countries()
    if (country := country.upper()) not in known:
        raise InputError(f"--holidays: no country has the code {quoted(country)}. Give one such as DE, US or GB-ENG.")
    regions = {name.upper(): name for name in known[country]}
    if region and region.upper() not in regions:
        raise InputError(f"--holidays: {unknown(f'region of {country}', region, known[country])}")
    days = holidays.country_holidays(country, subdiv=regions.get(region.upper()), years=years)
    if country in ("GB", "UK") and not region:
        said = f"--holidays {country} has only the days that all of the UK shares, and lacks Easter Monday."
        notes.append(Note(f"{said} For England give GB-ENG, and elsewhere GB-SCT, GB-WLS or GB-NIR."))
    # In Swedish law every Sunday is a holiday. What comes each week is a weekday's effect.
    sundays = Counter(name for day, name in days.items() if day.isoweekday() == 7)
    return tuple(sorted((day - EPOCH).days for day, name in days.items() if sundays[name] <= 26 * len(years)))


def _listed(table: Table, date_format: str | None, notes: list[Note]) -> tuple[int, ...]:
    name = next((name for name, cells in table.columns.items() if content(cells) == "date"), None)
    if name is None:
        raise InputError(f"--holidays: {table.source} has no column of dates. Write each as 2021-12-25.")
    times = read_other_times(name, table, date_format, notes)
    if times.unreadable.any():
        row = int(np.argmax(times.unreadable))
        raise InputError(f"--holidays: {table.at(row)}: {quoted(table.columns[name][row])} is not a date.")
    return tuple(np.unique(times.values[~np.isnan(times.values)]).astype(int).tolist())
