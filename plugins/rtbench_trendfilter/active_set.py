"""The finishing step. ADMM finds roughly where the knots are; this moves them until they are exactly right."""

import math

import numpy as np

from rtbench_toolkit import Array
from rtbench_toolkit.compiling import ordered_kernel
from rtbench_trendfilter.splines import Basis, fit_spline

_SLACK = 1e-10


@ordered_kernel.inner
def propose_knots(jumps: Array, dual: Array, weight: float) -> Array:
    """The signs of the present knots, and of a new one at the peak of each run of multipliers beyond ±weight."""
    signs = np.zeros(len(jumps))
    peak = -1
    for j in range(len(jumps)):
        if jumps[j]:
            signs[j], peak = math.copysign(1, jumps[j]), -1
        elif abs(dual[j]) <= weight * (1 + _SLACK):
            peak = -1
        elif peak < 0 or dual[j] * dual[peak] < 0:
            signs[j], peak = math.copysign(1, dual[j]), j
        elif abs(dual[j]) > abs(dual[peak]):
            signs[j], signs[peak], peak = signs[peak], 0, j
    return signs


@ordered_kernel.inner
def prune_knots(
    response: Array,
    precision: Array,
    spacing: Array,
    weight: float,
    start: Array,
    signs: Array,
    reach: int,
    basis: Basis,
) -> Array:
    """Fit, and drop knots from `signs` until each that is left jumps the way that its sign says. Returns the jumps.

    The jumps move from `start` towards each fit until one reaches 0, and that knot goes. Dropping only the first of
    all is sure to lower the objective, but takes quadratic time. Distant knots hardly affect each other, so this drops
    each that is the first among the `reach` knots on either side of it.
    """
    current = start.copy()
    knots, share = np.empty(len(signs), np.int64), np.empty(len(signs))
    while True:
        jumps = fit_spline(response, precision, spacing, weight, signs, basis)
        count, least = 0, 2.0
        for j in range(len(signs)):
            if signs[j]:
                knots[count] = j
                share[count] = current[j] / (current[j] - jumps[j]) if signs[j] * jumps[j] < 0 else 2.0
                least = min(least, share[count])
                count += 1
        if least > 1:
            return jumps
        for place in range(count):
            j, nearby = knots[place], least
            if reach < count:
                nearby = 2.0
                for other in range(max(place - reach, 0), min(place + reach + 1, count)):
                    nearby = min(nearby, share[other])
            if share[place] <= min(nearby, 1.0):
                signs[j] = 0
            else:
                current[j] = signs[j] * max(signs[j] * (current[j] + min(nearby, 1.0) * (jumps[j] - current[j])), 0.0)
