"""How far counts stray from their fitted means, compared with Poisson noise."""

import numpy as np

from rtbench_toolkit import Array
from rtbench_toolkit.smoothing import centred_mean

WINDOW = 29


def deviance(cases: Array, log_mean: Array) -> Array:
    """The Poisson deviance of each count."""
    log_ratio = np.log(np.where(cases > 0, cases, 1.0)) - log_mean
    return 2 * np.maximum(cases * log_ratio - cases + np.exp(log_mean), 0)


def local_dispersion(deviances: Array) -> Array:
    """The mean deviance around each step, and never less than the Poisson's 1."""
    return np.maximum(centred_mean(deviances, WINDOW), 1.0)
