"""Transmission and the observation processes together, and their linear Gaussian approximation around a path."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from rtbench_latent_renewal import priors
from rtbench_latent_renewal.model.guess import first_guess
from rtbench_latent_renewal.model.guide import Guide
from rtbench_latent_renewal.model.hyperparameters import Hyperparameters, Prior
from rtbench_latent_renewal.model.lags import part_in_state
from rtbench_latent_renewal.model.observation import Course, LinearReports, ObservationProcess
from rtbench_latent_renewal.model.scales import Scales
from rtbench_latent_renewal.model.state import Dynamics, Layout, ShockPrior, System
from rtbench_latent_renewal.model.transmission import LEAST_RT, LinearRenewal, Link, Renewal, Transmission
from rtbench_latent_renewal.priors import Correlation, Regime
from rtbench_toolkit import Array
from rtbench_toolkit.smoothing import centred_mean

_LARGEST_SHARES = -2.0, 1.0
"""Of the departures from a path that are made factors. Beyond them a departure stays a sum."""


class Path(NamedTuple):
    """One course of the epidemic, by day. Draws of it have a further axis before the others."""

    rt: Array
    infections: Array
    """It begins a ring's length before the others."""
    weekday: Array
    correlated_noise: Array
    log_scale: Array
    """These three have shape (processes, days)."""


class Sizes(NamedTuple):
    """The values on a path that set the variances of the disturbances."""

    rt: Array
    """Rt changes in proportion to itself."""
    infections: Array
    reports: list[Array]
    """For each process."""

    @classmethod
    def mean(cls, several: Sequence["Sizes"]) -> "Sizes":
        rt, infections, reports = zip(*several, strict=True)
        by_process = [np.mean(each, axis=0) for each in zip(*reports, strict=True)]
        return cls(np.mean(rt, axis=0), np.mean(infections, axis=0), by_process)


class ShockKinds(NamedTuple):
    """Each has a value per channel. A channel without shocks is not `possible`."""

    possible: Array
    sd: Array
    shape: Array
    rate: Array
    """These two give the gamma prior of the daily number of shocks."""


class Model:
    """All that depends on the data alone. The first observation process's first scale fixes the scale of infections."""

    def __init__(self, renewal: Renewal, observations: Sequence[ObservationProcess], *, shocks: bool) -> None:
        self.observations, self.has_shocks, self.days = list(observations), shocks, len(renewal.imported)
        self.renewal, in_state = renewal, part_in_state(renewal.generation)
        ring = max(len(in_state) - 1, *(process.memory for process in observations))
        self.scales = Scales(observations)
        needs = [process.needs for process in observations]
        self.layout = layout = Layout(needs, ring, shared_drift=bool(self.scales.sharing))
        infections, log_scales = first_guess(observations)
        self.transmission = Transmission(renewal, in_state, infections, layout)
        self.observed = np.column_stack([np.isin(np.arange(self.days), one.record.last) for one in observations])
        nothing = np.zeros((len(observations), self.days))
        self.guess = Path(self.transmission.guess_rt(), self.transmission.guess, nothing, nothing, log_scales)
        theirs = np.transpose([(at.weekday, at.correlated, at.log_scale) for at in layout.observations])
        self.watch = np.append([layout.transmission.level, layout.transmission.wave], theirs)
        """The states from which `paths` are made."""

    def with_observations(self, observations: list[ObservationProcess]) -> "Model":
        """With processes that differ only in their noise."""
        model = copy.copy(self)
        model.observations = observations
        return model

    def paths(self, watched: Array, infections: Array, link: Link, around: Path) -> Path:
        """From draws of the `watch` states and of the infections, in the model that is linear `around` a path."""
        watched = watched.copy()
        if any(process.is_multiplicative for process in self.observations):
            infections = _in_proportion(infections, around.infections)
        return Path(link.rt(watched[:, 0] + watched[:, 1]), infections.copy(), *np.split(watched[:, 2:], 3, axis=1))

    def prior(self, regime: Regime, correlation: Correlation) -> Prior:
        shortest = min(process.shortest_cycle for process in self.observations)
        transmission = self.transmission.priors(regime, self.observations[0].noise_priors, shortest)
        return Prior(
            regime,
            correlation,
            Hyperparameters(
                transmission,
                [
                    one.priors(correlation, drift)
                    for one, drift in zip(self.observations, self.scales.priors(), strict=True)
                ],
            ),
        )

    def guide(self, regime: Regime) -> Guide | None:
        """The trend that the level follows in this regime, if it follows any."""
        guide = self.renewal.guide
        return guide if guide and guide.regime is regime else None

    def shock_kinds(self, prior: Prior) -> ShockKinds:
        kinds = self.transmission.shocks(prior.regime, all(process.is_delayed for process in self.observations))
        for process, at in zip(self.observations, self.layout.observations, strict=True):
            kinds |= process.shocks(at)
        table = np.tile([[0.0], [0.0], [1.0], [1.0]], self.layout.channels)
        for channel, (sd, rate) in kinds.items():
            table[:, channel] = self.has_shocks, sd, *rate
        return ShockKinds(*table)

    def dynamics(self, regime: Regime, hyper: Hyperparameters) -> Dynamics:
        layout = self.layout
        dynamics = Dynamics(np.zeros((layout.block,) * 2), np.zeros((layout.size,) * 2), np.zeros(layout.infection))
        self.transmission.set_dynamics(dynamics, regime, hyper.transmission)
        for process, at, own in zip(self.observations, layout.observations, hyper.observations, strict=True):
            process.set_dynamics(dynamics, at, own)
        self.scales.set_dynamics(dynamics, layout, [own.scale_drift for own in hyper.observations])
        return dynamics

    def around(self, path: Path, regime: Regime) -> "Linearised":
        rt = np.maximum(path.rt, LEAST_RT)
        renewal = self.transmission.linearised(
            rt, path.infections, Link(regime.power), free_scale=len(self.observations) > 1
        )
        expected = np.concatenate([np.maximum(path.infections[: self.layout.ring], 0), renewal.expected])
        reports = [
            process.linearised(Course(path.infections, expected, path.weekday[i], path.log_scale[i]), self.layout, at)
            for i, (process, at) in enumerate(zip(self.observations, self.layout.observations, strict=True))
        ]
        sizes = Sizes(centred_mean(rt, 7), renewal.expected, [one.expected for one in reports])
        return Linearised(self, regime, renewal, reports, sizes)


