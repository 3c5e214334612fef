"""The renewal and reporting equations, and their linear Gaussian approximation around a path.

    infections[t] = Rt[t] · Σ generation[lag] · (infections + imported)[t − lag] + noise
    report        = Σ over its days of visibility[t] · (1 + weekday[t]) · Σ delay[lag] · infections[t − lag] + noise

Both are linear in infections, so only their products with Rt and with the weekday effect are approximated. Each noise
is replaced by a normal one with the variance that it has on the path, as in Fisher scoring.
"""

import copy
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rtbench_latent_renewal import dynamics, priors
from rtbench_latent_renewal.kalman import CHANNELS, INFECTION, LEVEL, RAMP, REPORT, RUN, SLOPE, WAVE, Sparse, System
from rtbench_latent_renewal.priors import Hyperparameters, Link, Prior
from rtbench_latent_renewal.record import Record
from rtbench_latent_renewal.shocks import ShockPrior
from rtbench_toolkit import Array
from rtbench_toolkit.renewal import moments, past_sum, quantile_lag
from rtbench_toolkit.smoothing import centred_mean

_TAIL = 0.01
"""The share of each distribution that is left out of the state. It acts through the path, so no mass is lost."""
LEAST_RT, _LEAST_WEEKDAY = 0.1, 0.02
"""Below these the slopes vanish, and a path could never climb back."""


_BATCH_DAYS = 6
_UPSET_EXPOSURE = 500.0
"""A report that is sure to be upset by a revision is as likely to hold an outlier as so many others."""


def run_share(days: Array) -> Array:
    """The sd of a run's mean over so many days, relative to one day's. The last day's value stands for them all."""
    return 1 / np.sqrt(1 + (days - 1) / 9)


class Path(NamedTuple):
    """One course of the epidemic."""

    rt: Array
    weekday: Array
    infections: Array
    """Begins `Model.ring` days before the others."""


class Sizes(NamedTuple):
    """The values on a path that set the variances of the disturbances."""

    rt: Array
    """Rt changes in proportion to itself."""
    infections: Array
    reports: Array


