"""The specialised ADMM of Ramdas and Tibshirani, for the weighted least-squares problem of one Newton step."""

from functools import lru_cache

import numpy as np

from rtbench_trendfilter.banded import back_substitute, factorise
from rtbench_trendfilter.fused_lasso import fused_lasso
from rtbench_trendfilter.problem import Series, differences, transposed_diff, transposed_differences


def admm(
    response: Series, precision: Series, spacing: Series, weight: float, start: Series, dual: Series, rounds: int
) -> Series:
    """The jumps of the θ that minimises ½ Σ precision (θ − response)² + weight ‖Dθ‖₁, after some rounds.

    The split is z = D⁽ᵏ⁾θ, which leaves the last difference to the fused lasso, so most jumps are exactly 0. It begins
    at θ = `start` with the multipliers `dual`. At degree 0 the fused lasso is the whole problem, and the answer exact.
    """
    if not len(spacing):
        return np.diff(fused_lasso(response, precision, weight))
    rho = weight  # Their choice.
    split, scaled_dual = differences(start, spacing), transposed_diff(dual) / rho
    factors, target, rhos = _normal_equations(precision, spacing, rho), precision * response, np.full(len(split), rho)
    for _ in range(rounds):
        log_rt = target + transposed_differences(rho * (split - scaled_dual), spacing)
        back_substitute(factors, log_rt)
        noisy = differences(log_rt, spacing) + scaled_dual
        split = fused_lasso(noisy, rhos, weight)
        scaled_dual = noisy - split
    return np.diff(split)


def _normal_equations(precision: Series, spacing: Series, rho: float) -> Series:
    """The factors of diag(precision) + ρ D⁽ᵏ⁾ᵀ D⁽ᵏ⁾."""
    bands = rho * _gram_bands(spacing.tobytes(), len(spacing))
    bands[:, 0] += precision
    factorise(bands)
    return bands


@lru_cache(maxsize=1)
def _gram_bands(spacing: bytes, degree: int) -> Series:
    """Of D⁽ᵏ⁾ᵀ D⁽ᵏ⁾, which is the same all along a path. Row i of `stencil` holds D⁽ᵏ⁾ from its column i on."""
    widths = np.frombuffer(spacing).reshape(degree, -1, 1)
    stencil, bands = np.ones((widths.shape[1], 1)), np.zeros((widths.shape[1], degree + 1))
    for width in widths:
        stencil = (np.pad(stencil[1:], ((0, 0), (1, 0))) - np.pad(stencil[:-1], ((0, 0), (0, 1)))) / width[
            : len(stencil) - 1
        ]
    for d in range(degree + 1):
        bands[d : d + len(stencil), : degree + 1 - d] += stencil[:, [d]] * stencil[:, d:]
    return bands
