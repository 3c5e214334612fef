"""How Rt moves, and the renewal equation.

    Rt[t]         = link(level[t] + wave[t])
    pressure[t]   = Σ generation[lag] · (infections + imported)[t − lag]
    infections[t] = Rt[t] · (pressure[t] + surplus_unit(pressure[t]) · surplus[t]) + background + noise

This is linear in infections, so only their product with Rt is approximated.
"""

import cmath
import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rtbench_latent_renewal import priors
from rtbench_latent_renewal.model.guide import Guide
from rtbench_latent_renewal.model.hyperparameters import Noise, TransmissionParameters
from rtbench_latent_renewal.model.state import Dynamics, Layout
from rtbench_latent_renewal.priors import Rate, Regime
from rtbench_toolkit import Array
from rtbench_toolkit.renewal import moments, past_sum
from rtbench_toolkit.smoothing import centred_mean

LEAST_RT = 0.1
"""The model is never linearised around a lower Rt, since the slope would vanish and a path could not climb back."""


class Link(NamedTuple):
    """Rt = (1 + trend / power)^power, with a softplus that keeps the base positive.

    At power 1 a step keeps its size wherever it is moved. Higher powers approach the exponential.
    """

    power: float

    def rt(self, trend: Array) -> Array:
        scaled = (self.power + trend) / priors.SOFTNESS
        base = priors.SOFTNESS / self.power * (np.maximum(scaled, 0) + np.log1p(np.exp(-np.abs(scaled))))
        return base**self.power

    def trend(self, rt: Array) -> Array:
        scaled = self.power * rt ** (1 / self.power) / priors.SOFTNESS
        return priors.SOFTNESS * (scaled + np.log(-np.expm1(-scaled))) - self.power

    def slope(self, rt: Array) -> Array:
        """The derivative of Rt in the trend."""
        base = rt ** (1 / self.power)
        return -np.expm1(-self.power * base / priors.SOFTNESS) * rt / base

    def proportional(self, rt: Array) -> Array:
        """The factor that makes a change of the trend proportional to Rt."""
        return np.maximum(rt, priors.STEADIEST_RT) ** (1 / self.power)


def surplus_unit(pressure: Array) -> Array:
    """The sd of infection pressure at k = 1, which is its square root but for the lowest pressures."""
    return pressure / np.sqrt(pressure + priors.FEW_INFECTORS)


class Renewal(NamedTuple):
    """What is known of transmission."""

    generation: Array
    """By lag from 0."""
    imported: Array
    """By day of infection."""
    guide: Guide | None = None

    def between(self, start: int, stop: int) -> "Renewal":
        return Renewal(self.generation, self.imported[start:stop], self.guide and self.guide.between(start, stop))


class LinearRenewal(NamedTuple):
    """A day's infections are its row · the state + its offset + noise."""

    rows: Array
    offsets: Array
    expected: Array
    """The infections that the days before lead one to expect, which set the noise's variance."""


