"""The native solver: proximal Newton with a line search, run until the duality gap is small."""

import math

import numpy as np

from rtbench_toolkit import Array
from rtbench_toolkit.compiling import ordered_kernel
from rtbench_trendfilter.active_set import propose_knots, prune_knots
from rtbench_trendfilter.admm import admm
from rtbench_trendfilter.problem import TOLERANCE, relative_gap
from rtbench_trendfilter.splines import Basis, multipliers, spline_values

UNBOUNDED = 1e100
"""A weight that allows no knot."""

# The error in R goes as the square root of the gap, so aim far below the gap that counts as solved.
_TARGET_GAP = 1e-13
_ADMM_ROUNDS = 4
# On a run of zeros the mean underflows. A floor on the curvature shortens the step there, and moves no optimum.
_LEAST_PRECISION = 1e-10
_SUFFICIENT_DECREASE = 0.1
_HALVINGS = 60
_ROUNDING = 1e-12
_PATIENCE = 2


@ordered_kernel
def proximal_newton(
    cases: Array,
    log_pressure: Array,
    spacing: Array,
    weight: float,
    log_rt: Array,
    jumps: Array,
    dual: Array,
    basis: Basis,
    max_steps: int,
) -> float:
    """Improve θ, its jumps Dθ and their multipliers in place, and return the relative duality gap.

    Each step replaces the loss by weighted least squares, with weights Λe^θ and response θ + y / (Λe^θ) − 1. On the
    first step ADMM finds the knots for the new penalty. Later steps add knots where the multipliers ask for them.
    """
    degree, n = spacing.shape
    mean, precision, response, residual = np.empty(n), np.empty(n), np.empty(n), np.empty(n)
    best_gap, idle = math.inf, 0
    for step in range(max_steps):
        for i in range(n):
            mean[i] = math.exp(log_pressure[i] + log_rt[i])
            precision[i] = max(mean[i], _LEAST_PRECISION * (1 + cases[i]))
            response[i] = log_rt[i] + (cases[i] - mean[i]) / precision[i]

        # Three tries, from the boldest to the one that is sure to descend.
        with_admm = (step == 0 or degree == 0) and weight < UNBOUNDED
        for attempt in range(0 if with_admm else 1, 3):
            start = jumps if attempt else admm(response, precision, spacing, weight, log_rt, dual, _ADMM_ROUNDS)
            signs = propose_knots(start, dual, weight if attempt and step else math.inf)
            reach = degree + 1 if attempt < 2 else n
            new_jumps = prune_knots(response, precision, spacing, weight, start, signs, reach, basis)
            new_log_rt = spline_values(basis)
            descent, curvature = 0.0, 0.0
            for i in range(n):
                descent += (cases[i] - mean[i]) * (new_log_rt[i] - log_rt[i])
                curvature += precision[i] * (new_log_rt[i] - log_rt[i]) ** 2 / 2
            for j in range(len(jumps)):
                descent += weight * (abs(jumps[j]) - abs(new_jumps[j]))
            if descent >= curvature - _ROUNDING:
                break

        # Only rounding can leave the descent below the curvature, and it must not stop the last small steps.
        size = _line_search(mean, log_pressure, log_rt, new_log_rt, max(descent, curvature))
        for i in range(n):
            residual[i] = precision[i] * (response[i] - new_log_rt[i])
            log_rt[i] = (1 - size) * log_rt[i] + size * new_log_rt[i]
        new_dual = multipliers(residual, spacing, weight, signs, basis)
        settled = True
        for j in range(len(jumps)):
            jumps[j] = (1 - size) * jumps[j] + size * new_jumps[j]
            dual[j] = new_dual[j]
            settled &= abs(dual[j]) <= weight * (1 + 1e-6)

        if settled:
            gap = relative_gap(cases, log_pressure, spacing, weight, log_rt, jumps, dual)
            # Where rounding keeps the gap above the target, more steps gain nothing.
            idle = idle + 1 if best_gap / 2 < gap < TOLERANCE else 0
            if gap <= _TARGET_GAP or idle == _PATIENCE:
                return gap
            best_gap = min(best_gap, gap)
    return relative_gap(cases, log_pressure, spacing, weight, log_rt, jumps, dual)


@ordered_kernel.inner
def _line_search(mean: Array, log_pressure: Array, log_rt: Array, new_log_rt: Array, descent: float) -> float:
    """The share of the step to take: halved until the loss's excess over its tangent leaves some of the descent."""
    size = 1.0
    for _ in range(_HALVINGS):
        excess = 0.0
        for i in range(len(mean)):
            move = size * (new_log_rt[i] - log_rt[i])
            if move < 1:
                excess += mean[i] * (math.expm1(move) - move)
            else:
                excess += math.exp(log_pressure[i] + log_rt[i] + move) - mean[i] * (1 + move)
        if excess <= (1 - _SUFFICIENT_DECREASE) * size * descent + _ROUNDING:
            return size
        size /= 2
    return 0.0
