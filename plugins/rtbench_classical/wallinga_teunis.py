"""The case reproduction number, from who probably infected whom."""

import numpy as np

import rtbench
from rtbench import setting
from rtbench_toolkit import Array
from rtbench_toolkit.renewal import imports, share_arrived
from rtbench_toolkit.smoothing import steps_in, trailing_sum


def offspring_moments(
    infectors: Array, infected: Array, pressure: Array, weights: Array, window: int
) -> tuple[Array, Array]:
    """Mean and variance of the cases caused by those in each trailing window, over all transmission trees.

    Each case picks its infector independently, in proportion to the generation interval. So the number of one step's
    cases that pick the window is binomial, with the window's share of that step's pressure.
    """
    steps, lags = len(infected), len(weights)
    padded = np.concatenate([np.zeros(window - 1), infectors])
    members = np.lib.stride_tricks.sliding_window_view(padded, window)
    mean, variance = np.zeros(steps), np.zeros(steps)
    ends = np.arange(steps)
    for ahead in range(2 - window, min(lags, steps)):
        lag = ahead + np.arange(window - 1, -1, -1)
        felt = members @ np.where((lag > 0) & (lag < lags), weights[np.clip(lag, 0, lags - 1)], 0)
        step = np.clip(ends + ahead, 0, steps - 1)
        counted = (step == ends + ahead) & (pressure[step] > 0)
        share = np.minimum(np.divide(felt, pressure[step], out=np.zeros(steps), where=counted), 1)
        mean += infected[step] * share
        variance += infected[step] * share * (1 - share)
    return mean, variance


class WallingaTeunis(rtbench.Estimator):
    """The case reproduction number: how many people each step's cases went on to infect (Wallinga and Teunis).

    It answers a different question from the instantaneous Rt, and leads it by about a generation. It suits looking
    back over an outbreak that has ended: near the end of a series it falls to 0, unless `correct_censoring` is set.
    Its intervals hold only the uncertainty about who infected whom.
    """

    name = "wallinga-teunis"
    title = "Wallinga–Teunis"
    provenance = "published"
    family = "growth rate and likelihood"
    target = "case"
    models = ("imports",)
    provides = ("intervals",)
    citation = "Wallinga and Teunis (2004), American Journal of Epidemiology, doi:10.1093/aje/kwh255"
    implementation = "Reimplemented from the paper"

    window: int | None = setting(None, "Steps pooled, ending at each step. By default a week.", ge=1, in_steps=True)
    correct_censoring: bool = setting(False, "Scale up for the offspring that fall after the end of the series.")

    def min_steps(self, step_days: int) -> int:
        return (self.window or steps_in(7, step_days)) + 1

    def estimate(self, data: rtbench.Observations, rng: np.random.Generator) -> rtbench.Estimate:
        from scipy.special import gammaincc, gammaincinv

        window, weights, steps = self.min_steps(data.step_days) - 1, data.generation_weights, len(data)
        infectors = data.filled_cases + imports(data)
        mean, variance = offspring_moments(infectors, data.filled_cases, data.infection_pressure, weights, window)
        if self.correct_censoring:
            infectors = infectors * share_arrived(weights, steps)
        pooled = trailing_sum(infectors, window)
        pooled[:window] = np.nan
        # A gamma with the exact mean and variance stands in for the paper's simulation of trees.
        shape = np.where(variance > 0, mean**2 / variance, 1e12).clip(1e-6, 1e12)
        reproduction = mean / pooled
        quantiles = gammaincinv(shape[:, None], rtbench.QUANTILE_LEVELS) * (reproduction / shape)[:, None]
        return rtbench.Estimate.from_quantiles(
            quantiles, mean=reproduction, p_above_1=gammaincc(shape, shape / reproduction)
        )
