"""Settings and declaration, and the way from Observations to an Estimate."""

from typing import Literal

import numpy as np

import rtbench
from rtbench import setting
from rtbench_toolkit.reporting import by_step, incomplete_steps

# Standard deviations of log Rt. At the second, as long after the last case, the 95% interval spans a factor of 2,500.
_VAGUE_SD, _UNKNOWN_SD = 0.5, 2.0
_MOST_DAYS = 10_000


class GaussianProcess(rtbench.Estimator):
    """A Gaussian process on log Rt drives latent infections, which are reported late, by weekday and with noise.

    It suits delayed, noisy or incomplete counts with an Rt that changes gradually, and it forecasts. One smoothness
    holds for the whole series, so it rounds off abrupt changes. Infections follow Rt exactly, so chance in
    transmission, as at low counts or with superspreading, is taken for change in Rt.
    """

    name = "gaussian-process"
    sampling_error = 0.01
    title = "Gaussian process"
    provenance = "adapted"
    family = "Gaussian process"
    models = ("delay", "overdispersion", "missing", "aggregated", "imports", "weekday", "truncation")
    provides = ("intervals", "expected_cases", "infections", "forecast", "nowcast")
    citation = "Abbott, Hellewell, Thompson et al. (2020), Wellcome Open Research, doi:10.12688/wellcomeopenres.16006.2"
    implementation = "Reimplemented from the paper, with a Laplace approximation in place of sampling"

    kernel: Literal["all", "matern12", "matern32", "squared-exponential"] = setting(
        "all", "The covariance: Matérn of order 1/2 or 3/2, squared exponential, or all three weighed by the data."
    )
    process: Literal["both", "level", "change"] = setting(
        "both", "The process is log Rt's level, or its daily change as in EpiNow2, or both weighed by the data."
    )
    knot_days: float = setting(3.0, "Days between the points at which the process is represented.", ge=1, le=100)
    weekday: bool = setting(True, "Estimate an effect of the day of the week on daily reports.")
    draws: int = setting(1000, "Draws from the approximate posterior.", ge=100, le=20_000)

    def min_steps(self, step_days: int) -> int:
        return 7 if step_days == 1 else 3

    def estimate(self, data: rtbench.Observations, rng: np.random.Generator) -> rtbench.Estimate:
        from rtbench_gaussian_process.fitting import fit
        from rtbench_gaussian_process.kernels import shapes
        from rtbench_gaussian_process.model import Model
        from rtbench_gaussian_process.simulating import forecast, nowcast, past

        if (days := len(data) * data.step_days) > _MOST_DAYS:
            raise rtbench.EstimationError(
                f"gaussian-process fits {_MOST_DAYS:,} days at most, but the series has {days:,}. "
                "Split it, or use latent-renewal."
            )
        model = Model(data.daily(), self.knot_days, self.weekday and data.step_days == 1)
        if np.count_nonzero(model.counts) < 2:
            raise rtbench.EstimationError("gaussian-process needs cases in at least two reports.")
        posterior = fit(model, shapes(self.kernel, self.process), self.draws, rng)

        rt, infections, expected = past(model, posterior)
        rt = by_step(rt, data.step_days) / data.step_days
        sd = np.log(rt).std(axis=0)
        ahead = forecast(model, posterior, data.horizon, data.step_days, rng) if data.horizon else None
        notes = [] if posterior.converged else ["The fit did not converge, so its intervals may be wrong."]
        if model.spacing > 1.5 * self.knot_days:
            notes.append(
                f"On so long a series the knots are {model.spacing:.0f} days apart. Split it to see faster change."
            )
        return rtbench.Estimate.from_draws(
            np.where(sd < _UNKNOWN_SD, rt, np.nan),
            mostly_prior=sd > _VAGUE_SD,
            infections=rtbench.Estimate.from_draws(by_step(infections, data.step_days)),
            expected_cases=rtbench.Estimate.from_draws(by_step(expected, data.step_days)),
            forecast=None if ahead is None else rtbench.Estimate.from_draws(ahead),
            nowcast=nowcast(data, model, posterior, rng) if incomplete_steps(data) else None,
            diagnostics={
                **posterior.shape._asdict(),
                "magnitude": posterior.magnitude,
                "dispersion": posterior.dispersion,
                "converged": posterior.converged,
            },
            notes=notes,
        )
