"""The posterior's mode in each regime, and the share of the posterior that each holds."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rtbench_latent_renewal import priors
from rtbench_latent_renewal.inference.kalman import Filtered, information, own_scores, run_filter
from rtbench_latent_renewal.inference.shocks import Quadratic, Shocks, log_probability, search, with_shocks
from rtbench_latent_renewal.inference.smoother import posterior_mean
from rtbench_latent_renewal.inference.spells import spell_factors
from rtbench_latent_renewal.model.hyperparameters import Prior, TransmissionParameters
from rtbench_latent_renewal.model.joint import Linearised, Model, Path, ShockKinds, Sizes
from rtbench_latent_renewal.model.state import ShockPrior, System
from rtbench_latent_renewal.model.transmission import LEAST_RT, Link
from rtbench_latent_renewal.priors import Regime
from rtbench_toolkit import Array

_START = {
    **{"walk": 0.05, "superspreading": 0.7, "scale": 1.2, "scale_ratio": 1.0, "cv": 0.12, "cv_ratio": 0.7},
    **{"correlated_noise": 0.08, "correlated_days": 4.0, "weekday": 0.2, "weekday_drift": 0.01},
    "scale_drift": 0.015,
}
"""Where the search begins. It is loose, since a variance falls to its mode more surely than it rises to it."""
_TREND = "walk", "wave", "wave_days", "damping"
"""The hyperparameters that differ between regimes."""
_LOOSE_WALK, _QUICK_DAYS = 0.1, 4.5
_NUDGE = 1e-3
"""In scores: the step of the finite differences."""
_LARGEST_MOVE = 0.7
"""In the trend, for one step of the path."""
_LARGEST_RESCALING = 2.0
"""In the log of a signal's scale, for one step of the path."""
_SETTLED = 0.5
"""A gain in log posterior that is not worth another round."""
_HOPELESS = 5.0
"""A mode stops climbing when four more rounds like its last would leave its log mass this far behind."""
_FIRST_GAIN = 4.0
"""The gain in log mass that is expected of a mode's first round."""
_SPELLS_SETTLED = 0.3
"""A change in the log of a variance that is not worth weighing the reports again."""
_MOST_WEIGHINGS, _MOST_ROUNDS = 6, 8
_WORTH_TRYING = -12.0, 1.5
"""Log masses of the rough regime with slight correlated noise over that with marked. Beyond these, the other regimes
are tried only with the winner's."""