class Model:
    """All that depends on the record alone."""

    def __init__(self, record: Record, *, weekday: bool, shocks: bool) -> None:
        self.record, self.weekday, self.shocks = record, weekday, shocks
        self.block = dynamics.block_size(weekday)
        self.generation_head = record.generation[: quantile_lag(record.generation, 1 - _TAIL) + 1]
        self.delay_head = record.delay[: quantile_lag(record.delay, 1 - _TAIL) + 1]
        self.delayed = len(self.delay_head) > 1
        span = int((record.last - record.first).max())
        self.ring = max(len(self.generation_head) - 1, len(self.delay_head) + span)
        self.generation_rows, self.delay_rows = self._rows(self.generation_head), self._rows(self.delay_head)
        self.observed = np.isin(np.arange(len(record)), record.last)
        generation_days, self.generation_variance = moments(record.generation)
        self.imported_pressure = past_sum(record.imported, record.generation)
        long = record.last - record.first >= _BATCH_DAYS - 1
        self.is_batch = long & ~long.all()
        """Daily noise would average out in a long report, but a thinning cadence brings errors of its own."""
        self.volatility = np.ones(len(record.totals))
        """A factor on the variance of each report's own noise."""
        self.guess = self._guess()
        # The series may begin with its first case or in mid-outbreak, and may be seeded over several days. So the
        # days before it are anything from none to the guess, and the first generation need not obey the equation.
        earlier = self.guess.infections[: self.ring]
        self.earlier_mean = 0.6 * earlier
        self.earlier_covariance = 0.3 * np.outer(earlier, earlier) + np.diag(0.1 * earlier**2 + 0.1 * earlier + 1e-6)
        self.seeding = np.zeros(len(record))
        days = round(generation_days)
        self.seeding[:days] = (0.5 * self.guess.infections[self.ring :][:days]) ** 2
        self.seeding[0] = (4 * self.guess.infections[self.ring] + 1) ** 2

    def with_volatility(self, volatility: Array) -> "Model":
        model = copy.copy(self)
        model.volatility = volatility
        return model

    def lagged(self, infections: Array, weights: Array) -> Array:
        """The weighted sum of each day's past."""
        return np.convolve(infections, weights)[self.ring : len(infections)]

    def _rows(self, weights: Array) -> Array:
        """The weights by lag, laid out for each day in the order of the ring."""
        days, lags = np.arange(len(self.record))[:, None], np.flatnonzero(weights)
        rows = np.zeros((len(days), self.ring))
        rows[days, (days - lags) % self.ring] = weights[lags]
        return rows

    def _guess(self) -> Path:
        """Smoothed cases, moved back by the mean delay."""
        record, days = self.record, np.arange(len(self.record))
        cases = centred_mean(record.rough_cases(), 7) + 0.1
        infections = np.interp(days + moments(record.delay)[0], days, cases)
        week = min(10, len(days) - 1)
        growth = np.clip(np.log(infections[week] / infections[0]) / max(week, 1), 0, 0.3)
        infections = np.concatenate([infections[0] * np.exp(growth * np.arange(-self.ring, 0)), infections])
        pressure = self.lagged(infections, record.generation) + self.imported_pressure
        rt = np.clip(centred_mean(infections[self.ring :] / (pressure + 0.01), 7), 0.3, 5)
        return Path(rt, np.zeros(len(days)), infections)

    def around(self, path: Path, link: Link) -> "Linearised":
        record, days = self.record, len(self.record)
        rt = np.maximum(path.rt, LEAST_RT)
        pressure = self.lagged(path.infections, record.generation) + self.imported_pressure
        outside_state = pressure - self.lagged(path.infections, self.generation_head)
        pressure = np.maximum(pressure, 0)
        sensitivity = link.slope(rt) * pressure
        renewal, inputs = np.zeros((days, self.block + self.ring)), np.zeros((days, CHANNELS))
        renewal[:, LEVEL] = renewal[:, WAVE] = sensitivity
        renewal[:, dynamics.SURPLUS] = rt * priors.surplus_unit(pressure)
        renewal[:, self.block :] = rt[:, None] * self.generation_rows
        inputs[:, INFECTION] = rt * outside_state - sensitivity * link.trend(rt) + priors.BACKGROUND

        weekday = np.maximum(path.weekday, _LEAST_WEEKDAY - 1)
        share = record.visibility * (1 + weekday)
        cases = self.lagged(path.infections, record.delay)
        outside_state = cases - self.lagged(path.infections, self.delay_head)
        visible = record.visibility * np.maximum(cases, 0)
        report = np.zeros_like(renewal)
        report[record.last, self.block :] = record.by_report(share[:, None] * self.delay_rows)
        if self.weekday:
            report[record.last[:, None], dynamics.WEEKDAY_STATES] = self._weekday_rows(visible)
        inputs[record.last, REPORT] = record.by_report(share * outside_state - visible * weekday) - record.totals

        # A variance that followed its own day's count would give low counts too much weight.
        expected = np.where(self.seeding > 0, np.maximum(path.infections[self.ring :], 0), rt * pressure)
        history = np.concatenate([np.maximum(path.infections[: self.ring], 0), expected])
        sizes = Sizes(centred_mean(rt, 7), expected, record.by_report(share * self.lagged(history, record.delay)))
        return Linearised(self, link, renewal, report, inputs, sizes)

    def _weekday_rows(self, visible: Array) -> Array:
        record = self.record
        by_weekday = record.by_report(visible[:, None] * np.eye(7)[np.arange(len(record)) % 7])
        by_lag = np.take_along_axis(by_weekday, (record.last[:, None] - np.arange(7)) % 7, axis=1)
        return by_lag[:, :6] - by_lag[:, 6:]


