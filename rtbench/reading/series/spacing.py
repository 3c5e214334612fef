"""From dated rows to even steps: days or weeks, gaps, and reports that cover several steps."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from rtbench.core.arrays import Series
from rtbench.core.errors import InputError
from rtbench.reading.limits import MAX_STEP_DAYS
from rtbench.reading.notes import plural, some
from rtbench.reading.options import ReadOptions
from rtbench.reading.series.records import Records, Say
from rtbench.reading.series.weeks import weekday
from rtbench.reading.tables.table import Flags, Integers

_WEEKS_IN_A_RUN = 3
# Below this, six empty days before a report can be chance.
_TELLING_REPORT = 7


@dataclass(frozen=True)
class Grid:
    """Even steps. Step i is at time `first + i * stride`, in days since 1970 or in the user's own numbers."""

    first: int
    stride: int
    step_days: int
    counts: dict[str, Series]
    pooled: Flags
    """The steps whose cases are in a later step's report."""


def unit_name(step_days: int) -> str:
    return {1: "day", 7: "week"}.get(step_days, "step")


def find_stride(records: Records, weekly: bool, options: ReadOptions, say: Say) -> tuple[Records, int, int]:
    """The records (with any weekly date that is a day or two off put back), the stride, and the days in a step."""
    gaps = np.diff(records.times)
    common = int(np.gcd.reduce(gaps)) if len(gaps) else 1
    if not records.dated and (weekly or common == 1):
        return records, 1, options.step_days or (7 if weekly else 1)
    if options.step_days:
        if len(gaps) and common % options.step_days:
            off = np.flatnonzero(gaps % options.step_days)[:1] + 1
            raise InputError(
                f"{records.source}, {records.cite(off)}: this is not a multiple of {options.step_days} days after the "
                "row before. --step-days says how far apart the rows are; it does not add them up."
            )
        return records, options.step_days, options.step_days
    if options.line_list or options.missing == "zero":  # Few rows fall into a pattern by chance.
        common = 7 if common % 7 == 0 and len(gaps) >= _WEEKS_IN_A_RUN else 1
        if options.line_list and not weekly:
            return records, common, common
    elif len(gaps) and gaps.min() > MAX_STEP_DAYS and not weekly:
        raise InputError(
            f"{records.source}: the rows are {gaps.min()} days apart or more, and Rt needs counts by day or by week. "
            "If day and month are the wrong way round, give --date-format."
        )
    if weekly or common > MAX_STEP_DAYS:
        common = 7 if weekly or common % 7 == 0 else 1
    if common == 1 and len(gaps) >= _WEEKS_IN_A_RUN and (gaps % 7 == 0).mean() >= 0.6 and gaps.min() >= 4:
        usual = np.bincount(records.times % 7).argmax()
        shift = (usual - records.times + 3) % 7 - 3
        if (np.diff(records.times + shift) > 0).all():
            say(f"Moved weekly dates that are off the usual weekday onto it: {records.cite(shift != 0)}.")
            records, common = replace(records, times=records.times + shift), 7
    if common > 1 and not weekly:
        period = "weekly" if common == 7 else f"{common}-day"
        say(f"The rows are {common} days apart, so each is read as a {period} total.")
    return records, common, common


def place(records: Records, stride: int, step_days: int, span: tuple[int, int]) -> tuple[Grid, Integers]:
    """The counts on even steps, NaN where there is no row, and the step of each row."""
    steps = (records.times - span[0]) // stride
    length = (span[1] - span[0]) // stride + 1
    counts = {role: np.full(length, np.nan) for role in records.counts}
    for role, numbers in records.counts.items():
        counts[role][steps] = numbers.values
    return Grid(span[0], stride, step_days, counts, np.zeros(length, bool)), steps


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
    elif (missing == "accumulate" or running_total) and (pooled := before_a_report(empty)).any():
        if missing != "accumulate":
            steps = plural(int(pooled.sum()), unit_name(grid.step_days))
            say(f"The running total is missing on {steps}. The rise across a gap is shared among its steps.")
        return replace(grid, pooled=pooled)
    return grid


