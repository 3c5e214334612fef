"""Rare, large disturbances: steps, ramps and bends in Rt, introductions, and outlying reports.

Any disturbance may hold a shock, which is normal with a wide variance. The log likelihood is quadratic in the shocks'
sizes, so these integrate out, and the search and the sampler move among sets of shocks alone. A shock is named by its
position in a flattened (days, CHANNELS) array.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dtrsv
from scipy.special import gammaln

from rtbench_latent_renewal.kalman import CHANNELS, System, information, run_filter, scores
from rtbench_toolkit import Array, Indices
from rtbench_toolkit.compiling import kernel

Shocks = tuple[int, ...]

MOST_SHOCKS = 48
REACH = 10 * CHANNELS
"""How far one move can take a shock: ten days."""
_NEVER = -1e300


class ShockPrior(NamedTuple):
    """Each channel's shocks arrive at an unknown rate, which has a gamma prior and is integrated out."""

    variance: Array
    """Of each shock's size."""
    exposure: Array
    """Each shock's chance relative to its channel's rate. 0 rules it out."""
    shape: Array
    """Per channel."""
    rate: Array
    """Per channel: the prior's rate plus the total exposure."""
    log_chance_of_none: float

    def log_probability(self, shocks: Shocks) -> float:
        counts = count_by_channel(shocks)
        arrivals = gammaln(self.shape + counts) - gammaln(self.shape) - counts * np.log(self.rate)
        return self.log_chance_of_none + float(arrivals.sum() + np.log(self.exposure[list(shocks)]).sum())

    def widen(self, system: System, shocks: Shocks) -> System:
        """The system in which these shocks happen."""
        variances = system.variances.copy()
        for shock in shocks:
            variances.flat[shock] += self.variance[shock]
        return system._replace(variances=variances)


class Quadratic:
    """The log posterior of the shocks' sizes. A column of its Hessian costs a pass, so each is made on demand."""

    def __init__(self, system: System, prior: ShockPrior) -> None:
        self.system, self.prior, self.filtered = system, prior, run_filter(system)
        self.score = scores(system, self.filtered, system.inputs, system.start)[0].ravel()
        self._diagonal = information(system, self.filtered).ravel()
        self._columns: dict[int, Array] = {}
        self._factors: dict[Shocks, tuple[Indices, Array, Array, Array, Array]] = {}

    def log_odds(self, shocks: Shocks, first: int, stop: int) -> Array:
        """The log posterior odds of adding each shock from `first` up to `stop` to the set."""
        odds = np.empty(min(stop, len(self.score)) - first)
        _log_odds(
            *self._factor(shocks), self.score, self._diagonal, self.prior.variance, self.prior.exposure, first, odds
        )
        return odds

    def draw_sizes(self, shocks: Shocks, normals: Array) -> tuple[Array, Array]:
        """The posterior mean of the shocks' sizes, and a deviation from it, given standard normal draws."""
        _, _, lower, whitened, _ = self._factor(shocks)
        return dtrsv(lower, whitened, lower=True, trans=1), dtrsv(lower, normals[: len(shocks)], lower=True, trans=1)

    def _factor(self, shocks: Shocks) -> tuple[Indices, Array, Array, Array, Array]:
        """The set, its columns, its precision's Cholesky factor L, L⁻¹ times its score, and the channels' rates."""
        if shocks not in self._factors:
            chosen, prior = np.array(shocks, np.int64), self.prior
            columns = np.array([self._column(shock) for shock in shocks]).reshape(-1, len(self.score))
            lower, whitened = columns.take(chosen, axis=1), self.score[chosen]
            _cholesky(lower, prior.variance[chosen], whitened)
            rates = (prior.shape + count_by_channel(shocks)) / prior.rate
            self._factors[shocks] = chosen, columns, lower, whitened, rates
        return self._factors[shocks]

    def _column(self, shock: int) -> Array:
        if shock not in self._columns:
            impulse, start = np.zeros_like(self.system.inputs), np.zeros_like(self.system.start)
            impulse.flat[shock] = -1
            self._columns[shock] = scores(self.system, self.filtered, impulse, start)[0].ravel()
        return self._columns[shock]


@kernel
def _cholesky(lower: Array, variance: Array, score: Array) -> None:
    """Overwrite a Hessian with the factor L of itself plus 1 / variance, and `score` with L⁻¹ times itself.

    Unlike LAPACK's, it goes on where rounding leaves the Hessian a little short of positive.
    """
    for i in range(len(score)):
        for j in range(i + 1):
            total = lower[i, j]
            for k in range(j):
                total -= lower[i, k] * lower[j, k]
            if j < i:
                lower[i, j] = total / lower[j, j]
                score[i] -= lower[i, j] * score[j]
            else:
                lower[i, i] = math.sqrt(max(total, 0.0) + 1 / variance[i])
        score[i] /= lower[i, i]


