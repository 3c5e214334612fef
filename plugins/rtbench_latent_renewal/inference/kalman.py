"""The Kalman filter and disturbance smoother (Durbin and Koopman) for a linearised renewal process.

A day overwrites one slot of the ring, so it costs the square of the state's size and not its cube. The day's reports
are taken one at a time, so no matrix is inverted.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtbench_latent_renewal.model.state import System
from rtbench_toolkit import Array
from rtbench_toolkit.compiling import Compiler, kernel

leaf = Compiler("contract", "reassoc", "nsz", "arcp", _nrt=False, forceinline=True).inner
"""Compiles a helper that allocates nothing. Counting references to its arrays would cost more than its arithmetic."""


class Filtered(NamedTuple):
    """A row for each day and process. One without a report has gain 0, innovation 0 and variance 1."""

    gains: Array
    innovations: Array
    variances: Array

    @property
    def log_likelihood(self) -> float:
        """Up to a constant."""
        value = -0.5 * float(np.log(self.variances).sum() + self.innovations @ (self.innovations / self.variances))
        return value if np.isfinite(value) else -np.inf


class Sparse(NamedTuple):
    """A square matrix by its entries. The indices are unsigned, so that numba does not test them for wrapping."""

    size: int
    rows: NDArray[np.uint64]
    columns: NDArray[np.uint64]
    weights: Array


@kernel.inner
def sparse(matrix: Array) -> tuple[Sparse, Sparse]:
    """The matrix and its transpose."""
    rows, columns, weights = np.empty(matrix.size, np.uint64), np.empty(matrix.size, np.uint64), np.empty(matrix.size)
    found = 0
    for i in range(len(matrix)):
        for j in range(len(matrix)):
            if matrix[i, j] != 0:
                rows[found], columns[found], weights[found] = i, j, matrix[i, j]
                found += 1
    rows, columns, weights = rows[:found], columns[:found], weights[:found]
    return Sparse(len(matrix), rows, columns, weights), Sparse(len(matrix), columns, rows, weights)


@leaf
def _move_vector(matrix: Sparse, vector: Array, scratch: Array) -> None:
    """vector ← M vector, where M is `matrix` on the block and the identity elsewhere."""
    for i in range(matrix.size):
        scratch[i], vector[i] = vector[i], 0.0
    for entry in range(len(matrix.weights)):
        vector[matrix.rows[entry]] += matrix.weights[entry] * scratch[matrix.columns[entry]]


@leaf
def _move_square(matrix: Sparse, square: Array, scratch: Array) -> None:
    """square ← M square Mᵀ, for a symmetric square."""
    block, size = scratch.shape
    for i in range(block):
        for k in range(size):
            scratch[i, k] = 0.0
    for entry in range(len(matrix.weights)):
        row, column, weight = matrix.rows[entry], matrix.columns[entry], matrix.weights[entry]
        # In any one regime many states are idle, and their rows are 0.
        if square[column, column] != 0:
            for k in range(size):
                scratch[row, k] += weight * square[column, k]
    for i in range(block):
        for k in range(size):
            square[i, k] = scratch[i, k] if k >= block else 0.0
    for k in range(block, size):
        for i in range(block):
            square[np.uint64(k), i] = scratch[i, np.uint64(k)]
    for entry in range(len(matrix.weights)):
        row, column, weight = matrix.rows[entry], matrix.columns[entry], matrix.weights[entry]
        for k in range(block):
            square[row, k] += weight * scratch[k, column]


@leaf
def _dot(vectors: Array, row: int, other: Array) -> float:
    total = 0.0
    for k in range(len(other)):
        total += vectors[row, k] * other[k]
    return total


@leaf
def _add(total: Array, weight: float, vectors: Array, row: int) -> None:
    for k in range(len(total)):
        total[k] += weight * vectors[row, k]


@leaf
def _times(vectors: Array, row: int, square: Array, product: Array) -> None:
    """product ← square · vectors[row]."""
    for k in range(len(product)):
        product[k] = 0.0
    for j in range(len(product)):
        weight = vectors[row, j]
        if weight != 0:
            for k in range(len(product)):
                product[k] += weight * square[j, k]


@leaf
def _add_symmetric(square: Array, vectors: Array, row: int, other: Array, weight: float) -> None:
    """square += v otherᵀ + other vᵀ + weight v vᵀ, where v is vectors[row]. Overwrites `other`."""
    for k in range(len(other)):
        other[k] += weight / 2 * vectors[row, k]
    for j in range(len(other)):
        left, right = vectors[row, j], other[j]
        for k in range(len(other)):
            square[j, k] += left * other[k] + right * vectors[row, k]


@leaf
def _renew(renewal: Array, inputs: Array, day: int, infection: int, state: Array, slot: int) -> None:
    """Disturb a block that has moved into a day, and put the day's infections in the slot of the oldest."""
    for i in range(infection):
        state[i] += inputs[day, i]
    state[slot] = _dot(renewal, day, state) + inputs[day, infection]


