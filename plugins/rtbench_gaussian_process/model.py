"""From the parameters to the expected reports.

The days run through a *history* of exponentially growing infections, a *lead* in which Rt acts but nothing is yet
reported, and the series. The parameters are the process at its knots, then the level of log Rt, the log of the
history's last infections, its growth rate's departure from what Rt implies, and the weekday effects if there are any.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.interpolate import CubicSpline

import rtbench
from rtbench_gaussian_process.renewal import delay_derivatives, renew, renew_derivatives
from rtbench_toolkit import Array
from rtbench_toolkit.renewal import imports, mean_lag, moments, past_sum, quantile_lag

_TAIL = 1e-4
_MOST_KNOTS = 450  # The fit's time grows with the cube of their number.
_START_SDS = (0.5, 3.0, 0.05)  # Of the level, the seed and the growth rate.


class Path(NamedTuple):
    """What one value of the parameters implies."""

    factors: Array
    infections: Array
    eventual: Array
    """Expected reports on each day of the series, once all have come in."""
    expected: Array
    """Of each report, as far as it has come in."""


class Model:
    """Everything that is fixed by a daily series and the settings."""

    def __init__(self, data: rtbench.Observations, knot_days: float, weekday: bool) -> None:
        self.generation, self.delay = _without_tail(data.generation_weights), _without_tail(data.delay_weights)
        self.days, self.completeness = len(data), data.completeness
        self.history = max(len(self.generation), len(self.delay))
        self.first = self.history + quantile_lag(self.delay, 0.9)
        # Imports are reported late too. The latest are not in yet, and are taken to go on as in the last week.
        lag, imported = mean_lag(self.delay), imports(data)
        self.imported = np.concatenate([np.zeros(self.first - lag), imported, np.full(lag, imported[-7:].mean())])
        self.counts, self.to_reports = _reports(data)

        process_days = self.first - self.history + self.days
        self.spacing = max(knot_days, process_days / _MOST_KNOTS)
        self.knots = max(4, int(np.ceil((process_days - 1) / self.spacing)) + 1)
        self.weekdays = np.arange(self.days) % 7 if weekday else None
        self.size = self.knots + len(_START_SDS) + 7 * weekday
        self.design = self._design(process_days)
        first_week = np.log(data.filled_cases[:7].mean() + 0.5)
        self.offset = first_week * (np.arange(len(self.design)) < self.history)

    def log_rt_design(self, days: Array, knots: int) -> Array:
        """The weight of each knot in log Rt, on days counted from the start of the lead."""
        return CubicSpline(np.arange(knots) * self.spacing, np.eye(knots), bc_type="natural")(days)

    def _design(self, process_days: int) -> Array:
        """The logs of the history's infections and of Rt are linear in the parameters."""
        level, seed, growth = self.knots + np.arange(3)
        design = np.zeros((self.history + process_days, self.size))
        design[self.history :, : self.knots] = self.log_rt_design(np.arange(process_days, dtype=float), self.knots)
        design[self.history :, level] = 1
        growth_rate = design[self.history] / moments(self.generation)[0]
        growth_rate[growth] = 1
        design[: self.history] = np.outer(np.arange(1 - self.history, 1), growth_rate)
        design[: self.history, seed] = 1
        return design

    def other_sds(self, weekday_sd: float) -> Array:
        """Prior standard deviations of the parameters after the knots. All the prior means are 0."""
        return np.concatenate([_START_SDS, np.full(self.size - self.knots - len(_START_SDS), weekday_sd)])

    def weekday_effects(self, parameters: Array) -> Array:
        """Seven factors with a mean of 1, from the weekday of the series' first day."""
        if self.weekdays is None:
            return np.ones((*parameters.shape[:-1], 7))
        effects = np.exp(parameters[..., -7:])
        return effects / effects.mean(axis=-1, keepdims=True)

    def path(self, parameters: Array) -> Path:
        factors = np.exp(self.offset + self.design @ parameters)
        infections = renew(factors, self.history, self.generation, self.imported)
        daily = past_sum(infections, self.delay)[self.first :]
        if self.weekdays is not None:
            daily *= self.weekday_effects(parameters)[self.weekdays]
        return Path(factors, infections, daily, self.to_reports @ daily)

    def derivatives(self, parameters: Array, path: Path) -> tuple[Array, Array]:
        """Of the logs of `path.infections` and of `path.eventual`, a column per parameter."""
        infections = renew_derivatives(path.infections, path.factors, self.history, self.generation, self.design)
        daily = delay_derivatives(path.infections, infections, self.first, self.delay)
        if self.weekdays is not None:
            daily[:, -7:] = (np.eye(7) - self.weekday_effects(parameters) / 7)[self.weekdays]
        return infections, daily

    def jacobian(self, parameters: Array, path: Path) -> Array:
        """Of the log of `path.expected`."""
        daily = self.derivatives(parameters, path)[1]
        return self.to_reports @ (path.eventual[:, None] * daily) / path.expected[:, None]


def _without_tail(weights: Array) -> Array:
    kept = weights[: quantile_lag(weights, 1 - _TAIL) + 1]
    return kept / kept.sum()


def _reports(data: rtbench.Observations) -> tuple[Array, sparse.csr_array]:
    """The counts, and the matrix that sums what is in of each day into them. A report with nothing in is left out."""
    first, last, total = data.reports
    days = np.concatenate([np.arange(0), *map(np.arange, first, last + 1)])
    starts = np.concatenate([[0], np.cumsum(last + 1 - first)])
    matrix = sparse.csr_array((data.completeness[days], days, starts), shape=(len(total), len(data)))
    begun = np.flatnonzero(matrix.sum(axis=1) > 1e-6)
    return total[begun], matrix[begun]