def _in_proportion(infections: Array, around: Array) -> Array:
    """The draws, with each lasting departure of a share δ from the path made a factor exp(δ).

    The linear model pairs a scale that is lower by δ with infections that are higher by δ. Only so do the two cancel.
    """
    around = np.maximum(around, 0)
    shares = uniform_filter1d(infections - around, 7) / (uniform_filter1d(around, 7) + priors.FEW_INFECTORS)
    shares = np.clip(shares, *_LARGEST_SHARES)
    return (infections - shares * around) * np.exp(shares)


@dataclass(eq=False)
class Linearised:
    """The model around one path in one regime, for any hyperparameters."""

    model: Model
    regime: Regime
    renewal: LinearRenewal
    reports: list[LinearReports]
    sizes: Sizes

    def __post_init__(self) -> None:
        model, layout = self.model, self.model.layout
        self._proportional = Link(self.regime.power).proportional(self.sizes.rt) ** 2
        self.noises = [one.noise(size) for one, size in zip(model.observations, self.sizes.reports, strict=True)]
        # The first process's cv includes transmission's, so its spells do too.
        last = model.observations[0].record.last
        self._by_spell = np.interp(np.arange(model.days), last, model.observations[0].by_spell * np.ones(len(last)))
        self._inputs, rows = np.zeros((model.days, layout.channels)), np.zeros((*model.observed.shape, layout.size))
        self._inputs[:, layout.infection] = self.renewal.offsets
        for i, (at, linear, noise) in enumerate(zip(layout.observations, self.reports, self.noises, strict=True)):
            days = model.observations[i].record.last
            rows[days, i], self._inputs[days, at.report] = linear.rows, linear.offsets
            # These two are noise like the rest, so they are in proportion to the sizes and do not move the path.
            rows[days, i, at.correlated], rows[days, i, at.lateness] = noise.by_correlated, noise.by_lateness
        self._rows, self._start = rows.reshape(-1, layout.size), np.zeros(layout.size)
        self._start[layout.transmission.level] = self.regime.first_level[0]
        if guide := model.guide(self.regime):
            self._start[layout.transmission.level] += guide.centre[0]
            self._inputs[:, layout.transmission.level] = guide.pushes(guide.centre)
        self._start[layout.infections] = model.transmission.earlier_mean
        self._start[[at.log_scale for at in layout.observations]] = model.guess.log_scale[:, 0]

    def system(self, hyper: Hyperparameters) -> System:
        """Without shocks."""
        model, layout = self.model, self.model.layout
        dynamics, variances = model.dynamics(self.regime, hyper), np.zeros(self._inputs.shape)
        variances[:, : layout.infection] = dynamics.noise
        variances[:, layout.transmission.level] *= self._proportional
        variances[:, layout.infection] = model.transmission.variances(
            self.sizes.infections, hyper.transmission_noise(), self._by_spell
        )
        for i, (process, at, noise) in enumerate(
            zip(model.observations, layout.observations, self.noises, strict=True)
        ):
            variances[process.record.last, at.report] = noise.variances(hyper.reporting_noise(i))
            if process.needs.log_scale:
                variances[:, at.log_scale] += priors.REPORTING_CHANGE_SD**2 * process.record.changes
        return System(
            *(dynamics.transition, layout.infection, self.renewal.rows, self._rows, model.observed),
            *(self._inputs, variances, self._start, dynamics.covariance),
        )

    def shock_prior(self, kinds: ShockKinds) -> ShockPrior:
        model, trend = self.model, self.model.layout.transmission
        variance, exposure = np.empty((2, *self._inputs.shape))
        variance[:], exposure[:] = kinds.sd**2, kinds.possible
        variance[:, [trend.level, trend.slope]] *= self._proportional[:, None]
        exposure[0, [trend.level, trend.slope]] *= priors.FIRST_DAY_EXPOSURE
        for i, (process, at) in enumerate(zip(model.observations, model.layout.observations, strict=True)):
            days = process.record.last
            variance[days, at.report], chance = process.outliers(self.sizes.reports[i])
            exposure[days, at.report] *= chance
        exposed = kinds.rate + exposure.sum(axis=0)
        log_chance_of_none = float(kinds.shape @ np.log(kinds.rate / exposed))
        return ShockPrior(variance.ravel(), exposure.ravel(), kinds.shape, exposed, log_chance_of_none)
