"""Read-only float arrays, the currency between stages."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Series = NDArray[np.float64]


def frozen(values: ArrayLike) -> Series:
    """A read-only, contiguous float copy, so that no estimator can change what another sees."""
    array = np.array(values, dtype=np.float64, order="C")
    array.flags.writeable = False
    return array


def sealed(values: ArrayLike) -> Series:
    """As `frozen`, for a large array. Nothing can make it writeable again, so it is shared and never copied twice."""
    array = np.asarray(values, dtype=np.float64, order="C")
    whole = isinstance(array.base, bytes) and len(array.base) == array.nbytes and not array.flags.writeable
    return np.ndarray(array.shape, np.float64, array.base if whole else array.tobytes())


def interpolate_missing(values: Series) -> Series:
    """Fill NaN by straight lines between known neighbours, and level at the ends. All zeros if none is known."""
    known = ~np.isnan(values)
    if known.all():
        return values
    if not known.any():
        return np.zeros(len(values))
    steps = np.arange(len(values))
    return np.interp(steps, steps[known], values[known])
