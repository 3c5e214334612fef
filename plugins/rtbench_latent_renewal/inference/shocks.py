"""The search for shocks, and their sampler.

The log likelihood is quadratic in the shocks' sizes, so these integrate out, and both move among sets of shocks alone.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from rtbench_latent_renewal.inference.kalman import Filtered, information, leaf, own_scores, run_filter, scores
from rtbench_latent_renewal.model.state import ShockPrior, System
from rtbench_toolkit import Array, Indices, vector
from rtbench_toolkit.compiling import kernel

Shocks = tuple[int, ...]

MOST_SHOCKS = 48
_REACH_DAYS = 10
"""How far one move can take a shock."""
_COLUMNS_KEPT = 4 * MOST_SHOCKS
_NEVER = -1e300


def log_probability(prior: ShockPrior, shocks: Shocks) -> float:
    counts = np.bincount(np.array(shocks, np.int64) % len(prior.shape), minlength=len(prior.shape))
    arrivals = gammaln(prior.shape + counts) - gammaln(prior.shape) - counts * np.log(prior.rate)
    return prior.log_chance_of_none + float(arrivals.sum() + np.log(prior.exposure[list(shocks)]).sum())


def with_shocks(system: System, prior: ShockPrior, shocks: Shocks) -> System:
    """The system in which these shocks happen."""
    if not shocks:
        return system
    variances, chosen = system.variances.copy(), np.array(shocks)
    variances.ravel()[chosen] += prior.variance[chosen]
    return system._replace(variances=variances)


class Quadratic(NamedTuple):
    """The log posterior of the shocks' sizes. A column of its Hessian costs a pass, so each is made on demand."""

    system: System
    filtered: Filtered
    prior: ShockPrior
    score: Array
    diagonal: Array
    columns: Array
    """The Hessian's columns that have been made, each as a row."""
    row_of: Indices
    """Each shock's row in `columns`, or −1. The last entry is the number of rows in use."""

    @classmethod
    def of(cls, system: System, prior: ShockPrior) -> "Quadratic":
        filtered, size = run_filter(system), system.inputs.size
        score, diagonal = own_scores(system, filtered).ravel(), information(system, filtered).ravel()
        row_of = np.full(size + 1, -1)
        row_of[-1] = 0
        return cls(system, filtered, prior, score, diagonal, np.empty((_COLUMNS_KEPT, size)), row_of)


