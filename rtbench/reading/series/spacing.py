"""From dated rows to even steps: days or weeks, and gaps."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rtbench.core.arrays import Series
from rtbench.core.errors import InputError
from rtbench.reading.limits import MAX_STEP_DAYS
from rtbench.reading.notes import plural, some
from rtbench.reading.options import ReadOptions
from rtbench.reading.series.records import Records, Say
from rtbench.reading.tables.date_text import as_date
from rtbench.reading.tables.table import Flags, Integers

_WEEKS_IN_A_RUN = 3
_MONTH_DAYS = 28


@dataclass(frozen=True)
class Grid:
    """Even steps. Step i is at time `first + i * stride`, in days since 1970 or in the user's own numbers."""

    first: int
    stride: int
    step_days: int
    counts: dict[str, Series]
    pooled: Flags
    """The steps whose cases are in a later step's report."""
    explained: Flags
    """The steps with no count of their own that a rule has settled."""
    doubtful: Series | None = None

    @property
    def measure(self) -> str:
        """The series that the rules judge. The others follow it."""
        return next(iter(self.counts))

    @property
    def values(self) -> Series:
        return self.counts[self.measure]

    def holding(self, values: Series, pooled: Flags, explained: Flags) -> "Grid":
        return replace(self, counts={**self.counts, self.measure: values}, pooled=pooled, explained=explained)

    def time(self, step: int | np.integer) -> int:
        return self.first + int(step) * self.stride

    def reports(self) -> tuple[Integers, Integers]:
        """The last step of each report, and its length."""
        ends = np.flatnonzero(~self.pooled)
        return ends, np.diff(ends, prepend=-1)

    def totals(self, role: str) -> Series:
        ends, lengths = self.reports()
        values = self.counts[role]
        return np.add.reduceat(np.where(self.pooled, np.nan_to_num(values), values), ends + 1 - lengths)


def unit_name(step_days: int) -> str:
    return {1: "day", 7: "week"}.get(step_days, "step")


def usual_gap(places: list[Records]) -> int | None:
    """The time of which nearly all gaps between rows are multiples, if there are several locations."""
    gaps = np.concatenate([np.diff(records.times) for records in places])
    if len(places) < 2 or not len(gaps):
        return None
    sizes, counts = np.unique(gaps, return_counts=True)
    commonest = int(sizes[counts.argmax()])
    return commonest if counts[sizes % commonest == 0].sum() >= 0.9 * len(gaps) else int(np.gcd.reduce(sizes))


def is_scattered(records: Records, usual: int | None) -> bool:
    """A few scattered rows fall into a pattern by chance, so they take the `usual` gap of the table's locations."""
    if usual is None or usual >= _MONTH_DAYS:
        return False
    gaps = np.diff(records.times)
    regular = len(gaps) >= _WEEKS_IN_A_RUN and np.bincount(gaps).max() > len(gaps) / 2
    return not regular and not (gaps % usual).any()


def find_stride(
    records: Records, weekly: bool, usual: int | None, options: ReadOptions, say: Say
) -> tuple[Integers, int, int]:
    """The rows' times (with any weekly date that is off put back), the stride, and the days in a step."""
    times, gaps = records.times, np.diff(records.times)
    common = int(np.gcd.reduce(gaps)) if len(gaps) else 1
    if scattered := is_scattered(records, usual):
        common = usual or 1
    if not records.dated and (weekly or common == 1):
        return times, 1, options.step_days or (7 if weekly else 1)
    if options.step_days:
        if len(gaps) and common % options.step_days:
            off = np.flatnonzero(gaps % options.step_days)[:1] + 1
            raise InputError(
                f"{records.source}, {records.cite(off)}: this is not a multiple of {options.step_days} days after the "
                "row before. --step-days says how far apart the rows are; it does not add them up."
            )
        return times, options.step_days, options.step_days
    if options.line_list or options.missing == "zero":  # Few rows fall into a pattern by chance.
        common = 7 if common % 7 == 0 and (scattered or len(gaps) >= _WEEKS_IN_A_RUN) else 1
        if options.line_list and not weekly:
            return times, common, common
    elif len(gaps) and gaps.min() >= _MONTH_DAYS and not (weekly or scattered):
        raise InputError(
            f"{records.source}: the rows are {gaps.min()} days apart or more, and Rt needs counts by day or by week. "
            "If day and month are the wrong way round, give --date-format."
        )
    if weekly or common > MAX_STEP_DAYS:
        common = 7 if weekly or common % 7 == 0 else 1
    if common == 1 and not scattered and (mended := _weeks_but_for_a_few(records, options, say)) is not None:
        times, common = mended, 7
    mostly_weeks = len(gaps) >= _WEEKS_IN_A_RUN and (gaps % 7 == 0).mean() >= 0.6 and gaps.min() >= 4
    if common == 1 and mostly_weeks and not scattered:
        weekday = np.bincount(records.times % 7).argmax()
        shift = (weekday - records.times + 3) % 7 - 3
        if (np.diff(records.times + shift) > 0).all():
            say(f"Moved weekly dates that are off the usual weekday onto it: {records.cite(shift != 0)}.")
            times, common = times + shift, 7
    if common > 1 and not weekly:
        period = "weekly" if common == 7 else f"{common}-day"
        say(f"The rows are {common} days apart, so each is read as a {period} total.")
    return times, common, common


