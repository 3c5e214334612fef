"""What both filters share: their noise, the weighing of particles by a report, and the choice of those that go on."""

import math

import numpy as np
from numpy.typing import NDArray

from rtbench_sepiar.counts import Counts
from rtbench_toolkit import Array
from rtbench_toolkit.compiling import kernel
from rtbench_toolkit.vector import exp, log

Parents = NDArray[np.int32]

_TINY = 1e-100


def normal_pool(particles: int, rng: np.random.Generator) -> Array:
    """Standard normal numbers, of which each day takes a random stretch. Fresh ones would take a third of the time."""
    pool = rng.standard_normal(8 * particles + 2**15)
    return (pool - pool.mean()) / pool.std()


@kernel
def observe(counts: Counts, day: int, cases: Array, unreported: Array, log_weights: Array) -> None:
    """Add the day's cases to those that await a report. If one closes today, add its log likelihood, up to a constant.

    It is negative binomial with the variance μ + overdispersion × μ², and so Poisson at 0.
    """
    count, exposure, size = counts.total[day], counts.exposure[day], 1 / counts.overdispersion[day]
    for i in range(len(cases)):
        unreported[i] += exposure * cases[i]
    if math.isnan(count):
        return
    for i in range(len(cases)):
        log_weights[i] += count * log(unreported[i] + _TINY)
    for i in range(len(cases)):
        log_weights[i] -= unreported[i] if size > 1e9 else (count + size) * log(unreported[i] + size)
        unreported[i] = 0.0


@kernel
def weigh(log_weights: Array, least_share: float) -> tuple[Array, float]:
    """Weights that sum to 1, and their effective sample size.

    If that is below `least_share` of the particles, the weights are tempered: raised to a power that leaves as many.
    """
    weights, best, power, first_size = np.empty(len(log_weights)), -math.inf, 1.0, 0.0
    for i in range(len(weights)):
        if log_weights[i] > best:
            best = log_weights[i]
    while True:
        total = squares = 0.0
        for i in range(len(weights)):
            # The floor keeps the square from being subnormal, which is very slow.
            weights[i] = exp(max(power * (log_weights[i] - best), -300.0))
            total += weights[i]
            squares += weights[i] * weights[i]
        first_size = first_size or total * total / squares
        if not total * total / squares < least_share * len(weights):
            break
        power *= 0.6
    for i in range(len(weights)):
        weights[i] /= total
    return weights, first_size


@kernel.inner
def systematic(weights: Array, offset: float) -> Parents:
    """Give child j the particle whose share of the total weight covers (j + offset) / n."""
    n = len(weights)
    parents, cumulative = np.zeros(n, np.int32), 0.0
    # Mark each particle's first child, then fill the gaps. Neither loop has a branch that is hard to predict.
    for i in range(1, n):
        cumulative += weights[i - 1]
        first_child = math.ceil(cumulative * n - offset)
        if 0 <= first_child < n:
            parents[np.uint32(first_child)] = i
    latest = 0
    for j in range(n):
        latest = max(latest, parents[j])
        parents[j] = latest
    return parents


@kernel
def multinomial(weights: Array, draws: Array, parents: Parents) -> None:
    """Choose each parent independently, by its uniform draw."""
    # The search for a draw between j / n and (j + 1) / n starts from guide[j], and is seldom over two steps long.
    n, guide, cumulative = len(parents), systematic(weights, 0.0), np.empty(len(weights))
    total = 0.0
    for i in range(n):
        total += weights[i]
        cumulative[i] = total
    cumulative[-1] = 2
    for j in range(n):
        parent = np.uint32(guide[np.uint32(draws[j] * n)])
        parent = np.uint32(parent + (cumulative[parent] <= draws[j]))
        parent = np.uint32(parent + (cumulative[parent] <= draws[j]))
        while cumulative[parent] <= draws[j]:
            parent = np.uint32(parent + 1)
        parents[j] = parent


@kernel.inner
def inherit(particles: Array, parents: Parents) -> Array:
    """The children, each a copy of its parent's column."""
    children = np.empty(particles.shape)
    for row in range(len(particles)):
        source, target = particles[row], children[row]
        for j in range(len(parents)):
            target[j] = source[np.uint32(parents[j])]
    return children
