"""`--population`: how many people each location has."""

import os
import re
from collections.abc import Mapping, Sequence
from itertools import permutations
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from rtbench.core.errors import InputError
from rtbench.reading.loader import CaseSeries
from rtbench.reading.notes import Note, quoted, some
from rtbench.reading.options import ReadOptions
from rtbench.reading.tables import names
from rtbench.reading.tables.files import read_file
from rtbench.reading.tables.frames import is_pandas, table_from_python
from rtbench.reading.tables.numbers import read_numbers
from rtbench.reading.tables.table import Table, as_labels

_WORDS = {"population", "pop", "people", "inhabitants", "residents"}
_FORMS = "a number of people such as 20000, or a file with the columns location and population"


def check_population(population: Any, reported_share: Any) -> None:
    """All that can be checked before the counts are read."""
    if reported_share is not None:
        if isinstance(reported_share, bool) or not (
            isinstance(reported_share, Real) and 0 < float(reported_share) <= 1
        ):
            raise InputError(
                f"--reported-share must be above 0 and at most 1, such as 0.25 for a quarter, not {reported_share!r}."
            )
        if population is None:
            raise InputError("--reported-share matters only with --population. Give that too.")
    if population is not None:
        _number(population)


def populations(given: Any, share: float, series: Sequence[CaseSeries], notes: list[Note]) -> list[float | None]:
    """One for each series. None where there is none, or the cases so far already pass it."""
    if given is None:
        return [None] * len(series)
    locations = [one.location for one in series]
    found = people_by_location(given, locations, notes)
    faults = {}
    for one in series:
        if one.location not in found:
            faults[one.location] = "--population has no number for this location."
        elif (cases := np.nansum(one.cases)) >= found[one.location] * share:
            faults[one.location] = (
                f"The {cases:,.0f} cases so far are more than --population {found[one.location]:.0f} allows, with "
                f"{100 * share:.3g}% of infections reported and no one infected twice."
            )
    if len(faults) == len(series):
        place, text = next(iter(faults.items()))
        raise InputError(str(Note(f"{text} Check both numbers, or start the series with the present wave.", place)))
    notes += [Note(f"{text} Its forecast is not bounded.", place) for place, text in faults.items()]
    return [None if place in faults else found[place] for place in locations]


def people_by_location(given: Any, locations: list[str | None], notes: list[Note]) -> dict[str | None, float]:
    """A location that a table lacks is left out."""
    if (number := _number(given)) is None:
        return _by_location(_table(given, notes), locations, notes)
    if len(locations) > 1:
        raise InputError(
            f"--population is one number, but there are {len(locations):,} locations. Pick one with --location, or "
            "give --population a file with the columns location and population. The file of counts will do, if it has "
            "them."
        )
    return {locations[0]: number}


def is_one_number(given: Any) -> bool:
    """Such a population is that of the one location that was asked for."""
    return given is not None and _number(given) is not None


def _number(given: Any) -> float | None:
    """None if it is a table."""
    if isinstance(given, Mapping) or hasattr(given, "columns") or is_pandas(given):
        return None
    if isinstance(given, str | os.PathLike) and os.path.isfile(os.path.expanduser(given)):  # noqa: PTH111, PTH113
        return None
    grouped = isinstance(given, str) and re.fullmatch(r"[1-9]\d{0,2}(([,. _])\d{3})(\2\d{3})*", given)
    try:
        number = float(re.sub(r"\D", "", given) if grouped else given)
    except (TypeError, ValueError):
        number = np.nan
    if isinstance(given, bool) or not 1 <= number < np.inf:
        raise InputError(f"--population must be {_FORMS}, not {quoted(given)}.")
    return number


def _table(given: Any, notes: list[Note]) -> Table:
    if isinstance(given, str | os.PathLike):
        return read_file(Path(given), ReadOptions(), notes)
    if not hasattr(given, "columns") and all(np.ndim(value) == 0 for _, value in given.items()):
        given = {"location": [str(key) for key, _ in given.items()], "population": [n for _, n in given.items()]}
    return table_from_python(given)


def _by_location(table: Table, locations: list[str | None], notes: list[Note]) -> dict[str | None, float]:
    columns = [name for name in table.columns if names.words(name) & _WORDS and not names.words(name) & {"per", "rate"}]
    if len(columns) != 1:
        raise InputError(
            f"--population: {table.source} must have one column named population, but has "
            f"{some([*map(quoted, table.columns)], shown=8)}."
        )
    people = read_numbers(table.columns[columns[0]], table, None, notes)
    if (bad := people.unreadable | (people.values < 1)).any():
        raise InputError(f"{table.at(np.argmax(bad))}: a population must be a number of people, 1 or more.")
    labels = _labels(table, columns[0], locations)
    rows = pl.DataFrame({"location": labels, "people": people.values}).drop_nans("people").unique(maintain_order=True)
    found: dict[str | None, float] = {}
    wanted = set(locations)
    for place, number in rows.iter_rows():
        if place in wanted and found.setdefault(place, number) != number:
            about = "the series" if place is None else quoted(place)
            raise InputError(
                f"--population: {table.source} gives {about} both {found[place]:.0f} and {number:.0f} people. Give one."
            )
    return found


def _labels(table: Table, but: str, locations: list[str | None]) -> pl.Series:
    """The column, or the columns joined as the reader joins them, that names most of the locations."""
    if locations == [None]:
        return pl.Series([None] * len(table), dtype=pl.String)
    columns = {name: as_labels(values) for name, values in table.columns.items() if name != but}
    wanted = [str(place) for place in locations]
    parts = {*wanted, *(part for place in wanted for part in place.split(", "))}
    useful = [values for values in columns.values() if values.is_in(parts).any()][:5]
    if not useful:
        raise InputError(f"--population: {table.source} names none of the locations, such as {quoted(wanted[0])}.")
    joined = (
        pl.DataFrame(chosen).select(pl.concat_str(pl.all(), separator=", ", ignore_nulls=True)).to_series()
        for size in (1, 2, 3)
        for chosen in permutations(useful, size)
    )
    return max(joined, key=lambda labels: labels.unique().is_in(wanted).sum())