def notice_weekly_reports(grid: Grid, records: Records, say: Say) -> Grid:
    """Daily rows that hold weekly totals, throughout or for a stretch, with zeros or nothing between them."""
    cases = grid.counts["cases"]
    reports = np.flatnonzero(cases > 0)
    gaps = np.diff(reports)
    if (gaps == 7).sum() < _WEEKS_IN_A_RUN - 1:
        _notice_weekly_batches(grid, records, say)
        return grid
    advice = "If they are single days' counts, give --step-days 1."
    blank_between = np.isnan(cases[reports[0] : reports[-1]]).sum() >= (gaps - 1).sum() * 0.8
    if not (gaps % 7).any() and (blank_between or np.median(cases[reports]) >= _TELLING_REPORT):
        offset = int(reports[0] % 7)
        day = f"on {weekday(grid.first + offset)}s" if records.dated else "on every seventh day"
        say(f"Cases appear only {day}, so they look like weekly totals and are read as such. {advice}")
        counts = {role: values[offset::7] for role, values in grid.counts.items()}
        for role, values in grid.counts.items():  # Tests may still be given by the day.
            if (np.delete(values, np.s_[offset::7]) > 0).any():
                counts[role] = np.convolve(values, np.ones(7))[: len(values)][offset::7]
        return Grid(grid.first + offset, 7, 7, counts, np.zeros(len(counts["cases"]), bool))
    pooled, stretches = grid.pooled.copy(), []
    edges = np.flatnonzero(np.diff((gaps >= 4) & (gaps <= 21), prepend=False, append=False))
    for start, stop in zip(edges[::2], edges[1::2], strict=True):
        run, sevens = reports[start : stop + 1], (gaps[start:stop] == 7).sum()
        blank = np.isnan(cases[run[0] : run[-1]]).sum() >= 0.8 * (run[-1] - run[0] - len(run))
        telling = blank or np.median(cases[run[1:]]) >= _TELLING_REPORT
        if telling and sevens >= max(_WEEKS_IN_A_RUN - (stop == len(gaps)), (stop - start) / 2):
            for previous, report in pairwise(run):
                # A whole week with no row is a missing report, not part of the next.
                skipped = report - previous >= 13 and np.isnan(cases[report - 7]) and not pooled[report - 7]
                pooled[report - 6 if skipped else previous + 1 : report] = True
            if start == 0 and run[0] < 7:  # The first report's week began before the series did.
                pooled[: run[0]] = run[0] == 6
                cases[: run[0] + 1] = cases[: run[0] + 1] if run[0] == 6 else np.nan
            if stop == len(gaps) and len(cases) - run[-1] <= 7:  # These days' report is still to come.
                cases[run[-1] + 1 :] = np.nan
            stretches.append(f"{records.when(grid.first + run[0] + 1)} to {records.when(grid.first + run[-1])}")
    if stretches:
        say(
            f"Reporting changes from daily to weekly ({some(stretches)}). Each report there is read as the total "
            f"since the one before. {advice}"
        )
    return replace(grid, pooled=pooled)


def _notice_weekly_batches(grid: Grid, records: Records, say: Say) -> None:
    """Where only some sources go weekly, the daily counts go on, with a spike on one weekday."""
    cases = grid.counts["cases"]
    if len(cases) < 7 * 16 or not records.dated:
        return
    skipped = len(cases) % 7
    weeks = np.nan_to_num(cases[skipped:]).reshape(-1, 7)
    ordered = np.sort(weeks, axis=1)
    stands_out = (
        (ordered[:, -1] > 1.15 * ordered[:, -2]) & (ordered[:, -1] > 1.3 * ordered[:, 3]) & (ordered[:, 3] >= 20)
    )
    spikes = stands_out[:, None] & (weeks == ordered[:, -1:])
    # The start that best parts weeks without the spike from weeks with it.
    evidence = np.cumsum(spikes[::-1] - 0.5, axis=0)[::-1]
    week, place = np.unravel_index(np.argmax(evidence), evidence.shape)
    if evidence[week, place] >= 4 and week >= 8 and spikes[:week, place].mean() < 0.25:
        day = grid.first + skipped + 7 * int(week) + int(place)
        say(
            f"From about {records.when(day)}, counts spike on {weekday(day)}s, as when some sources change from daily "
            "to weekly reporting. They are kept as they are: use an estimator that models weekdays, or a 7-day window."
        )


def report_missing(grid: Grid, records: Records, revised: int, options: ReadOptions, say: Say) -> None:
    """`revised` steps have been explained already."""
    missing = np.flatnonzero(np.isnan(grid.counts["cases"]) & ~grid.pooled)
    if len(missing) <= revised or len(missing) == len(grid.pooled):
        return
    unit = unit_name(grid.step_days)
    dates = some([records.when(grid.first + step * grid.stride) for step in missing[:3]], len(missing))
    advice = "Give --missing zero if there were no cases, or --missing accumulate if they are in the next report."
    if options.missing is None and len(records.times) < len(grid.pooled) / 5 and len(missing) > 0.8 * len(grid.pooled):
        raise InputError(
            f"{records.source}: {len(missing):,} of {plural(len(grid.pooled), unit)} have no row ({dates}). Check the "
            f"dates. {advice} Give --missing unknown to go on as it is."
        )
    say(f"{plural(len(missing), 'missing ' + unit)}, treated as unknown and not as zero ({dates}). {advice}")


def spread(grid: Grid) -> tuple[dict[str, Any], Series | None]:
    """Share each report evenly among its steps. Also gives `Observations.report_steps`."""
    if not grid.pooled.any():
        return grid.counts, None
    last = np.flatnonzero(~grid.pooled)
    lengths = np.diff(last, prepend=-1)
    report_steps = np.zeros(len(grid.pooled))
    report_steps[last] = lengths
    counts = {}
    for role, values in grid.counts.items():
        totals = np.add.reduceat(np.where(grid.pooled, np.nan_to_num(values), values), last + 1 - lengths)
        counts[role] = np.repeat(totals / lengths, lengths)
    return counts, report_steps
