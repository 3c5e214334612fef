"""Levels, such as a concentration or a share of visits. Each value is a sample of its day, in any units.

A level's weights and a count's coverage are read in the same way, since they too describe their own day.
"""

from dataclasses import replace

import numpy as np
import polars as pl

from rtbench.core.errors import InputError
from rtbench.reading.notes import Note, plural, quoted
from rtbench.reading.series import spacing
from rtbench.reading.series.history import Snapshot
from rtbench.reading.series.records import Form, Records, Say
from rtbench.reading.tables import names
from rtbench.reading.tables.numbers import MISSING_CODES, Numbers, read_numbers
from rtbench.reading.tables.table import Integers, Table

NOUNS = {"level": "a level", "weights": "a weight", "coverage": "a share of the sources"}
_UNDER = r"^(?:<=?|≤|(?i:less than|below)) ?"
_NOT_DETECTED = (
    rf"(?i)(?:{_UNDER}|^b)(?:lod|loq|lloq|dl|mdl|detection(?: limit)?|limit of detection)$"
    r"|^(?:n\.?d\.?|not detected|non-? ?detect(?:ed)?|undetected|undetectable)$"
)


def read_samples(cells: pl.Series, kind: str, table: Table, decimal: str | None, notes: list[Note]) -> Numbers:
    """A sample below detection is `censored`. Its value is the limit that its cell gives, or else 0."""
    if cells.dtype.is_numeric():
        return read_numbers(cells, table, decimal, notes)
    text = cells.cast(pl.String).str.replace(r"(\d)\s*%$", "${1}")
    undetected = (text.str.contains(_NOT_DETECTED) & (kind == "level")).fill_null(False)
    under = (text.str.contains(rf"{_UNDER}[\d.,]") & (kind == "level")).fill_null(False)
    text = text.zip_with(~under, text.str.replace(_UNDER, "")).set(undetected, None)
    values, unreadable, ranges = read_numbers(text, table, decimal, notes)
    return Numbers(np.where(undetected, 0, values), unreadable | ranges, (under | undetected).to_numpy())


def checked(records: Records, kind: str, column: str, average: bool, say: Say) -> Records:
    """With no negative value. With `average`, the samples of one day and vintage become one."""
    if (coded := np.isin(records.values, MISSING_CODES)).any():
        say(f"Took {records.values[coded][0]:g} as missing, since it is a code for that: {records.cite(coded)}.")
        records = records.holding({"cases": np.where(coded, np.nan, records.values)})
    if (negative := records.values < 0).any():
        logarithms = " If the column holds logarithms or changes, give the levels themselves." * (kind == "level")
        raise InputError(
            f"{records.source}, {records.cite(negative)}: {quoted(column)} is {records.values[negative][0]:g}, and "
            f"{NOUNS[kind]} cannot be negative. Correct it, or leave the cell empty.{logarithms}"
        )
    if kind == "coverage" and (over := records.values > 100).any():
        raise InputError(
            f"{records.source}, {records.cite(over)}: {quoted(column)} is {records.values[over][0]:g}, but the "
            "coverage is a share or a percentage. Divide the sources that reported by all that could have."
        )
    return _averaged(records.take(records.order()), say) if average and records.repeats() else records


def _averaged(records: Records, say: Say) -> Records:
    """Beside a sample that was measured, one below detection counts as half its limit."""
    first = np.diff(records.times, prepend=records.times[0] - 1) != 0
    if records.as_of is not None:
        first |= np.diff(records.as_of, prepend=0) != 0
    starts, (values, unreadable, censored) = np.flatnonzero(first), records.counts["cases"]
    known = ~np.isnan(values)
    samples, below = np.add.reduceat(known, starts), np.add.reduceat(censored & known, starts)
    if (several := samples > 1).any():
        say(f"Took the mean of the values that share a date: {records.cite(starts[several])}.")
    total = np.add.reduceat(np.nan_to_num(np.where(censored, values / 2, values)), starts)
    all_below = (below == samples) & (samples > 0)
    mean = np.where(all_below, np.fmax.reduceat(values, starts), total / np.where(samples, samples, np.nan))
    return replace(records.take(starts), counts={"cases": Numbers(mean, unreadable[starts], all_below)})


def find_stride(records: Records, form: Form, say: Say) -> tuple[Integers, int, int]:
    """As `spacing.find_stride` gives. The steps are days, unless all the samples are whole weeks apart."""
    if form.options.step_days or form.weekly:
        return spacing.find_stride(records, form.weekly, None, form.options, say)
    gaps = np.diff(records.times)
    days = 7 if len(gaps) and not (gaps % 7).any() else 1
    return records.times, days, days


def dated_by(form: Form, stride: int) -> str:
    """A sample ends its step, unless its date stands for a whole week."""
    if stride == 1 or form.weekly or form.options.week_starting:
        return "first"
    return "last" if form.options.week_ending else names.end_of_week(form.columns.get("time", "")) or "last"


def with_one_limit(records: Records, snapshot: Snapshot, say: Say) -> tuple[Records, float]:
    """The limit of detection is the user's, or else the commonest in the cells. Samples below it stand at half of it.

    That a sample is below a higher limit says something else, which no estimator could be told, so it is unknown.
    """
    values, _, censored = records.counts["cases"]
    if (limit := snapshot.history.form.signal.detection_limit) is None:
        limits, uses = np.unique(values[censored & (values > 0)], return_counts=True)
        limit = float(limits[uses == uses.max()][-1]) if len(limits) else 0.0
    if (vague := censored & (values > limit)).any():
        say(f"Treated as unknown the samples that are below a higher limit than {limit:g}: {records.cite(vague)}.")
    if (below := (censored | (values <= limit)) & ~vague).any():
        what = f"at or below the limit of detection, {limit:g}" if limit else "not detected"
        say(f"Took {plural(int(below.sum()), 'sample')} as {what}: {records.cite(below)}.")
    return records.holding({"cases": np.where(vague, np.nan, np.where(below, limit / 2, values))}), limit
