"""Settings and declaration, and the way from Observations to an Estimate."""

import numpy as np

import rtbench
from rtbench import setting
from rtbench_toolkit import NORMAL_SCORES
from rtbench_toolkit.renewal import imports, quantile_lag

_MOST_SPLINES = 1000
_UNKNOWN_SD = 2.0  # Of log Rt. Beyond it, as long after the last case, the 95% interval spans a factor of 2,500.


class Spline(rtbench.Estimator):
    """Smooths negative binomial counts with Bayesian P-splines, and takes Rt from the smooth curve.

    It is quick, chooses its own smoothness and suits noisy counts with an Rt that changes gradually. It overshoots at
    abrupt changes, is unsure on the last days, ignores reporting delays, and is too high in the first generation of a
    series that begins in mid-outbreak.
    """

    name = "spline"
    title = "Penalised splines"
    provenance = "adapted"
    family = "splines and penalties"
    models = ("overdispersion", "missing", "aggregated", "imports")
    provides = ("intervals", "expected_cases")
    citation = (
        "Gressani, Wallinga, Althaus, Hens and Faes (2022), PLOS Computational Biology, "
        "doi:10.1371/journal.pcbi.1010618"
    )
    implementation = "Adapted from the paper"

    splines: int | None = setting(
        None, "Cubic B-splines in the basis. By default one for every 5 days, and at least 30.", ge=5, le=_MOST_SPLINES
    )

    def min_steps(self, step_days: int) -> int:
        return 5

    def estimate(self, data: rtbench.Observations, rng: np.random.Generator) -> rtbench.Estimate:
        from rtbench_spline.laplace import fit_curve
        from rtbench_spline.reproduction import log_reproduction_number

        daily, step_days = data.daily(), data.step_days
        first, last, counts = daily.reports
        if np.count_nonzero(counts) < 2:
            raise rtbench.EstimationError("spline needs cases in at least two reports.")
        splines = self.splines or min(max(30, len(daily) // 5), _MOST_SPLINES)
        # The curve is by day, and a report of several days sees it on their middle one.
        curve = fit_curve(counts, (first + last) / 2, last + 1.0 - first, len(daily), splines)
        log_rt, loadings = log_reproduction_number(curve, daily.generation_weights, imports(daily))
        # Until half of a generation has passed, most of the infectors are from before the series.
        log_rt[: quantile_lag(daily.generation_weights, 0.5)] = np.nan
        log_rt[np.linalg.norm(loadings, axis=1) > _UNKNOWN_SD] = np.nan

        def quantiles(log_values: np.ndarray, loadings: np.ndarray) -> np.ndarray:
            """Of each step's geometric mean, which is log-normal."""
            sd = np.linalg.norm(loadings.reshape(len(data), step_days, -1).mean(axis=1), axis=1)
            return np.exp(log_values.reshape(-1, step_days).mean(axis=1, keepdims=True) + np.outer(sd, NORMAL_SCORES))

        return rtbench.Estimate.from_quantiles(
            quantiles(log_rt, loadings),
            expected_cases=rtbench.Estimate.from_quantiles(step_days * quantiles(curve.log_mean, curve.loadings)),
            diagnostics={"splines": splines, "penalty": curve.penalty, "dispersion": curve.dispersion},
        )
