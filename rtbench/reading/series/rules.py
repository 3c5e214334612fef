"""From the rows that stood on a day to even steps. `make_series` and `_counts` give the order of the rules."""

from dataclasses import dataclass, replace

import numpy as np

from rtbench.core.errors import InputError
from rtbench.reading.limits import MAX_REVISED_STEPS, MAX_TOTAL_DAYS
from rtbench.reading.notes import quoted
from rtbench.reading.options import ReadOptions
from rtbench.reading.series import cadence, calendars, cleaning, corrections, revisions, spacing, totals, weeks
from rtbench.reading.series.case_series import CaseSeries
from rtbench.reading.series.history import Snapshot
from rtbench.reading.series.records import Form, Records, Say
from rtbench.reading.series.sparing import Sparing
from rtbench.reading.tables import names

_LAST_ROWS = 7
_MANY_CASES = 5


@dataclass(frozen=True)
class _Steps:
    """A location's rows, one for each time, and the steps on which they lie."""

    snapshot: Snapshot
    records: Records
    options: ReadOptions
    stride: int
    step_days: int
    dated_by: str
    reach: int
    """From a step's time to its end."""
    span: tuple[int, int]

    @property
    def location(self) -> str | None:
        return self.records.location

    def __len__(self) -> int:
        return (self.span[1] - self.span[0]) // self.stride + 1


def make_series(snapshots: list[Snapshot], sparing: Sparing) -> list[CaseSeries]:
    """What is decided for a whole column is decided from these snapshots alone."""
    form = snapshots[0].history.form
    snapshots = sparing.each(_one_row_per_time, snapshots)
    shared = _steps(_all_in_one(snapshots), None, sparing.say) if form.options.line_list else None
    usual = spacing.usual_gap([snapshot.records for snapshot in snapshots])
    places = sparing.each(
        lambda snapshot, say: _on(shared, snapshot) if shared is not None else _steps(snapshot, usual, say), snapshots
    )
    _check_size(places)
    running = totals.running_totals([place.records for place in places], form, sparing.say)
    _remark_on_names(form, sparing.say)
    keep = _revisions_fit(places, sparing.say)

    def series(place: _Steps, say: Say) -> CaseSeries:
        grid, dated_by = _counts(place, running, say)
        made = _with_holidays(_as_series(grid, place.records, dated_by), form.holidays)
        if place.snapshot.vintage is None:
            return made
        return revisions.with_revisions(made, place.snapshot, grid, place.reach, "cases" in running, keep, say)

    return sparing.each(series, places)


def _counts(place: _Steps, running: set[str], say: Say) -> tuple[spacing.Grid, str]:
    """The counts on even steps, and whether a step bears the date of its first day or its last."""
    records, options, dated_by = place.records, place.options, place.dated_by
    cleaning.check_values(records, say)
    written = ~np.isnan(records.counts["cases"].values)
    records = records.holding({role: totals.differenced(records, role, say) for role in sorted(running)})
    if "cases" in running:  # A total that was ignored is as if it had not been written.
        written = ~np.isnan(records.counts["cases"].values) | (written & (np.cumsum(written) == 1))
    elif place.snapshot.absent_is_zero and place.snapshot.vintage is not None:
        written[:] = True  # A count that was withdrawn is not zero.
    records = cleaning.plausible_tests(records, say)
    grid, steps = spacing.place(records, place.stride, place.step_days, place.span)
    grid = spacing.filled(grid, steps[written], options.missing, "cases" in running, say)
    if not (options.step_days or options.line_list):
        if grid.step_days == 1:
            grid, dated_by = cadence.unpadded(grid, records, say), "first" if options.week_starting else "last"
        grid = cadence.pooled(grid, records, options.missing, say)
        grid = cadence.awaited(grid, records, say)
        cadence.notice_weekly_batches(grid, records, say)
    grid = corrections.corrected(grid, records, say)
    spacing.report_missing(grid, records, options, say)
    return grid, dated_by


def _as_series(grid: spacing.Grid, records: Records, dated_by: str) -> CaseSeries:
    values, report_steps = spacing.spread(grid)
    values |= {"report_steps": report_steps, "dated_by": dated_by, "doubtful": grid.doubtful}
    return CaseSeries(records.location, records.when(grid.first), grid.step_days, grid.stride, **values)


def _one_row_per_time(snapshot: Snapshot, say: Say) -> Snapshot:
    records, form = snapshot.records, snapshot.history.form
    if not form.options.line_list:  # There the locations share one span, which is checked as a whole.
        cleaning.check_span(records, 7 if form.weekly and not records.dated else 1, form.options)
    return replace(snapshot, records=cleaning.one_row_per_time(records, form.options, say, additions=form.additions))


