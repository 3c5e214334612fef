"""Running totals: telling them from new counts, and taking their differences."""

from collections.abc import Sequence

import numpy as np

from rtbench.core.arrays import Series
from rtbench.core.errors import InputError
from rtbench.reading.notes import quoted
from rtbench.reading.series.records import Form, Records, Say
from rtbench.reading.tables import names

_ENOUGH_RISES = 10
_RARE_FALLS = 0.05
_BEYOND_ROUNDING = 20


def running_totals(places: Sequence[Records], form: Form, say: Say) -> set[str]:
    """The kinds of count that are running totals."""
    asked = form.options.cumulative
    if form.options.line_list:
        return set()
    found = {"cases"} if _are_totals(form.columns["cases"], "cases", places, asked, say) else set()
    for role in sorted(set(form.columns) & {"tests", "imported"}):
        # Beside running totals of cases, a column that never falls is one too.
        alike = "cases" in found and all(_rarely_falls(one.counts[role].values) for one in places)
        if _are_totals(form.columns[role], role, places, alike or (False if asked is False else None), say):
            found.add(role)
    return found


def _rarely_falls(values: Series) -> bool:
    changes = np.diff(values[~np.isnan(values)])
    return bool((changes < 0).sum() <= _RARE_FALLS * len(changes) and (changes > 0).any())


def _are_totals(column: str, role: str, series: Sequence[Records], asked: bool | None, say: Say) -> bool:
    """Decided once for a column, from its name and from all its locations."""
    if asked is False:
        return False
    changes = [np.diff(values[~np.isnan(values)]) for values in (one.counts[role].values for one in series)]
    rises, falls = sum(int((c > 0).sum()) for c in changes), sum(int((c < 0).sum()) for c in changes)
    said = names.words(column)
    if asked or said & names.CUMULATIVE:
        if falls > max(3, rises / 3):
            raise InputError(
                f"{series[0].source}: {quoted(column)} falls {falls:,} times, so it is not a running total. "
                "Give --no-cumulative to read it as new counts."
            )
    elif falls > _RARE_FALLS * rises or rises < (3 if said & names.TOTAL else _ENOUGH_RISES):
        return False
    elif not said & names.TOTAL and (said & {"new", "daily"} or not _levels_off(changes)):
        say(
            f"{quoted(column)} hardly ever falls, as a running total would. It was read as new counts. "
            "If it is cumulative give --cumulative, and if not, --no-cumulative."
        )
        return False
    if not asked:
        say(
            f"{quoted(column)} is a running total (cumulative), so it was differenced into new counts. "
            "If that is wrong, give --no-cumulative."
        )
    return True


def _levels_off(changes: list[Series]) -> bool:
    """New counts can rise without a break while an outbreak grows, but not once its growth has faded."""
    faded = []
    for change in changes:
        if (change > 0).sum() >= 2 * _ENOUGH_RISES:
            weekly = np.convolve(change, np.ones(7), "valid")
            peak = np.maximum.accumulate(weekly)
            faded.append(((weekly < peak / 2) & (peak >= _BEYOND_ROUNDING)).sum() >= 3)
    return bool(faded) and np.mean(faded) >= 0.5


def differenced(records: Records, role: str, say: Say) -> Series:
    """The rise since the last known total, on each row that has a total."""
    totals = records.counts[role].values.copy()
    known = np.flatnonzero(~np.isnan(totals))
    before, here, after = totals[known[:-2]], totals[known[1:-1]], totals[known[2:]]
    if (slip := known[1:-1][(here < before / 2) & (after >= before) & (before >= 20)]).size:
        say(f"Ignored running totals of {role} that collapse and recover at once: {records.cite(slip)}.")
        totals[slip] = np.nan
        known = np.setdiff1d(known, slip)
    rises = np.diff(totals[known], prepend=0)
    if len(rises) > 1 and rises[0] > max(20, 3 * rises[1:8].max()):
        where = records.cite(known[:1])
        say(f"Treated the first running total of {role} as missing, since it holds earlier counts too: {where}.")
        rises[0] = np.nan
    totals[known] = rises
    return totals
