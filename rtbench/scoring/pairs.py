"""Every entry's score over every other's, which of them can be told apart, and the ranks that follow from that."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from rtbench.core.arrays import Series

NEGLIGIBLE = 0.02
"""Two entries whose scores are within this share of each other are not told apart, however sure the difference."""
_LOG_NEGLIGIBLE = math.log1p(NEGLIGIBLE)


class Pairs(NamedTuple):
    """Both arrays have a row and a column for each entry."""

    log_ratio: Series
    """Of the row's score to the column's. NaN for two entries that answered nothing in common."""
    half_width: Series
    """Of the log ratio's 95% interval. NaN where there is nothing to resample."""

    def among(self, entries: Sequence[int]) -> Self:
        """Some of the entries, in the order given."""
        return type(self)(*(figures[np.ix_(entries, entries)] for figures in self))

    @property
    def told_apart(self) -> NDArray[np.bool_]:
        """Whether the interval leaves out a ratio of 1, and the difference is more than negligible."""
        return np.abs(self.log_ratio) > np.maximum(self.half_width, _LOG_NEGLIGIBLE)


def student_t(freedom: int) -> float:
    """The standard errors that a 95% interval reaches to either side."""
    from scipy.special import stdtrit

    return float(stdtrit(freedom, 0.975))


def variance_of_differences(samples: Series) -> Series:
    """From shape (samples, entries) to (entries, entries): the variance of each column less each other one."""
    centred = samples - samples.mean(axis=0)
    covariance = centred.T @ centred / len(samples)
    variance = np.diag(covariance)[:, None] + np.diag(covariance) - 2 * covariance
    # The subtraction leaves rounding errors, which would give two copies of one entry an interval.
    return np.where(variance > 1e-12 * np.diag(covariance), variance, 0.0)


def shared_ranks(pairs: Pairs) -> list[int]:
    """The rank of each entry, given the pairs in order from the best.

    An entry that is shown to be worse than any other of a rank is never in that rank. Where two have no interval,
    their order decides. The new rank begins with that entry, or just above it if this keeps near copies together.
    """
    without_interval = np.isnan(pairs.half_width) & (pairs.log_ratio > _LOG_NEGLIGIBLE)
    worse = np.tril((pairs.told_apart & (pairs.log_ratio > 0)) | without_interval)
    copies = np.abs(pairs.log_ratio) + np.nan_to_num(pairs.half_width) <= _LOG_NEGLIGIBLE
    ranks, first = [1] * len(worse), 0
    for place in range(len(ranks)):
        if worse[place, first:place].any():
            starts = (start for start in range(place, first, -1) if not worse[place, start:place].any())
            first = next((start for start in starts if not copies[start:, first:start].any()), place)
            ranks[first:] = [first + 1] * (len(ranks) - first)
    return ranks
