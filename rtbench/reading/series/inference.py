"""From the rows that stood on a day, in all locations, to their schema. `infer_schema` gives the order."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from rtbench.core.errors import InputError
from rtbench.reading.limits import MAX_SPAN_DAYS
from rtbench.reading.series import cleaning, levels, measures, mistyped, spacing, totals, weeks
from rtbench.reading.series.history import Snapshot
from rtbench.reading.series.records import Records, Say
from rtbench.reading.series.schema import Schema, Steps
from rtbench.reading.series.sparing import Sparing
from rtbench.reading.tables.numbers import Numbers

_LAST_ROWS = 7
_MANY_CASES = 5


def without_repeats(snapshot: Snapshot, say: Say) -> Snapshot:
    """With one row for each time, as `infer_schema` and `apply_schema` take it."""
    records, form = snapshot.records, snapshot.history.form
    if not form.options.line_list:  # There the locations share one span, which is checked as a whole.
        cleaning.check_span(records, 7 if form.weekly and not records.dated else 1, form.options)
        if form.options.missing is None and not (snapshot.absent_is_zero or form.signal.sampled):
            mistyped.check_ends(records)
    return replace(snapshot, records=cleaning.one_row_per_time(records, form.options, say, additions=form.additions))


def infer_schema(
    snapshots: list[Snapshot], others: list[Snapshot], sparing: Sparing, beside_totals: bool = False
) -> Schema:
    """The `others` are locations that were not asked for. They are evidence, and nothing is said of them.

    `beside_totals` says that these are the rows of a further signal, and that the main series is a running total.
    """
    form, everywhere = snapshots[0].history.form, [*snapshots, *others]
    steps = _steps_by_location(snapshots, others, sparing)
    if form.signal.sampled:
        return Schema(form, frozenset(), steps, sparing.refusals())
    known = [_all_known(one, steps[one.location]) for one in everywhere if one.location in steps]
    measures.check_name(form, max(one.step_days for one in steps.values()), known[0].source, sparing.say)
    measures.check_shares(known, form, sparing.say)
    running = totals.running_totals(known, form, sparing.say, beside_totals)
    if "cases" not in running and not form.options.line_list:
        measures.check_noise(known, sparing.say)
    measures.check_imports(known, form, sparing.say)
    return Schema(form, frozenset(running), steps, sparing.refusals())


def _steps_by_location(snapshots: list[Snapshot], others: list[Snapshot], sparing: Sparing) -> dict[str | None, Steps]:
    everywhere = [*snapshots, *others]
    if snapshots[0].history.form.options.line_list:
        shared = replace(_steps(_all_in_one(everywhere), None, sparing.say), borrowed=True)
        return {snapshot.location: shared for snapshot in everywhere}
    usual = spacing.usual_gap([snapshot.records for snapshot in everywhere])

    def located(snapshot: Snapshot, say: Say) -> tuple[str | None, Steps]:
        return snapshot.location, _steps(snapshot, usual, say)

    return dict(sparing.each(located, snapshots) + Sparing().any_of(located, others))


def _all_known(snapshot: Snapshot, steps: Steps) -> Records:
    """The rows of the steps that are over, back to the first, however few of them the estimators will see."""
    records, form = snapshot.records, snapshot.history.form
    if snapshot.since is not None and snapshot.since > snapshot.history.dates[0]:
        with suppress(InputError):
            whole = snapshot.history.as_it_stood(snapshot.day).records
            records = cleaning.one_row_per_time(whole, form.options, Sparing().say, additions=form.additions)
    return records if records.times[-1] <= steps.span[1] else records.take(records.times <= steps.span[1])


def _all_in_one(snapshots: list[Snapshot]) -> Snapshot:
    """The cases of a whole line list, whose locations share their steps."""
    rows, times = (np.concatenate([getattr(one.records, part) for one in snapshots]) for part in ("rows", "times"))
    cases = np.concatenate([one.records.values for one in snapshots])
    whole = replace(snapshots[0].records, rows=rows, times=times, counts={})
    cleaning.check_span(
        whole.take(np.repeat(np.arange(len(rows)), cases.astype(int))), 1, snapshots[0].history.form.options
    )
    lags = None if snapshots[0].lags is None else np.concatenate([np.asarray(one.lags) for one in snapshots])
    _, firsts, places = np.unique(times, return_index=True, return_inverse=True)
    nowhere = np.zeros(len(firsts), bool)
    summed = Numbers(np.bincount(places, cases).astype(float), nowhere, nowhere)
    whole = replace(whole.take(firsts), counts={"cases": summed})
    latest = max(snapshots, key=lambda snapshot: snapshot.vintage or 0)
    return replace(latest, records=whole, lags=None if lags is None else lags[np.argsort(times, kind="stable")])


def _steps(snapshot: Snapshot, usual_gap: int | None, say: Say) -> Steps:
    form, written = snapshot.history.form, snapshot.records
    day = snapshot.day if snapshot.vintage is None else snapshot.vintage
    if form.signal.sampled:
        records, usual_gap = written, None
        times, stride, step_days = levels.find_stride(written, form, say)
        dated_by = levels.dated_by(form, stride)
    else:
        times, stride, step_days = spacing.find_stride(written, form.weekly, usual_gap, snapshot.options, say)
        records = written if times is written.times else replace(written, times=times)
        dated_by = weeks.dated_by(snapshot, records, stride, say)
    reach = 0 if dated_by == "last" or weeks.labels_vintages_too(snapshot, stride) else stride - 1
    first, last = int(times.min()), int(times.max())
    if day is not None:
        ended = first + (day - reach - first) // stride * stride
        if ended < first:
            raise InputError(f"{records.source} has no whole {spacing.unit_name(step_days)} by {records.when(day)}.")
        if last > ended:
            say(f"Left out {records.cite(times > ended)}, which had not ended by {records.when(day)}.")
            last = int(times[times <= ended].max())
        if snapshot.absent_is_zero and last < ended and _was_cut_off(snapshot, stride, day):
            say(f"The dates stop at {records.when(last)} while cases are still many, so the series ends there.")
        elif snapshot.absent_is_zero:
            if ended - last > MAX_SPAN_DAYS:
                raise InputError(f"{records.source}: {records.when(day)} is over 100 years after its last date.")
            last = ended
    if snapshot.absent_is_zero and not (form.options.missing or form.options.line_list):
        say("A date has no row until it has a case, so those without are zero. If not, give --missing unknown.")
    off = times != written.times
    moved = tuple(zip(written.times[off].tolist(), times[off].tolist(), strict=True))
    return Steps(stride, step_days, dated_by, reach, (first, last), moved, spacing.is_scattered(written, usual_gap))


def _was_cut_off(snapshot: Snapshot, stride: int, day: int) -> bool:
    """Whether later dates were left out of the file. After so many cases, the next date would have a row by now."""
    times, cases = snapshot.records.times[-_LAST_ROWS:], snapshot.records.values[-_LAST_ROWS:]
    if snapshot.lags is None or len(times) < _LAST_ROWS or (np.diff(times) > stride).any():
        return False
    overdue = day - (times[-1] + stride) > snapshot.lags[-4 * _LAST_ROWS :].max()
    return bool(overdue and cases[-3:].mean() >= _MANY_CASES)
