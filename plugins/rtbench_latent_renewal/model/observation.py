"""How infections become reports.

    cases[t] = scale[t] · visibility[t] · (1 + weekday[t]) · Σ delay[lag] · infections[t − lag]
    report   = Σ cases over its days · (1 + correlated noise − lateness) + noise

This is linear in infections, so only their product with the scale and the weekday effect is approximated. Each
noise is replaced by a normal one with the variance that it has on the path, as in Fisher scoring.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from rtbench_latent_renewal import priors
from rtbench_latent_renewal.model.hyperparameters import Noise, ObservationParameters
from rtbench_latent_renewal.model.lags import part_in_state, past_sums
from rtbench_latent_renewal.model.state import Dynamics, Layout, Needs, ObservationStates
from rtbench_latent_renewal.priors import Correlation, LogNormal, Rate
from rtbench_latent_renewal.reports.record import Record
from rtbench_toolkit import Array
from rtbench_toolkit.renewal import moments, past_sum
from rtbench_toolkit.reporting import MOST_CASES
from rtbench_toolkit.smoothing import centred_mean

_LEAST_WEEKDAY = 0.02
"""The model is never linearised around a lower weekday factor, from which a path could not climb back."""
_WEEK = np.vstack([-np.ones(6), np.eye(5, 6)]), np.eye(6) - 1 / 7, 0.0
"""The transition and the covariance of seven effects that sum to 0."""


class Course(NamedTuple):
    """What one process needs of a path. Both kinds of infections begin a ring's length early."""

    infections: Array
    expected: Array
    """The infections that the days before lead one to expect."""
    weekday: Array
    log_scale: Array


class LinearReports(NamedTuple):
    """For each report, its row · the state + its offset + noise is 0."""

    rows: Array
    offsets: Array
    expected: Array
    """What the expected infections lead one to expect, which sets the noise's variance."""
    on_path: Array
    """The report's mean on the path itself."""


class ReportNoise(NamedTuple):
    """The noise of reports of given sizes."""

    fixed: Array
    linear: Array
    quadratic: Array
    """These three are the variance's constant, and the terms that the hyperparameters multiply."""
    by_correlated: Array
    by_lateness: Array
    """These two are the reports' slopes in the states of those names."""

    def variances(self, noise: Noise) -> Array:
        return self.fixed + noise.linear * self.linear + noise.quadratic * self.quadratic

    def proportional_share(self, noise: Noise, hyper: ObservationParameters) -> Array:
        """Of the variance that is new in each report, the share that is in proportion to the square of its size."""
        correlated = (self.by_correlated * hyper.correlated_noise) ** 2 * -math.expm1(-2 / hyper.correlated_days)
        return 1 - (self.fixed + noise.linear * self.linear) / (self.variances(noise) + correlated)