@dataclass(eq=False)
class Mode:
    """A path, hyperparameters and shocks, which climb in turn."""

    prior: Prior
    path: Path
    linear: Linearised
    scores: Array
    """The hyperparameters, on the prior's standard normal scale."""
    shocks: Shocks
    precision: Array
    """Of the scores."""
    log_spread: float = 0.0
    """The log of the mass of similar sets of shocks, relative to this set's."""
    settled: bool = False
    holds_reporting: bool = False
    """Whether `tune` leaves the observation processes' hyperparameters, and their precision, as they are."""

    @property
    def model(self) -> Model:
        return self.linear.model

    @cached_property
    def shock_kinds(self) -> ShockKinds:
        return self.model.shock_kinds(self.prior)

    def system(self, scores: Array) -> System:
        return self.linear.system(self.prior.values(scores))

    def shock_prior(self) -> ShockPrior:
        return self.linear.shock_prior(self.shock_kinds)

    def climb(self) -> None:
        count = len(self.shocks)
        self.find_shocks()
        gain = self.tune()
        self.settled = self.follow() < 0.1 and gain < _SETTLED and count == len(self.shocks)

    def find_shocks(self) -> None:
        if self.model.has_shocks:
            quadratic = Quadratic.of(self.system(self.scores), self.shock_prior())
            self.shocks, self.log_spread = search(quadratic, self.shocks, additions=8)

    def follow(self) -> float:
        """One Gauss–Newton step of the path. Returns the largest change of Rt."""
        model, link = self.model, Link(self.prior.regime.power)
        mean = posterior_mean(self._shocked_system(), model.watch)
        path = Path(*(part[0] for part in model.paths(mean.watched, mean.infections, link, self.path)))
        before = link.trend(np.maximum(self.path.rt, LEAST_RT))
        rt = np.clip(path.rt, link.rt(before - _LARGEST_MOVE), link.rt(before + _LARGEST_MOVE))
        change = float(np.abs(rt - self.path.rt).max())
        log_scale = np.clip(
            path.log_scale, self.path.log_scale - _LARGEST_RESCALING, self.path.log_scale + _LARGEST_RESCALING
        )
        self.path = path._replace(rt=rt, log_scale=log_scale)
        self.linear = model.around(self.path, self.prior.regime)
        return change

    def tune(self) -> float:
        """One step of Fisher scoring on the hyperparameters. Returns the gain in log posterior."""
        shock_prior, unit = self.shock_prior(), np.eye(len(self.scores))
        here = self._filter(self.scores, self.shocks, shock_prior)
        # Each innovation is normal, so the slopes of its mean and log variance give both gradient and information.
        means, spreads = np.zeros((2, len(unit), len(here.variances)))
        held = np.arange(len(unit)) >= (len(TransmissionParameters._fields) if self.holds_reporting else len(unit))
        for i in np.flatnonzero(self.prior.log_sd * ~held):
            there = self._filter(self.scores + _NUDGE * unit[i], self.shocks, shock_prior)
            means[i], spreads[i] = there.innovations - here.innovations, np.log(there.variances / here.variances)
        means, spreads = means / np.sqrt(here.variances) / _NUDGE, spreads / _NUDGE
        residuals = here.innovations / np.sqrt(here.variances)
        gradient = spreads @ (residuals**2 - 1) / 2 - means @ residuals - self.scores * ~held
        self.precision = np.where(
            np.outer(held, held), self.precision, means @ means.T + spreads @ spreads.T / 2 + unit
        )
        log_sd = np.where(self.prior.log_sd > 0, self.prior.log_sd, 1)
        step = np.linalg.solve(self.precision, gradient) * log_sd
        height = here.log_likelihood - float(self.scores @ self.scores) / 2
        for length in (1, 0.4, 0.1):
            # The likelihood is nearer to quadratic in a variance than in its logarithm.
            in_variance = np.log(np.clip(1 + 2 * length * step, 0.08, 30)) / 2
            scores = self.scores + np.where(self.prior.is_sd, in_variance, np.clip(length * step, -0.7, 0.7)) / log_sd
            if (gain := self.log_posterior(scores, self.shocks, shock_prior) - height) > 0:
                self.scores = scores
                return gain
        return 0.0

    def weigh_reports(self) -> float:
        """Learn which spells are the noisier, from how well the others predict each report.

        Returns the largest change in the log of a spell's variance, relative to the last spell's.
        """
        model, system = self.model, self._shocked_system()
        filtered = run_filter(system)
        slopes, curvatures, observations = own_scores(system, filtered), information(system, filtered), []
        slopes.ravel()[list(self.shocks)] = np.inf
        hyper, scores = self.prior.values(self.scores), self.scores
        change = 0.0
        for i, (process, at) in enumerate(zip(model.observations, model.layout.observations, strict=True)):
            days = process.record.last
            squares = np.nan_to_num(slopes[days, at.report] ** 2 / curvatures[days, at.report])
            shares = self.linear.noises[i].proportional_share(hyper.reporting_noise(i), hyper.observations[i])
            by_spell = spell_factors(squares, days, shares, process.by_spell * np.ones(len(days)))
            # The hyperparameters describe the last spell, so that no earlier one bears on them.
            scores = self.prior.scaled(scores, i, ("cv", "correlated_noise"), np.sqrt(by_spell[-1]))
            change = max(change, float(np.abs(np.log(by_spell / by_spell[-1])).max()))
            observations.append(dataclasses.replace(process, by_spell=process.by_spell * by_spell / by_spell[-1]))
        self.scores, self.linear = scores, dataclasses.replace(self.linear, model=model.with_observations(observations))
        return change

    def log_posterior(self, scores: Array, shocks: Shocks, shock_prior: ShockPrior) -> float:
        """Of the hyperparameters given the shocks, with the path integrated out."""
        return self._filter(scores, shocks, shock_prior).log_likelihood - float(scores @ scores) / 2

    def log_mass(self, sizes: Sizes) -> float:
        """Laplace's approximation to the mass around the mode. Modes compare fairly only at the same `sizes`."""
        level = dataclasses.replace(self, linear=dataclasses.replace(self.linear, sizes=sizes))
        shock_prior = level.shock_prior()
        height = level.log_posterior(self.scores, self.shocks, shock_prior) + log_probability(shock_prior, self.shocks)
        return np.log(self.prior.weight) + height + self.log_spread - np.linalg.slogdet(self.precision)[1] / 2

    def restart(self, regime: Regime) -> "Mode":
        """The same path and noise in another regime, with no shocks but those of reporting."""
        prior = self.model.prior(regime, self.prior.correlation)
        scores = np.where(np.isin(prior.names, _TREND), 0, self.scores)
        # A wave that starts too slow for a quick cycle shrinks to nothing, so it starts at the path's own pace.
        pace = np.std(self.path.rt) / (np.std(np.diff(self.path.rt)) + 1e-9)
        if pace < _QUICK_DAYS:
            scores = prior.with_values(scores, wave_days=max(float(pace), 2.0))
        # The rough trend has taken whatever superspreading there is for its own.
        superspreading = prior.names.index("superspreading")
        scores[superspreading] = max(scores[superspreading], 0.8)
        linear = self.model.around(self.path, regime)
        shocks = self._reporting_shocks()
        return Mode(prior, self.path, linear, scores, shocks, self.precision, holds_reporting=self.holds_reporting)

    def with_slight_noise(self) -> "Mode":
        """With a loose walk again, since the correlated noise may have taken Rt's swings for its own."""
        prior = self.model.prior(self.prior.regime, priors.SLIGHT)
        scores = prior.with_values(self.scores * (prior.log_sd > 0), walk=_LOOSE_WALK, superspreading=0.7)
        return dataclasses.replace(self, prior=prior, scores=scores, shocks=self._reporting_shocks())

    def _reporting_shocks(self) -> Shocks:
        layout = self.model.layout
        channels = {one for at in layout.observations for one in (at.report, at.log_scale)} - {layout.nothing}
        return tuple(shock for shock in self.shocks if shock % layout.channels in channels)

    def _shocked_system(self) -> System:
        system = self.system(self.scores)
        return with_shocks(system, self.shock_prior(), self.shocks) if self.shocks else system

    def _filter(self, scores: Array, shocks: Shocks, shock_prior: ShockPrior) -> Filtered:
        return run_filter(with_shocks(self.system(scores), shock_prior, shocks))


