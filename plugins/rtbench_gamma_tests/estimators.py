"""`gamma-tests` and `renewal-normal`: settings, priors, and Observations → Estimate."""

import math
from abc import abstractmethod
from typing import Self

import numpy as np
from pydantic import field_validator, model_validator

from rtbench import Distribution, Estimate, EstimationError, Estimator, InputError, Observations, setting
from rtbench_gamma_tests.model import DETECTION, Model, Prior, Priors, lag_matrix
from rtbench_gamma_tests.steps import FEWEST_STEPS, Steps, is_stretched, rt_with_same_growth
from rtbench_gamma_tests.variants import intervals_on, parse_changes
from rtbench_toolkit import Array

CITATION = (
    "Goldstein, Wakefield and Minin (2023), Journal of the Royal Statistical Society Series A, "
    "doi:10.1093/jrsssa/qnad128"
)
OUTSIDE_INFECTORS_A_WEEK = 1.0
WORRYING_DIVERGENT_SHARE = 0.02


class LatentIncidence(Estimator):
    """What the two models share."""

    provides = ("intervals", "expected_cases", "infections")
    sampling_error = 0.03
    family = "latent renewal"
    citation = CITATION
    implementation = "Adapted from the paper"

    weekly: bool = setting(True, "Sum daily counts to weeks, the paper's step. If false, fit each day: far slower.")
    match_growth: bool = setting(
        True, "Where the generation interval is too short for the step, correct Rt through the growth rate."
    )
    generation_changes: tuple[str, ...] = setting(
        (), "New generation intervals, each from a date or step number: (2021-07-01=gamma:mean=4,sd=2)+(…)."
    )
    seed_weeks: int = setting(8, "Weeks of unobserved incidence before the series.", ge=1, le=104)
    chains: int = setting(3, "Chains, run in turn on one thread.", ge=2, le=64)
    warmup: int = setting(120, "Draws that tune each chain.", ge=20, le=100_000)
    draws: int = setting(350, "Draws kept from each chain.", ge=20, le=100_000)
    retries: int = setting(1, "Further runs, each with more effort, while R-hat ≥ 1.05 or ESS ≤ 100.", ge=0, le=5)

    @field_validator("generation_changes")
    @classmethod
    def _readable(cls, texts: tuple[str, ...]) -> tuple[str, ...]:
        parse_changes(texts)
        return texts

    def min_steps(self, step_days: int) -> int:
        return FEWEST_STEPS * self._block_size(step_days)

    def _block_size(self, step_days: int) -> int:
        return 7 if self.weekly and step_days == 1 else 1

    @abstractmethod
    def _tests(self, data: Observations) -> Array | None:
        """The tests that detection is proportional to, if any."""

    @abstractmethod
    def _model(self, data: Observations, steps: Steps, intervals: list[Distribution]) -> tuple[Model, float]:
        """The model, and the number of tests that its `tests` are relative to."""

    def _prepare(self, data: Observations) -> tuple[Steps, list[Distribution]]:
        tests = self._tests(data)
        steps = Steps.of(data, np.ones(len(data)) if tests is None else tests, self._block_size(data.step_days))
        return steps, intervals_on(steps.middles.tolist(), data, parse_changes(self.generation_changes))

    def model(self, data: Observations) -> Model:
        """What `estimate` samples."""
        return self._model(data, *self._prepare(data))[0]

    def _assemble(
        self,
        steps: Steps,
        intervals: list[Distribution],
        delay: Array,
        typical_tests: float,
        priors: Priors,
        first_sd: float,
        normal_incidence: bool = False,
    ) -> Model:
        steps_per_seed = max(round(7 / steps.days), 1)
        weights = [interval.weights(steps.days, first_lag=1) for interval in intervals]
        generation = lag_matrix(weights, self.seed_weeks, steps_per_seed)
        delays = lag_matrix([delay] * len(steps), self.seed_weeks, steps_per_seed)
        if min(generation[0].sum() * steps_per_seed, delays[0].sum() * steps_per_seed) < 0.01:
            raise EstimationError("The generation interval or the delay reaches past the seeds. Raise seed_weeks.")
        tests = np.where(steps.tests > 0, steps.tests / typical_tests, 1)
        outside = OUTSIDE_INFECTORS_A_WEEK * steps.days / 7
        return Model(steps.cases, tests, generation, delays, priors, first_sd, outside, normal_incidence)

    def estimate(self, data: Observations, rng: np.random.Generator) -> Estimate:
        from rtbench_gamma_tests.sampler import Effort, sample_until_converged

        steps, intervals = self._prepare(data)
        model, typical_tests = self._model(data, steps, intervals)
        posterior = sample_until_converged(model, Effort(self.chains, self.warmup, self.draws), self.retries, rng)

        rt = posterior.rt.copy()
        stretched = {interval for interval in intervals if is_stretched(interval, steps.days)}
        for interval in stretched if self.match_growth else ():
            during = [interval == other for other in intervals]
            rt[..., during] = rt_with_same_growth(rt[..., during], interval, steps.days)
        spread = steps.spread(rt)
        walk, _, detection, kappa = np.median(posterior.scalars, axis=(0, 1)).tolist()
        kappa_prior = model.priors.dispersion
        return Estimate.from_quantiles(
            spread.quantiles,
            mean=spread.mean,
            p_above_1=spread.p_above_1,
            draws=steps.paths(rt),
            infections=steps.spread(posterior.infections, factor=1 / steps.size, extend_trend=True),
            expected_cases=steps.spread(
                posterior.expected_cases / model.tests, factor=steps.own_tests / typical_tests, extend_trend=True
            ),
            diagnostics={
                **posterior.diagnostics,
                "walk_sd": walk,
                "detection": detection,
                "detection_prior": model.priors[DETECTION].typical,
                "kappa": kappa,
                "kappa_prior": [kappa_prior.location, kappa_prior.scale],
            },
            notes=[*self._data_notes(data, steps, bool(stretched)), *_sampler_notes(posterior.diagnostics)],
        )

    def _data_notes(self, data: Observations, steps: Steps, stretched: bool) -> list[str]:
        notes = []
        if steps.size > 1:
            notes.append("Days were summed to weeks, and daily values interpolated. Set weekly=false to fit each day.")
        if stretched:
            outcome = "was corrected through the growth rate" if self.match_growth else "is too far from 1"
            notes.append(f"The generation interval is short for steps of {steps.days} days, so Rt {outcome}.")
        return notes


