"""The model's priors. Time is in days.

Rt is a function of its trend, which is a level plus a wave. The prior is a mixture of three regimes, in which the
trend is rough, smooth or in pieces. Each has its own link, hyperparameters and rates of shocks.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rtbench_latent_renewal.kalman import CHANNELS, DRIVE, INFECTION, LEVEL, RAMP, REPORT, RUN, SLOPE
from rtbench_toolkit import Array


class Noise(NamedTuple):
    """A count with mean μ has variance linear · μ + quadratic · μ²."""

    linear: float
    quadratic: float


class Hyperparameters(NamedTuple):
    walk: float
    """The sd of the level's daily change."""
    wave: float
    """The sd of the smooth part of the trend."""
    wave_days: float
    """Its time scale: the period over 2π."""
    damping: float
    """Its damping ratio. At 1 it is a Matérn 7/2 process, and near 0 a regular cycle."""
    superspreading: float
    """The coefficient of variation of one person's infectiousness: 1/√k."""
    scale: float
    """A count with mean μ has variance scale² μ + cv² μ², split between transmission and reporting."""
    scale_ratio: float
    """Transmission's scale over reporting's. Data fix the totals well and the ratios poorly, hence this form."""
    cv: float
    cv_ratio: float
    run: float
    """The sd of the share by which reports run high or low for days on end."""
    run_days: float
    """The days in which a run fades by a factor e."""
    weekday: float
    """The sd of the weekday effects."""
    weekday_drift: float
    """The sd of their daily change."""
    batch: float
    """Where short and long reports are mixed, the sd of a long one's own relative error."""

    @property
    def reporting(self) -> Noise:
        return Noise(self.scale**2 / (1 + self.scale_ratio**2), self.cv**2 / (1 + self.cv_ratio**2))

    @property
    def transmission(self) -> Noise:
        linear, quadratic = self.reporting
        return Noise(linear * self.scale_ratio**2, quadratic * self.cv_ratio**2)


TREND = slice(0, 4)
"""The hyperparameters that differ between regimes."""
IS_SD = np.array([not name.endswith(("_days", "damping", "_ratio")) for name in Hyperparameters._fields])


class LogNormal(NamedTuple):
    median: float
    log_sd: float
    cap: float = np.inf
    """A draw x becomes x / (1 + (x / cap)⁴)^¼."""


_ABSENT = LogNormal(0.0, 0.0)


def surplus_unit(pressure: Array) -> Array:
    """The sd of infection pressure at k = 1. It is held below √Λ at low Λ, where a normal would reach far below 0."""
    return pressure / np.sqrt(pressure + FEW_INFECTORS)


class Link(NamedTuple):
    """Rt = (1 + trend / power)^power, with a softplus that keeps the base positive.

    At power 1 a step keeps its size wherever it is moved. Higher powers approach the exponential.
    """

    power: float

    def rt(self, trend: Array) -> Array:
        scaled = (self.power + trend) / SOFTNESS
        base = SOFTNESS / self.power * (np.maximum(scaled, 0) + np.log1p(np.exp(-np.abs(scaled))))
        return base**self.power

    def trend(self, rt: Array) -> Array:
        scaled = self.power * rt ** (1 / self.power) / SOFTNESS
        return SOFTNESS * (scaled + np.log(-np.expm1(-scaled))) - self.power

    def slope(self, rt: Array) -> Array:
        """The derivative of Rt in the trend."""
        base = rt ** (1 / self.power)
        return -np.expm1(-self.power * base / SOFTNESS) * rt / base

    def proportional(self, rt: Array) -> Array:
        """The factor that makes a change of the trend proportional to Rt."""
        return np.maximum(rt, STEADIEST_RT) ** (1 / self.power)


class Regime(NamedTuple):
    """One way in which Rt can move."""

    name: str
    weight: float
    link: Link
    trend: tuple[LogNormal, LogNormal, LogNormal, LogNormal]
    """The priors of walk, wave, wave_days and damping."""
    first_level: tuple[float, float]
    """Mean and sd."""
    level_kept: float
    """Each day. Below 1, it draws Rt towards 1."""
    changes: tuple[float, float]
    """The gamma prior of the rate of each kind of change in the trend: as if so many had come in so many days."""


_NO_WAVE = (_ABSENT, LogNormal(1.0, 0.0), LogNormal(1.0, 0.0))
_WAVE = (LogNormal(0.36, 0.7), LogNormal(12.0, 0.65), LogNormal(0.35, 1.2))
ROUGH = Regime("rough", 0.3, Link(2), (LogNormal(0.045, 0.6), *_NO_WAVE), (0.2, 0.5), 0.99, (0.15, 150.0))
SMOOTH = Regime("smooth", 0.35, Link(2), (LogNormal(0.003, 1.1), *_WAVE), (0.1, 0.4), 1.0, (0.1, 150.0))
PIECES = Regime("pieces", 0.35, Link(1), (LogNormal(0.002, 1.3), *_NO_WAVE), (0.4, 0.7), 1.0, (0.5, 100.0))

