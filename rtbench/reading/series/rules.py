"""A schema applied to the rows, and each series then repaired. `_placed` and `_repaired` give the order."""

from dataclasses import replace

import numpy as np

from rtbench.core.errors import InputError
from rtbench.reading.limits import MAX_REVISED_STEPS, MAX_TOTAL_DAYS
from rtbench.reading.series import (
    cadence,
    calendars,
    cleaning,
    companions,
    corrections,
    levels,
    revisions,
    spacing,
    totals,
    weeks,
)
from rtbench.reading.series.case_series import CaseSeries
from rtbench.reading.series.history import Snapshot
from rtbench.reading.series.records import Records, Say
from rtbench.reading.series.schema import Schema, Steps
from rtbench.reading.series.sparing import Sparing


def apply_schema(schema: Schema, snapshots: list[Snapshot], sparing: Sparing) -> list[CaseSeries]:
    """Each series depends on its own rows and on the schema alone."""
    snapshots = [snapshot for snapshot in snapshots if snapshot.location in schema.steps]
    steps = [schema.steps[snapshot.location] for snapshot in snapshots]
    if sum(len(one) * one.step_days for one in steps) > MAX_TOTAL_DAYS:
        source = snapshots[0].records.source
        raise InputError(f"{source} spans more than the limit of {MAX_TOTAL_DAYS:,} days over all locations.")
    keep = snapshots[0].vintage is None or _revisions_fit(steps, sparing.say)

    def series(snapshot: Snapshot, say: Say) -> CaseSeries:
        own = schema.steps[snapshot.location]
        records = _on_their_steps(snapshot.records, own, bool(schema.running))
        signal = schema.form.signal
        grid, made = (
            _samples(snapshot, records, own, say)
            if signal.sampled
            else _counts(snapshot, records, own, schema.running, say)
        )
        made = _with_holidays(replace(made, name=signal.name, delay=signal.delay), schema.form.holidays)
        made = companions.described(made, snapshot, say)
        if snapshot.day is None and made.step_days == 7 and not made.level:
            weeks.check_last_week(made.at_full_coverage(), say)
        if snapshot.vintage is None:
            return made
        return revisions.with_revisions(made, snapshot, grid, own.reach, records.measure in schema.running, keep, say)

    return sparing.each(series, snapshots)


def _counts(
    snapshot: Snapshot, records: Records, steps: Steps, running: frozenset[str], say: Say
) -> tuple[spacing.Grid, CaseSeries]:
    grid = _placed(snapshot, records, steps, running, say)
    grid = _repaired(grid, records, snapshot, records.measure in running, say)
    # Weekly totals that were padded to days stand on the day of their report.
    padded_by = "first" if snapshot.options.week_starting else "last"
    dated_by = steps.dated_by if steps.step_days > 1 or not _finds_cadence(snapshot) else padded_by
    return grid, _as_series(grid, records, dated_by)


def _samples(snapshot: Snapshot, records: Records, steps: Steps, say: Say) -> tuple[spacing.Grid, CaseSeries]:
    """A level stays as it was measured."""
    records, limit = levels.with_one_limit(records, snapshot, say)
    grid, _ = spacing.place(records, steps.stride, steps.step_days, steps.span)
    return grid, replace(_as_series(grid, records, steps.dated_by), level=True, detection_limit=limit)


def _on_their_steps(records: Records, steps: Steps, running_totals: bool) -> Records:
    if steps.moved:
        moved = dict(steps.moved)
        records = replace(records, times=np.array([moved.get(time, time) for time in records.times.tolist()]))
        if running_totals:  # The later of a week's two totals holds the earlier.
            records = records.take(np.diff(records.times, append=records.times[-1] + 1) != 0)
        records = cleaning.with_weeks_joined(records, list(moved.values()))
    return records if records.times[-1] <= steps.span[1] else records.take(records.times <= steps.span[1])


def _placed(snapshot: Snapshot, records: Records, steps: Steps, running: frozenset[str], say: Say) -> spacing.Grid:
    """New counts on even steps, as the schema and the options say."""
    options, is_total = snapshot.options, records.measure in running
    cleaning.check_values(records, snapshot.history.form, say)
    written = ~np.isnan(records.values)
    records = records.holding({role: totals.differenced(records, role, say) for role in sorted(running)})
    if is_total:  # A total that was ignored is as if it had not been written.
        written = ~np.isnan(records.values) | (written & (np.cumsum(written) == 1))
    elif snapshot.absent_is_zero and snapshot.vintage is not None:
        written[:] = True  # A count that was withdrawn is not zero.
    records = cleaning.plausible_tests(records, say)
    if options.imports_included:
        records = cleaning.local_only(records, say)
    grid, places = spacing.place(records, steps.stride, steps.step_days, steps.span)
    return spacing.filled(grid, places[written], options.missing, is_total, say)


def _finds_cadence(snapshot: Snapshot) -> bool:
    options = snapshot.history.form.options
    return not (options.step_days or options.line_list)


def _repaired(grid: spacing.Grid, records: Records, snapshot: Snapshot, was_total: bool, say: Say) -> spacing.Grid:
    """These rules judge the grid's first series, whatever it counts. The rows serve only to be cited."""
    options = snapshot.options
    if _finds_cadence(snapshot):
        if grid.step_days == 1:
            grid = cadence.unpadded(grid, records, say)
        grid = cadence.pooled(grid, records, options.missing, say)
        grid = cadence.awaited(grid, records, say)
        if was_total:
            grid = cadence.frozen(grid, records, say)
        cadence.notice_weekly_batches(grid, records, say)
    grid = corrections.corrected(grid, records, say)
    spacing.report_missing(grid, records, options, say)
    return grid


def _as_series(grid: spacing.Grid, records: Records, dated_by: str) -> CaseSeries:
    values, report_steps = spacing.spread(grid)
    values |= {"report_steps": report_steps, "dated_by": dated_by, "doubtful": grid.doubtful}
    return CaseSeries(records.location, records.when(grid.first), grid.step_days, grid.stride, **values)


def _revisions_fit(steps: list[Steps], say: Say) -> bool:
    if sum(map(len, steps)) <= MAX_REVISED_STEPS:
        return True
    say(
        f"With over {MAX_REVISED_STEPS:,} steps in all, the estimators get the truncation that the revisions show, but "
        "not the revisions. For those, choose fewer locations with --location."
    )
    return False


def _with_holidays(series: CaseSeries, holidays: tuple[int, ...]) -> CaseSeries:
    if not holidays:
        return series
    first, last = (days.astype(np.int64) for days in series.days())
    days = np.array(holidays)
    days = days[(days >= first[0]) & (days <= last[-1] + calendars.AHEAD_DAYS)]
    return replace(series, holidays=tuple((days - first[0]).tolist()))
