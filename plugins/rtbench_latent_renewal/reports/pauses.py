"""Pauses in reporting, such as holidays, whose cases come in afterwards.

The reports from a pause to its catch-up are pooled into one. That is safe where there was no pause, since their total
is as true as its parts. A pause at the end of the series has no catch-up yet, so its reports are set aside.
"""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from rtbench_toolkit import Array, Indices

Pause = tuple[int, int | None]
"""Its first report and its last, or None if the series ends first."""

_BUSY = 5.0
"""Cases a report, above which a zero more likely means that no one reported."""
_LONGEST_SILENCE, _LONGEST_DIP = 13, 6
"""In days."""
_DIP, _REBOUND, _RUSH = 0.35, 0.8, 1.3
"""Shares of the expected count."""
_CATCH_UP = 3
"""Days after a holiday in which its cases come in."""


def join_pauses(
    first: Indices, last: Indices, totals: Array, seen: Array, holidays: NDArray[np.bool_]
) -> tuple[Indices, Indices, Array]:
    """The reports after pooling. `seen` is what each would show of one case a day, and `holidays` is by day."""
    pauses = [*_silences(first, last, totals), *_holidays(first, last, holidays)]
    single = first == last
    for start, end in pauses:
        single[start : None if end is None else end + 1] = False
    if single.sum() >= 21:
        pauses += _dips(last, totals / seen, single)
    joins_next, lost = np.zeros((2, len(totals)), dtype=bool)
    for start, end in pauses:
        if end is None:
            lost[start:] = True
        elif np.array_equal(first[start + 1 : end + 1], last[start:end] + 1):
            joins_next[start:end] = True
        else:
            lost[start : end + 1] = True
    if not pauses:
        return first, last, totals
    starts, ends = np.flatnonzero(~np.roll(joins_next, 1)), np.flatnonzero(~joins_next)
    kept = ~np.logical_or.reduceat(lost, starts)
    return first[starts][kept], last[ends][kept], np.add.reduceat(totals, starts)[kept]


def holiday_error(holidays: NDArray[np.bool_]) -> Array:
    """The sd of the share of each day's cases that a holiday has lost for good, or is still holding back."""
    days_since = np.arange(len(holidays))[::-1]
    return np.where(days_since < _CATCH_UP, 0.5, 0.25) * holidays


def _holidays(first: Indices, last: Indices, holidays: NDArray[np.bool_]) -> Iterator[Pause]:
    """A report of a week or so absorbs its own holidays."""
    for start, stop in np.flatnonzero(np.diff(holidays, prepend=False, append=False)).reshape(-1, 2):
        held = np.flatnonzero((last >= start) & (first < stop + _CATCH_UP))
        if len(held) and (last - first)[held].max() < 5 and stop - start < _LONGEST_SILENCE:
            yield held[0], held[-1] if last[-1] >= stop else None


def _silences(first: Indices, last: Indices, totals: Array) -> Iterator[Pause]:
    """Runs of zeros amid many cases."""
    for start, stop in np.flatnonzero(np.diff(totals == 0, prepend=False, append=False)).reshape(-1, 2):
        before = totals[max(start - 14, 0) : start].mean() if start else 0.0
        if last[stop - 1] - first[start] >= _LONGEST_SILENCE:
            continue
        if stop == len(totals):
            if before >= 4 * _BUSY:
                yield start, None
        elif min(before, totals[stop] / (stop - start + 1)) >= _BUSY:
            yield start, stop


def _dips(days: Indices, rates: Array, single: NDArray[np.bool_]) -> Iterator[Pause]:
    """Days far below what the days before and the weekday suggest, and not followed by a lasting fall."""
    reports = np.flatnonzero(single)
    days, logs = days[reports], np.log(rates[reports] + 0.5)
    local = logs - sliding_window_view(np.pad(logs, 3, mode="edge"), 7).mean(axis=1)
    for weekday in np.unique(days % 7):
        logs[days % 7 == weekday] -= np.median(local[days % 7 == weekday])
    expected = np.concatenate([logs[:3], np.median(sliding_window_view(logs[:-1], 3), axis=1)])
    misses = logs - expected
    # Growth shifts every miss alike, and is no noise.
    scatter = misses - np.median(sliding_window_view(np.pad(misses, 7, mode="reflect"), 15), axis=1)
    noise = np.maximum(1.48 * np.median(np.abs(scatter)), np.exp(-expected / 2))
    resume = 0
    for start in np.flatnonzero((misses < np.minimum(np.log(_DIP), -4 * noise)) & (expected > np.log(2 * _BUSY))):
        if start < resume:
            continue
        ratios = np.exp(logs[start:] - expected[start])[days[start:] <= days[start] + _LONGEST_DIP]
        if ratios.max() > _REBOUND:
            # In a falling epidemic the rush may not stand out. A backlog takes more than a day to clear.
            rush = int(np.argmax(np.minimum(ratios, _RUSH)))
            resume = min(int(start) + rush + 2, len(reports))
            yield reports[start], reports[resume - 1]
        elif days[-1] < days[start] + _LONGEST_DIP and misses[start] < -5 * noise[start]:
            # With no catch-up to confirm it, the dip must be deeper.
            yield reports[start], None
            return
