"""The path of penalties, and the native solver's walk along it."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from rtbench_toolkit import Array
from rtbench_trendfilter.newton import UNBOUNDED, proximal_newton
from rtbench_trendfilter.problem import Fit, Problem
from rtbench_trendfilter.splines import Basis

PATH_LENGTH = 50
MAX_NEWTON_STEPS = 300
_LEAST_SPAN = 1e4


def polynomial_fit(problem: Problem) -> Fit:
    """The Poisson regression on a polynomial. Its `penalty` is the smallest at which it is the answer."""
    log_rt = np.full(len(problem), math.log(problem.cases.sum() / problem.pressure.sum()))
    jumps, dual = np.zeros((2, len(problem) - problem.degree - 1))
    arrays = problem.cases, np.log(problem.pressure), problem.spacing
    gap = proximal_newton(
        *arrays, UNBOUNDED, log_rt, jumps, dual, Basis.empty(problem.degree, len(problem)), MAX_NEWTON_STEPS
    )
    return Fit(float(np.abs(dual).max()) / len(problem), log_rt, jumps, dual, gap)


def penalty_path(problem: Problem) -> Array:
    """Penalties that fall from the polynomial fit, evenly in their logarithm, by a factor of 10⁴ at least.

    With large counts or a high degree that factor still leaves only a few knots. So the path goes on until nλ is
    a tenth of a typical count's Poisson noise, where the fit follows that noise.
    """
    noise = math.sqrt(1 + np.median(problem.cases)) / len(problem)
    # Begin just above the polynomial's own penalty, at which the first knot is a tie.
    largest = max(1.001 * polynomial_fit(problem).penalty, 1e-6 * noise)
    return np.geomspace(largest, min(largest / _LEAST_SPAN, noise / 10), PATH_LENGTH)


def native_path(problem: Problem, penalties: Iterable[float]) -> Iterator[Fit]:
    """The fit at each of some falling penalties, each started from the one before."""
    arrays = problem.cases, np.log(problem.pressure), problem.spacing
    basis = Basis.empty(problem.degree, len(problem))
    polynomial = last = polynomial_fit(problem)
    for penalty in penalties:
        if penalty >= polynomial.penalty:
            yield polynomial._replace(penalty=penalty)
            continue
        log_rt, jumps, dual = last.log_rt.copy(), last.jumps.copy(), last.dual * (penalty / last.penalty)
        gap = proximal_newton(*arrays, penalty * len(problem), log_rt, jumps, dual, basis, MAX_NEWTON_STEPS)
        last = Fit(penalty, log_rt, jumps, dual, gap)
        yield last
