"""The posterior's mode in each regime, and the share of the posterior that each holds."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from rtbench_latent_renewal.kalman import CHANNELS, REPORT, Filtered, System, information, mean_path, run_filter, scores
from rtbench_latent_renewal.model import LEAST_RT, Linearised, Model, Path, Sizes
from rtbench_latent_renewal.priors import IS_SD, PIECES, ROUGH, SMOOTH, TREND, Hyperparameters, Prior, Regime
from rtbench_latent_renewal.shocks import Quadratic, ShockPrior, Shocks, search
from rtbench_latent_renewal.volatility import relative_variances
from rtbench_toolkit import Array

# Loose, since a variance falls to its mode more surely than it rises to it.
_START = Hyperparameters(0.05, 0.3, 12.0, 0.5, 0.7, 1.2, 1.0, 0.12, 0.7, 0.08, 4.0, 0.2, 0.01, 0.2)
_LOOSE_WALK, _QUICK_DAYS = 0.1, 4.5
_NUDGE = 1e-3
_LARGEST_MOVE = 0.7
_SETTLED = 0.3
"""A gain in log posterior that is not worth another round."""
_HOPELESS = 6.0
"""A mode stops climbing when four more rounds like its last would leave its log mass this far behind."""
_MOST_ROUNDS = 8
_WORTH_TRYING = -20.0, 1.5
"""Log masses of the rough regime without runs over that with them. Beyond these, only the winner's kind is tried."""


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

    def system(self, scores: Array) -> System:
        return self.linear.system(self.prior, self.prior.values(scores))

    def shock_prior(self) -> ShockPrior:
        return self.linear.shock_prior(self.prior, self.prior.values(self.scores))

    def climb(self) -> None:
        count = len(self.shocks)
        self.find_shocks()
        gain = self.tune()
        self.settled = self.follow() < 0.1 and gain < _SETTLED and count == len(self.shocks)

    def find_shocks(self) -> None:
        if self.linear.model.shocks:
            quadratic = Quadratic(self.system(self.scores), self.shock_prior())
            self.shocks, self.log_spread = search(quadratic, self.shocks, additions=8)

    def follow(self) -> float:
        """One Gauss–Newton step of the path. Returns the largest change of Rt."""
        model, system = self.linear.model, self.shock_prior().widen(self.system(self.scores), self.shocks)
        trend, weekday, infections, _ = mean_path(system)
        link = self.prior.regime.link
        before = link.trend(np.maximum(self.path.rt, LEAST_RT))
        rt = link.rt(before + np.clip(trend[model.ring :] - before, -_LARGEST_MOVE, _LARGEST_MOVE))
        change = float(np.abs(rt - self.path.rt).max())
        self.path = Path(rt, weekday[model.ring :], infections)
        self.linear = model.around(self.path, link)
        return change

    def tune(self) -> float:
        """One step of Fisher scoring on the hyperparameters. Returns the gain in log posterior."""
        shock_prior, unit = self.shock_prior(), np.eye(len(self.scores))
        here = self._filter(self.scores, self.shocks, shock_prior)
        # Each innovation is normal, so the slopes of its mean and log variance give both gradient and information.
        means, spreads = np.zeros((2, len(unit), len(here.variances)))
        for i in np.flatnonzero(self.prior.log_sd):
            there = self._filter(self.scores + _NUDGE * unit[i], self.shocks, shock_prior)
            means[i], spreads[i] = there.innovations - here.innovations, np.log(there.variances / here.variances)
        means, spreads = means / np.sqrt(here.variances) / _NUDGE, spreads / _NUDGE
        residuals = here.innovations / np.sqrt(here.variances)
        gradient = spreads @ (residuals**2 - 1) / 2 - means @ residuals - self.scores
        self.precision = means @ means.T + spreads @ spreads.T / 2 + unit
        log_sd = np.where(self.prior.log_sd > 0, self.prior.log_sd, 1)
        step = np.linalg.solve(self.precision, gradient) * log_sd
        height = here.log_likelihood - float(self.scores @ self.scores) / 2
        for length in (1, 0.4, 0.1):
            # The likelihood is nearer to quadratic in a variance than in its logarithm.
            in_variance = np.log(np.clip(1 + 2 * length * step, 0.08, 30)) / 2
            scores = self.scores + np.where(IS_SD, in_variance, np.clip(length * step, -0.7, 0.7)) / log_sd
            if (gain := self.log_posterior(scores, self.shocks, shock_prior) - height) > 0:
                self.scores = scores
                return gain
        return 0.0

    def weigh_reports(self) -> None:
        """Learn which weekdays and which periods are the noisier, from how well the others predict each report."""
        model, days = self.linear.model, self.linear.model.record.last
        system = self.shock_prior().widen(self.system(self.scores), self.shocks)
        filtered = run_filter(system)
        slopes = scores(system, filtered, system.inputs, system.start)[0][days, REPORT]
        squares = slopes**2 / information(system, filtered)[days, REPORT]
        squares[np.isin(days * CHANNELS + REPORT, self.shocks)] = np.inf
        model = model.with_volatility(model.volatility * relative_variances(squares, days % 7 * model.weekday))
        self.linear = dataclasses.replace(self.linear, model=model)

    def log_posterior(self, scores: Array, shocks: Shocks, shock_prior: ShockPrior) -> float:
        """Of the hyperparameters given the shocks, with the path integrated out."""
        return self._filter(scores, shocks, shock_prior).log_likelihood - float(scores @ scores) / 2

    def log_mass(self, sizes: Sizes) -> float:
        """Laplace's approximation to the mass around the mode. Modes compare fairly only at the same `sizes`."""
        level = dataclasses.replace(self, linear=dataclasses.replace(self.linear, sizes=sizes))
        shock_prior = level.shock_prior()
        height = level.log_posterior(self.scores, self.shocks, shock_prior) + shock_prior.log_probability(self.shocks)
        return np.log(self.prior.weight) + height + self.log_spread - np.linalg.slogdet(self.precision)[1] / 2

    def restart(self, regime: Regime) -> "Mode":
        """The same path and noise in another regime, with no shocks."""
        prior, scores = dataclasses.replace(self.prior, regime=regime), self.scores.copy()
        scores[TREND] = 0
        # A wave that starts too slow for a quick cycle shrinks to nothing, so it starts at the path's own pace.
        pace = np.std(self.path.rt) / (np.std(np.diff(self.path.rt)) + 1e-9)
        if regime is SMOOTH and pace < _QUICK_DAYS:
            quick = prior.values(scores)._replace(wave_days=max(float(pace), 2.0))
            scores[TREND] = prior.scores(quick)[TREND]
        # The rough trend has taken whatever superspreading there is for its own.
        scores[TREND.stop] = max(scores[TREND.stop], 0.8)
        linear = self.linear.model.around(self.path, regime.link)
        return Mode(prior, self.path, linear, scores, (), self.precision)

    def without_runs(self) -> "Mode":
        """With a loose walk again, since the runs may have taken Rt's swings for their own."""
        prior = dataclasses.replace(self.prior, runs=False)
        scores = self.scores * (prior.log_sd > 0)
        scores[: TREND.stop + 1] = prior.scores(_START._replace(walk=_LOOSE_WALK))[: TREND.stop + 1]
        outliers = tuple(shock for shock in self.shocks if shock % CHANNELS == REPORT)
        return dataclasses.replace(self, prior=prior, scores=scores, shocks=outliers)

    def _filter(self, scores: Array, shocks: Shocks, shock_prior: ShockPrior) -> Filtered:
        return run_filter(shock_prior.widen(self.system(scores), shocks))


