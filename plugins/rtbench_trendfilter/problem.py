"""The problem that both solvers share: its objective, its difference operator and its duality gap.

With θ = log R, cases y and infection pressure Λ, minimise (1/n) Σ (Λ e^θ − y θ) + λ ‖D θ‖₁, where D takes
differences of order degree + 1. The kernels work with n times this, so their `weight` is nλ. They also shift the loss
to half the deviance, so that the objective is never negative and a relative gap does not flatter large counts.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtbench_toolkit import Array
from rtbench_toolkit.compiling import ordered_kernel

TOLERANCE = 1e-6
"""The largest relative duality gap that counts as solved."""
_DUAL_ROUNDING = 1e-14
_COUNT_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Problem:
    """Counts at rising `times`, each with a positive pressure.

    A minimum exists at every penalty if more than `degree` of the counts are positive.
    """

    cases: Array
    pressure: Array
    times: Array
    degree: int

    def __len__(self) -> int:
        return len(self.cases)

    @property
    def spacing(self) -> Array:
        """Shape (degree, n). Row k − 1 divides the differences of order k: the inverse of the paper's Xᵏ."""
        spacing = np.ones((self.degree, len(self)))
        for order in range(1, self.degree + 1):
            spacing[order - 1, :-order] = (self.times[order:] - self.times[:-order]) / order
        return spacing

    @property
    def is_well_posed(self) -> bool:
        return len(self) > self.degree + 1 and int(np.count_nonzero(self.cases)) > self.degree

    def subset(self, keep: NDArray[np.bool_]) -> "Problem":
        return Problem(self.cases[keep], self.pressure[keep], self.times[keep], self.degree)


class Fit(NamedTuple):
    """A solver's answer at one penalty, with the evidence for it."""

    penalty: float
    log_rt: Array
    jumps: Array
    """Dθ. It is kept beside θ because differencing θ again leaves rounding, which a penalty of 10¹² magnifies."""
    dual: Array
    """The multiplier of each row of D, between −nλ and nλ."""
    gap: float
    """The duality gap over the objective: a bound on how far the objective is above its minimum."""

    @property
    def converged(self) -> bool:
        return self.gap <= TOLERANCE


@ordered_kernel.inner
def differences(values: Array, spacing: Array) -> Array:
    """D⁽ᵏ⁾: the divided differences of order k = `len(spacing)`, one order short of D."""
    result = values.copy()
    for order in range(len(spacing)):
        for i in range(len(values) - order - 1):
            result[i] = (result[i + 1] - result[i]) / spacing[order, i]
    return result[: len(values) - len(spacing)]


@ordered_kernel.inner
def transposed_differences(values: Array, spacing: Array) -> Array:
    """The transpose of `differences`, applied to n − k values."""
    result = np.zeros(spacing.shape[1])
    for i in range(len(values)):
        result[i] = values[i]
    for order in range(len(spacing) - 1, -1, -1):
        previous = 0.0
        for i in range(len(result) - order):
            current = result[i] / spacing[order, i]
            result[i] = previous - current
            previous = current
    return result


@ordered_kernel.inner
def divergence(count: float, mean: float, log_mean: float) -> float:
    """Half the Poisson deviance of a count. The logarithm comes too, since the mean itself can underflow."""
    if count <= 0:
        return mean
    if 0.5 * count < mean < 2 * count:
        return mean - count - count * math.log1p((mean - count) / count)
    return mean - count + count * (math.log(count) - log_mean)


@ordered_kernel.inner
def objective(cases: Array, log_pressure: Array, weight: float, log_rt: Array, jumps: Array) -> float:
    """Half the deviance, plus the penalty."""
    total = 0.0
    for i in range(len(cases)):
        log_mean = log_pressure[i] + log_rt[i]
        total += divergence(cases[i], math.exp(log_mean), log_mean)
    for jump in jumps:
        total += weight * abs(jump)
    return total


@ordered_kernel.inner
def relative_gap(
    cases: Array, log_pressure: Array, spacing: Array, weight: float, log_rt: Array, jumps: Array, dual: Array
) -> float:
    """The duality gap over the objective (or over 1, if that is larger), and infinity where `dual` proves nothing.

    A dual point u is feasible if |u| ≤ nλ and the means μ = y − Dᵀu are not negative. The gap is then
    Σ divergence(μ, Λe^θ) + Σ (nλ |Dθ| − u Dθ), in which no term is negative, so none cancels another.
    """
    largest, largest_count = 0.0, 1.0
    for count in cases:
        largest_count = max(largest_count, count)
    for multiplier in dual:
        largest = max(largest, abs(multiplier))
    shrink = weight / max(largest, weight)
    gap = 0.0
    pull = np.zeros(len(dual) + 1)
    for j in range(len(dual)):
        gap += weight * abs(jumps[j]) - shrink * dual[j] * jumps[j]
        pull[j] -= dual[j]
        pull[j + 1] += dual[j]
    residual = transposed_differences(pull, spacing)
    # On a run of zeros μ is 0 but for rounding, in Dᵀu and in the fit. It is charged as though it were positive.
    rounding = _DUAL_ROUNDING * largest * 2 ** (len(spacing) + 1) + _COUNT_ROUNDING * largest_count
    for i in range(len(cases)):
        dual_mean = cases[i] - shrink * residual[i]
        if not dual_mean >= -rounding:
            return math.inf
        log_mean = log_pressure[i] + log_rt[i]
        gap += divergence(abs(dual_mean), math.exp(log_mean), log_mean)
    return max(gap, 0.0) / max(objective(cases, log_pressure, weight, log_rt, jumps), 1.0)
