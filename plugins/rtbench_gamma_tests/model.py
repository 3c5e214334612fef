"""The renewal model with latent incidence that `gamma-tests` and `renewal-normal` share."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rtbench_toolkit import Array

SCALARS = 4
WALK, NU, DETECTION, DISPERSION = range(SCALARS)


class Prior(NamedTuple):
    """Of a positive number: a log-normal, or else a normal cut off at 0."""

    location: float
    scale: float
    lognormal: bool

    @property
    def typical(self) -> float:
        """The mode of the number's log, on the number's own scale."""
        if self.lognormal:
            return math.exp(self.location)
        return (self.location + math.hypot(self.location, 2 * self.scale)) / 2


class Priors(NamedTuple):
    walk: Prior
    """The sd of one step of log R."""
    nu: Prior
    """ν, incidence's mean over its variance. For normal incidence it is the inverse, ψ."""
    detection: Prior
    """ρ, the share of infections that become cases when `Model.tests` is 1."""
    dispersion: Prior
    """κ, the negative binomial's size."""


@dataclass(frozen=True)
class Model:
    """Data and priors.

    λ ~ exponential(seed_rate), seeds ~ exponential(λ), log R_1 ~ normal(0, first_sd), log R is a random walk,
    I_t has mean R_t (generation · I + outside) and variance mean / ν,
    cases_t ~ negative binomial(ρ · tests_t · delay · I, κ).
    """

    cases: Array
    """NaN where a step has no observation."""
    tests: Array
    """Relative to a typical step."""
    generation: Array
    """Shape (steps, seeds + steps): the weight on each step of each seed, then of each step's incidence."""
    delay: Array
    """The same shape."""
    priors: Priors
    first_sd: float
    outside: float
    """Infectors from elsewhere in each step. Without them the model cannot leave a run of zeros."""
    normal_incidence: bool = False
    seed_rate: float = 0.3

    @property
    def seeds(self) -> int:
        return self.generation.shape[1] - len(self.cases)


def lag_matrix(weights: Sequence[Array], seeds: int, steps_per_seed: int) -> Array:
    """Lay out each step's weights by lag as a row of `Model.generation` or `Model.delay`.

    A seed is a week's incidence, so where steps are shorter it is spread evenly over `steps_per_seed` of them.
    """
    steps, lead = len(weights), seeds * steps_per_seed
    matrix = np.zeros((steps, lead + steps))
    for step, by_lag in enumerate(weights):
        now = lead + step
        reached = by_lag[: now + 1]
        matrix[step, now + 1 - len(reached) : now + 1] = reached[::-1]
    return np.hstack([matrix[:, :lead].reshape(steps, seeds, steps_per_seed).mean(axis=2), matrix[:, lead:]])