@kernel
def _log_odds(
    shocks: Indices,
    columns: Array,
    lower: Array,
    whitened: Array,
    rates: Array,
    score: Array,
    diagonal: Array,
    variance: Array,
    exposure: Array,
    first: int,
    odds: Array,
) -> None:
    """What the set explains is taken from each other shock's score and curvature."""
    explained = whitened.copy()
    for k in range(first, first + len(odds)):
        slope, curvature, odds[k - first] = score[k], diagonal[k], _NEVER
        if exposure[k] > 0 and len(shocks) < MOST_SHOCKS:
            for i in range(len(whitened)):
                remainder = columns[i, k]
                for j in range(i):
                    remainder -= lower[i, j] * explained[j]
                explained[i] = remainder / lower[i, i]
                slope -= explained[i] * whitened[i]
                curvature -= explained[i] * explained[i]
            widening, chance = 1 + variance[k] * max(curvature, 0.0), exposure[k] * rates[k % CHANNELS]
            odds[k - first] = 0.5 * (slope * slope * variance[k] / widening + math.log(chance * chance / widening))
    for i in range(len(shocks)):
        if 0 <= shocks[i] - first < len(odds):
            odds[shocks[i] - first] = _NEVER


def count_by_channel(shocks: Shocks) -> Indices:
    return np.bincount(np.array(shocks, np.int64) % CHANNELS, minlength=CHANNELS)


def sweep(quadratic: Quadratic, shocks: Shocks, uniforms: Array, centres: Shocks = ()) -> Shocks:
    """A Gibbs move for each row of three uniform draws: in the last days, around each of `centres`, then anywhere.

    A move drops one shock near its centre or none, then adds one or none. `centres` must not depend on `shocks`.
    """
    size = len(quadratic.score)
    fixed = (size - REACH, *centres)
    for move, (place, drop, add) in enumerate(uniforms.tolist()):
        centre = fixed[move] if move < len(fixed) else int(place * (size + REACH)) - REACH // 2
        first, stop = max(centre - REACH, 0), min(centre + REACH, size)
        near = [shock for shock in shocks if first <= shock < stop]
        if (dropped := int(drop * (len(near) + 1))) < len(near):
            shocks = _without(shocks, near.pop(dropped))
        # The smaller set had one way fewer to choose what to drop, and detailed balance must allow for that.
        odds, none = quadratic.log_odds(shocks, first, stop), math.log((len(near) + 2) / (len(near) + 1))
        if (added := _choose(np.append(odds, none), add)) < len(odds):
            shocks = (*shocks, first + added)
    return shocks


def _choose(log_odds: Array, uniform: float) -> int:
    """An index drawn by its odds."""
    cumulative = np.exp(log_odds - log_odds.max()).cumsum()
    return int(cumulative.searchsorted(uniform * cumulative[-1], "right"))


def search(quadratic: Quadratic, shocks: Shocks, additions: int) -> tuple[Shocks, float]:
    """Climb towards the most probable set. Also returns the log of the mass around that set, relative to its own."""
    size = len(quadratic.score)
    shocks, spread = _relocate(quadratic, shocks, shocks)
    odds = quadratic.log_odds(shocks, 0, size)
    for _ in range(additions):
        if odds[best := int(odds.argmax())] <= 0:
            break
        neighbours = sorted(shocks, key=lambda shock: abs(shock - best))[:2]
        shocks, _ = _relocate(quadratic, (*shocks, best), tuple(neighbours))
        odds = quadratic.log_odds(shocks, 0, size)
    return shocks, spread + float(np.log1p(np.exp(np.minimum(odds, 0))).sum())


def _relocate(quadratic: Quadratic, shocks: Shocks, movers: Shocks) -> tuple[Shocks, float]:
    """Give each mover in turn its best place and kind nearby, or drop it."""
    spread = 0.0
    for mover in movers:
        shocks, first = _without(shocks, mover), max(mover - REACH, 0)
        odds = quadratic.log_odds(shocks, first, mover + REACH)
        if odds[best := int(odds.argmax())] > 0:
            shocks = (*shocks, first + best)
            spread += np.log(np.exp(odds - odds[best]).sum())
    return shocks, spread


def _without(shocks: Shocks, dropped: int) -> Shocks:
    return tuple(shock for shock in shocks if shock != dropped)