class Transmission:
    """`in_state` is the part of the generation interval that the ring holds, and `guess` a guess at infections."""

    def __init__(self, renewal: Renewal, in_state: Array, guess: Array, layout: Layout) -> None:
        self.generation, self.imported, _ = renewal
        self.layout, self._in_state = layout, in_state
        self.generation_days, self.generation_variance = moments(self.generation)
        self._imported_pressure = past_sum(self.imported, self.generation)
        self._ring_rows = layout.ring_rows(in_state, len(guess))
        week = min(10, len(guess) - 1)
        growth = np.clip(np.log(guess[week] / guess[0]) / max(week, 1), 0, 0.3)
        earlier = guess[0] * np.exp(growth * np.arange(-layout.ring, 0))
        self.guess = np.concatenate([earlier, guess])
        self.earlier_mean = priors.EARLIER_MEAN * earlier
        own = priors.EARLIER_OWN * (earlier**2 + earlier) + 1e-6
        self.earlier_covariance = priors.EARLIER_SHARED * np.outer(earlier, earlier) + np.diag(own)
        # An outbreak may be seeded over several days, so the first generation need not obey the equation.
        self.seeding, days = np.zeros(len(guess)), round(self.generation_days)
        self.seeding[:days] = (priors.FIRST_GENERATION_SEEDING * guess[:days]) ** 2
        self.seeding[0] = (priors.FIRST_DAY_SEEDING * guess[0] + 1) ** 2

    def pressure(self, infections: Array) -> Array:
        """On each day. The infections begin a ring's length earlier."""
        return past_sum(infections, self.generation)[self.layout.ring :] + self._imported_pressure

    def priors(self, regime: Regime, noise: priors.NoisePriors, shortest_cycle: float) -> TransmissionParameters:
        """The wave is no quicker than the shortest cycle that the reports can show."""
        trend = (
            regime.walk,
            regime.wave,
            regime.wave_days._replace(floor=shortest_cycle / (2 * math.pi)),
            regime.damping,
        )
        return TransmissionParameters(*trend, priors.SUPERSPREADING, noise.scale_ratio, noise.cv_ratio)

    def shocks(self, regime: Regime, delayed: bool) -> dict[int, tuple[float, Rate]]:
        """The sd and the rate of the shocks in each channel that can have them."""
        at = self.layout.transmission
        kinds = {
            at.level: (priors.STEP_SD, regime.changes),
            at.slope: (priors.BEND_SD, regime.changes),
            self.layout.infection: (priors.INTRODUCTION_SD, priors.INTRODUCTIONS),
        }
        # Under a delay, a pulse in Rt would look too like correlated noise in the reports.
        if not (delayed or regime.wave.median):
            kinds[at.drive] = priors.PULSE_SD, priors.PULSES
        return kinds

    def linearised(self, rt: Array, infections: Array, link: Link, *, free_scale: bool) -> LinearRenewal:
        """The tangent of the renewal equation at this course of Rt and of infections.

        Where drifting scales leave infections a `free_scale`, the path's own noise moves in proportion to the pressure.
        Otherwise fewer infections would seem to need less noise, and each step of the fit would shrink them further.
        """
        layout, at = self.layout, self.layout.transmission
        pressure = self.pressure(infections)
        in_state = past_sum(infections, self._in_state)[layout.ring :]
        outside_state = pressure - in_state
        pressure = np.maximum(pressure, 0)
        by_trend = link.slope(rt) * pressure
        rows = np.zeros((len(rt), layout.size))
        rows[:, at.level] = rows[:, at.wave] = by_trend
        rows[:, at.surplus] = rt * surplus_unit(pressure)
        rows[:, layout.infections] = rt[:, None] * self._ring_rows
        offsets = rt * outside_state - by_trend * link.trend(rt) + priors.BACKGROUND
        if free_scale:
            luck = (infections[layout.ring :] - rt * pressure - priors.BACKGROUND) / (pressure + 1)
            luck = np.clip(luck, -rt, rt) * (self.seeding == 0)
            rows[:, layout.infections] += luck[:, None] * self._ring_rows
            offsets -= luck * in_state
        # A variance that followed its own day's count would give low counts too much weight.
        expected = np.where(self.seeding > 0, np.maximum(infections[layout.ring :], 0), rt * pressure)
        return LinearRenewal(rows, offsets, expected)

    def variances(self, expected: Array, noise: Noise, by_spell: Array) -> Array:
        """Of each day's infections."""
        return self.seeding + priors.COUNT_FLOOR + expected * (noise.linear + by_spell * noise.quadratic * expected)

    def set_dynamics(self, dynamics: Dynamics, regime: Regime, hyper: TransmissionParameters) -> None:
        (transition, covariance, noise), at = dynamics, self.layout.transmission
        transition[at.level, at.level], transition[at.level, at.slope] = regime.level_kept, 1
        covariance[at.level, at.level], noise[at.level] = regime.first_level[1] ** 2, hyper.walk**2
        transition[at.slope, at.slope] = priors.SLOPE_KEPT
        dynamics.place((at.cluster, at.surplus), _unit_cluster(self.generation_variance), hyper.superspreading)
        if hyper.wave:
            states = at.drive, at.force, at.wave, at.velocity
            dynamics.place(states, _unit_wave(hyper.wave_days, hyper.damping), hyper.wave)
        else:
            transition[at.drive, at.drive] = transition[at.wave, at.wave] = priors.PULSE_KEPT
            transition[at.wave, at.drive] = 1
        covariance[self.layout.infections, self.layout.infections] = self.earlier_covariance

    def guess_rt(self) -> Array:
        return np.clip(centred_mean(self.guess[self.layout.ring :] / (self.pressure(self.guess) + 0.01), 7), 0.3, 5)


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
