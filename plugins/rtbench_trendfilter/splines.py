"""The weighted least-squares problem once the knots and their signs are given, when it is linear.

DDᵀ has a condition number near n^(2k + 2), beyond double precision at degree 3. So this works in discrete B-splines,
whose condition depends neither on the length nor on the penalty. Level d of the basis holds the splines of degree d,
and spans the differences of order k − d of the fit. Each level is the running sum of the one below.
"""

from typing import NamedTuple

import numpy as np

from rtbench_toolkit import Array, Indices
from rtbench_toolkit.compiling import ordered_kernel
from rtbench_trendfilter.banded import back_substitute, factorise


class Basis(NamedTuple):
    """Room for the B-splines of any set of knots, which `fit_spline` fills."""

    first: Indices
    """The first spline that is not 0 on each step: the number of knots before it."""
    values: Array
    """`values[d, i, a]` is spline `first[i] + a` of level d on step i."""
    inverse_area: Array
    """`inverse_area[d, j]` is 1 over the sum of spline j of level d, weighted by the spacing."""
    slope: Array
    """`slope[d, j]` is the derivative of the penalty in the coefficient of that spline."""
    coefficients: Array
    """Of the fit, at the top level."""

    @classmethod
    def empty(cls, degree: int, n: int) -> "Basis":
        levels = degree + 1
        return cls(
            np.zeros(n, np.int64),
            np.zeros((levels, n, levels)),
            np.zeros((levels, n)),
            np.zeros((levels, n)),
            np.zeros(n),
        )


@ordered_kernel.inner
def fit_spline(response: Array, precision: Array, spacing: Array, weight: float, signs: Array, basis: Basis) -> Array:
    """The jumps that minimise ½ Σ precision (θ − response)² + weight Σ signs Dθ, being 0 wherever `signs` is."""
    degree, n = spacing.shape
    first, values, inverse_area, slope, coefficients = basis
    knots = 0
    slope[0, 0] = 0
    for i in range(n):
        first[i] = knots
        values[0, i, 0] = 1
        if i < len(signs) and signs[i]:
            slope[0, knots] -= weight * signs[i]
            knots += 1
            slope[0, knots] = weight * signs[i]
    for level in range(1, degree + 1):
        _integrate(basis, level, knots + level, spacing[degree - level], n - degree + level - 1)

    size = knots + degree + 1
    gram = np.zeros((size, degree + 1))
    for j in range(size):
        coefficients[j] = -slope[degree, j]
    for i in range(n):
        for a in range(degree + 1):
            weighted = precision[i] * values[degree, i, a]
            coefficients[first[i] + a] += weighted * response[i]
            for b in range(a, degree + 1):
                gram[first[i] + a, b - a] += weighted * values[degree, i, b]
    factorise(gram)
    back_substitute(gram, coefficients)

    heights = coefficients[:size].copy()
    for level in range(degree - 1, -1, -1):
        for j in range(knots + level + 1):
            heights[j] = (heights[j + 1] - heights[j]) * inverse_area[level, j]
    jumps = np.zeros(len(signs))
    for j in range(len(signs)):
        if signs[j]:
            jumps[j] = heights[first[j] + 1] - heights[first[j]]
    return jumps


@ordered_kernel.inner
def _integrate(basis: Basis, level: int, splines: int, spacing: Array, steps: int) -> None:
    """Fill a level from the one below, which has so many splines and steps.

    Each new spline is the difference between the running shares of area of two neighbours below.
    """
    first, values, inverse_area, slope, _ = basis
    below = level - 1
    area = np.zeros(splines)
    for i in range(steps):
        for a in range(level):
            area[first[i] + a] += spacing[i] * values[below, i, a]
    slope[level, 0] = 0
    for j in range(splines):
        inverse_area[below, j] = 1 / area[j]
        slope[level, j + 1] = slope[below, j] / area[j]
        slope[level, j] -= slope[level, j + 1]
        area[j] = 0
    for i in range(steps + 1):
        left = 1.0
        for a in range(level):
            j = first[i] + a
            right = area[j] * inverse_area[below, j]
            values[level, i, a] = left - right
            left = right
            area[j] += spacing[i] * values[below, i, a]
        values[level, i, level] = left


@ordered_kernel.inner
def spline_values(basis: Basis) -> Array:
    """θ of the last `fit_spline`."""
    degree = len(basis.values) - 1
    log_rt = np.zeros(len(basis.first))
    for i in range(len(log_rt)):
        for a in range(degree + 1):
            log_rt[i] += basis.values[degree, i, a] * basis.coefficients[basis.first[i] + a]
    return log_rt


@ordered_kernel.inner
def multipliers(residual: Array, spacing: Array, weight: float, signs: Array, basis: Basis) -> Array:
    """The u with Dᵀu = the weighted residuals of the last `fit_spline`: k + 1 running sums of them.

    Rounding would grow like n^(k + 1) in plain running sums. But the mean of each sum under each B-spline is known from
    the penalty, so the drift is measured and taken out at every level.
    """
    degree, n = spacing.shape
    first, values, inverse_area, slope, _ = basis
    sums = residual.copy()
    for level in range(degree - 1, -1, -1):
        steps, widths = n - degree + level, spacing[degree - level - 1]
        error = slope[level, : first[n - 1] + level + 1].copy()
        total = 0.0
        for i in range(steps):
            total -= sums[i]
            sums[i] = total
            for a in range(level + 1):
                error[first[i] + a] -= total * widths[i] * values[level, i, a]
        for i in range(steps):
            for a in range(level + 1):
                sums[i] += values[level, i, a] * error[first[i] + a] * inverse_area[level, first[i] + a]
            sums[i] *= widths[i]
    dual = np.empty(len(signs))
    total = 0.0
    for j in range(len(signs)):
        total = weight * signs[j] if signs[j] else total - sums[j]
        dual[j] = total
    return dual
