"""The Kalman filter and disturbance smoother (Durbin and Koopman) for a linearised renewal process.

The state is a small block, which moves by a constant sparse matrix, followed by a ring of recent infections in which
day t has slot t modulo the ring's length. A day overwrites one slot, so it costs the square of the state's size and not
its cube. Each day has nine disturbances: one for each of the block's first seven states, infections and the report.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtbench_toolkit import Array
from rtbench_toolkit.compiling import kernel

LEVEL, SLOPE, RAMP, DRIVE, CLUSTER, RUN, WEEKDAY, INFECTION, REPORT = range(9)
CHANNELS = 9
WAVE = 7
"""The block's first state that has no disturbance."""


class Sparse(NamedTuple):
    """A square matrix by its entries. The indices are unsigned, so that numba does not test them for wrapping."""

    size: int
    rows: NDArray[np.uint64]
    columns: NDArray[np.uint64]
    weights: Array

    @classmethod
    def of(cls, matrix: Array) -> "Sparse":
        rows, columns = matrix.nonzero()
        return cls(len(matrix), rows.astype(np.uint64), columns.astype(np.uint64), matrix[rows, columns])


class System(NamedTuple):
    """A linear Gaussian model. The data are part of `inputs`: on a day with a report, report·state + input is 0."""

    transition: Sparse
    renewal: Array
    """(days, states): the day's infections as a function of the state."""
    report: Array
    """(days, states)"""
    observed: NDArray[np.bool_]
    inputs: Array
    """(days, CHANNELS): the means of the disturbances."""
    variances: Array
    """(days, CHANNELS)"""
    start: Array
    start_covariance: Array


class Filtered(NamedTuple):
    """What the filter leaves for the smoother. A day without a report has gain 0, innovation 0 and variance 1."""

    gains: Array
    innovations: Array
    variances: Array

    @property
    def log_likelihood(self) -> float:
        """Up to a constant."""
        value = -0.5 * float(np.log(self.variances).sum() + self.innovations @ (self.innovations / self.variances))
        return value if np.isfinite(value) else -np.inf


@kernel.inner
def _move_vector(matrix: Sparse, vector: Array, scratch: Array) -> None:
    """vector ← M vector, where M is `matrix` on the block and the identity elsewhere."""
    for i in range(matrix.size):
        scratch[i], vector[i] = vector[i], 0.0
    for entry in range(len(matrix.weights)):
        vector[matrix.rows[entry]] += matrix.weights[entry] * scratch[matrix.columns[entry]]


@kernel.inner
def _move_square(matrix: Sparse, square: Array, scratch: Array) -> None:
    """square ← M square Mᵀ, for a symmetric square."""
    block, size = scratch.shape
    for i in range(block):
        for k in range(size):
            scratch[i, k] = 0.0
    for entry in range(len(matrix.weights)):
        row, column, weight = matrix.rows[entry], matrix.columns[entry], matrix.weights[entry]
        for k in range(size):
            scratch[row, k] += weight * square[column, k]
    for i in range(block):
        for k in range(size):
            square[i, k] = square[k, i] = scratch[i, k]
    for i in range(block):
        for k in range(block):
            square[i, k] = 0.0
    for entry in range(len(matrix.weights)):
        row, column, weight = matrix.rows[entry], matrix.columns[entry], matrix.weights[entry]
        for k in range(block):
            square[row, k] += weight * scratch[k, column]


@kernel.inner
def _dot(vectors: Array, day: int, other: Array) -> float:
    total = 0.0
    for k in range(len(other)):
        total += vectors[day, k] * other[k]
    return total


@kernel.inner
def _add(total: Array, weight: float, vectors: Array, day: int) -> None:
    for k in range(len(total)):
        total[k] += weight * vectors[day, k]


@kernel.inner
def _times(vectors: Array, day: int, square: Array, product: Array) -> None:
    """product ← square · vectors[day]."""
    for k in range(len(product)):
        product[k] = 0.0
    for j in range(len(product)):
        weight = vectors[day, j]
        if weight != 0:
            for k in range(len(product)):
                product[k] += weight * square[j, k]


@kernel.inner
def _add_symmetric(square: Array, vectors: Array, day: int, other: Array, weight: float) -> None:
    """square += v otherᵀ + other vᵀ + weight v vᵀ, where v is vectors[day]. Overwrites `other`."""
    for k in range(len(other)):
        other[k] += weight / 2 * vectors[day, k]
    for j in range(len(other)):
        left, right = vectors[day, j], other[j]
        for k in range(len(other)):
            square[j, k] += left * other[k] + right * vectors[day, k]


@kernel.inner
def _renew(renewal: Array, inputs: Array, day: int, state: Array, block: int) -> int:
    """Disturb a block that has moved into a day, and put the day's infections in its slot, which is returned."""
    for i in range(INFECTION):
        state[i] += inputs[day, i]
    slot, total = block + day % (len(state) - block), inputs[day, INFECTION]
    for k in range(len(state)):
        total += renewal[day, k] * state[k]
    state[slot] = total
    return slot