def _sampler_notes(diagnostics: dict[str, float]) -> list[str]:
    notes = []
    if not diagnostics["converged"]:
        notes.append(
            f"The sampler did not converge: R-hat is {diagnostics['r_hat']:.3f} and the effective sample size "
            f"{diagnostics['ess']:.0f}, where below 1.05 and above 100 are needed. Raise draws or retries."
        )
    if diagnostics["divergences"] > WORRYING_DIVERGENT_SHARE * diagnostics["draws"]:
        notes.append(
            f"{diagnostics['divergences']} of {diagnostics['draws']} draws diverged, so the intervals may be off."
        )
    return notes


class GammaTests(LatentIncidence):
    """Latent gamma incidence, seen through cases in proportion to the number of tests.

    It suits weekly counts with a changing number of tests, since it tells a rise in testing from a rise in
    transmission. It fails where who gets tested changes, or where more tests find no more cases. It works in weeks, so
    it blurs sudden changes, and its level of infections comes from the prior.
    """

    name = "gamma-tests"
    title = "Gamma model with tests, adapted"
    provenance = "adapted"
    models = ("tests", "delay", "overdispersion", "missing")

    detection: float = setting(
        0.066, "The prior's median share of infections that become cases, at tests_quantile.", ge=1e-6, le=1
    )
    tests_quantile: float = setting(0.25, "The quantile of tests at which detection is stated.", ge=0, le=1)
    rho: float | None = setting(
        None, "The prior's median ρ: detection for each test in a week. By default, from the two above.", gt=0, le=1
    )
    rho_sd: float = setting(0.3, "The prior's sd of log ρ.", ge=0.001, le=5)
    kappa_mean: float | None = setting(
        None, "The mean of κ's normal prior, cut off at 0. By default, from a spline.", ge=0, le=1e6
    )
    kappa_sd: float | None = setting(None, "The sd of κ's prior. Give both or neither.", ge=0.001, le=1e6)
    spline_basis: int | None = setting(
        None, "Basis functions in the spline for κ's prior: by default one a fortnight, from 10 to 40.", ge=4, le=100
    )
    sigma: float = setting(0.55, "The prior's median σ: the sd of log Rt's change over the series.", ge=0.001, le=20)

    @model_validator(mode="after")
    def _whole_kappa_prior(self) -> Self:
        if (self.kappa_mean is None) != (self.kappa_sd is None):
            raise ValueError("give both kappa_mean and kappa_sd, or neither")
        return self

    def _tests(self, data: Observations) -> Array | None:
        return data.tests if data.tests is not None and np.nansum(data.tests) > 0 else None

    def _model(self, data: Observations, steps: Steps, intervals: list[Distribution]) -> tuple[Model, float]:
        from rtbench_gamma_tests.dispersion import dispersion_prior

        typical_tests = steps.typical_tests(self.tests_quantile)
        detection = self.detection
        if self.rho is not None:
            if self._tests(data) is None:
                raise InputError("rho is detection for each test, but the series has no tests. Set detection instead.")
            detection = self.rho * typical_tests * 7 / steps.days
        if self.kappa_mean is None or self.kappa_sd is None:
            basis_size = self.spline_basis or min(max(len(steps) * steps.days // 14, 10), 40)
            kappa = dispersion_prior(steps.cases, steps.tests / typical_tests, basis_size)
        else:
            kappa = Prior(self.kappa_mean, self.kappa_sd, lognormal=False)
        priors = Priors(
            walk=Prior(math.log(self.sigma / math.sqrt(len(steps))), 0.6, lognormal=True),
            nu=Prior(-2, 0.7, lognormal=True),
            detection=Prior(math.log(detection), self.rho_sd, lognormal=True),
            dispersion=kappa,
        )
        delay = data.delay.weights(steps.days) if data.delay else np.ones(1)
        return self._assemble(steps, intervals, delay, typical_tests, priors, first_sd=0.75), typical_tests

    def _data_notes(self, data: Observations, steps: Steps, stretched: bool) -> list[str]:
        notes = super()._data_notes(data, steps, stretched)
        if (tests := self._tests(data)) is None:
            return ["There is no count of tests, so testing is taken as constant.", *notes]
        unused = np.nansum(data.cases) - np.nansum(steps.cases)
        if unused > 1e-9 * np.nansum(data.cases) and not (tests > 0).all():
            notes.append(f"{unused:,.0f} cases were left out, because their tests are missing or 0.")
        return notes


class RenewalNormal(LatentIncidence):
    """Latent normal incidence, seen through a constant share of cases: the paper's comparator that ignores tests.

    It suits noisy weekly counts with a delay, while testing is steady. It reads a rise in testing as a rise in
    transmission. It works in weeks, so it blurs sudden changes, and it expects heavy noise even in clean counts.
    """

    name = "renewal-normal"
    title = "Renewal model with normal infections"
    provenance = "adapted"
    # Not overdispersion: the paper's prior all but fixes κ, so the intervals hardly respond to the noise.
    models = ("delay", "missing")

    walk_scale: float = setting(0.1, "The scale of the half-normal prior on log Rt's weekly sd.", ge=0.001, le=5)

    def _tests(self, data: Observations) -> None:
        return None

    def _model(self, data: Observations, steps: Steps, intervals: list[Distribution]) -> tuple[Model, float]:
        weeks = steps.days / 7
        priors = Priors(
            walk=Prior(0, self.walk_scale * math.sqrt(weeks), lognormal=False),
            nu=Prior(10, 2, lognormal=False),
            detection=Prior(0.02, 0.05, lognormal=False),
            # The sizes of independent negative binomials add up.
            dispersion=Prior(10 * weeks, 5 * weeks, lognormal=False),
        )
        # In this model no infection is reported in its own step.
        delay = data.delay.weights(steps.days, first_lag=1) if data.delay else np.ones(1)
        model = self._assemble(steps, intervals, delay, steps.size, priors, first_sd=0.2, normal_incidence=True)
        return model, steps.size
