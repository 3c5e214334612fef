"""The same problem through cvxpy and Clarabel.

Written plainly it is beyond an interior-point solver at degree 3, where nλ can be 10¹² and Dθ 10⁻⁹. Here each order of
differences is a variable of its own, taken over the distance at which the penalty smooths, and each mean is measured
against its count. That keeps the variables near 1.
"""

import math
import warnings
from collections.abc import Iterable, Iterator

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.binary_operators import multiply
from cvxpy.atoms.elementwise.exp import exp
from cvxpy.atoms.elementwise.square import square
from cvxpy.atoms.norm1 import norm1

from rtbench_toolkit import Array
from rtbench_trendfilter.problem import Fit, Problem, relative_gap

_SOLVER_TOLERANCE = 1e-10
_CORRECTION_TOLERANCE = 1e-12
_CORRECTIONS = 3
# Shorter steps are slower, and get past most of the places where Clarabel stalls.
_STEP_FRACTIONS = (0.99, 0.8, 0.5)


def conic_path(problem: Problem, penalties: Iterable[float], target_gap: float = 1e-11) -> Iterator[Fit]:
    """The fit at each penalty, from one parametrised problem. Each gap comes from Clarabel's own multipliers.

    The error in R goes as the square root of the gap, so the default target is far below the gap that counts as solved.
    """
    n = len(problem)
    reference = np.maximum(problem.cases, 1.0)
    unit = float(reference.mean())
    log_ratio = cp.Variable(n)
    log_rt = log_ratio + np.log(reference / problem.pressure)
    loss = (reference @ (exp(log_ratio) - 1) - problem.cases @ log_ratio) / unit
    program = _Program(problem, log_rt, loss)
    # No multiplier can reach this weight, so every larger one gives the same polynomial.
    ample = 4 * problem.cases.sum() * np.ptp(problem.times) ** problem.degree

    for penalty in penalties:
        weight = min(penalty * n, ample)
        nothing = np.full(n - problem.degree - 1, np.nan)
        fit = Fit(penalty, np.full(n, np.nan), nothing, nothing, math.inf)
        for step in _STEP_FRACTIONS:
            if not fit.converged and program.solve(weight / unit, _SOLVER_TOLERANCE, step):
                fit = _certified(problem, penalty, weight, np.array(log_rt.value), program.jumps, unit * program.dual)
                fit = _refined(problem, weight, fit, target_gap)
        # An interior point has no exact zeros. Of a jump and its multiplier's slack, the smaller is the one that is 0.
        is_knot = np.abs(fit.jumps) * program.scale > np.maximum(1 - np.abs(fit.dual) / weight, 1e-7)
        yield fit._replace(jumps=np.where(is_knot, fit.jumps, 0.0))


def _certified(problem: Problem, penalty: float, weight: float, log_rt: Array, jumps: Array, dual: Array) -> Fit:
    gap = relative_gap(problem.cases, np.log(problem.pressure), problem.spacing, weight, log_rt, jumps, dual)
    return Fit(penalty, log_rt, jumps, dual, gap)


def _refined(problem: Problem, weight: float, fit: Fit, target_gap: float) -> Fit:
    for _ in range(_CORRECTIONS):
        if fit.gap <= target_gap:
            break
        corrected = _corrected(problem, weight, fit)
        if corrected is fit or corrected.gap > fit.gap:
            break
        fit = corrected
    return fit


def _corrected(problem: Problem, weight: float, fit: Fit) -> Fit:
    """One Newton step, as a quadratic programme. The exponential cone alone leaves errors of 10⁻⁵ in log R."""
    mean = problem.pressure * np.exp(fit.log_rt)
    noise = math.sqrt(max(mean.mean(), 1.0))
    move = cp.Variable(len(problem))
    loss = move @ ((mean - problem.cases) / noise) + square(move) @ (mean / noise**2) / 2
    program = _Program(problem, move, loss, fit.jumps * noise)
    if not program.solve(weight / noise, _CORRECTION_TOLERANCE, _STEP_FRACTIONS[0]):
        return fit
    log_rt = fit.log_rt + np.array(move.value) / noise
    return _certified(problem, fit.penalty, weight, log_rt, program.jumps / noise, noise * program.dual)


class _Program:
    """Minimise loss + weight ‖offset + D curve‖₁. It is compiled once for all weights."""

    def __init__(self, problem: Problem, curve: cp.Expression, loss: cp.Expression, offset: Array | float = 0.0):
        self._steps, self._order = len(problem), problem.degree + 1
        self._stride, self._scale, self._weight = (cp.Parameter(pos=True) for _ in range(3))
        self._links = []
        lower = curve
        for order, widths in enumerate([*problem.spacing, np.ones(self._steps)], start=1):
            higher = cp.Variable(self._steps - order)
            shifted = higher - self._scale * offset if order == self._order else higher
            self._links.append(multiply(widths[:-order], shifted) == self._stride * (lower[1:] - lower[:-1]))
            lower = higher
        self._jumps = lower
        self._program = cp.Problem(cp.Minimize(loss + self._weight * norm1(self._jumps)), self._links)
        self.scale = 1.0

    @property
    def jumps(self) -> Array:
        return np.array(self._jumps.value) / self.scale

    @property
    def dual(self) -> Array:
        return -np.array(self._links[-1].dual_value) * self.scale

    def solve(self, weight: float, tolerance: float, step: float) -> bool:
        """Call Clarabel, and say whether its status is good."""
        stride = min(max(weight ** (1 / self._order), 1.0), self._steps)
        self.scale = stride**self._order
        self._stride.value, self._scale.value, self._weight.value = stride, self.scale, weight / self.scale
        settings = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), tolerance)
        with warnings.catch_warnings():
            # "Inaccurate" means short of the tolerance asked for. The duality gap says whether that matters.
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            try:
                self._program.solve(solver=cp.CLARABEL, max_step_fraction=step, warm_start=False, **settings)
            except cp.SolverError:
                return False
        return self._program.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE)
