"""The SEPIAR model as a table of transitions, and its deterministic solution.

    S → E → P → I → R
              ↘ A ↗

As in the code behind Won et al., susceptibles never run short, so the model is linear.
"""

import math
from typing import NamedTuple

import numpy as np

from rtbench_toolkit import Array

EVENTS = ("infection", "becomes infectious", "onset", "stays asymptomatic", "leaves I", "leaves A")
CHANGES = np.array(
    [  # E, P, I, A
        [1, 0, 0, 0],
        [-1, 1, 0, 0],
        [0, -1, 1, 0],
        [0, -1, 0, 1],
        [0, 0, -1, 0],
        [0, 0, 0, -1],
    ],
    dtype=np.float64,
)


class Stages(NamedTuple):
    """Mean days in E (1/ε), in P (1/ζ) and in I or A (1/γ), and the share c that never has symptoms."""

    latent: float = 2.5
    presymptomatic: float = 2.5
    infectious: float = 2.5
    asymptomatic_share: float = 0.3

    def transmission_rate(self, rt: Array) -> Array:
        """β, from equation 1 of the paper with P, I and A equally infectious."""
        return rt / (self.presymptomatic + self.infectious)

    def hazards(self, rt: Array) -> Array:
        """The rate of each of `EVENTS` per person in E, P, I and A. Shape (days, 6, 4)."""
        rates = np.zeros((len(rt), *CHANGES.shape))
        rates[:, 0, 1:] = self.transmission_rate(rt)[:, None]
        rates[:, 1, 0] = 1 / self.latent
        rates[:, 2, 1] = (1 - self.asymptomatic_share) / self.presymptomatic
        rates[:, 3, 1] = self.asymptomatic_share / self.presymptomatic
        rates[:, 4, 2] = rates[:, 5, 3] = 1 / self.infectious
        return rates

    def generation_moments(self) -> tuple[float, float]:
        """Mean and sd of the generation interval: E and P for one infected in P, and all three for the others."""
        late = self.infectious / (self.presymptomatic + self.infectious)
        mean = self.latent + self.presymptomatic + late * self.infectious
        return mean, math.sqrt(self.latent**2 + self.presymptomatic**2 + late * (2 - late) * self.infectious**2)


def solve(hazards: Array, start: Array) -> Array:
    """The ODE's flow through each event on each day, shape (days, 6). It is exact, as rates are constant in a day."""
    from scipy.linalg import expm

    events, compartments = CHANGES.shape
    system = np.zeros((len(hazards), compartments + events, compartments + events))
    system[:, :compartments, :compartments] = CHANGES.T @ hazards
    system[:, compartments:, :compartments] = hazards
    state, flows = start, np.empty((len(hazards), events))
    for day, propagator in enumerate(expm(system)):
        state, flows[day] = np.split(propagator[:, :compartments] @ state, [compartments])
    return flows