def _weeks_but_for_a_few(records: Records, options: ReadOptions, say: Say) -> Integers | None:
    """Weekly rows, of which a few are split at New Year or mistyped. Else those would make all the dates uneven."""
    times, gaps = records.times, np.diff(records.times)
    if not records.dated or len(gaps) < 2 * _WEEKS_IN_A_RUN or gaps.min() >= 4 or 2 * (gaps == 7).sum() <= len(gaps):
        return None
    off = times % 7 != np.bincount(times % 7).argmax()
    if off.sum() > max(1, len(times) / 20):
        return None
    weeks, moved, joined = times[~off], times.copy(), np.zeros(len(times), bool)
    lacking = weeks[:-1][np.diff(weeks) > 7] + 7
    for row in np.flatnonzero(off):
        date, behind = as_date(times[row]), int(times[row] - weeks[0]) % 7
        week = {(1, 1): times[row] - behind, (12, 31): times[row] - behind + 7}.get((date.month, date.day))
        if week is not None and week in weeks:
            moved[row], joined[row] = week, True
        elif len(near := lacking[np.abs(lacking - times[row]) < 7]) == 1 and near[0] not in moved:
            moved[row] = near[0]
        elif options.week_starting or options.week_ending or (len(lacking) and times[row] < weeks[-1]):
            raise InputError(
                f"{records.source}, {records.cite(np.array([row]))}: the other rows are weekly, and this date falls on "
                "another weekday. Correct it, or add its count to that of its week."
            )
        else:
            return None
    if joined.any():
        say(f"Added up the two parts of a week that is split at New Year: {records.cite(joined)}.")
    if (off & ~joined).any():
        say(f"Moved dates that are off the usual weekday to the week that has no row: {records.cite(off & ~joined)}.")
    return moved


def place(records: Records, stride: int, step_days: int, span: tuple[int, int]) -> tuple[Grid, Integers]:
    """The counts on even steps, NaN where there is no row, and the step of each row."""
    steps = (records.times - span[0]) // stride
    length = (span[1] - span[0]) // stride + 1
    counts = {role: np.full(length, np.nan) for role in records.counts}
    for role, numbers in records.counts.items():
        counts[role][steps] = numbers.values
    return Grid(span[0], stride, step_days, counts, np.zeros(length, bool), np.zeros(length, bool)), steps


def before_a_report(empty: Flags) -> Flags:
    """The empty steps that lie between two that are not."""
    return empty & np.maximum.accumulate(~empty) & np.maximum.accumulate(~empty[::-1])[::-1]


def filled(grid: Grid, written: Integers, missing: str | None, running_total: bool, say: Say) -> Grid:
    """Apply the rule for steps with no count."""
    empty = np.ones(len(grid.pooled), bool)
    empty[written] = False
    if missing == "zero":
        for role in set(grid.counts) - {"tests"}:
            grid.counts[role][empty & np.isnan(grid.counts[role])] = 0
        return replace(grid, explained=empty)
    explained = ~empty & np.isnan(grid.values)
    if (missing == "accumulate" or running_total) and (pooled := before_a_report(empty)).any():
        if missing != "accumulate":
            steps = plural(int(pooled.sum()), unit_name(grid.step_days))
            say(f"The running total is missing on {steps}. The rise across a gap is shared among its steps.")
        return replace(grid, pooled=pooled, explained=explained)
    return replace(grid, explained=explained)


def report_missing(grid: Grid, records: Records, options: ReadOptions, say: Say) -> None:
    missing = np.flatnonzero(np.isnan(grid.values) & ~grid.pooled & ~grid.explained)
    if len(missing) in (0, len(grid.pooled)):
        return
    unit = unit_name(grid.step_days)
    dates = some([records.when(grid.time(step)) for step in missing[:3]], len(missing))
    advice = "Give --missing zero if there were no cases, or --missing accumulate if they are in the next report."
    if options.missing is None and len(records.times) < len(grid.pooled) / 5 and len(missing) > 0.8 * len(grid.pooled):
        raise InputError(
            f"{records.source}: {len(missing):,} of {plural(len(grid.pooled), unit)} have no row ({dates}). Check the "
            f"dates. {advice} Give --missing unknown to go on as it is."
        )
    # Steps before the first report or after the last have no two reports to lie between.
    if not before_a_report(np.isnan(grid.values))[missing].any():
        advice = "Give --missing zero if there were no cases."
    said = f"{plural(len(missing), 'missing ' + unit)}, treated as unknown and not as zero ({dates})."
    say(said if options.missing else f"{said} {advice}")


def spread(grid: Grid) -> tuple[dict[str, Any], Series | None]:
    """Share each report evenly among its steps. Also gives `Observations.report_steps`."""
    if not grid.pooled.any():
        return grid.counts, None
    ends, lengths = grid.reports()
    report_steps = np.zeros(len(grid.pooled))
    report_steps[ends] = lengths
    return {role: np.repeat(grid.totals(role) / lengths, lengths) for role in grid.counts}, report_steps
