"""Confidence bands, from a ridge relaxation of the penalty and the delta method."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from rtbench_toolkit import Array
from rtbench_toolkit.smoothing import centred_sum
from rtbench_trendfilter.dispersion import WINDOW, deviance, local_dispersion
from rtbench_trendfilter.problem import Fit, Problem

# The penalty shrinks real jumps too. A prior with twice its spread brings coverage nearer the stated level.
_WIDENING = 2.0
_LARGEST_SD = 1.5
_VAGUE_SD = 0.5


class Band(NamedTuple):
    fitted: Array
    quantiles: Array
    is_vague: NDArray[np.bool_]


def band(problem: Problem, fit: Fit, steps: int, levels: Array) -> Band:
    """R and its quantiles on steps 0 to `steps` − 1, with log R interpolated where the problem has no count.

    The penalty amounts to a Laplace prior on each jump. A normal prior stands in for it, with the fitted jumps' mean
    square added to its variance, and the likelihood is tempered by the local dispersion.
    """
    every, observed = np.arange(steps), problem.times.astype(int)
    fitted = np.exp(np.interp(every, observed, fit.log_rt))
    free_share = 1 - (np.count_nonzero(fit.jumps) + problem.degree + 1) / len(problem)
    deviances = deviance(problem.cases, np.log(problem.pressure) + fit.log_rt) / max(free_share, 0.25)
    dispersion = np.interp(every, observed, local_dispersion(deviances))

    pressure = np.zeros(steps)
    pressure[observed] = problem.pressure
    # On a run of zeros the fit falls towards 0, where the delta method fails. Linearise at half a case instead.
    anchor = np.maximum(fitted, 0.5 / (1 + centred_sum(pressure, WINDOW)))
    laplace_variance = 2 * (dispersion / (fit.penalty * len(problem))) ** 2
    jump_variance = np.minimum(_WIDENING**2 * laplace_variance + np.mean(fit.jumps**2), _LARGEST_SD**2)
    variance = smoother_variance(pressure * anchor / dispersion, jump_variance, problem.degree)
    sd = np.minimum(np.sqrt(variance), _LARGEST_SD)

    scores = ndtri(levels)
    spread = np.where(scores > 0, anchor[:, None], fitted[:, None]) * np.expm1(sd[:, None] * scores)
    return Band(fitted, fitted[:, None] + spread, sd > _VAGUE_SD)


def smoother_variance(precision: Array, jump_variance: Array, degree: int) -> Array:
    """The diagonal of (diag(precision) + Dᵀ diag(1 / jump_variance) D)⁻¹ on evenly spaced steps, in linear time.

    That matrix is too ill-conditioned to factorise at degree 3. This is the two-filter Kalman smoother, whose state is
    θ and its differences. `jump_variance` has a value per step; the last degree + 1 have no effect.
    """
    size = degree + 1
    advance = np.eye(size) + np.eye(size, k=1)
    retreat = np.linalg.inv(advance)

    def blurred(information: Array, variance: float) -> Array:
        last = information[-1]
        return information - last[:, None] * last / (1 / variance + last[-1])

    total = np.empty((len(precision), size, size))
    information = np.zeros((size, size))
    for step in range(len(precision)):
        information[0, 0] += precision[step]
        total[step] = information
        information = blurred(retreat.T @ information @ retreat, jump_variance[step])
    information = np.zeros((size, size))
    for step in reversed(range(len(precision))):
        information = advance.T @ blurred(information, jump_variance[step]) @ advance
        total[step] += information
        information[0, 0] += precision[step]

    # The orders differ in scale by powers of the length, so invert their correlations.
    scale = np.sqrt(np.maximum(np.diagonal(total, axis1=1, axis2=2), 1e-30))
    correlation = total / scale[:, :, None] / scale[:, None, :] + 1e-12 * np.eye(size)
    return np.linalg.inv(correlation)[:, 0, 0] / scale[:, 0] ** 2
