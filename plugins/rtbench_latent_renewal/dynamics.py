"""How the states other than infections move from one day to the next."""

import cmath
import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rtbench_latent_renewal.kalman import CLUSTER, DRIVE, INFECTION, LEVEL, RAMP, RUN, SLOPE, WAVE, WEEKDAY
from rtbench_latent_renewal.priors import Hyperparameters, Prior
from rtbench_toolkit import Array

_VELOCITY, _FORCE, _LATE_RAMP = 8, 9, 10
SURPLUS = 11
"""Infection pressure above its mean from superspreading, in units of `surplus_unit`."""
LATENESS = 12
"""A standard normal constant: how many more reports are still to come than expected."""
WEEKDAY_STATES = [WEEKDAY, 13, 14, 15, 16, 17]
"""Today's effect and those of the five days before. The seventh is minus their sum."""

_SLOPE_KEPT = 0.995
_RAMP_KEPT = 0.55
"""A ramp passes through two stages on its way into the level, which spreads it over about a week."""
_PULSE_KEPT = 0.4
"""A regime with no wave has pulses in its place, which last about three days, as after a gathering."""
_WAVE_STATES = np.ix_([DRIVE, _FORCE, WAVE, _VELOCITY], [DRIVE, _FORCE, WAVE, _VELOCITY])
_CLUSTER_STATES = np.ix_([CLUSTER, SURPLUS], [CLUSTER, SURPLUS])
_WEEK = np.ix_(WEEKDAY_STATES, WEEKDAY_STATES)
_WEEK_TRANSITION = np.vstack([-np.ones(6), np.eye(5, 6)])
_WEEK_COVARIANCE = np.eye(6) - 1 / 7


class Block(NamedTuple):
    transition: Array
    covariance: Array
    """Before the first day."""
    noise: Array
    """The daily variances of the states that are disturbed."""


def block_size(weekday: bool) -> int:
    return 18 if weekday else 13


def block(prior: Prior, hyper: Hyperparameters, generation_variance: float) -> Block:
    size = block_size(prior.weekday)
    transition, covariance, noise = np.zeros((size, size)), np.zeros((size, size)), np.zeros(INFECTION)
    transition[LEVEL, LEVEL], transition[LEVEL, SLOPE] = prior.regime.level_kept, 1
    transition[SLOPE, SLOPE] = _SLOPE_KEPT
    transition[RAMP, RAMP] = transition[_LATE_RAMP, _LATE_RAMP] = _RAMP_KEPT
    transition[_LATE_RAMP, RAMP] = transition[LEVEL, _LATE_RAMP] = 1 - _RAMP_KEPT
    covariance[LEVEL, LEVEL], noise[LEVEL] = prior.regime.first_level[1] ** 2, hyper.walk**2
    transition[_CLUSTER_STATES], stationary, drive = _unit_cluster(generation_variance)
    covariance[_CLUSTER_STATES] = hyper.superspreading**2 * stationary
    noise[CLUSTER] = hyper.superspreading**2 * drive
    transition[RUN, RUN] = kept = math.exp(-1 / hyper.run_days)
    covariance[RUN, RUN], noise[RUN] = hyper.run**2, hyper.run**2 * (1 - kept**2)
    transition[LATENESS, LATENESS] = covariance[LATENESS, LATENESS] = 1
    if hyper.wave:
        transition[_WAVE_STATES], stationary, drive = _unit_wave(hyper.wave_days, hyper.damping)
        covariance[_WAVE_STATES], noise[DRIVE] = hyper.wave**2 * stationary, hyper.wave**2 * drive
    else:
        transition[DRIVE, DRIVE] = transition[WAVE, WAVE] = _PULSE_KEPT
        transition[WAVE, DRIVE] = 1
    if prior.weekday:
        transition[_WEEK], covariance[_WEEK] = _WEEK_TRANSITION, hyper.weekday**2 * _WEEK_COVARIANCE
        noise[WEEKDAY] = hyper.weekday_drift**2
    return Block(transition, covariance, noise)


@lru_cache(maxsize=8)
def _unit_cluster(generation_variance: float) -> tuple[Array, Array, float]:
    """Two geometric stages that spread a superspreader's cases as widely as the generation interval does.

    Returns the transition, the covariance and the noise for a long-run variance of 1.
    """
    kept = generation_variance / (generation_variance + 1 + math.sqrt(2 * generation_variance + 1))
    shared, late = kept / (1 + kept), (1 + kept**2) / (1 + kept) ** 2
    covariance = (1 - kept) / (1 + kept) * np.array([[1, shared], [shared, late]])
    return np.array([[kept, 0], [1 - kept, kept]]), covariance, (1 - kept) ** 2


@lru_cache(maxsize=8)
def _unit_wave(days: float, damping: float) -> tuple[Array, Array, float]:
    """A damped oscillator of variance 1, pushed by twice-smoothed noise: its transition, covariance and noise."""
    root = cmath.sqrt(damping**2 - 1)
    first, second = cmath.exp((root - damping) / days), cmath.exp((-root - damping) / days)
    inertia, spring = (first * second).real, ((1 - first) * (1 - second)).real
    kept = math.exp(-1 / days)
    transition = np.array(
        [[kept, 0, 0, 0], [1 - kept, kept, 0, 0], [0, spring, 1 - spring, inertia], [0, spring, -spring, inertia]]
    )
    pairs = (transition[:, None, :, None] * transition[None, :, None, :]).reshape(16, 16)
    covariance = np.linalg.solve(np.eye(16) - pairs, np.eye(16)[0]).reshape(4, 4)
    return transition, (covariance + covariance.T) / (2 * covariance[2, 2]), 1 / covariance[2, 2]