def _all_in_one(snapshots: list[Snapshot]) -> Snapshot:
    """The dates of a whole line list, whose locations share their steps."""
    rows, times = (np.concatenate([getattr(one.records, part) for one in snapshots]) for part in ("rows", "times"))
    cases = np.concatenate([one.records.counts["cases"].values for one in snapshots])
    whole = replace(snapshots[0].records, rows=rows, times=times, counts={})
    cleaning.check_span(
        whole.take(np.repeat(np.arange(len(rows)), cases.astype(int))), 1, snapshots[0].history.form.options
    )
    lags = None if snapshots[0].lags is None else np.concatenate([np.asarray(one.lags) for one in snapshots])
    return replace(snapshots[0], records=whole.take(np.unique(times, return_index=True)[1]), lags=lags)


def _on(shared: _Steps, snapshot: Snapshot) -> _Steps:
    return replace(shared, snapshot=snapshot, records=snapshot.records.take(snapshot.records.times <= shared.span[1]))


def _steps(snapshot: Snapshot, usual_gap: int | None, say: Say) -> _Steps:
    form, day = snapshot.history.form, snapshot.day if snapshot.vintage is None else snapshot.vintage
    options = replace(form.options, missing="zero") if snapshot.absent_is_zero else form.options
    records, stride, step_days = spacing.find_stride(snapshot.records, form.weekly, usual_gap, options, say)
    dated_by = weeks.dated_by(snapshot, records, stride, say)
    reach = 0 if dated_by == "last" or weeks.labels_vintages_too(snapshot, stride) else stride - 1
    first, last = int(records.times[0]), int(records.times[-1])
    if day is not None:
        ended = first + (day - reach - first) // stride * stride
        if ended < first:
            raise InputError(f"{records.source} has no whole {spacing.unit_name(step_days)} by {records.when(day)}.")
        if last > ended:
            say(f"Left out {records.cite(records.times > ended)}, which had not ended by {records.when(day)}.")
            records = records.take(records.times <= ended)
        last = int(records.times[-1])
        if snapshot.absent_is_zero and last < ended and _was_cut_off(snapshot, stride, day):
            say(f"The dates stop at {records.when(last)} while cases are still many, so the series ends there.")
        elif snapshot.absent_is_zero:
            last = ended
    if snapshot.absent_is_zero and not (form.options.missing or form.options.line_list):
        say("A date has no row until it has a case, so those without are zero. If not, give --missing unknown.")
    return _Steps(snapshot, records, options, stride, step_days, dated_by, reach, (first, last))


def _was_cut_off(snapshot: Snapshot, stride: int, day: int) -> bool:
    """Whether later dates were left out of the file. After so many cases, the next date would have a row by now."""
    times, cases = snapshot.records.times[-_LAST_ROWS:], snapshot.records.counts["cases"].values[-_LAST_ROWS:]
    if snapshot.lags is None or len(times) < _LAST_ROWS or (np.diff(times) > stride).any():
        return False
    overdue = day - (times[-1] + stride) > snapshot.lags[-4 * _LAST_ROWS :].max()
    return bool(overdue and cases[-3:].mean() >= _MANY_CASES)


def _check_size(places: list[_Steps]) -> None:
    if sum(len(one) * one.step_days for one in places) > MAX_TOTAL_DAYS:
        source = places[0].records.source
        raise InputError(f"{source} spans more than the limit of {MAX_TOTAL_DAYS:,} days over all locations.")


def _revisions_fit(places: list[_Steps], say: Say) -> bool:
    if places[0].snapshot.vintage is None or sum(map(len, places)) <= MAX_REVISED_STEPS:
        return True
    say(
        f"With over {MAX_REVISED_STEPS:,} steps in all, the estimators get the truncation that the revisions show, but "
        "not the revisions. For those, choose fewer locations with --location."
    )
    return False


def _remark_on_names(form: Form, say: Say) -> None:
    cases = form.columns.get("cases", "")
    if names.words(cases) & names.RATE:
        say(f"{quoted(cases)} holds rates or averages, by its name. The intervals of Rt need counts.")
    if "imported" in form.columns and "local" not in names.words(cases):
        say(
            f"{quoted(cases)} is taken to count local cases only, apart from {quoted(form.columns['imported'])}. "
            "If it includes them, subtract them first, or give --imported-column none."
        )


def _with_holidays(series: CaseSeries, holidays: tuple[int, ...]) -> CaseSeries:
    if not holidays:
        return series
    first, last = (days.astype(np.int64) for days in series.days())
    days = np.array(holidays)
    days = days[(days >= first[0]) & (days <= last[-1] + calendars.AHEAD_DAYS)]
    return replace(series, holidays=tuple((days - first[0]).tolist()))
