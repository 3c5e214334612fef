"""The simulation smoother, which finds a whole batch of paths in one pass.

It is the recursion of `kalman.scores`, with a column for each path, and then a run forward. Every inner loop is over
the columns, so it compiles to a few vector instructions.
"""

from typing import NamedTuple

import numpy as np

from rtbench_latent_renewal.inference.kalman import Filtered, Sparse, leaf, run_filter, scores, sparse
from rtbench_latent_renewal.model.state import System
from rtbench_toolkit import Array, Indices
from rtbench_toolkit.compiling import kernel

BATCH = 32
"""The paths in a batch."""


class Smoothed(NamedTuple):
    """Each array has a row for each path."""

    watched: Array
    """(paths, states asked for, days)"""
    infections: Array
    """(paths, ring + days)"""
    last_block: Array


def in_columns(values: Array) -> Array:
    """The values, flattened, in a column for each path."""
    return np.repeat(values.reshape(-1, 1), BATCH, axis=1)


def smooth(system: System, filtered: Filtered, inputs: Array, start: Array, watch: Indices) -> Smoothed:
    """The posterior mean, had the disturbances and the first state the means in each column of `inputs` and `start`.

    Given draws from their priors instead, it is a draw from the posterior. `watch` lists the states to record.
    """
    by_inputs, by_start = _scores(system, filtered, inputs, start)
    return _moved(system, inputs, by_inputs, start, by_start, watch)


def posterior_mean(system: System, watch: Indices) -> Smoothed:
    """As one path."""
    by_inputs, by_start = scores(system, run_filter(system), system.inputs, system.start)
    inputs, start = system.inputs.reshape(-1, 1).copy(), system.start[:, None]
    return _moved(system, inputs, by_inputs.reshape(-1, 1), start, by_start[:, None], watch)


def _moved(system: System, inputs: Array, by_inputs: Array, start: Array, by_start: Array, watch: Indices) -> Smoothed:
    """The paths once each input and the first state have moved by their variances times their scores."""
    state = start + system.start_covariance @ by_start
    watched, infections = _run_forward(system, inputs, by_inputs, state, watch)
    return Smoothed(watched.T.reshape(state.shape[1], len(watch), -1), infections.T, state[: len(system.transition)].T)


@leaf
def _add(target: Array, i: int | np.integer, weight: float, source: Array, j: int | np.integer) -> None:
    for k in range(target.shape[1]):
        target[i, k] += weight * source[j, k]


@leaf
def _set(target: Array, i: int, weight: float, source: Array, j: int) -> None:
    for k in range(target.shape[1]):
        target[i, k] = weight * source[j, k]


@leaf
def _gather(total: Array, i: int, weights: Array, row: int, state: Array) -> None:
    """total[i] += weights[row] · state."""
    for j in range(len(state)):
        if weights[row, j] != 0:
            _add(total, i, weights[row, j], state, j)


@leaf
def _scatter(state: Array, weights: Array, row: int, source: Array, i: int) -> None:
    """state += weights[row] source[i]ᵀ."""
    for j in range(len(state)):
        if weights[row, j] != 0:
            _add(state, j, weights[row, j], source, i)


@leaf
def _move(matrix: Sparse, state: Array, scratch: Array) -> None:
    for i in range(matrix.size):
        _set(scratch, i, 1.0, state, i)
        _set(state, i, 0.0, scratch, i)
    for entry in range(len(matrix.weights)):
        _add(state, np.int64(matrix.rows[entry]), matrix.weights[entry], scratch, np.int64(matrix.columns[entry]))


@leaf
def _renew(renewal: Array, day: int, inputs: Array, first: int, infection: int, state: Array, total: Array) -> None:
    """Disturb the block by the day's inputs, which begin in row `first`, and put the day's infections in total[0]."""
    for i in range(infection):
        _add(state, i, 1.0, inputs, first + i)
    _set(total, 0, 1.0, inputs, first + infection)
    _gather(total, 0, renewal, day, state)


@kernel
def _scores(system: System, filtered: Filtered, inputs: Array, start: Array) -> tuple[Array, Array]:
    transition, infection, renewal, reports, observed = system[:5]
    (days, processes), block, channels = observed.shape, len(transition), system.inputs.shape[1]
    (forward, backward), (gains, _, variances), ring = sparse(transition), filtered, len(start) - block
    state, pull, score, scratch = start.copy(), np.zeros(start.shape), np.zeros(inputs.shape), np.zeros((block, BATCH))
    for day in range(days):
        _move(forward, state, scratch)
        _renew(renewal, day, inputs, day * channels, infection, state, scratch)
        _set(state, block + day % ring, 1.0, scratch, 0)
        for process in range(processes):
            if observed[day, process]:
                report, channel = day * processes + process, day * channels + infection + 1 + process
                _set(scratch, 0, 1.0, inputs, channel)
                _gather(scratch, 0, reports, report, state)
                _set(scratch, 1, -1.0, scratch, 0)
                _set(score, channel, 1 / variances[report], scratch, 1)
                _scatter(state, gains, report, scratch, 1)
    for day in range(days - 1, -1, -1):
        for process in range(processes - 1, -1, -1):
            if observed[day, process]:
                report, channel = day * processes + process, day * channels + infection + 1 + process
                _set(scratch, 0, -1.0, score, channel)
                _gather(scratch, 0, gains, report, pull)
                _set(score, channel, -1.0, scratch, 0)
                _scatter(pull, reports, report, score, channel)
        slot, channel = block + day % ring, day * channels + infection
        _set(score, channel, 1.0, pull, slot)
        _set(pull, slot, 0.0, score, channel)
        _scatter(pull, renewal, day, score, channel)
        for i in range(infection):
            _set(score, day * channels + i, 1.0, pull, i)
        _move(backward, pull, scratch)
    return score, pull


@kernel
def _run_forward(system: System, inputs: Array, by_inputs: Array, state: Array, watch: Indices) -> tuple[Array, Array]:
    """The watched states and the infections, with each input moved by its variance times its score.

    `inputs` and `state` are overwritten.
    """
    transition, infection, renewal = system[:3]
    (days, channels), block, variances = system.inputs.shape, len(transition), system.variances
    (forward, _), ring, paths = sparse(transition), len(state) - block, state.shape[1]
    scratch = np.zeros((block, paths))
    watched, infections = np.zeros((len(watch) * days, paths)), np.zeros((ring + days, paths))
    for day in range(ring):
        _set(infections, day, 1.0, state, block + day)
    for day in range(days):
        for i in range(infection + 1):
            _add(inputs, day * channels + i, variances[day, i], by_inputs, day * channels + i)
        _move(forward, state, scratch)
        _renew(renewal, day, inputs, day * channels, infection, state, scratch)
        _set(state, block + day % ring, 1.0, scratch, 0)
        _set(infections, ring + day, 1.0, scratch, 0)
        for i in range(len(watch)):
            _set(watched, i * days + day, 1.0, state, watch[i])
    return watched, infections
