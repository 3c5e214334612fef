"""Cases in a line list that have a date of report, but none of their own."""

import numpy as np

from rtbench.core.arrays import Series
from rtbench.reading.tables.table import Flags, Integers

_RECENT_DAYS = 14
_LEAST_CASES = 50
_GOLDEN_RATIO = (5**0.5 - 1) / 2


def imputed(onsets: Series, reports: Series, lacking: Flags, places: Integers) -> Series:
    """The onsets, with one for each case that is `lacking` it: its report, less a delay of the cases reported lately.

    Those delays are counted back from the report, so they allow for the outbreak's growth. No later report has a part.
    The cases of a day and place take evenly spread quantiles of them, so the counts stay whole and nothing is random.
    """
    both = np.flatnonzero(reports >= onsets)
    both = both[np.argsort(reports[both], kind="stable")]
    reported, delays = reports[both], (reports - onsets)[both]
    rows = np.flatnonzero(lacking)
    rows = rows[np.lexsort((places[rows], reports[rows]))]
    levels = (0.5 + np.arange(len(rows)) * _GOLDEN_RATIO) % 1
    days, starts = np.unique(reports[rows], return_index=True)
    filled = onsets.copy()
    for day, own, level in zip(days, np.split(rows, starts[1:]), np.split(levels, starts[1:]), strict=True):
        stop = int(np.searchsorted(reported, day, "right"))
        since = min(day - _RECENT_DAYS + 1, reported[max(stop - _LEAST_CASES, 0)]) if stop else day
        recent = np.sort(delays[np.searchsorted(reported, since) : stop]) if stop else np.zeros(1)
        filled[own] = day - recent[(level * len(recent)).astype(int)]
    known = np.unique(onsets[~np.isnan(onsets)])
    if len(known) > 3 and not (np.diff(known) % 7).any():  # The onsets are weeks.
        weeks = known[0] + 7 * np.round((filled[rows] - known[0]) / 7)
        filled[rows] = np.where(weeks > reports[rows], weeks - 7, weeks)
    return filled
