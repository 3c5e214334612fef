"""EpiEstim's model as a regression of cases on infection pressure (the paper's section 2.8)."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rtbench import Estimate, Estimator, Observations, setting
from rtbench_gamma_tests.estimators import CITATION
from rtbench_toolkit import NORMAL_SCORES, Array


class Regressions(NamedTuple):
    """For the window that ends on each step."""

    slope: Array
    poisson_variance: Array
    dispersion: Array
    """Pearson's statistic over its degrees of freedom."""


def window_regressions(cases: Array, pressure: Array, window: int) -> Regressions:
    """Poisson regressions with the identity link and no intercept, which have a closed form.

    A step with no count or no pressure is left out. There is none until a whole window follows the first step.
    """
    usable = ~np.isnan(cases) & (pressure > 0)
    used, y, x = (
        sliding_window_view(np.pad(np.where(usable, values, 0), (window - 1, 0)), window)
        for values in (1, cases, pressure)
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        slope = y.sum(axis=1) / x.sum(axis=1)
        slope[:window] = np.nan
        fitted = slope[:, None] * x
        pearson = np.where(fitted > 0, (y - fitted) ** 2 / fitted, 0).sum(axis=1)
        freedom = used.sum(axis=1) - 1
        dispersion = np.where((freedom > 0) & ~np.isnan(slope), pearson / freedom, np.nan)
        return Regressions(slope, slope / x.sum(axis=1), dispersion)


def wald_estimate(fits: Regressions, variance: Array, pressure: Array) -> Estimate:
    """Wald intervals, cut off at 0."""
    quantiles = np.maximum(fits.slope[:, None] + np.outer(np.sqrt(variance), NORMAL_SCORES), 0)
    return Estimate.from_quantiles(
        quantiles, expected_cases=fits.slope * pressure, series={"dispersion": fits.dispersion}
    )


class GlmPoisson(Estimator):
    """Poisson regression of cases on infection pressure in a trailing window: EpiEstim without its prior.

    It suits complete counts with little noise. Its intervals are far too narrow for overdispersed counts, and close to
    nothing at a window with no cases. It lags, and ignores delays and tests.
    """

    name = "glm-poisson"
    title = "Poisson regression"
    provenance = "published"
    models = ("missing", "imports")
    provides = ("intervals", "expected_cases")
    family = "sliding window"
    citation = CITATION
    implementation = "Reimplemented from the paper"

    window: int | None = setting(
        None, "Steps in each regression: by default 7 days, or 4 longer steps.", ge=2, in_steps=True
    )

    def _window(self, step_days: int) -> int:
        return self.window or (7 if step_days == 1 else 4)

    def min_steps(self, step_days: int) -> int:
        return self._window(step_days) + 1

    def _variance(self, fits: Regressions) -> Array:
        return fits.poisson_variance

    def estimate(self, data: Observations, rng: np.random.Generator) -> Estimate:
        fits = window_regressions(data.cases, data.infection_pressure, self._window(data.step_days))
        return wald_estimate(fits, self._variance(fits), data.infection_pressure)


class GlmQuasiPoisson(GlmPoisson):
    """Quasi-Poisson regression of cases on infection pressure in a trailing window, whose intervals widen with noise.

    It suits a quick check of how far counts are from Poisson. The dispersion comes from a few steps, so the width is
    erratic. It lags, and ignores delays and tests.
    """

    name = "glm-quasipoisson"
    title = "Quasi-Poisson regression"
    provenance = "published"
    models = ("missing", "imports", "overdispersion")  # type: ignore[assignment]

    def _variance(self, fits: Regressions) -> Array:
        return fits.poisson_variance * fits.dispersion
