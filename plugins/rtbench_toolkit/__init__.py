"""The numerics that the bundled plugins share. It is private: any release may change it.

Only `compiling` and `vector` import numba, so the rest is cheap to import when a plugin is loaded.
"""

import time
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from rtbench import QUANTILE_LEVELS

Array = NDArray[np.float64]
Indices = NDArray[np.int64]

LEVELS = np.array(QUANTILE_LEVELS)
NORMAL_SCORES = np.array([NormalDist().inv_cdf(level) for level in QUANTILE_LEVELS])

IMPORTED_AT = time.time()
"""A source file that has changed since then may not be the code that is running."""
