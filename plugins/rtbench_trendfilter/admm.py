"""The specialised ADMM of Ramdas and Tibshirani, for the weighted least-squares problem of one Newton step."""

import numpy as np

from rtbench_toolkit import Array
from rtbench_toolkit.compiling import ordered_kernel
from rtbench_trendfilter.banded import back_substitute, factorise
from rtbench_trendfilter.fused_lasso import fused_lasso
from rtbench_trendfilter.problem import differences, transposed_differences


@ordered_kernel.inner
def admm(
    response: Array, precision: Array, spacing: Array, weight: float, start: Array, dual: Array, rounds: int
) -> Array:
    """The jumps of the θ that minimises ½ Σ precision (θ − response)² + weight ‖Dθ‖₁, after some rounds.

    The split is z = D⁽ᵏ⁾θ, which leaves the last difference to the fused lasso, so most jumps are exactly 0. It begins
    at θ = `start` with the multipliers `dual`. At degree 0 the fused lasso is the whole problem, and the answer exact.
    """
    degree, n = spacing.shape
    if degree == 0:
        split = fused_lasso(response, precision, weight)
    else:
        split = differences(start, spacing)
        rho = np.full(n - degree, weight)  # Their choice of ρ.
        factors = _normal_equations(precision, spacing, weight)
        scaled_dual = np.zeros(n - degree)
        for j in range(len(dual)):
            scaled_dual[j] -= dual[j] / rho[j]
            scaled_dual[j + 1] += dual[j] / rho[j]
        for _ in range(rounds):
            for j in range(n - degree):
                split[j] = rho[j] * (split[j] - scaled_dual[j])
            log_rt = transposed_differences(split, spacing)
            for i in range(n):
                log_rt[i] += precision[i] * response[i]
            back_substitute(factors, log_rt)
            noisy = differences(log_rt, spacing)
            for j in range(n - degree):
                noisy[j] += scaled_dual[j]
            split = fused_lasso(noisy, rho, weight)
            for j in range(n - degree):
                scaled_dual[j] = noisy[j] - split[j]
    jumps = np.empty(n - degree - 1)
    for j in range(len(jumps)):
        jumps[j] = split[j + 1] - split[j]
    return jumps


@ordered_kernel.inner
def _normal_equations(precision: Array, spacing: Array, rho: float) -> Array:
    """The factors of diag(precision) + ρ D⁽ᵏ⁾ᵀ D⁽ᵏ⁾."""
    degree, n = spacing.shape
    stencil = np.zeros((n, degree + 1))
    bands = np.zeros((n, degree + 1))
    for i in range(n):
        stencil[i, 0] = 1
        bands[i, 0] = precision[i]
    for order in range(degree):
        for i in range(n - order - 1):
            for d in range(order + 1, -1, -1):
                stencil[i, d] = ((stencil[i + 1, d - 1] if d else 0.0) - stencil[i, d]) / spacing[order, i]
    for i in range(n - degree):
        for d in range(degree + 1):
            for e in range(d, degree + 1):
                bands[i + d, e - d] += rho * stencil[i, d] * stencil[i, e]
    factorise(bands)
    return bands