# Without the caps, an outbreak's whole rise and fall could pass for luck in transmission.
_SUPERSPREADING = LogNormal(0.85, 1.2, cap=3.5)
# Scale, its ratio, cv and its ratio. Cases counted on their day of infection may have no reporting noise at all.
_NOISE = [LogNormal(1.0, 0.3), LogNormal(2.0, 1.2), LogNormal(0.04, 2.0, cap=1.1), LogNormal(0.5, 2.2)]
# A delay scatters cases like a Poisson process, and leaves noise in transmission looking like a change of Rt.
_NOISE_WITH_DELAY = [
    LogNormal(1.2, 0.3),
    LogNormal(0.8, 0.5, cap=1.5),
    LogNormal(0.04, 1.8, cap=1.1),
    LogNormal(0.2, 1.2, cap=0.8),
]
_RUNS, _NO_RUNS = [LogNormal(0.1, 0.8, cap=0.6), LogNormal(3.5, 0.5)], [_ABSENT, LogNormal(1.0, 0.0)]
CHANCE_OF_RUNS = 0.2
"""That reports run high or low for days on end. Runs can mimic quick changes of Rt, so they need evidence."""
_BATCH = LogNormal(0.07, 1.2, cap=0.6)
# Without the caps, effects that cancel within reports of several days could pass for noise.
_WEEKDAY = [LogNormal(0.2, 1.0, cap=1.0), LogNormal(0.005, 1.5, cap=0.15)]

SHOCK_SD = np.zeros(CHANNELS)
SHOCK_SD[[LEVEL, RAMP, SLOPE, DRIVE, RUN, INFECTION]] = 0.5, 0.5, 0.015, 1.0, 0.4, 5.0
FIRST_DAY_EXPOSURE = 60.0
"""A series may begin far from Rt = 1 or with a trend under way, so its first day has the steps and bends of 60."""

STEADIEST_RT = 0.8
"""The walk and the shocks to the trend are in proportion to Rt, or to this if Rt is lower."""
SOFTNESS = 0.25
"""The width of the softplus's bend."""
FEW_INFECTORS = 10.0
"""The pressure at which `surplus_unit` halves the variance."""
BACKGROUND = 0.005
"""Infections a day from sources that are not in the data."""
COUNT_FLOOR = 0.25
"""Added to a mean before its variance is taken: near 0, one case would be an extreme event to a normal law."""
CV_FLOOR = 5e-3
"""No report is more exact than this, which keeps the filter accurate at any count."""


@dataclass(frozen=True, eq=False)
class Prior:
    """A regime's prior for one kind of data. Inference works on scores, which are standard normal under it."""

    regime: Regime
    delay: bool
    weekday: bool
    batches: bool = False
    runs: bool = False

    @property
    def weight(self) -> float:
        return self.regime.weight * (CHANCE_OF_RUNS if self.runs else 1 - CHANCE_OF_RUNS)

    @cached_property
    def table(self) -> Array:
        """Rows of medians, log sds and caps."""
        noise = _NOISE_WITH_DELAY if self.delay else _NOISE
        weekday = _WEEKDAY if self.weekday else [_ABSENT] * 2
        runs = _RUNS if self.runs else _NO_RUNS
        batch = _BATCH if self.batches else _ABSENT
        return np.array([*self.regime.trend, _SUPERSPREADING, *noise, *runs, *weekday, batch]).T

    @property
    def log_sd(self) -> Array:
        """0 for a hyperparameter that is fixed."""
        return self.table[1]

    def values(self, scores: Array) -> Hyperparameters:
        median, log_sd, cap = self.table
        draw = median * np.exp(log_sd * scores)
        return Hyperparameters(*(draw / (1 + (draw / cap) ** 4) ** 0.25).tolist())

    def scores(self, values: Hyperparameters) -> Array:
        """The inverse of `values`, well below the caps."""
        free, scores = self.log_sd > 0, np.zeros(len(values))
        scores[free] = np.log(np.array(values)[free] / self.table[0, free]) / self.log_sd[free]
        return scores

    @cached_property
    def can_shock(self) -> Array:
        """1 or 0 by channel. Under a delay, a pulse in Rt would look too like a run of high reports."""
        possible = np.zeros(CHANNELS)
        possible[[LEVEL, RAMP, SLOPE, INFECTION, REPORT]] = 1
        possible[RUN], possible[DRIVE] = self.runs, not (self.delay or self.regime.trend[1].median)
        return possible

    @cached_property
    def shock_rates(self) -> Array:
        """The shape and the rate, by channel, of the gamma prior of the daily number of shocks."""
        table = np.ones((CHANNELS, 2))
        table[[LEVEL, RAMP, SLOPE]], table[INFECTION], table[REPORT] = self.regime.changes, (0.2, 200), (0.2, 100)
        table[RUN], table[DRIVE] = (0.1, 200), (0.05, 50)
        return np.ascontiguousarray(table.T)