@kernel.inner
def _make_columns(quadratic: Quadratic, shocks: Indices) -> None:
    """Make the columns that these shocks lack."""
    system, row_of, columns = quadratic.system, quadratic.row_of, quadratic.columns
    if row_of[-1] + len(shocks) > len(columns):
        for k in range(len(row_of)):
            row_of[k] = -1
        row_of[-1] = 0
    for shock in shocks:
        if row_of[shock] < 0:
            impulse, channels = np.zeros(system.inputs.shape), system.inputs.shape[1]
            impulse[shock // channels, shock % channels] = -1
            response = scores(system, quadratic.filtered, impulse, np.zeros(len(system.start)))[0].reshape(-1)
            row_of[shock], row_of[-1] = row_of[-1], row_of[-1] + 1
            for k in range(len(response)):
                columns[row_of[shock], k] = response[k]


@kernel
def _factor(quadratic: Quadratic, shocks: Indices) -> tuple[Array, Array]:
    """The Cholesky factor L of the precision of the shocks' sizes, and L⁻¹ times their score.

    Unlike LAPACK's, it goes on where rounding leaves the Hessian a little short of positive.
    """
    _make_columns(quadratic, shocks)
    columns, row_of, variance = quadratic.columns, quadratic.row_of, quadratic.prior.variance
    lower, whitened = np.empty((len(shocks), len(shocks))), np.empty(len(shocks))
    for i in range(len(shocks)):
        whitened[i] = quadratic.score[shocks[i]]
        for j in range(i + 1):
            total = columns[row_of[shocks[i]], shocks[j]]
            for k in range(j):
                total -= lower[i, k] * lower[j, k]
            if j < i:
                lower[i, j] = total / lower[j, j]
                whitened[i] -= lower[i, j] * whitened[j]
            else:
                lower[i, i] = math.sqrt(max(total, 0.0) + 1 / variance[shocks[i]])
        whitened[i] /= lower[i, i]
    return lower, whitened


@kernel
def log_odds(quadratic: Quadratic, shocks: Indices, first: int, stop: int) -> Array:
    """The log posterior odds of adding each shock from `first` up to `stop` to the set.

    What the set explains is taken from each other shock's score and curvature.
    """
    variance, exposure, shape, rate, _ = quadratic.prior
    score, diagonal, columns, row_of = quadratic[3:]
    lower, whitened = _factor(quadratic, shocks)
    window = slice(first, min(stop, len(score)))
    slopes, curvatures, variance, chances = (
        score[window].copy(),
        diagonal[window].copy(),
        variance[window],
        exposure[window].copy(),
    )
    odds, explained, arrived = np.empty(len(slopes)), np.empty((len(shocks), len(slopes))), shape.copy()
    for i in range(len(shocks)):
        arrived[shocks[i] % len(shape)] += 1
        column, own = columns[row_of[shocks[i]], window], explained[i]
        for k in range(len(odds)):
            own[k] = column[k] / lower[i, i]
        for j in range(i):
            weight = lower[i, j] / lower[i, i]
            for k in range(len(odds)):
                own[k] -= weight * explained[j, k]
        for k in range(len(odds)):
            slopes[k] -= own[k] * whitened[i]
            curvatures[k] -= own[k] * own[k]
    for channel in range(len(shape)):
        for k in range((channel - first) % len(shape), len(odds), len(shape)):
            chances[k] *= (len(shocks) < MOST_SHOCKS) * arrived[channel] / rate[channel]
    for k in range(len(odds)):
        widening = 1 + variance[k] * max(curvatures[k], 0.0)
        gain = slopes[k] * slopes[k] * variance[k] / widening + vector.log(chances[k] * chances[k] / widening + 1e-300)
        odds[k] = gain / 2 if chances[k] > 0 else _NEVER
    for shock in shocks:
        if 0 <= shock - first < len(odds):
            odds[shock - first] = _NEVER
    return odds


@leaf
def _choose(odds: Array, none: float, uniform: float) -> int:
    """An index drawn by its log odds, or their length with the log odds `none`. Overwrites `odds`."""
    highest, total = none, 0.0
    for value in odds:
        highest = max(highest, value)
    for k in range(len(odds)):
        odds[k] = vector.exp(odds[k] - highest) if odds[k] > highest - 30 else 0.0
    for value in odds:
        total += value
    mark = uniform * (total + math.exp(none - highest))
    for k in range(len(odds)):
        mark -= odds[k]
        if mark < 0:
            return k
    return len(odds)


@kernel.inner
def _move(quadratic: Quadratic, shocks: Indices, count: int, centre: int, drop: float, add: float) -> int:
    """A Gibbs move on the first `count` shocks: drop one near the centre or none, then add one or none."""
    reach = _REACH_DAYS * len(quadratic.prior.shape)
    first, stop, near = max(centre - reach, 0), min(centre + reach, len(quadratic.score)), 0
    for i in range(count):
        near += first <= shocks[i] < stop
    dropped = int(drop * (near + 1))
    for i in range(count):
        if first <= shocks[i] < stop:
            if dropped == 0:
                shocks[i], count, near = shocks[count - 1], count - 1, near - 1
                break
            dropped -= 1
    odds = log_odds(quadratic, shocks[:count], first, stop)
    # The smaller set had one way fewer to choose what to drop, and detailed balance must allow for that.
    added = _choose(odds, math.log((near + 2) / (near + 1)), add)
    if added == len(odds):
        return count
    shocks[count] = first + added
    return count + 1


@kernel
def draw_shocks(
    quadratic: Quadratic, start: Indices, centres: Indices, uniforms: Array, normals: Array, inputs: Array
) -> Indices:
    """Run the chain on, and add an antithetic pair of draws of the shocks to each pair of columns of `inputs`.

    `uniforms` has shape (pairs, moves, 3). The moves are in the last days, around each of `centres`, which must not
    depend on the shocks, and then anywhere. Returns each pair's shocks, followed by −1.
    """
    size, reach = len(quadratic.score), _REACH_DAYS * len(quadratic.prior.shape)
    shocks, count, drawn = np.empty(MOST_SHOCKS, np.int64), len(start), np.empty(normals.shape, np.int64)
    for i in range(count):
        shocks[i] = start[i]
    for pair in range(len(uniforms)):
        for move in range(uniforms.shape[1]):
            centre = int(uniforms[pair, move, 0] * (size + reach)) - reach // 2
            if move <= len(centres):
                centre = centres[move - 1] if move else size - reach
            count = _move(quadratic, shocks, count, centre, uniforms[pair, move, 1], uniforms[pair, move, 2])
        lower, means = _factor(quadratic, shocks[:count])
        for i in range(count - 1, -1, -1):
            for j in range(i + 1, count):
                means[i] -= lower[j, i] * means[j]
                normals[pair, i] -= lower[j, i] * normals[pair, j]
            means[i] /= lower[i, i]
            normals[pair, i] /= lower[i, i]
            inputs[shocks[i], 2 * pair] += means[i] + normals[pair, i]
            inputs[shocks[i], 2 * pair + 1] += means[i] - normals[pair, i]
        for i in range(MOST_SHOCKS):
            drawn[pair, i] = shocks[i] if i < count else -1
    return drawn


def search(quadratic: Quadratic, shocks: Shocks, additions: int) -> tuple[Shocks, float]:
    """Climb towards the most probable set. Also returns the log of the mass around that set, relative to its own."""
    size = len(quadratic.score)
    shocks, spread = _relocate(quadratic, shocks, shocks)
    odds = log_odds(quadratic, np.array(shocks, np.int64), 0, size)
    for _ in range(additions):
        if not odds[best := int(odds.argmax())] > 0:
            break
        neighbours = sorted(shocks, key=lambda shock: abs(shock - best))[:2]
        shocks, _ = _relocate(quadratic, (*shocks, best), tuple(neighbours))
        odds = log_odds(quadratic, np.array(shocks, np.int64), 0, size)
    return shocks, spread + float(np.log1p(np.exp(np.minimum(odds, 0))).sum())


def _relocate(quadratic: Quadratic, shocks: Shocks, movers: Shocks) -> tuple[Shocks, float]:
    """Give each mover in turn its best place and kind nearby, or drop it."""
    spread, reach = 0.0, _REACH_DAYS * len(quadratic.prior.shape)
    for mover in movers:
        shocks, first = tuple(shock for shock in shocks if shock != mover), max(mover - reach, 0)
        odds = log_odds(quadratic, np.array(shocks, np.int64), first, mover + reach)
        if odds[best := int(odds.argmax())] > 0:
            shocks = (*shocks, first + best)
            spread += np.log(np.exp(odds - odds[best]).sum())
    return shocks, spread
