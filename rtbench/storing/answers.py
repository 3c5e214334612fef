"""One estimator's answer at one origin of a backtest, as the cache holds it."""

import datetime as dt
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

TRACK = "real-time"
PROJECTED = "projected"
UNREADABLE = "needs usable counts: "
"""Begins the reason of a task that is not applicable because its cut gives nothing to estimate from."""
RT_COLUMNS = ("date", "median", "q0.025", "q0.975")
_EPOCH = dt.date(1970, 1, 1)


def replicate_of(origin: int, dated: bool) -> int:
    """An origin's number among the tasks: 20210308 for 8 March 2021, so that it can be read in a report of failure."""
    if not dated:
        return origin
    date = _EPOCH + dt.timedelta(origin)
    return 10_000 * date.year + 100 * date.month + date.day


def origin_of(replicate: int, dated: bool) -> int:
    """In days from 1970, or as the file numbers its steps."""
    if not dated:
        return replicate
    return (dt.date(replicate // 10_000, replicate // 100 % 100, replicate % 100) - _EPOCH).days


def pack(
    horizons: Sequence[int], levels: Sequence[float], quantiles: ArrayLike, projected: ArrayLike, rt: ArrayLike
) -> tuple[list[tuple[str, str, float]], bytes]:
    """For each horizon, a row for each level and one for `PROJECTED`; and the recent Rt, which has `RT_COLUMNS`."""
    names, values = [*map(str, levels), PROJECTED], np.column_stack([quantiles, projected]).tolist()
    rows = [
        (str(horizon), name, value)
        for horizon, row in zip(horizons, values, strict=True)
        for name, value in zip(names, row, strict=True)
    ]
    return rows, np.asarray(rt, "<f8").tobytes()
