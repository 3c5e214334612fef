"""The posterior of R over sliding windows."""

import numpy as np
from numpy.typing import NDArray

from rtbench_epiestim.gamma import Gamma
from rtbench_toolkit import Array
from rtbench_toolkit.smoothing import trailing_sum


def window_posterior(cases: Array, pressure: Array, window: int, prior: Gamma) -> Gamma:
    """Posterior of R, taken as constant over each trailing window (Cori et al. 2013).

    `pressure` is their Λ. A missing step adds to neither sum.
    """
    missing = np.isnan(cases)
    return Gamma(
        shape=prior.shape + trailing_sum(np.where(missing, 0, cases), window),
        rate=prior.rate + trailing_sum(np.where(missing, 0, pressure), window),
    )


def has_estimate(cases: Array, weights: Array, window: int) -> NDArray[np.bool_]:
    """Whether each window starts after the first step, ends after the mean interval, and holds a count."""
    step = np.arange(len(cases))
    observed = trailing_sum(np.isfinite(cases).astype(float), window) > 0
    return (step >= window) & (step + 1 > weights @ np.arange(len(weights))) & observed