@dataclass(frozen=True, eq=False)
class ObservationProcess:
    """One signal, with its delay, scale, noise, priors and linearisation."""

    record: Record
    weekday: bool
    """Whether it has weekday effects."""
    drifts: bool = False
    """Whether its scale can drift. Only other signals could show that."""
    by_spell: Array | float = 1.0
    """A factor on the variance of all that is in proportion to each report's size. It is 1 for the last."""

    @cached_property
    def needs(self) -> Needs:
        record = self.record
        return Needs(
            self.weekday, self.drifts or bool(record.changes.any()), self.drifts, bool(record.shared_error.any())
        )

    @cached_property
    def delay_in_state(self) -> Array:
        return part_in_state(self.record.delay)

    @property
    def is_delayed(self) -> bool:
        return len(self.delay_in_state) > 1

    @property
    def is_multiplicative(self) -> bool:
        """Whether it tells of the logarithm of infections, and not of their number."""
        return self.needs.log_scale

    @property
    def infections_per_unit(self) -> float:
        """The least infections for which 1 in its record is taken to stand."""
        return priors.INFECTIONS_PER_COUNT if self.drifts else 1.0

    @property
    def memory(self) -> int:
        """The days of infections that the state must hold for any report."""
        return len(self.delay_in_state) + int(self.record.lengths.max()) - 1

    @property
    def usual_days(self) -> int:
        """The days for which the typical report stands."""
        return int(np.median(self.record.lengths))

    @cached_property
    def shortest_cycle(self) -> float:
        """The period in days of the quickest cycle in infections that the delay and the reports leave visible."""
        days = self.usual_days
        gains = np.abs(np.fft.rfft(np.convolve(self.record.delay, np.full(days, 1 / days))[:1024], 1024))
        faint = np.flatnonzero(gains < priors.VISIBLE_SHARE)
        return max(1024 / faint[0] if len(faint) else 0, priors.SHORTEST_CYCLE)

    @property
    def noise_priors(self) -> priors.NoisePriors:
        if self.drifts:
            return priors.NOISE_AMONG_SIGNALS
        return priors.NOISE_WITH_DELAY if self.is_delayed else priors.NOISE

    def priors(self, correlation: Correlation, scale_drift: LogNormal) -> ObservationParameters:
        return ObservationParameters(
            scale=self.noise_priors.scale,
            cv=self.noise_priors.cv,
            correlated_noise=correlation.sd,
            correlated_days=correlation.days,
            weekday=priors.WEEKDAY if self.weekday else priors.ABSENT,
            weekday_drift=priors.WEEKDAY_DRIFT if self.weekday else priors.ABSENT,
            scale_drift=scale_drift,
        )

    def shocks(self, at: ObservationStates) -> dict[int, tuple[float, Rate]]:
        """The sd and the rate of the shocks in each channel that can have them. `outliers` gives a report's sd."""
        of_scale = {at.log_scale: (priors.SCALE_JUMP_SD, priors.SCALE_JUMPS)} if self.drifts else {}
        return {at.report: (0.0, self.outlier_rate)} | of_scale

    @property
    def outlier_rate(self) -> Rate:
        return priors.OUTLIERS

    def guess_infections(self) -> Array:
        """Smoothed cases, moved back by the mean delay."""
        days, cases = np.arange(len(self.record)), centred_mean(self.record.rough_cases(), 7) + 0.1
        return np.interp(days + moments(self.record.delay)[0], days, cases)

    def linearised(self, course: Course, layout: Layout, at: ObservationStates) -> LinearReports:
        """The tangent at this course."""
        (infections, expected, weekday, log_scale), record, ring = course, self.record, layout.ring
        weekday, visibility = np.maximum(weekday, _LEAST_WEEKDAY - 1), np.exp(log_scale) * record.visibility
        by_cases = visibility * (1 + weekday)
        cases = past_sum(infections, record.delay)[ring:]
        outside_state = cases - past_sum(infections, self.delay_in_state)[ring:]
        by_weekday = visibility * np.maximum(cases, 0)
        rows = np.zeros((len(record.totals), layout.size))
        rows[:, layout.infections] = record.by_report(
            by_cases[:, None] * layout.ring_rows(self.delay_in_state, len(record))
        )
        if self.weekday:
            rows[:, at.week] = self._weekday_rows(by_weekday)
        offsets = record.by_report(by_cases * outside_state - by_weekday * weekday) - record.totals
        on_path = record.by_report(by_cases * cases)
        if self.needs.log_scale:
            # A report's earlier days are taken to move with the scale of its last.
            rows[:, at.log_scale] = np.maximum(on_path, 0)
            offsets -= rows[:, at.log_scale] * log_scale[record.last]
        expected = record.by_report(by_cases * past_sum(expected, record.delay)[ring:])
        return LinearReports(rows, offsets, expected, on_path)

    def _weekday_rows(self, slopes: Array) -> Array:
        """From each day's slope in its own weekday effect, each report's in the six that the state has at its end."""
        record = self.record
        by_weekday = record.by_report(slopes[:, None] * np.eye(7)[np.arange(len(record)) % 7])
        by_lag = np.take_along_axis(by_weekday, (record.last[:, None] - np.arange(7)) % 7, axis=1)
        return by_lag[:, :6] - by_lag[:, 6:]

    def noise(self, expected: Array) -> ReportNoise:
        record, days = self.record, self.record.lengths
        unseen = np.abs(1 - record.by_report(record.completeness) / days)
        known_error = priors.CV_FLOOR**2 + (record.by_report(record.known_error + record.own_error) / days) ** 2
        return ReportNoise(
            fixed=priors.COUNT_FLOOR + unseen * expected + known_error * expected**2,
            linear=expected * days / record.by_report(record.weight),
            quadratic=self.by_spell * expected**2 / days,
            # The last day's correlated noise stands for that of all a report's days.
            by_correlated=expected * np.sqrt(self.by_spell / (1 + (days - 1) / priors.CORRELATED_SPAN)),
            by_lateness=-expected * record.by_report(record.shared_error) / days,
        )

    def outliers(self, expected: Array) -> tuple[Array, Array]:
        """For each report, the variance that it has as an outlier, and its relative chance of being one."""
        # Widening with the miss gives the heavy tail that a dump of months of old cases needs.
        variance = 1 + expected**2 + (self.record.totals - expected) ** 2 / 4
        return variance, 1 + self.record.upset[self.record.last] * priors.UPSET_EXPOSURE

    def set_dynamics(self, dynamics: Dynamics, at: ObservationStates, hyper: ObservationParameters) -> None:
        transition, covariance, noise = dynamics
        transition[at.correlated, at.correlated] = kept = math.exp(-1 / hyper.correlated_days)
        covariance[at.correlated, at.correlated] = hyper.correlated_noise**2
        noise[at.correlated] = hyper.correlated_noise**2 * (1 - kept**2)
        if self.needs.lateness:
            transition[at.lateness, at.lateness] = covariance[at.lateness, at.lateness] = 1
        if self.weekday:
            dynamics.place(at.week, _WEEK, hyper.weekday)
            noise[at.weekday] = hyper.weekday_drift**2

    def eventual_cases(self, infections: Array, weekday: Array, log_scale: Array) -> Array:
        """Draws of the mean of each day's count once all its reports are in, without the correlated noise."""
        cases = np.maximum(past_sums(infections, self.record.delay)[:, -len(self.record) :], 0)
        if self.needs.log_scale:
            cases *= np.exp(log_scale)
        return cases * self.record.testing * (self.weekday_factors(weekday) if self.weekday else 1)

    def draw(self, means: Array, correlated: Array, noise: Noise, rng: np.random.Generator) -> Array:
        """Reports of single days, in the signal's own units. The arrays have shape (draws, days)."""
        cases = noise.draw(np.minimum(means * np.maximum(1 + correlated, 0.1), MOST_CASES).T, rng).T
        # Rounding at random gives whole counts with the same mean.
        return np.floor(cases + rng.random(cases.shape))

    def weekday_factors(self, effects: Array) -> Array:
        """From draws of shape (draws, days). A factor below 0 becomes 0, and the rest of its week makes up for that."""
        if effects.min() >= -1:
            return 1 + effects
        factors = np.maximum(1 + effects, 0)
        return factors / (1 + uniform_filter1d(factors - 1 - effects, 7, mode="reflect"))
