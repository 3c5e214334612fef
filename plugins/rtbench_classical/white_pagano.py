"""Maximum likelihood for a Poisson branching process."""

from typing import Any

import numpy as np

import rtbench
from rtbench import setting
from rtbench_classical.windows import centred
from rtbench_toolkit import NORMAL_SCORES, Array
from rtbench_toolkit.smoothing import steps_in


def profile_quantiles(cases: Array, pressure: Array) -> Array:
    """Shape (steps, levels): the values of R at which the signed root of the deviance is each normal score.

    With x = R·Λ/N, the deviance is 2N(x − 1 − log x), whose two roots are the real branches of Lambert's W.
    """
    from scipy.special import lambertw

    excess = NORMAL_SCORES**2 / (2 * cases[:, None])
    ratio = -lambertw(-np.exp(-1 - excess), np.where(NORMAL_SCORES > 0, -1, 0)).real
    # Near its branch point W loses its digits, and there the series is exact enough.
    root = NORMAL_SCORES / np.sqrt(cases[:, None])
    ratio = np.where(excess < 1e-6, 1 + root + root**2 / 3, ratio)
    # With next to no cases the deviance is 2RΛ.
    expected = np.where(cases[:, None] > 0.01, ratio * cases[:, None], np.maximum(NORMAL_SCORES, 0) ** 2 / 2)
    return expected / pressure[:, None]


class WhitePagano(rtbench.Estimator):
    """White and Pagano's maximum likelihood R, in a centred window, with profile likelihood intervals.

    It has no prior, and can estimate the serial interval along with R. The paper takes R as constant from the first
    case, which `cumulative` restores; that suits only the first phase of an outbreak. Its Poisson intervals are too
    narrow on noisy counts.
    """

    name = "white-pagano"
    title = "White–Pagano, in windows"
    provenance = "adapted"
    family = "growth rate and likelihood"
    models = ("missing", "imports")
    provides = ("intervals",)
    citation = "White and Pagano (2008), Statistics in Medicine, doi:10.1002/sim.3136"
    implementation = "Adapted from the paper"

    window: int | None = setting(None, "Steps over which R is constant. By default a week.", ge=1, in_steps=True)
    cumulative: bool = setting(False, "Take R as constant from the first step up to each step, as the paper does.")
    fit_interval: bool = setting(
        False, "Fit a gamma serial interval too, starting from the given one. The intervals omit its uncertainty."
    )

    def estimate(self, data: rtbench.Observations, rng: np.random.Generator) -> rtbench.Estimate:
        diagnostics: dict[str, Any] = {}
        if self.fit_interval:
            data = self._with_fitted_interval(data)
            diagnostics = {"interval_mean": data.generation_interval.mean, "interval_sd": data.generation_interval.sd}
        cases, pressure = _informative(data)
        if self.cumulative:
            cases, pressure = np.cumsum(cases), np.cumsum(pressure)
        else:
            around = centred(len(data), self.window or steps_in(7, data.step_days))
            cases, pressure = cases[around].sum(axis=1), pressure[around].sum(axis=1)
        return rtbench.Estimate.from_quantiles(profile_quantiles(cases, pressure), diagnostics=diagnostics)

    def _with_fitted_interval(self, data: rtbench.Observations) -> rtbench.Observations:
        """Maximise the likelihood over the interval, with R at its own maximum in each of a row of windows."""
        from scipy.optimize import minimize
        from scipy.special import xlogy

        width = len(data) if self.cumulative else self.window or max(steps_in(7, data.step_days), 4)
        block = np.arange(len(data)) // width
        # Fixed beforehand, so that no interval gains by leaving a count without pressure.
        counted = np.isfinite(data.cases) & (data.infection_pressure > 0)
        cases = np.where(counted, data.cases, 0)

        def given(point: Array) -> rtbench.Observations:
            mean, spread = np.exp(point)
            return data.replace(generation_interval=f"gamma:mean={mean:.9f},sd={mean * spread:.9f}")

        def deviance(point: Array) -> float:
            pressure = np.where(counted, given(point).infection_pressure + 1e-9, 0)
            reproduction = np.nan_to_num(np.bincount(block, cases) / np.bincount(block, pressure))
            return -xlogy(cases, reproduction[block] * pressure).sum()

        start = data.generation_interval
        bounds = np.log([(0.5, 100), (0.05, 2)])
        point = np.clip(np.log([start.mean, max(start.sd / start.mean, 0.05)]), *bounds.T)
        return given(minimize(deviance, point, method="Nelder-Mead", bounds=bounds).x)


def _informative(data: rtbench.Observations) -> tuple[Array, Array]:
    """Cases and pressure, 0 where the step has no likelihood."""
    counted = np.isfinite(data.cases) & (data.infection_pressure > 0)
    return np.where(counted, data.cases, 0), np.where(counted, data.infection_pressure, 0)
