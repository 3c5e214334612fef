"""The `epiestim` estimator."""

from typing import Literal

import numpy as np

import rtbench
from rtbench import setting
from rtbench_epiestim.disaggregation import disaggregate
from rtbench_epiestim.gamma import Gamma
from rtbench_epiestim.posterior import has_estimate, window_posterior
from rtbench_epiestim.uncertain import draw_interval
from rtbench_toolkit.smoothing import steps_in

_DRAWS_PER_INTERVAL = 20


class EpiEstim(rtbench.Estimator):
    """Cori et al.'s sliding window: cases over infection pressure, with a gamma posterior.

    It is fast, has few choices, and a window of whole weeks cancels weekday effects. It lags the truth by half a
    window plus any reporting delay, and its Poisson intervals are far too narrow for large or noisy counts.
    """

    name = "epiestim"
    title = "EpiEstim"
    provenance = "published"
    family = "sliding window"
    models = ("missing", "aggregated", "imports")
    provides = ("intervals",)
    citation = (
        "Cori, Ferguson, Fraser and Cauchemez (2013), American Journal of Epidemiology, doi:10.1093/aje/kwt133; for "
        "aggregated counts, Nash et al. (2023), PLOS Computational Biology, doi:10.1371/journal.pcbi.1011439"
    )
    implementation = "Reimplemented from the paper"

    window: int | None = setting(
        None, "Steps over which R is constant. By default a week: 7 days, or 1 week.", ge=1, in_steps=True
    )
    position: Literal["end", "midpoint"] = setting(
        "end", "Where in its window an estimate is reported. The midpoint has no lag, but leaves the last steps empty."
    )
    prior_mean: float = setting(5.0, "The mean of the gamma prior on R.", ge=1e-6, le=1e6)
    prior_sd: float = setting(5.0, "Its standard deviation.", ge=1e-6, le=1e6)
    daily: bool = setting(
        False, "Reconstruct daily counts from weekly ones first (Nash et al.). Use it if generations are under a week."
    )
    si_mean_sd: float = setting(0.0, "For an uncertain serial interval: the sd of its mean, in days.", ge=0)
    si_sd_sd: float = setting(0.0, "The sd of its sd, in days.", ge=0)
    si_mean_range: tuple[float, float] = setting((1.0, 365.0), "Bounds on the drawn means, as low+high.")
    si_sd_range: tuple[float, float] = setting((0.0, 365.0), "Bounds on the drawn sds, as low+high.")
    si_draws: int = setting(200, "How many serial intervals to pool.", ge=1, le=10_000)

    def _window(self, step_days: int) -> int:
        return self.window or steps_in(7, step_days)

    def min_steps(self, step_days: int) -> int:
        return self._window(step_days) + 1

    def estimate(self, data: rtbench.Observations, rng: np.random.Generator) -> rtbench.Estimate:
        if not (self.si_mean_sd or self.si_sd_sd):
            posterior = self._posterior(data)
            return rtbench.Estimate.from_quantiles(
                posterior.quantiles(), mean=posterior.mean, p_above_1=posterior.share_above_1()
            )
        spread = (self.si_mean_sd, self.si_sd_sd)
        draws = []
        for _ in range(self.si_draws):
            interval = draw_interval(data.generation_interval, spread, self.si_mean_range, self.si_sd_range, rng)
            shape, rate = self._posterior(data.replace(generation_interval=interval))
            draws.append(rng.gamma(np.nan_to_num(shape, nan=1), size=(_DRAWS_PER_INTERVAL, len(data))) / rate)
        return rtbench.Estimate.from_draws(np.concatenate(draws))

    def _posterior(self, data: rtbench.Observations) -> Gamma:
        prior = Gamma.from_moments(self.prior_mean, self.prior_sd)
        fine = data.daily() if self.daily else data
        if fine.report_steps is not None:
            fine = disaggregate(fine, prior)
        per_step, window = len(fine) // len(data), self._window(data.step_days)
        shape, rate = window_posterior(fine.cases, fine.infection_pressure, window * per_step, prior)
        reported = has_estimate(fine.cases, fine.generation_weights, window * per_step)
        window_ends = np.arange(len(data)) + (window // 2 if self.position == "midpoint" else 0)
        posterior = Gamma(np.where(reported, shape, np.nan), np.where(reported, rate, np.nan))
        return posterior.take((window_ends + 1) * per_step - 1)