def find_modes(model: Model) -> tuple[list[Mode], Array]:
    """The modes and their shares. The rough regime goes first, since it can follow anything."""
    several = len(model.observations) > 1
    prior = model.prior(priors.ROUGH, priors.EACH_ITS_OWN if several else priors.MARKED)
    scores = prior.with_values(np.zeros(len(prior.names)), **_START)
    rough = Mode(prior, model.guess, model.around(model.guess, priors.ROUGH), scores, (), np.eye(len(scores)))
    rough.follow()
    for _ in range(2):
        rough.follow()
        rough.tune()
    for weighing in range(_MOST_WEIGHINGS):
        change = rough.weigh_reports()
        rough.climb()
        if weighing and change < _SPELLS_SETTLED:
            break
    rough.holds_reporting = several
    modes = [rough, *_other_regimes(rough)] if several else _with_either_noise(rough)
    sizes = Sizes.mean([mode.linear.sizes for mode in modes])
    masses, gains = np.array([mode.log_mass(sizes) for mode in modes]), np.full(len(modes), _FIRST_GAIN)
    for _ in range(_MOST_ROUNDS):
        hopeful = masses + 4 * np.maximum(gains, 0) > masses.max() - _HOPELESS
        climbers = [i for i in np.flatnonzero(hopeful) if not modes[i].settled]
        if not climbers:
            break
        for i in climbers:
            modes[i].climb()
            gains[i] = modes[i].log_mass(sizes) - masses[i]
            masses[i] += gains[i]
    shares = np.exp(masses - masses.max())
    return modes, shares / shares.sum()


def _with_either_noise(rough: Mode) -> list[Mode]:
    """The regimes with slight and with marked correlated noise, where either is worth trying."""
    steady = rough.with_slight_noise()
    for _ in range(2):
        steady.follow()
        steady.tune()
    steady.climb()
    modes, sizes = [steady, rough], Sizes.mean([steady.linear.sizes, rough.linear.sizes])
    lead = steady.log_mass(sizes) - rough.log_mass(sizes)
    if lead > _WORTH_TRYING[0]:
        modes += _other_regimes(steady)
    if lead < _WORTH_TRYING[1]:
        modes += _other_regimes(rough)
    return modes


def _other_regimes(rough: Mode) -> list[Mode]:
    smooth, pieces = rough.restart(priors.SMOOTH), rough.restart(priors.PIECES)
    guided = [rough.restart(guide.regime)] if (guide := rough.model.renewal.guide) else []
    # Shocks sought before the wave fits would take its place.
    for mode in (smooth, *guided) * 2:
        mode.tune()
        mode.follow()
    pieces.find_shocks()
    pieces.follow()
    pieces.climb()
    return [smooth, pieces, *guided]
