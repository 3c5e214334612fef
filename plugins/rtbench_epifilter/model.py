"""The state-space model on its grids. Equations are numbered as in Xu, He and Zhang."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from rtbench_toolkit import Array

BLOCK = 16
_LOG_TINY = -690.0


class Counts(NamedTuple):
    """What the filter sees. Cases on step t have the mean d₀ R_t Λ_t + Σ d_u R̂_(t−u) Λ_(t−u) (equations 14 and 17)."""

    cases: Array
    pressure: Array
    delay: Array
    """d from lag 0. With `[1.0]` the mean is R_t Λ_t (equations 2 and 9)."""


class Posterior(NamedTuple):
    """Probabilities of each grid point, a row per step."""

    filtered: Array
    """Of R, given the counts so far."""
    final: Array
    """Of R, given all the counts if smoothed, and otherwise the same as `filtered`."""
    log_evidence: Array
    """Of each count given the earlier ones, up to a term that depends on the count alone."""
    filtered_dispersion: Array | None = None
    final_dispersion: Array | None = None


@dataclass(frozen=True, eq=False)
class RandomWalk:
    """Equation 4 on a grid: the step from R is normal, with the standard deviation η√R."""

    grid: Array
    eta: float
    by_source: bool
    """Whether a step's origin sets its width, as in the paper, or its destination does, as in Parag's code."""
    precision: Array
    log_scale: Array
    bells: Array
    """Row i is the bell curve around point i: exp(log_scale[i] − precision[i] · distance²)."""

    @cached_property
    def arrivals(self) -> Array:
        """Row j weighs each origin of a step to point j."""
        return np.ascontiguousarray(self.bells.T) if self.by_source else self.bells

    @property
    def transition(self) -> Array:
        """Row i weighs each destination of a step from point i."""
        return self.bells if self.by_source else self.bells.T

    @cached_property
    def reach(self) -> Array:
        """The largest entry in each square block of `transition`."""
        edges = np.arange(0, len(self.grid), BLOCK)
        return np.ascontiguousarray(np.maximum.reduceat(np.maximum.reduceat(self.transition, edges), edges, axis=1))

    @cached_property
    def moments(self) -> Array:
        """The weights of 1, R and R² after a step from each point."""
        return self.transition @ np.vander(self.grid, 3, increasing=True)

    def advance(self, probabilities: Array) -> Array:
        """Distributions of R, one step later."""
        moved = probabilities @ self.transition
        return moved / moved.sum(axis=-1, keepdims=True)


def random_walk(r_min: float, r_max: float, size: int, eta: float, by_source: bool) -> RandomWalk:
    grid = np.linspace(r_min, r_max, size)
    precision = 1 / (2 * eta**2 * grid)
    exponent = np.subtract.outer(grid, grid)
    exponent *= exponent
    exponent *= -precision[:, None]
    bells = np.exp(exponent, out=np.zeros_like(exponent), where=exponent > _LOG_TINY)
    scale = 1 / bells.sum(axis=1) if by_source else np.sqrt(precision / np.pi) * (grid[1] - grid[0])
    bells *= scale[:, None]
    return RandomWalk(grid, eta, by_source, precision, np.log(scale), bells)


cached_random_walk = lru_cache(maxsize=4)(random_walk)


class DispersionWalk(NamedTuple):
    """The grid of the negative binomial's size r, and the probability of each step on it, a row per origin."""

    grid: Array
    transition: Array


def linear_dispersion(low: float, high: float, size: int, eta: float) -> DispersionWalk:
    """Equation 18: evenly spaced points, and steps with the standard deviation η√r."""
    walk = random_walk(low, high, size, eta, by_source=True)
    return DispersionWalk(walk.grid, walk.transition)


def geometric_dispersion(low: float, high: float, size: int, eta: float) -> DispersionWalk:
    """Points evenly spaced in log r, which diffuses with the standard deviation η a step.

    A bell curve much narrower than the spacing would never leave its point, so r hops between neighbours instead.
    """
    from scipy.linalg import expm

    rate = eta**2 / (2 * (np.log(high / low) / (size - 1)) ** 2)
    hops = rate * (np.eye(size, k=1) + np.eye(size, k=-1))
    return DispersionWalk(np.geomspace(low, high, size), np.maximum(expm(hops - np.diag(hops.sum(axis=1))), 0))
