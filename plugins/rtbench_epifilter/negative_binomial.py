"""The filter and smoother for negative binomial counts (equations 9 and 17), on the joint grid of r and R.

r and R step independently, so a prediction is two products, and the one over R skips what cannot matter. Arrays of the
joint grid have the shape (r, R).
"""

import math

import numpy as np

from rtbench_epifilter.depth import run_forward
from rtbench_epifilter.model import BLOCK, Counts, DispersionWalk, Posterior, RandomWalk
from rtbench_toolkit import Array
from rtbench_toolkit.compiling import kernel
from rtbench_toolkit.vector import exp, log

_TINY = 1e-280
_NEGLIGIBLE = 1e-9


def negative_binomial_posterior(
    counts: Counts, walk: RandomWalk, dispersion: DispersionWalk, smooth: bool
) -> Posterior:
    """The posteriors of R and r on each step, from a uniform prior on the first."""
    # One allocation by NumPy, which asks for huge pages.
    joint, gain = np.empty((2, len(counts.cases), len(dispersion.grid), len(walk.grid)))
    filtered, filtered_sizes = np.empty(joint.shape[::2]), np.empty(joint.shape[:2])
    reach, size_arrivals = walk.reach.T.copy(), dispersion.transition.T.copy()

    def update(t: int, count: float, slope: float, offset: float, depth: float) -> tuple[float, float, Array]:
        """Fill `joint` with the filtered probabilities, and `gain` with their ratio to the predicted ones."""
        predicted, likelihood = joint[t], gain[t]
        _log_likelihood(count, slope, offset, walk.grid, dispersion.grid, likelihood)
        best = _scaled_exp(likelihood.ravel())
        if t == 0:
            predicted.fill(1 / predicted.size)
        else:
            mixed, mode = size_arrivals.dot(joint[t - 1]), filtered[t - 1].argmax()
            # The part of the evidence that comes from the likeliest R is a lower bound on it.
            floor = math.exp(-depth) * likelihood.dot(walk.transition[mode]).dot(mixed[:, mode])
            _spread(mixed, walk.arrivals, reach, likelihood, floor, predicted)
        if (evidence := _reweigh(predicted, likelihood, filtered[t], filtered_sizes[t])) < _TINY:
            # The count calls for a step too unlikely for a float, so R goes as far as one allows.
            predicted[:] = mixed @ walk.transition
            _log_likelihood(count, slope, offset, walk.grid, dispersion.grid, likelihood)
            likelihood[predicted < _TINY] = -np.inf
            best = _scaled_exp(likelihood.ravel())
            evidence = _reweigh(predicted, likelihood, filtered[t], filtered_sizes[t])
        return best + math.log(evidence), best, filtered[t]

    log_evidence = run_forward(counts, walk, update)
    final, final_sizes = filtered.copy(), filtered_sizes.copy()
    ratio, transition = gain[-1], np.ascontiguousarray(walk.transition)
    for t in range(len(joint) - 2, -1, -1) if smooth else ():
        # `ratio` is that of the next step's smoothed probabilities to its predicted ones.
        _spread(dispersion.transition.dot(ratio), transition, walk.reach, joint[t], _NEGLIGIBLE, ratio)
        _reweigh(joint[t], ratio, final[t], final_sizes[t])
        _scale(ratio.ravel(), gain[t].ravel())
    return Posterior(filtered, final, log_evidence, filtered_sizes, final_sizes)


@kernel
def _log_likelihood(count: float, slope: float, offset: float, grid: Array, sizes: Array, out: Array) -> None:
    """Equation 7, less the term that depends on the count alone."""
    shared = grid.copy()
    for j in range(len(grid)):
        shared[j] = count * log(slope * grid[j] + offset)
    for k in range(len(sizes)):
        size = sizes[k]
        constant = math.lgamma(count + size) - math.lgamma(size) + size * math.log(size)
        for j in range(len(grid)):
            value = constant + shared[j] - (count + size) * log(slope * grid[j] + offset + size)
            out[k, j] = value if slope > 0 else 0.0


