"""A level, such as a concentration, as counts for a method that knows only counts."""

import numpy as np
from numpy.typing import NDArray

from rtbench.core.arrays import Series

_LOW_SAMPLE = 0.1
"""The quantile of the samples that sets the scale, so that low ones too are many enough to outweigh a prior."""
_FEWEST, _MOST = 10.0, 10_000.0
"""Bounds on the count of that sample: the Poisson noise of these is about 30% and 1%."""
_SD_OVER_MEDIAN_DEVIATION = 1.4826


def counts_per_unit(values: Series, detection_limit: float) -> float:
    """The factor that gives a low sample about as much Poisson noise as the samples show. It undoes their units."""
    steps = np.flatnonzero(values > detection_limit)
    if not steps.size:
        return 1 / detection_limit if detection_limit else 1.0
    variance = max(_noise(steps, np.log(values[steps])) ** 2, 1 / _MOST)
    return max(1 / variance, _FEWEST) / float(np.quantile(values[steps], _LOW_SAMPLE))


def _noise(steps: NDArray[np.int64], logs: Series) -> float:
    """The sd of a sample's logarithm, from how far each lies from the line through its two neighbours."""
    if len(steps) < 3:
        return 1.0
    later = (steps[1:-1] - steps[:-2]) / (steps[2:] - steps[:-2])
    misfit = logs[1:-1] - (1 - later) * logs[:-2] - later * logs[2:]
    return _SD_OVER_MEDIAN_DEVIATION * float(np.median(np.abs(misfit) / np.sqrt(1 + later**2 + (1 - later) ** 2)))
