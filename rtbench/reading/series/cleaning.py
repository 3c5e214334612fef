"""The rules for rows that cannot be taken as they stand: stray dates, repeats, fractions."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rtbench.core.errors import InputError
from rtbench.reading.limits import MAX_COUNT, MAX_SPAN_DAYS
from rtbench.reading.notes import plural
from rtbench.reading.options import ReadOptions
from rtbench.reading.series.measures import if_a_level
from rtbench.reading.series.records import Form, Records, Say
from rtbench.reading.tables.numbers import Numbers
from rtbench.reading.tables.table import Integers

_STRAY_GAP_DAYS = 180


def check_span(records: Records, days_per_unit: int, options: ReadOptions) -> None:
    """Refuse a date far from all the others, before any room is made for the days between."""
    times = np.sort(records.times)
    span = int(times[-1] - times[0]) * days_per_unit
    if span <= _STRAY_GAP_DAYS:
        return
    widest = int(np.argmax(np.diff(times)))
    gap = int(times[widest + 1] - times[widest]) * days_per_unit
    if gap <= _STRAY_GAP_DAYS and span <= MAX_SPAN_DAYS:
        return
    later = records.times > times[widest]
    far = later if later.sum() <= len(later) / 2 else ~later
    alone = far.sum() <= max(2, len(far) / 100) and gap > max(_STRAY_GAP_DAYS, 2 * (span - gap))
    if (alone and options.missing is None) or (span > MAX_SPAN_DAYS and gap > span / 2):
        first = np.argmax(far)
        raise InputError(
            f"{records.source}, row {records.rows[first]}: {records.when(records.times[first])} lies "
            f"{plural(gap, 'day')} from the other rows. Correct it if it is mistyped."
            + (" If it is right, give --missing unknown, or --missing zero." if span <= MAX_SPAN_DAYS else "")
        )
    if span > MAX_SPAN_DAYS:
        first, last = np.argmin(records.times), np.argmax(records.times)
        raise InputError(
            f"{records.source}: {records.cite(np.array([first, last]))} span more than the limit of "
            f"{MAX_SPAN_DAYS:,} days (100 years)."
        )


def one_row_per_time(records: Records, options: ReadOptions, say: Say, *, additions: bool = False) -> Records:
    """Settle the repeats among rows that are in order of time. Rows of different vintages are not repeats."""
    repeat = np.diff(records.times, prepend=records.times[0] - 1) == 0
    if records.as_of is not None:
        repeat &= np.diff(records.as_of, prepend=0) == 0
    if not repeat.any():
        return records
    starts = np.flatnonzero(~repeat)
    if additions or options.duplicates == "sum":
        if not additions:
            say(f"Added up the rows that share a date: {records.cite(repeat)}.")
        return _added(records, starts)
    if options.duplicates is None:
        values = np.nan_to_num(np.column_stack([numbers.values for numbers in records.counts.values()]), nan=-np.inf)
        differs = repeat[1:] & (values[1:] != values[:-1]).any(axis=1)
        if differs.any():
            first = int(np.argmax(differs))
            dates = np.split(records.values, starts[1:])
            parts = [counts for counts in dates if len(counts) > 2 and counts.any()]
            has_total = parts and np.mean([2 * counts.max() == counts.sum() for counts in parts]) > 0.8
            raise InputError(
                f"{records.source}, rows {records.rows[first]} and {records.rows[first + 1]}: "
                f"{records.when(records.times[first])} comes twice, with different counts. "
                + (
                    "One row of each date is the total of the others, so keep only that one."
                    if has_total
                    else "Give --duplicates sum if they are parts of one count, or --duplicates last if one corrects "
                    "the other." + " If each row is one case, give --line-list." * (len(starts) < len(repeat) / 2)
                )
            )
    keep = np.append(~repeat[1:], True) if options.duplicates == "last" else ~repeat
    why = "repeat a date" if options.duplicates else "repeat a date and its count (--duplicates sum adds them)"
    say(f"Left out duplicate rows, which {why}: {records.cite(~keep)}.")
    return records.take(keep)


def with_weeks_joined(records: Records, weeks: Sequence[int]) -> Records:
    """Add the two rows of each of these weeks, which New Year has split."""
    records = records.take(records.order())
    second = np.isin(records.times, weeks) & (np.diff(records.times, prepend=records.times[0] - 1) == 0)
    if records.as_of is not None:
        second &= np.diff(records.as_of, prepend=0) == 0
    return _added(records, np.flatnonzero(~second | np.roll(second, 1)))


def _added(records: Records, starts: Integers) -> Records:
    """One row for each run of rows. A sum with a part unknown is unknown."""
    counts = {
        role: Numbers(np.add.reduceat(values, starts), unreadable[starts], np.logical_or.reduceat(censored, starts))
        for role, (values, unreadable, censored) in records.counts.items()
    }
    return replace(records.take(starts), counts=counts)


def check_values(records: Records, form: Form, say: Say) -> None:
    """Say what is odd about the counts as written."""
    for role, (values, _, censored) in records.counts.items():
        if (huge := np.abs(values) > MAX_COUNT).any():
            raise InputError(f"{records.source}, {records.cite(huge)}: {values[huge][0]:g} is too large to be a count.")
        if censored.any():
            say(f'Took counts of {role} given as a range, such as "<5", at its middle: {records.cite(censored)}.')
    values, _, censored = records.counts[records.measure]
    fractional = (np.abs(values - np.round(values)) > 1e-6) & ~censored
    if fractional.sum() > max((values > 0).sum() / 2, 2):
        say(
            f"Most values are not whole, from {records.cite(np.flatnonzero(fractional)[:1])} on, so they look like "
            "rates or averages. The intervals of Rt need counts, and are wrong for anything else. Give the counts."
            + f" {if_a_level(form.columns.get('cases', ''))}"
            * (form.shape == "long")
        )
    elif fractional.any():
        say(f"Kept fractional counts as they are: {records.cite(fractional)}.")


def plausible_tests(records: Records, say: Say) -> Records:
    if "tests" not in records.counts:
        return records
    tests = records.counts["tests"].values
    if (over := (records.values > tests) & (tests >= 0)).any():
        say(f"Treated the tests as unknown where there are more cases than tests: {records.cite(over)}.")
    return records.holding({"tests": np.where(over, np.nan, tests)})


def local_only(records: Records, say: Say) -> Records:
    """Take the imported cases out of cases that include them."""
    cases, imported = records.values, np.nan_to_num(records.counts["imported"].values)
    if (over := (imported > cases) & (cases >= 0)).sum() > max(2, (imported > 0).sum() / 10):
        raise InputError(
            f"{records.source}: there are more imported cases than cases on {records.cite(over)}, so the cases cannot "
            "include them. Give --no-imports-included."
        )
    if over.any():
        say(f"Took the local cases as zero where there are more imported cases than cases: {records.cite(over)}.")
    return records.holding({"cases": np.where(over, 0, cases - imported)})