@kernel
def _scaled_exp(values: Array) -> float:
    """Replace logarithms by their values over the largest. Return the largest's logarithm."""
    peak = -np.inf
    for i in range(len(values)):
        if values[i] > peak:
            peak = values[i]
    for i in range(len(values)):
        values[i] = exp(values[i] - peak)
    return peak


@kernel
def _scale(values: Array, factors: Array) -> None:
    for i in range(len(values)):
        values[i] = min(values[i] * factors[i], 1e300)


@kernel
def _reweigh(joint: Array, factor: Array, by_r: Array, by_size: Array) -> float:
    """Equations 22 and 23: multiply `joint` by `factor`, scaled so that it sums to 1, and fill in its two marginals.

    Returns the sum before scaling. If that is too small to use, nothing changes.
    """
    evidence = 0.0
    for k in range(len(by_size)):
        for j in range(len(by_r)):
            evidence += joint[k, j] * factor[k, j]
    if evidence < _TINY:
        return evidence
    for j in range(len(by_r)):
        by_r[j] = 0.0
    for k in range(len(by_size)):
        total = 0.0
        for j in range(len(by_r)):
            factor[k, j] /= evidence
            joint[k, j] *= factor[k, j]
            by_r[j] += joint[k, j]
            total += joint[k, j]
        by_size[k] = total
    return evidence


@kernel
def _spread(source: Array, matrix: Array, reach: Array, weight: Array, floor: float, out: Array) -> None:
    """`source @ matrix.T`, without the pairs of blocks whose share of the result times `weight` is below `floor`.

    It takes four rows and two destinations at a time, so that eight sums share six loads. That is twice as fast as BLAS
    on so few rows. Past the last row or destination it repeats the last.
    """
    rows, points = source.shape
    supply, demand = reach[0].copy(), reach[0].copy()
    for k0 in range(0, rows, 4):
        k1, k2, k3 = min(k0 + 1, rows - 1), min(k0 + 2, rows - 1), min(k0 + 3, rows - 1)
        _block_sums(source, (k0, k1, k2, k3), supply)
        _block_sums(weight, (k0, k1, k2, k3), demand)
        for block in range(len(reach)):
            first, last = 0, len(reach)
            while first < last and supply[first] * reach[block, first] * demand[block] <= floor:
                first += 1
            while first < last and supply[last - 1] * reach[block, last - 1] * demand[block] <= floor:
                last -= 1
            # Unsigned, so that the inner loop has no test for a negative index.
            origins = range(np.uint64(min(first * BLOCK, points)), np.uint64(min(last * BLOCK, points)))
            for j0 in range(block * BLOCK, min((block + 1) * BLOCK, points), 2):
                j1 = min(j0 + 1, points - 1)
                a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = 0.0
                for i in origins:
                    a, b = matrix[j0, i], matrix[j1, i]
                    s0, s1, s2, s3 = source[k0, i], source[k1, i], source[k2, i], source[k3, i]
                    a0, a1, a2, a3 = a0 + a * s0, a1 + a * s1, a2 + a * s2, a3 + a * s3
                    b0, b1, b2, b3 = b0 + b * s0, b1 + b * s1, b2 + b * s2, b3 + b * s3
                out[k0, j0], out[k1, j0], out[k2, j0], out[k3, j0] = a0, a1, a2, a3
                out[k0, j1], out[k1, j1], out[k2, j1], out[k3, j1] = b0, b1, b2, b3


@kernel.inner
def _block_sums(values: Array, rows: tuple[int, int, int, int], sums: Array) -> None:
    """Over each block of columns, and four rows."""
    k0, k1, k2, k3 = rows
    for block in range(len(sums)):
        total = 0.0
        for j in range(np.uint64(block * BLOCK), np.uint64(min((block + 1) * BLOCK, values.shape[1]))):
            total += values[k0, j] + values[k1, j] + values[k2, j] + values[k3, j]
        sums[block] = total
