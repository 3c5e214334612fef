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

from rtbench_toolkit.compiling import ordered_kernel

Series = NDArray[np.float64]
Steps = NDArray[np.int64]

TOLERANCE = 1e-6
"""The largest relative duality gap that counts as solved."""
_DUAL_ROUNDING = 1e-14
_COUNT_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Problem:
    """Counts at rising `times`, each with a positive pressure.

    A minimum exists at every penalty if more than `degree` of the counts are positive.
    """

    cases: Series
    pressure: Series
    times: Series
    degree: int

    def __len__(self) -> int:
        return len(self.cases)

    @property
    def spacing(self) -> Series:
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
    log_rt: Series
    jumps: Series
    """Dθ. It is kept beside θ because differencing θ again leaves rounding, which a penalty of 10¹² magnifies."""
    dual: Series
    """The multiplier of each row of D, between −nλ and nλ."""
    gap: float
    """The duality gap over the objective: a bound on how far the objective is above its minimum."""

    @property
    def converged(self) -> bool:
        return self.gap <= TOLERANCE


@ordered_kernel
def differences(values: Series, spacing: Series) -> Series:
    """D⁽ᵏ⁾: the divided differences of order k = `len(spacing)`, one order short of D."""
    result = values.copy()
    for order in range(len(spacing)):
        for i in range(len(values) - order - 1):
            result[i] = (result[i + 1] - result[i]) / spacing[order, i]
    return result[: len(values) - len(spacing)]


@ordered_kernel
def transposed_differences(values: Series, spacing: Series) -> Series:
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


def transposed_diff(values: Series) -> Series:
    """The transpose of `np.diff`, which is the last order of D."""
    result = np.zeros(len(values) + 1)
    result[1:] = values
    result[:-1] -= values
    return result


@ordered_kernel
def divergence(counts: Series, log_means: Series) -> float:
    """Half the Poisson deviance of the counts. It takes logarithms, since a mean itself can underflow."""
    total = 0.0
    for i in range(len(counts)):
        count, mean = counts[i], math.exp(log_means[i])
        if count <= 0:
            total += mean
        elif 0.5 * count < mean < 2 * count:
            total += mean - count - count * math.log1p((mean - count) / count)
        else:
            total += mean - count + count * (math.log(count) - log_means[i])
    return total


def objective(cases: Series, log_pressure: Series, weight: float, log_rt: Series, jumps: Series) -> float:
    """Half the deviance, plus the penalty."""
    return divergence(cases, log_pressure + log_rt) + weight * np.abs(jumps).sum()


def relative_gap(
    cases: Series, log_pressure: Series, spacing: Series, weight: float, log_rt: Series, jumps: Series, dual: Series
) -> float:
    """The duality gap over the objective (or over 1, if that is larger), and infinity where `dual` proves nothing.

    A dual point u is feasible if |u| ≤ nλ and the means μ = y − Dᵀu are not negative. The gap is then
    Σ divergence(μ, Λe^θ) + Σ (nλ |Dθ| − u Dθ), in which no term is negative, so none cancels another.
    """
    largest = np.abs(dual).max()
    dual = dual * (weight / max(largest, weight))
    dual_mean = cases - transposed_differences(transposed_diff(dual), spacing)
    # On a run of zeros μ is 0 but for rounding, in Dᵀu and in the fit. It is charged as though it were positive.
    rounding = _DUAL_ROUNDING * largest * 2 ** (len(spacing) + 1) + _COUNT_ROUNDING * max(cases.max(), 1.0)
    if not dual_mean.min() >= -rounding:
        return math.inf
    gap = (weight * np.abs(jumps) - dual * jumps).sum() + divergence(np.abs(dual_mean), log_pressure + log_rt)
    return float(max(gap, 0.0) / max(objective(cases, log_pressure, weight, log_rt, jumps), 1.0))
