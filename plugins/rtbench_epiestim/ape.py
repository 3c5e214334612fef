"""The `ape-estim` estimator: the window with the least accumulated prediction error."""

import numpy as np

import rtbench
from rtbench import setting
from rtbench_epiestim.gamma import Gamma
from rtbench_epiestim.posterior import window_posterior
from rtbench_toolkit import Array


def prediction_errors(cases: Array, pressure: Array, window: int, prior: Gamma) -> Array:
    """−log P(the next count | the window before it), a negative binomial, for each step after the first.

    It is 0 for a step that is missing or has no pressure, since no window can predict that.
    """
    from scipy.special import betaln, xlogy

    shape, rate = (values[:-1] for values in window_posterior(cases, pressure, window, prior))
    count, exposure = cases[1:], pressure[1:]
    log_probability = (
        -betaln(shape, count + 1)
        - np.log(shape + count)
        - shape * np.log1p(exposure / rate)
        + xlogy(count, exposure / (rate + exposure))
    )
    return np.where(np.isfinite(count) & (exposure > 0), -log_probability, 0)


class ApeEstim(rtbench.Estimator):
    """EpiEstim with the window that best predicts each next count (Parag and Donnelly).

    It suits clean counts whose pace of change is unknown. Like EpiEstim it lags, ignores delays and takes counts as
    Poisson, so its intervals are too narrow on noisy data.
    """

    name = "ape-estim"
    title = "APEestim, adapted"
    provenance = "adapted"
    family = "sliding window"
    models = ("missing", "imports")
    provides = ("intervals",)
    citation = "Parag and Donnelly (2020), PLOS Computational Biology, doi:10.1371/journal.pcbi.1007990"
    implementation = "Adapted from the paper"

    min_window: int | None = setting(
        None, "The shortest window, in steps. By default 2 days, or 1 week.", ge=1, in_steps=True
    )
    max_window: int = setting(
        100, "The longest window, in steps. Half of the series is the limit in any case.", ge=1, in_steps=True
    )
    prior_mean: float = setting(5.0, "The mean of the gamma prior on R.", ge=1e-6, le=1e6)
    prior_sd: float = setting(5.0, "Its standard deviation.", ge=1e-6, le=1e6)

    def min_steps(self, step_days: int) -> int:
        return 4

    def estimate(self, data: rtbench.Observations, rng: np.random.Generator) -> rtbench.Estimate:
        prior = Gamma.from_moments(self.prior_mean, self.prior_sd)
        shortest = self.min_window or (2 if data.step_days == 1 else 1)
        windows = range(shortest, max(shortest, min(self.max_window, len(data) // 2)) + 1)
        cases, pressure = np.where(data.infection_pressure > 0, data.cases, np.nan), data.infection_pressure
        # Before one generation has passed, the pressure lacks its past, and that error would decide the window.
        judged_from = min(round(2 * data.generation_interval.mean / data.step_days), len(data) // 4)
        judged = np.where(np.arange(len(data)) < judged_from, np.nan, cases)
        errors = [prediction_errors(judged, pressure, window, prior).sum() for window in windows]
        best = windows[int(np.argmin(errors))]
        shape, rate = window_posterior(cases, pressure, best, prior)
        if judged_from:
            shape[judged_from:], rate[judged_from:] = (
                values[judged_from:] for values in window_posterior(judged, pressure, best, prior)
            )
        posterior = Gamma(np.where(rate > prior.rate, shape, np.nan), rate)
        return rtbench.Estimate.from_quantiles(
            posterior.quantiles(),
            mean=posterior.mean,
            p_above_1=posterior.share_above_1(),
            diagnostics={"window": best},
        )
