"""The renewal equation and the reporting delay, with their derivatives."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import sparse
from scipy.linalg.lapack import dtbtrs

from rtbench_toolkit import Array
from rtbench_toolkit.renewal import past_sum

_FEWEST = 1e-250


def renew(factors: Array, history: int, weights: Array, imported: Array) -> Array:
    """Infections by day. The first `history` factors are infections themselves, and the others are Rt."""
    outside = np.append(np.ones(history), past_sum(imported, weights)[history : len(factors)])
    return _solve(factors, history, weights[:, None], factors * outside + _FEWEST)


def renew_derivatives(infections: Array, factors: Array, history: int, weights: Array, design: Array) -> Array:
    """The derivatives of log infections, a row per day, given those of the log factors."""
    return _solve(factors / infections, history, np.outer(weights, infections), design)


def _solve(factors: Array, history: int, weights: Array, given: Array) -> Array:
    """x[t] = given[t] + factors[t] Σ weights[lag, t − lag] x[t − lag] from `history` on: a banded triangular system."""
    by_lag = sliding_window_view(np.pad(factors[history:], (history, len(weights) - 1)), len(factors))
    return dtbtrs(-by_lag * weights, given, uplo="L", diag="U")[0]


def delay_derivatives(infections: Array, derivatives: Array, first: int, weights: Array) -> Array:
    """The derivatives of the log of delayed infections, from the day `first` on."""
    shape = len(infections) - first, len(infections)
    delay = sparse.diags_array(list(weights), offsets=first - np.arange(len(weights)), shape=shape)
    return delay @ (infections[:, None] * derivatives) / (delay @ infections)[:, None]
