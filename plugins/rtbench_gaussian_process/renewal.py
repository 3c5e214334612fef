"""The renewal equation and the reporting delay, with their derivatives."""

import numpy as np

from rtbench_toolkit import Array
from rtbench_toolkit.compiling import kernel

_FEWEST = 1e-250


@kernel
def renew(factors: Array, history: int, weights: Array, imported: Array) -> Array:
    """Infections by day. The first `history` factors are infections themselves, and the others are Rt."""
    infections = factors.copy()
    for day in range(history, len(factors)):
        pressure = 0.0
        for lag in range(1, len(weights)):
            pressure += weights[lag] * (infections[day - lag] + imported[day - lag])
        infections[day] = max(factors[day] * pressure, _FEWEST)
    return infections


@kernel
def renew_derivatives(infections: Array, factors: Array, history: int, weights: Array, design: Array) -> Array:
    """The derivatives of log infections, a row per day, given those of the log factors."""
    derivatives = design.copy()
    for day in range(history, len(infections)):
        for lag in range(1, len(weights)):
            share = factors[day] * weights[lag] * infections[day - lag] / infections[day]
            for column in range(design.shape[1]):
                derivatives[day, column] += share * derivatives[day - lag, column]
    return derivatives


@kernel
def delay_derivatives(infections: Array, derivatives: Array, first: int, weights: Array) -> Array:
    """The derivatives of the log of delayed infections, from the day `first` on."""
    delayed = np.zeros((len(infections) - first, derivatives.shape[1]))
    for day in range(first, len(infections)):
        total = _FEWEST
        for lag in range(len(weights)):
            total += weights[lag] * infections[day - lag]
        for lag in range(len(weights)):
            share = weights[lag] * infections[day - lag] / total
            for column in range(derivatives.shape[1]):
                delayed[day - first, column] += share * derivatives[day - lag, column]
    return delayed
