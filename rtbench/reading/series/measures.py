"""Columns that are neither new counts nor their running total: people ill at present, and sums over several days."""

from collections.abc import Sequence

import numpy as np

from rtbench.core.arrays import Series
from rtbench.core.errors import InputError
from rtbench.reading.notes import as_options, quoted
from rtbench.reading.series.records import Form, Records, Say
from rtbench.reading.tables import names

_NOT_NEW = "The counts may not be new cases, so Rt and next week's cases may be wrong."
_LOCATIONS_JUDGED = 20
_LEAST_ROWS = 42
_LEAST_SHARES = 3
_LARGE_COUNT = 20
_MANY_IMPORTED = 0.1
"""As a share of the cases."""


def check_name(form: Form, step_days: int, source: str, say: Say) -> None:
    """Refuse a column that the reader chose and whose name gives it away. One that the user chose gets a warning."""
    column = form.columns.get("cases", "")
    if names.words(column) & names.RATE:
        said = f"{quoted(column)} holds rates or averages, by its name. The intervals of Rt need counts."
        say(f"{said} {if_a_level(column)}", _NOT_NEW)
        return
    if names.is_stock(column):
        what = "counts the people who are ill or in care at present, by its name, and Rt needs new cases"
    elif (days := names.days_summed(column) or 0) > step_days:
        what = f"is a sum over {days} days, by its name, so each case is in several rows, and Rt needs new cases"
    else:
        return
    if form.options.cases_column is None:
        raise InputError(f"{source}: {quoted(column)} {what}. Give those, or insist with --cases-column.")
    say(f"{quoted(column)} {what}.", _NOT_NEW)


def check_shares(places: Sequence[Records], form: Form, say: Say) -> None:
    """Fractions that are mostly below 1 are no counts, unless the user or the column's name insists."""
    column, values = form.columns.get("cases", ""), np.concatenate([one.values for one in places])
    values = values[values > 0]
    if len(values) < _LEAST_SHARES or np.mean(values < 1) <= 0.5 or form.shape == "locations":
        return
    said = f"{quoted(column)} is mostly between 0 and 1, as a share or a concentration is, and no count can be."
    if form.options.cases_column is None and not names.counts_cases(column):
        raise InputError(f"{places[0].source}: {said} {if_a_level(column)} Or insist with --cases-column.")
    say(f"{said} {if_a_level(column)}", _NOT_NEW)


def if_a_level(column: str) -> str:
    return f"If each value is a measurement, give {as_options('level', [column])}."


def check_noise(places: Sequence[Records], say: Say) -> None:
    """New counts have noise of their own from row to row. A sum or a stock shares most of its people with the last."""
    judged = [one.values for one in places[:: len(places) // _LOCATIONS_JUDGED + 1]]
    jolts = [found for values in judged if len(found := _jolts(values)) >= _LEAST_ROWS]
    if not jolts or (size := np.mean(np.concatenate(jolts) ** 2)) == 0:
        return
    rows = sum(map(len, jolts))
    for lag in (7, 14):
        # What enters a sum leaves it so many rows later, which gives a correlation of -0.5. Weekdays give one above 0.
        if sum(one[lag:] @ one[:-lag] for one in jolts) / (rows * size) < -max(0.3, 3.6 / np.sqrt(rows)):
            what = f"Each jump in the counts is undone {lag} rows later, as in a rolling sum or average of {lag} rows"
            break
    else:
        if size > 0.25:
            return
        what = "The counts are smoother than new cases can be, as are rolling sums, and the numbers ill at present"
    say(f"{what}. They were read as new cases. If they are not, give the new cases of each step.", _NOT_NEW)


def _jolts(values: Series) -> Series:
    """The second differences of large, whole counts, in units of the sd that Poisson's noise would give them."""
    middle = values[1:-1]
    large = (middle >= _LARGE_COUNT) & ~np.isnan(jolts := np.diff(values, 2))
    if not large.any() or (middle[large] % 1).any():
        return jolts[:0]
    jolts = jolts[large] / np.sqrt(6 * middle[large])
    most = 5 * np.median(np.abs(jolts))  # So that one backlog does not decide.
    return np.clip(jolts, -most, most)


def check_imports(places: Sequence[Records], form: Form, say: Say) -> None:
    column, included = form.columns.get("cases", ""), form.options.imports_included
    if "imported" not in form.columns:
        if included:
            raise InputError("--imports-included needs a column of imported cases. Name it with --imported-column.")
        return
    if included is not None or "local" in names.words(column):
        return
    cases, imported = (np.concatenate([one.counts[role].values for one in places]) for role in ("cases", "imported"))
    said = f"{quoted(column)} is taken to count local cases only, apart from {quoted(form.columns['imported'])}."
    if (imported > cases).any():
        say(said)
        return
    matters = np.nansum(imported) > _MANY_IMPORTED * np.nansum(cases)
    say(
        f"{said} If it includes them, give --imports-included, and if not, --no-imports-included.",
        "The cases were taken not to include the imported ones. If they do, Rt is too high." if matters else None,
    )
