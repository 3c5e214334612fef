"""A rough guess at infections from later counts, which steers the particles before those counts are reached.

A day's Rt shows in the counts only after the delay. By then a plain filter has lost the few particles that turned at
the right time. So each day particles are credited for being near the guess, and the credit is taken back the next
day, as in an auxiliary particle filter. The guess decides which particles are tried, and not what is estimated.
"""

from typing import NamedTuple

import numpy as np

from rtbench_sepiar.counts import ROUGH_ITERATIONS, Counts
from rtbench_sepiar.deconvolution import richardson_lucy
from rtbench_toolkit import Array

_MIN_LOG_SD = 0.15


class Guide(NamedTuple):
    """A value per day."""

    infections: Array
    precision: Array
    """Of the logarithm of the guess. It is 0 from the last report on."""


def make_guide(counts: Counts, delay: Array) -> Guide:
    infections, _ = richardson_lucy(counts.smooth_cases(2), delay, ROUGH_ITERATIONS)
    days = len(infections)

    # The guess is worth heeding only as far as the day's infections get reported.
    awaited = np.minimum(counts.exposure[:days], 1)
    ahead = np.correlate(np.pad(awaited, (0, len(delay) - 1)), delay, "valid")
    precision = ahead**2 / (_MIN_LOG_SD**2 + counts.overdispersion[:days] / 2 + 1 / (infections + 0.5))
    precision[-1] = 0
    after = (0, len(counts.total) - days)
    return Guide(np.pad(infections, after), np.pad(precision, after))