def find_modes(model: Model) -> tuple[list[Mode], Array]:
    """The modes and their shares. The rough regime goes first, since it can follow anything."""
    prior = Prior(ROUGH, delay=model.delayed, weekday=model.weekday, batches=bool(model.is_batch.any()), runs=True)
    linear = model.around(model.guess, ROUGH.link)
    rough = Mode(prior, model.guess, linear, prior.scores(_START), (), np.eye(0))
    rough.follow()
    for _ in range(2):
        rough.follow()
        rough.tune()
    for _ in range(2):
        rough.weigh_reports()
        rough.climb()
    steady = rough.without_runs()
    for _ in range(2):
        steady.follow()
        steady.tune()
    steady.climb()
    modes, lead = [steady, rough], -np.diff(_log_masses([steady, rough]))[0]
    if lead > _WORTH_TRYING[0]:
        modes += _other_regimes(steady)
    if lead < _WORTH_TRYING[1]:
        modes += _other_regimes(rough)
    masses, gains = _log_masses(modes), np.full(len(modes), np.inf)
    for _ in range(_MOST_ROUNDS):
        hopeful = masses + 4 * np.maximum(gains, 0) > masses.max() - _HOPELESS
        climbers = [mode for mode, hope in zip(modes, hopeful, strict=True) if hope and not mode.settled]
        if not climbers:
            break
        for mode in climbers:
            mode.climb()
        masses, before = _log_masses(modes), masses
        gains = masses - before
    shares = np.exp(masses - masses.max())
    return modes, shares / shares.sum()


def _other_regimes(rough: Mode) -> list[Mode]:
    smooth, pieces = rough.restart(SMOOTH), rough.restart(PIECES)
    # Shocks sought before the wave fits would take its place.
    for _ in range(2):
        smooth.tune()
        smooth.follow()
    pieces.find_shocks()
    pieces.follow()
    pieces.climb()
    return [smooth, pieces]


def _log_masses(modes: list[Mode]) -> Array:
    sizes = Sizes(*(np.mean(each, axis=0) for each in zip(*(mode.linear.sizes for mode in modes), strict=True)))
    return np.array([mode.log_mass(sizes) for mode in modes])