@kernel
def run_filter(system: System) -> Filtered:
    """One pass forward in time."""
    transition, infection, renewal, reports, observed, inputs, noise, start, start_covariance = system
    (days, processes), block, size, (forward, _) = observed.shape, len(transition), len(start), sparse(transition)
    state, covariance = start.copy(), start_covariance.copy()
    gains, innovations, variances = np.zeros(reports.shape), np.zeros(len(reports)), np.zeros(len(reports))
    scratch, cross = np.zeros((block, size)), np.zeros(size)
    for day in range(days):
        slot = block + day % (size - block)
        _move_vector(forward, state, cross)
        _renew(renewal, inputs, day, infection, state, slot)
        _move_square(forward, covariance, scratch)
        for i in range(infection):
            covariance[i, i] += noise[day, i]
        _times(renewal, day, covariance, cross)
        cross[slot] = _dot(renewal, day, cross) + noise[day, infection]
        for k in range(size):
            covariance[slot, k] = covariance[k, slot] = cross[k]
        for process in range(processes):
            report, channel = day * processes + process, infection + 1 + process
            if not observed[day, process]:
                variances[report] = 1
                continue
            _times(reports, report, covariance, cross)
            variance = variances[report] = max(_dot(reports, report, cross), 0.0) + noise[day, channel]
            innovations[report] = -inputs[day, channel] - _dot(reports, report, state)
            for k in range(size):
                gains[report, k] = cross[k] / variance
            _add(state, innovations[report], gains, report)
            for j in range(size):
                weight = cross[j]
                if weight != 0:
                    for k in range(size):
                        covariance[j, k] -= weight * gains[report, k]
    return Filtered(gains, innovations, variances)


@kernel
def scores(system: System, filtered: Filtered, inputs: Array, start: Array) -> tuple[Array, Array]:
    """The gradient of the log likelihood in `inputs` and in `start`, which replace the system's own."""
    transition, infection, renewal, reports, observed = system[:5]
    (days, processes), block, size = observed.shape, len(transition), len(start)
    (forward, backward), (gains, _, variances) = sparse(transition), filtered
    state, pull, scratch, score = start.copy(), np.zeros(size), np.zeros(size), np.zeros(inputs.shape)
    for day in range(days):
        _move_vector(forward, state, scratch)
        _renew(renewal, inputs, day, infection, state, block + day % (size - block))
        for process in range(processes):
            if observed[day, process]:
                report, channel = day * processes + process, infection + 1 + process
                innovation = -inputs[day, channel] - _dot(reports, report, state)
                score[day, channel] = innovation / variances[report]
                _add(state, innovation, gains, report)
    for day in range(days - 1, -1, -1):
        for process in range(processes - 1, -1, -1):
            if observed[day, process]:
                report, channel = day * processes + process, infection + 1 + process
                score[day, channel] -= _dot(gains, report, pull)
                _add(pull, score[day, channel], reports, report)
        slot = block + day % (size - block)
        score[day, infection], pull[slot] = pull[slot], 0.0
        _add(pull, score[day, infection], renewal, day)
        for i in range(infection):
            score[day, i] = pull[i]
        _move_vector(backward, pull, scratch)
    return score, pull


@kernel
def information(system: System, filtered: Filtered) -> Array:
    """Minus the second derivative of the log likelihood in each input, of shape (days, channels)."""
    transition, infection, renewal, reports, observed = system[:5]
    (days, processes), block, size = observed.shape, len(transition), len(system.start)
    (_, backward), (gains, _, variances) = sparse(transition), filtered
    curvature, result = np.zeros((size, size)), np.zeros(system.inputs.shape)
    scratch, cross = np.zeros((block, size)), np.zeros(size)
    for day in range(days - 1, -1, -1):
        for process in range(processes - 1, -1, -1):
            if observed[day, process]:
                report, channel = day * processes + process, infection + 1 + process
                _times(gains, report, curvature, cross)
                result[day, channel] = 1 / variances[report] + _dot(gains, report, cross)
                for k in range(size):
                    cross[k] = -cross[k]
                _add_symmetric(curvature, reports, report, cross, result[day, channel])
        slot = block + day % (size - block)
        result[day, infection], curvature[slot, slot] = curvature[slot, slot], 0.0
        for k in range(size):
            cross[k] = curvature[slot, k]
            curvature[slot, k] = curvature[k, slot] = 0.0
        _add_symmetric(curvature, renewal, day, cross, result[day, infection])
        for i in range(infection):
            result[day, i] = curvature[i, i]
        _move_square(backward, curvature, scratch)
    return result


def own_scores(system: System, filtered: Filtered) -> Array:
    """The gradient of the log likelihood in the system's own inputs."""
    return scores(system, filtered, system.inputs, system.start)[0]
