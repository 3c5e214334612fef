"""What describes a series' reporting: its coverage, its samples' weights, and the days on which its scale may jump."""

from dataclasses import replace

import numpy as np

from rtbench.core.arrays import Series
from rtbench.core.errors import InputError
from rtbench.reading.notes import Note, as_options, plural, quoted, some
from rtbench.reading.series.case_series import CaseSeries
from rtbench.reading.series.columns import Roles
from rtbench.reading.series.history import History, Snapshot
from rtbench.reading.series.records import Say
from rtbench.reading.tables import names
from rtbench.reading.tables.table import Table

_STEADY_COVERAGE = 0.9
"""The least of a column of coverage over its most. A smaller change hardly moves Rt."""


def described(series: CaseSeries, snapshot: Snapshot, say: Say) -> CaseSeries:
    """With all of these that were known on the snapshot's day."""
    history = snapshot.history
    for kind, companion in history.companions.items():
        values = _on_steps(companion, snapshot.day, series)
        if (lacking := np.isnan(values) & ~np.isnan(series.cases)).any():
            dates = some(series.days()[1][lacking][:3].tolist(), int(lacking.sum()))
            say(f"{quoted(companion.form.signal.name)} is unknown beside {plural(lacking.sum(), 'value')} ({dates}).")
        if kind == "weights":
            series = replace(series, weights=values)
        else:
            series = replace(series, coverage=_as_shares(values, companion, say))
    if not (changes := history.form.signal.reporting_changes):
        return series
    first, last = (days.astype(np.int64) for days in series.days())
    if outside := [history.records.when(day) for day in changes if not first[0] < day <= last[-1]]:
        say(f"The change of reporting on {some(outside)} has no effect, as there are not values on both sides of it.")
    inside = [int(day - first[0]) * series.unit_days for day in changes if first[0] < day <= last[-1]]
    return replace(series, reporting_changes=tuple(inside))


def _on_steps(companion: History, day: int | None, series: CaseSeries) -> Series:
    """The mean of its values within each report."""
    steps = len(series.cases)
    try:
        records = companion.as_it_stood(day).records
    except InputError:
        return np.full(steps, np.nan)
    ends = np.arange(steps) if series.report_steps is None else np.flatnonzero(series.report_steps)
    places = (records.times - series.days()[0][0].astype(np.int64)) // series.stride
    inside = (places >= 0) & (places < steps)
    reports = np.searchsorted(ends, places[inside])
    with np.errstate(invalid="ignore"):
        means = np.bincount(reports, records.values[inside], len(ends)) / np.bincount(reports, minlength=len(ends))
    return np.repeat(means, np.diff(ends, prepend=-1))


def _as_shares(values: Series, coverage: History, say: Say) -> Series:
    if not (over := values > 1).any():
        return values
    name = quoted(coverage.form.signal.name)
    if 2 * over.sum() < (values > 0).sum():
        raise InputError(
            f"{coverage.records.source}: {name} is mostly a share from 0 to 1, but reaches {np.nanmax(values):g}. "
            "Correct it, or give percentages throughout."
        )
    say(f"Took {name} as the percentage of the sources that reported.")
    return values / 100


def notice_coverage(table: Table, roles: Roles, notes: list[Note]) -> None:
    """Name a column that seems to say how many sources reported, where that varies."""
    used = {roles.time, roles.as_of, roles.tests, roles.imported, *roles.cases, *roles.location}
    for name in filter(names.is_coverage, table.columns):
        values = table.columns[name].cast(str).str.strip_suffix("%").cast(float, strict=False).drop_nans().to_numpy()
        values = values[~np.isnan(values)]
        if name not in used and len(values) and values.min() < _STEADY_COVERAGE * values.max():
            notes.append(
                Note(
                    f"{quoted(name)} seems to say how many sources reported, and varies from {values.min():g} to "
                    f"{values.max():g}. The counts are taken as they stand. If it is their share or percentage, give "
                    f"{as_options('coverage-column', [name])}.",
                    warning="The number of sources that reported may have changed, which looks like a change in Rt.",
                )
            )
