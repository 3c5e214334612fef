"""Where each quantity lies in the state, and the linear Gaussian system that is written in those terms.

The state is a small block, which moves by a constant matrix, followed by a ring of recent infections in which day t
has slot t modulo the ring's length. Each day has several disturbances, called channels. The first channels disturb the
block's states of the same numbers. Then come the day's infections, and one report for each observation process.
"""

from collections.abc import Sequence
from functools import cache
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtbench_toolkit import Array, Indices


class TransmissionStates(NamedTuple):
    """Rt is a function of `level` + `wave`. The first four states are channels too."""

    level: int
    slope: int
    """The level's daily change."""
    drive: int
    """What pushes the wave, through `force`."""
    cluster: int
    """Superspreading on its way into `surplus`."""
    force: int
    wave: int
    velocity: int
    """The wave's daily change."""
    surplus: int
    """Infection pressure above its mean from superspreading, in units of `surplus_unit`."""


class ObservationStates(NamedTuple):
    """The states and channels of one observation process. A state that it lacks is the layout's `nothing`."""

    correlated: int
    """The share by which reports are high for days on end."""
    weekday: int
    """Today's weekday effect."""
    log_scale: int
    """The log of the signal's value for each infection."""
    drift: int
    """The daily change of `log_scale`. These first four are channels too."""
    lateness: int
    """A standard normal constant: how many more reports are still to come than expected."""
    week: tuple[int, ...]
    """`weekday` and the effects of the five days before, or nothing. The seventh effect is minus their sum."""
    report: int
    """The channel of a report's own noise."""


class Needs(NamedTuple):
    """Which of its optional states an observation process has."""

    weekday: bool = False
    log_scale: bool = False
    drift: bool = False
    lateness: bool = False


class Layout:
    """The positions for some observation processes, and a ring of so many days."""

    def __init__(self, processes: Sequence[Needs], ring: int, *, shared_drift: bool = False) -> None:
        position = count()

        def take(states: int) -> list[int]:
            return [next(position) for _ in range(states)]

        def take_if(*needed: bool) -> list[int]:
            return [next(position) if one else self.nothing for one in needed]

        optional = shared_drift + sum(one.weekday + one.log_scale + one.drift for one in processes)
        self.infection = self.nothing = 4 + len(processes) + optional
        """The channel of the day's infections, before which all disturb the block; and a state that is always 0."""
        self.channels = self.infection + 1 + len(processes)
        own, theirs = take(4), [take_if(True, one.weekday, one.log_scale, one.drift) for one in processes]
        (self.shared_drift,) = take_if(shared_drift)
        """A daily change that the log scales of several processes share. It is a channel too."""
        self.transmission = TransmissionStates(*own, *take(5)[1:])
        self.observations = []
        for one, (correlated, today, log_scale, drift), report in zip(processes, theirs, count(self.infection + 1)):
            (lateness,), week = take_if(one.lateness), (today, *take(5)) if one.weekday else ()
            self.observations.append(ObservationStates(correlated, today, log_scale, drift, lateness, week, report))
        self.block, self.ring = next(position), ring
        self.infections = slice(self.block, self.block + ring)
        self.size = self.block + ring

    def ring_rows(self, weights: Array, days: int) -> Array:
        """Weights by lag, laid out for each day in the order of the ring."""
        each, lags = np.arange(days)[:, None], np.flatnonzero(weights)
        rows = np.zeros((days, self.ring))
        rows[each, (each - lags) % self.ring] = weights[lags]
        return rows


class Dynamics(NamedTuple):
    """How the block moves from one day to the next. Each part of the model fills in its own states."""

    transition: Array
    """(block, block)"""
    covariance: Array
    """(states, states): before the first day."""
    noise: Array
    """The daily variance of each channel that disturbs the block."""

    def place(self, states: tuple[int, ...], unit: tuple[Array, Array, float], sd: float) -> None:
        """Give some states a process's transition, covariance and noise, scaled by an sd. Noise enters the first."""
        square, (transition, covariance, noise) = _square(states), unit
        self.transition[square], self.covariance[square] = transition, sd**2 * covariance
        self.noise[states[0]] = sd**2 * noise


@cache
def _square(states: tuple[int, ...]) -> tuple[Indices, ...]:
    return np.ix_(states, states)


class System(NamedTuple):
    """A linear Gaussian model. The data are part of `inputs`: where there is a report, its row·state + input is 0."""

    transition: Array
    """(block, block)"""
    infection: int
    """The channel of the day's infections."""
    renewal: Array
    """(days, states): the day's infections as a function of the state."""
    reports: Array
    """(days × processes, states): each process's report as a function of the state, day by day."""
    observed: NDArray[np.bool_]
    """(days, processes)"""
    inputs: Array
    """(days, channels): the means of the disturbances."""
    variances: Array
    """(days, channels)"""
    start: Array
    start_covariance: Array


class ShockPrior(NamedTuple):
    """Any disturbance may hold a shock, which is normal with a wide variance.

    Each channel's shocks arrive at an unknown rate, which has a gamma prior and is integrated out. A shock is named by
    its position in a flattened (days, channels) array.
    """

    variance: Array
    """Of each shock's size."""
    exposure: Array
    """Each shock's chance relative to its channel's rate. 0 rules it out."""
    shape: Array
    """By channel."""
    rate: Array
    """By channel: the prior's rate plus the total exposure."""
    log_chance_of_none: float
