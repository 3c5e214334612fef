"""R from the local exponential growth rate."""

import numpy as np

import rtbench
from rtbench import setting
from rtbench_classical.windows import centred
from rtbench_toolkit import NORMAL_SCORES, Array
from rtbench_toolkit.renewal import log_rt_of_growth
from rtbench_toolkit.smoothing import steps_in

_FASTEST = 3.0
_POOLED_WINDOWS = 3


def log_linear_fits(counts: Array) -> tuple[Array, Array, Array]:
    """Poisson regression on time along each row, which may hold NaN: the slope, its information and Pearson's χ².

    With the intercept profiled out, the slope is that at which the fitted counts have the observed mean time.
    """
    time = np.arange(counts.shape[1]) - (counts.shape[1] - 1) / 2
    seen, cases = np.isfinite(counts), np.nan_to_num(counts)
    total = cases.sum(axis=1)
    mean_time = cases @ time / total
    slope = np.zeros(len(counts))
    for _ in range(100):
        exponent = np.where(seen, slope[:, None] * time, -np.inf)
        share = np.exp(exponent - exponent.max(axis=1, keepdims=True))
        share /= share.sum(axis=1, keepdims=True)
        centre = share @ time
        spread = share @ time**2 - centre**2
        moved = np.clip(slope + np.clip((mean_time - centre) / spread, -0.5, 0.5), -_FASTEST, _FASTEST)
        settled = not (np.abs(moved - slope) > 1e-10).any()
        slope = moved
        if settled:
            break
    fitted = share * total[:, None]
    # All cases at one end of the window have no finite slope.
    slope[np.abs(slope) == _FASTEST] = np.nan
    return slope, total * spread, np.nansum((counts - fitted) ** 2 / fitted, axis=1)


class GrowthRate(rtbench.Estimator):
    """The growth rate of a local quasi-Poisson regression, turned into R by Wallinga and Lipsitch's relation.

    It needs no cases from before the window, so it suits series that begin in mid-outbreak, and weekly counts of a
    fast pathogen. It assumes steady growth, so it blurs and overshoots an abrupt change, and it fails on few cases.
    """

    name = "growth-rate"
    title = "Growth rate, in windows"
    provenance = "adapted"
    family = "growth rate and likelihood"
    models = ("overdispersion", "missing")
    provides = ("intervals",)
    citation = "Wallinga and Lipsitch (2007), Proceedings of the Royal Society B, doi:10.1098/rspb.2006.3754"
    implementation = "Adapted from the paper"

    window: int | None = setting(
        None, "Steps in the centred window. By default 15 days, and 3 steps at least.", ge=3, in_steps=True
    )

    def min_steps(self, step_days: int) -> int:
        return 3

    def estimate(self, data: rtbench.Observations, rng: np.random.Generator) -> rtbench.Estimate:
        from scipy.special import ndtr

        window = self.window or max(3, steps_in(15, data.step_days))
        counts = data.cases[centred(len(data), window)]
        slope, information, pearson = log_linear_fits(counts)
        # One window has too few residuals to give the dispersion, so its neighbours' are pooled with them.
        fitted, around = np.isfinite(slope), centred(len(data), _POOLED_WINDOWS * window)
        freedom = np.where(fitted, np.isfinite(counts).sum(axis=1) - 2, 0)
        dispersion = np.fmax(np.where(fitted, pearson, 0)[around].sum(axis=1) / freedom[around].sum(axis=1), 1)
        error = np.sqrt(dispersion / information)
        # A case or two leave log R uncertain by more than 1, and the band would run to millions.
        error[error / data.step_days * data.generation_interval.mean > 1] = np.nan
        growth = (slope[:, None] + error[:, None] * NORMAL_SCORES) / data.step_days
        return rtbench.Estimate.from_quantiles(
            np.exp(log_rt_of_growth(growth, data.generation_interval.weights(first_lag=1))),
            p_above_1=ndtr(slope / error),
            series={"daily_growth_rate": rtbench.Estimate.from_quantiles(growth)},
        )