@dataclass(eq=False)
class Linearised:
    """The model around one path, for any hyperparameters."""

    model: Model
    link: Link
    renewal: Array
    report: Array
    inputs: Array
    sizes: Sizes

    def __post_init__(self) -> None:
        model, record, (rt, infections, reports) = self.model, self.model.record, self.sizes
        self._proportional = self.link.proportional(rt)
        days = record.last - record.first + 1
        # What each channel's variance is made of: a constant, and the terms that scale², cv² and batch² multiply.
        self._terms = np.zeros((6, len(record), CHANNELS))
        self._terms[:3, :, INFECTION] = model.seeding, infections + priors.COUNT_FLOOR, infections**2
        unseen, count = np.abs(1 - record.by_report(record.completeness) / days), reports + priors.COUNT_FLOOR
        doubt = priors.CV_FLOOR**2 + (record.by_report(record.doubt + record.own_error) / days) ** 2
        self._terms[0, record.last, REPORT] = unseen * count + doubt * reports**2
        self._terms[3:5, record.last, REPORT] = model.volatility * count, model.volatility * reports**2 / days
        self._terms[5, record.last, REPORT] = model.is_batch * reports**2
        # These two are noise like the rest, so they are in proportion to the sizes and do not move the path.
        self.report = self.report.copy()
        self.report[record.last, RUN] = reports * run_share(days)
        self.report[record.last, dynamics.LATENESS] = -reports * record.by_report(record.shared_error) / days

    def system(self, prior: Prior, hyper: Hyperparameters) -> System:
        """Without shocks."""
        model = self.model
        block, size = dynamics.block(prior, hyper, model.generation_variance), model.block + model.ring
        noise = np.array([1, *hyper.transmission, *hyper.reporting, hyper.batch**2])
        variances = (noise @ self._terms.reshape(len(noise), -1)).reshape(-1, CHANNELS)
        variances[:, :INFECTION] = block.noise
        variances[:, LEVEL] *= self._proportional**2
        start, covariance = np.zeros(size), np.zeros((size, size))
        start[LEVEL], start[model.block :] = prior.regime.first_level[0], model.earlier_mean
        covariance[: model.block, : model.block] = block.covariance
        covariance[model.block :, model.block :] = model.earlier_covariance
        transition = Sparse.of(block.transition)
        return System(transition, self.renewal, self.report, model.observed, self.inputs, variances, start, covariance)

    def shock_prior(self, prior: Prior, hyper: Hyperparameters) -> ShockPrior:
        record, reports = self.model.record, self.sizes.reports
        variance, exposure = np.tile(priors.SHOCK_SD**2, (len(record), 1)), np.zeros((len(record), CHANNELS))
        variance[:, [LEVEL, RAMP, SLOPE]] *= self._proportional[:, None] ** 2
        # Widening with the miss gives the heavy tail that a dump of months of old cases needs.
        variance[record.last, REPORT] = 1 + reports**2 + (record.totals - reports) ** 2 / 4
        if self.model.shocks:
            exposure[:] = prior.can_shock
            exposure[record.last, REPORT] = self._skew_discount(hyper) + record.upset[record.last] * _UPSET_EXPOSURE
            exposure[0, [LEVEL, SLOPE]] = priors.FIRST_DAY_EXPOSURE
        shape, rate = prior.shock_rates
        exposed = rate + exposure.sum(axis=0)
        return ShockPrior(variance.ravel(), exposure.ravel(), shape, exposed, float(shape @ np.log(rate / exposed)))

    def _skew_discount(self, hyper: Hyperparameters) -> Array:
        """Each high report's normal density over its gamma one. Without it, ordinary highs pass for outliers."""
        record, mean = self.model.record, self.sizes.reports + priors.COUNT_FLOOR
        linear, quadratic = np.add(hyper.reporting, np.multiply(hyper.transmission, not self.model.delayed))
        cv_squared = self.model.volatility * (linear / mean + quadratic / (record.last - record.first + 1))
        excess = np.maximum(record.totals / mean - 1, 0)
        return np.exp(-np.minimum((excess**2 / 2 - excess + np.log1p(excess)) / cv_squared, 15))