@kernel
def run_filter(system: System) -> Filtered:
    """One pass forward in time."""
    transition, renewal, report, observed, inputs, noise, start, start_covariance = system
    days, size = renewal.shape
    state, covariance = start.copy(), start_covariance.copy()
    gains, innovations, variances = np.zeros((days, size)), np.zeros(days), np.zeros(days)
    scratch, cross = np.zeros((transition.size, size)), np.zeros(size)
    for day in range(days):
        _move_vector(transition, state, cross)
        slot = _renew(renewal, inputs, day, state, transition.size)
        _move_square(transition, covariance, scratch)
        for i in range(INFECTION):
            covariance[i, i] += noise[day, i]
        _times(renewal, day, covariance, cross)
        cross[slot] = _dot(renewal, day, cross) + noise[day, INFECTION]
        for k in range(size):
            covariance[slot, k] = covariance[k, slot] = cross[k]
        if not observed[day]:
            variances[day] = 1
            continue
        _times(report, day, covariance, cross)
        variance = variances[day] = max(_dot(report, day, cross), 0.0) + noise[day, REPORT]
        innovations[day] = -inputs[day, REPORT] - _dot(report, day, state)
        for k in range(size):
            gains[day, k] = cross[k] / variance
        _add(state, innovations[day], gains, day)
        for j in range(size):
            weight = cross[j]
            for k in range(size):
                covariance[j, k] -= weight * gains[day, k]
    return Filtered(gains, innovations, variances)


@kernel
def scores(system: System, filtered: Filtered, inputs: Array, start: Array) -> tuple[Array, Array]:
    """The gradient of the log likelihood in `inputs` and in `start`, which replace the system's own."""
    (days, size), (block, rows, columns, weights) = system.renewal.shape, system.transition
    state, scratch, score = start.copy(), np.zeros(size), np.zeros((days, CHANNELS))
    for day in range(days):
        _move_vector(system.transition, state, scratch)
        _renew(system.renewal, inputs, day, state, block)
        if system.observed[day]:
            innovation = -inputs[day, REPORT] - _dot(system.report, day, state)
            score[day, REPORT] = innovation / filtered.variances[day]
            _add(state, innovation, filtered.gains, day)
    pull, backward = np.zeros(size), Sparse(block, columns, rows, weights)
    for day in range(days - 1, -1, -1):
        if system.observed[day]:
            score[day, REPORT] -= _dot(filtered.gains, day, pull)
            _add(pull, score[day, REPORT], system.report, day)
        slot = block + day % (size - block)
        score[day, INFECTION], pull[slot] = pull[slot], 0.0
        _add(pull, score[day, INFECTION], system.renewal, day)
        for i in range(INFECTION):
            score[day, i] = pull[i]
        _move_vector(backward, pull, scratch)
    return score, pull


@kernel
def information(system: System, filtered: Filtered) -> Array:
    """Minus the second derivative of the log likelihood in each input, of shape (days, CHANNELS)."""
    (days, size), (block, rows, columns, weights) = system.renewal.shape, system.transition
    backward = Sparse(block, columns, rows, weights)
    curvature, result = np.zeros((size, size)), np.zeros((days, CHANNELS))
    scratch, cross = np.zeros((block, size)), np.zeros(size)
    for day in range(days - 1, -1, -1):
        if system.observed[day]:
            _times(filtered.gains, day, curvature, cross)
            result[day, REPORT] = 1 / filtered.variances[day] + _dot(filtered.gains, day, cross)
            for k in range(size):
                cross[k] = -cross[k]
            _add_symmetric(curvature, system.report, day, cross, result[day, REPORT])
        slot = block + day % (size - block)
        result[day, INFECTION], curvature[slot, slot] = curvature[slot, slot], 0.0
        for k in range(size):
            cross[k] = curvature[slot, k]
            curvature[slot, k] = curvature[k, slot] = 0.0
        _add_symmetric(curvature, system.renewal, day, cross, result[day, INFECTION])
        for i in range(INFECTION):
            result[day, i] = curvature[i, i]
        _move_square(backward, curvature, scratch)
    return result


def smooth(system: System, filtered: Filtered, inputs: Array, start: Array) -> tuple[Array, Array]:
    """The posterior mean, had the disturbances and the first state these means: the path, and the last day's block.

    Given draws from their priors instead, it is a draw from the posterior. The path, of shape (4, ring + days), holds
    the trend, the weekday effect, the infections and the run of reporting noise, after the days before the first.
    """
    by_inputs, by_start = scores(system, filtered, inputs, start)
    state, block = start + system.start_covariance @ by_start, system.transition.size
    path = np.zeros((4, len(state) - block + len(inputs)))
    path[2, : -len(inputs)] = state[block:]
    _simulate(system.transition, system.renewal, inputs + system.variances * by_inputs, state, path, np.empty(block))
    return path, state[:block]


@kernel
def _simulate(transition: Sparse, renewal: Array, inputs: Array, state: Array, path: Array, scratch: Array) -> None:
    ring = len(state) - transition.size
    for day in range(len(inputs)):
        _move_vector(transition, state, scratch)
        slot = _renew(renewal, inputs, day, state, transition.size)
        path[0, ring + day] = state[LEVEL] + state[WAVE]
        path[1, ring + day] = state[WEEKDAY]
        path[2, ring + day] = state[slot]
        path[3, ring + day] = state[RUN]


def mean_path(system: System) -> Array:
    """The posterior mean of the path that `smooth` gives."""
    return smooth(system, run_filter(system), system.inputs, system.start)[0]
