"""How the signals' scales move.

    log_scale[t] = log_scale[t − 1] + drift[t − 1] + shared_drift[t − 1] + jump[t]

The data show only how far the scales drift apart. Among three independent signals that tells which one has moved, and
each has a drift of its own size. In two cases it does not, and each side takes half of the blame:

- Where only two signals run at a time, all drifts have one size.
- Where all are counts, such as cases, admissions and deaths, a change of severity moves the later ones together. So
  they also share a drift, which is as large as the promptest signal's.
"""

import math
from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from rtbench_latent_renewal import priors
from rtbench_latent_renewal.model.levels import LevelProcess
from rtbench_latent_renewal.model.observation import ObservationProcess
from rtbench_latent_renewal.model.state import Dynamics, Layout
from rtbench_toolkit.renewal import moments

Size = TypeVar("Size")


class Scales:
    """Of all the observation processes. The first one's begins at its guess, which fixes the scale of infections."""

    def __init__(self, observations: Sequence[ObservationProcess]) -> None:
        records = [process.record for process in observations]
        days, self._count = np.arange(len(records[0])), len(records)
        running = np.sum([(record.first[0] <= days) & (days <= record.last[-1]) for record in records], axis=0)
        self._in_pairs = (running > 2).sum() <= (running == 2).sum()
        self._promptest = int(np.argmin([moments(record.delay)[0] for record in records]))
        by_severity = not (self._in_pairs or any(isinstance(process, LevelProcess) for process in observations))
        self.sharing = [i for i in range(self._count) if by_severity and i != self._promptest]
        """The processes that have the shared drift."""

    def priors(self) -> list[priors.LogNormal]:
        """Of the sd of each process's own drift. In pairs, the promptest one's stands for all."""
        learnt = [self._count > 1 and (i == self._promptest or not self._in_pairs) for i in range(self._count)]
        return [priors.SCALE_DRIFT if own else priors.ABSENT for own in learnt]

    def drifts(self, sds: Sequence[Size]) -> Sequence[Size]:
        """The sd of each process's own drift, from the hyperparameters that `priors` describes."""
        return [sds[self._promptest]] * self._count if self._in_pairs else sds

    def set_dynamics(self, dynamics: Dynamics, layout: Layout, sds: Sequence[float]) -> None:
        for i, (at, sd) in enumerate(zip(layout.observations, self.drifts(sds), strict=True)):
            if at.log_scale != layout.nothing:
                dynamics.transition[at.log_scale, at.log_scale] = 1
                dynamics.covariance[at.log_scale, at.log_scale] = priors.FIRST_SCALE_SD**2 if i else 0
            if sd:
                _set_drift(dynamics, at.drift, sd, [at.log_scale])
        if self.sharing:
            sd = sds[self._promptest] / (1 + (sds[self._promptest] / priors.IMPLAUSIBLE_DRIFT) ** 4)
            _set_drift(dynamics, layout.shared_drift, sd, [layout.observations[i].log_scale for i in self.sharing])


def _set_drift(dynamics: Dynamics, state: int, sd: float, log_scales: list[int]) -> None:
    transition, covariance, noise = dynamics
    transition[state, state] = kept = math.exp(-1 / priors.DRIFT_DAYS)
    covariance[state, state], noise[state] = sd**2, sd**2 * (1 - kept**2)
    for log_scale in log_scales:
        transition[log_scale, state] = 1
