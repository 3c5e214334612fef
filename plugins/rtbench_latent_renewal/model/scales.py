"""How the signals' scales move.

    log_scale[t] = log_scale[t − 1] + drift[t − 1] + shared_drift[t − 1] + jump[t]

The data show only how far the scales drift apart. With three independent signals, that tells which one has moved. But
two signals cannot tell, and nor can cases against admissions and deaths, which a change of severity moves together. So
there the later signals share a drift that is as large as the promptest signal's, and each side takes half of the blame.
"""

import math
from collections.abc import Sequence

import numpy as np

from rtbench_latent_renewal import priors
from rtbench_latent_renewal.model.levels import LevelProcess
from rtbench_latent_renewal.model.observation import ObservationProcess
from rtbench_latent_renewal.model.state import Dynamics, Layout
from rtbench_toolkit.renewal import moments


class Scales:
    def __init__(self, observations: Sequence[ObservationProcess]) -> None:
        self._count = len(observations)
        self._promptest = int(np.argmin([moments(process.record.delay)[0] for process in observations]))
        two_sides = self._count == 2 or not any(isinstance(process, LevelProcess) for process in observations)
        self.sharing = [i for i in range(self._count) if two_sides and i != self._promptest]
        """The processes that have the shared drift."""

    def priors(self) -> list[priors.LogNormal]:
        """Of the sd of each process's own drift. One that has the shared drift to itself needs no other."""
        alone = self._count == 1
        return [priors.ABSENT if alone or self.sharing == [i] else priors.SCALE_DRIFT for i in range(self._count)]

    def set_dynamics(self, dynamics: Dynamics, layout: Layout, sds: Sequence[float]) -> None:
        """The first process's scale begins at its guess, which fixes the scale of infections."""
        for i, at in enumerate(layout.observations):
            if at.log_scale != layout.nothing:
                dynamics.transition[at.log_scale, at.log_scale] = 1
                dynamics.covariance[at.log_scale, at.log_scale] = priors.FIRST_SCALE_SD**2 if i else 0
            if sds[i]:
                _set_drift(dynamics, at.drift, sds[i], [at.log_scale])
        if self.sharing:
            sd = sds[self._promptest]
            if len(self.sharing) > 1:
                sd = sd / (1 + (sd / priors.IMPLAUSIBLE_DRIFT) ** 4)
            _set_drift(dynamics, layout.shared_drift, sd, [layout.observations[i].log_scale for i in self.sharing])


def _set_drift(dynamics: Dynamics, state: int, sd: float, log_scales: list[int]) -> None:
    transition, covariance, noise = dynamics
    transition[state, state] = kept = math.exp(-1 / priors.DRIFT_DAYS)
    covariance[state, state], noise[state] = sd**2, sd**2 * (1 - kept**2)
    for log_scale in log_scales:
        transition[log_scale, state] = 1
