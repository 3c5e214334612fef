"""The filter and smoother for Poisson counts (equations 2 and 14).

At a million cases a day the likelihood is narrower than a grid cell and can sit where the prediction underflows, so
probabilities are kept as logarithms. Each step's row holds values only within its span of the grid.
"""

import math

import numpy as np

from rtbench_epifilter.depth import run_forward
from rtbench_epifilter.model import Counts, Posterior, RandomWalk
from rtbench_toolkit import Array, Indices
from rtbench_toolkit.compiling import kernel
from rtbench_toolkit.vector import exp, log

_UNDERFLOW = 1e-280
_NEGLIGIBLE = 1e-10
_SMOOTHER_DEPTH = -math.log(_NEGLIGIBLE)

# The matrix with a row per destination; the grid, precision and log scale that give its logarithm; and `by_source`.
Bells = tuple[Array, Array, Array, Array, bool]


def poisson_posterior(counts: Counts, walk: RandomWalk, smooth: bool) -> Posterior:
    """The posterior of R on each step, from a uniform prior on the first."""
    shape = (walk.grid, walk.precision, walk.log_scale)
    # One allocation by NumPy, which asks for huge pages.
    log_predicted, log_filtered, filtered, smoothed = np.zeros((4, len(counts.cases), len(walk.grid)))
    spans, log_likelihood = np.tile([0, len(walk.grid)], (len(filtered), 1)), np.empty(len(walk.grid))
    log_predicted[0], forwards = -np.log(len(walk.grid)), (walk.arrivals, *shape, walk.by_source)

    def update(t: int, count: float, slope: float, offset: float, depth: float) -> tuple[float, float, Array]:
        _log_likelihood(count, slope, offset, walk.grid, log_likelihood)
        best = int(log_likelihood.argmax())
        if t > 0:
            _step(log_filtered[t - 1], spans[t - 1], forwards, log_likelihood, best, depth, log_predicted[t], spans[t])
        log_evidence = _update(log_predicted[t], log_likelihood, spans[t], log_filtered[t], filtered[t])
        return log_evidence, log_likelihood[best], filtered[t]

    log_evidence = run_forward(counts, walk, update)
    if not smooth:
        return Posterior(filtered, filtered, log_evidence)
    # Parag's code goes backwards with the matrix that it goes forwards with, so both kernels use `bells` here.
    backwards, span = (walk.bells, *shape, False), spans[-1]
    log_future, log_ratio = np.zeros((2, len(walk.grid)))
    for t in range(len(filtered) - 1, -1, -1):
        if t < len(filtered) - 1:
            log_ratio -= log_predicted[t + 1]
            _step(
                log_ratio, span, backwards, log_filtered[t], log_filtered[t].argmax(), _SMOOTHER_DEPTH, log_future, span
            )
        _update(log_future, log_filtered[t], span, log_ratio, smoothed[t])
    return Posterior(filtered, smoothed, log_evidence)


@kernel
def _log_likelihood(count: float, slope: float, offset: float, grid: Array, out: Array) -> None:
    for j in range(len(grid)):
        mean = slope * grid[j] + offset
        out[j] = count * log(mean) - mean if slope > 0 else 0.0


@kernel
def _update(log_prior: Array, log_weight: Array, span: Indices, log_out: Array, out: Array) -> float:
    """Equation 22: write the normalised product within the span, and return the log of its normaliser."""
    for j in range(len(out)):
        log_out[j], out[j] = -np.inf, 0.0
    within, peak, total = range(np.uint64(span[0]), np.uint64(span[1])), -np.inf, 0.0
    for i in within:
        log_out[i] = log_prior[i] + log_weight[i]
        if log_out[i] > peak:
            peak = log_out[i]
    for i in within:
        out[i] = exp(log_out[i] - peak)
        total += out[i]
    log_total = peak + math.log(total)
    for i in within:
        out[i] /= total
        log_out[i] -= log_total
    return log_total


@kernel
def _step(
    log_source: Array,
    span: Indices,
    bells: Bells,
    log_weight: Array,
    start: int,
    depth: float,
    log_out: Array,
    out_span: Indices,
) -> None:
    """Equation 21, only over the span in which the result times the weight is within `depth` of its peak.

    `start` is the peak of the weight.
    """
    matrix, first, last = bells[0], span[0], span[1]
    mode, source = first, log_source[first:last].copy()
    peak = log_source[mode]
    for i in range(len(source)):
        if source[i] > peak:
            mode, peak = first + i, source[i]
    for i in range(len(source)):
        source[i] = exp(source[i] - peak)

    # The product has one peak, between those of its factors. Begin at the better of them and work outwards.
    if _log_bell(bells, mode, mode) + log_weight[mode] > _log_bell(bells, mode, start) + log_weight[start]:
        start = mode
    best, low, high = -np.inf, start, start + 1
    for direction in (-1, 1):
        j = start + max(direction, 0)
        while 0 <= j < len(log_out) and log_weight[j] > -np.inf:
            total, weights = 0.0, matrix[j, first:last]
            for i in range(len(source)):
                total += weights[i] * source[i]
            if total > _UNDERFLOW:
                log_out[j] = peak + math.log(total)
            else:
                log_out[j] = _log_dot(log_source, first, last, bells, j)
            best, low, high = max(best, log_out[j] + log_weight[j]), min(low, j), max(high, j + 1)
            if log_out[j] + log_weight[j] < best - depth:
                break
            j += direction
    while log_out[low] + log_weight[low] < best - depth:
        low += 1
    while log_out[high - 1] + log_weight[high - 1] < best - depth:
        high -= 1
    out_span[0], out_span[1] = low, high


@kernel.inner
def _log_dot(log_source: Array, first: int, last: int, bells: Bells, destination: int) -> float:
    """The log of the same product, where it is too small for a float."""
    peak, total = -np.inf, 0.0
    for i in range(first, last):
        peak = max(peak, log_source[i] + _log_bell(bells, i, destination))
    for i in range(first, last):
        total += exp(log_source[i] + _log_bell(bells, i, destination) - peak)
    return peak + math.log(total)


@kernel.inner
def _log_bell(bells: Bells, origin: int, destination: int) -> float:
    _, grid, precision, log_scale, by_source = bells
    centre = origin if by_source else destination
    return log_scale[centre] - precision[centre] * (grid[destination] - grid[origin]) ** 2
