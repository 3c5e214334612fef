"""Intervals for ratios of total scores, on series whose errors last for weeks and may be shared between locations.

The jackknife leaves out each block of time in turn, and each location. A percentile bootstrap of a few blocks is too
narrow, whereas the jackknife's standard error with Student's t holds its level.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtbench.core.arrays import Series
from rtbench.scoring.pairs import Pairs, student_t, variance_of_differences

BLOCK_DAYS = 28
"""About as long as a method stays wrong about one turn of an epidemic."""
LEAST_TOTAL = 1e-12
"""A perfect score would have no logarithm."""


def time_blocks(days: NDArray[Any], block_days: float = BLOCK_DAYS) -> NDArray[np.int64]:
    """The number of each day's block. The blocks are of one length, near `block_days`, and there are at least two."""
    if len(distinct := np.unique(days)) < 2:
        return np.zeros(len(days), np.int64)
    # The last day stands for a whole step, as each of the others does.
    span = np.ptp(distinct) + np.median(np.diff(distinct))
    count = max(2, round(span / block_days))
    blocks: NDArray[np.int64] = ((days - distinct[0]) * count // span).astype(np.int64)
    return blocks


def jackknife(scores: Series, blocks: NDArray[Any], locations: NDArray[Any] | None = None) -> Pairs:
    """Each entry's total score over each other's. `scores` has shape (questions, entries).

    `blocks` and `locations` label the questions. For one long series: `jackknife(errors, time_blocks(days))`.

    With several of both, the two jackknives' variances are added, less that of their cells, which each has counted
    (Cameron, Gelbach and Miller 2011). Each term takes Student's t on its own degrees of freedom, so that few blocks
    widen an interval even among many locations. The interval is never narrower than either jackknife's alone.
    """
    block = np.unique(blocks, return_inverse=True)[1]
    location = np.zeros_like(block) if locations is None else np.unique(locations, return_inverse=True)[1]
    log_totals = np.log(np.maximum(scores.sum(axis=0), LEAST_TOTAL))
    log_ratio = log_totals[:, None] - log_totals
    ways = [groups for groups in (block, location) if groups.max() > 0]
    if not ways:
        return Pairs(log_ratio, np.full_like(log_ratio, np.nan))
    multipliers = [student_t(groups.max()) for groups in ways]
    squares = [t**2 * _variance(scores, groups) for t, groups in zip(multipliers, ways, strict=True)]
    if len(ways) == 2:
        cell = np.unique(location * (block.max() + 1) + block, return_inverse=True)[1]
        squares.append(sum(squares) - min(multipliers) ** 2 * _variance(scores, cell))
    return Pairs(log_ratio, np.sqrt(np.max(squares, axis=0)))


def _variance(scores: Series, groups: NDArray[np.int64]) -> Series:
    """Of each log ratio, from leaving out one group at a time. The groups are numbered from 0, with no gaps."""
    totals = np.column_stack([np.bincount(groups, column) for column in scores.T])
    without_each = np.log(np.maximum(totals.sum(axis=0) - totals, LEAST_TOTAL))
    return (len(totals) - 1) * variance_of_differences(without_each)
