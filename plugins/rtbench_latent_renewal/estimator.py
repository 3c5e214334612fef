"""Settings and declaration of `latent-renewal`."""

from typing import TYPE_CHECKING

import numpy as np

import rtbench
from rtbench import Estimate, EstimationError, Observations, setting
from rtbench_toolkit import Array
from rtbench_toolkit.reporting import by_step

if TYPE_CHECKING:
    from rtbench_latent_renewal.model.guide import Guide
    from rtbench_latent_renewal.reports.revisions import Maturity


class LatentRenewal(rtbench.Estimator):
    """One model of latent infections and their reporting, which learns how Rt moves and where the noise lies.

    It suits most surveillance data: delayed, overdispersed, weekly, revised or with weekday effects, and with an Rt
    that drifts, cycles or jumps. It takes a lasting change in ascertainment for a change in transmission unless tests
    explain it, and can take brief swings of Rt for noise in reporting. Under a delay its last days are a projection.
    """

    name = "latent-renewal"
    title = "Latent renewal model"
    provenance = "own"
    family = "random walk"
    models = (
        "tests",
        "delay",
        "overdispersion",
        "missing",
        "aggregated",
        "imports",
        "weekday",
        "truncation",
        "revisions",
        "holidays",
        "doubtful",
        "uncertain-inputs",
    )
    provides = ("intervals", "expected_cases", "infections", "forecast", "nowcast")
    implementation = "rtbench's own model"
    answers_version = 3

    draws: int = setting(
        480, "Posterior draws. Up to eight times as many are made where the median needs them.", ge=100, le=20_000
    )
    shocks: bool = setting(True, "Allow steps and bends in Rt, unreported introductions and outlying reports.")
    weekday: bool = setting(True, "Fit weekday effects where daily counts show them.")
    least_doubt: float = setting(
        0.04, "The least `mean_sd` of the generation interval and of the delay, as a share of the mean.", ge=0, le=0.5
    )
    drift: float = setting(0.002, "The sd of the share by which ascertainment may be changing a day.", ge=0, le=0.1)

    def min_steps(self, step_days: int) -> int:
        return 3

    def estimate(self, data: Observations, rng: np.random.Generator) -> Estimate:
        return self._estimate(data, rng)

    def _estimate(
        self,
        data: Observations,
        rng: np.random.Generator,
        guide: "Guide | None" = None,
        mature: "Maturity | None" = None,
    ) -> Estimate:
        """With what other places have shown of the trend, and of how complete the last counts are."""
        from rtbench_latent_renewal import forecasting, nowcasting
        from rtbench_latent_renewal.diagnostics import describe
        from rtbench_latent_renewal.inference.fitting import ABOVE_1, MEAN, fit, mostly_prior
        from rtbench_latent_renewal.model.transmission import Renewal
        from rtbench_latent_renewal.reports.record import imported_infections, read
        from rtbench_latent_renewal.uncertainty import InputUncertainty

        record, pauses = read(data, mature)
        if not record.totals.any():
            raise EstimationError(f"{self.name} needs at least one locally acquired case, but the series has none.")
        renewal = Renewal(np.array(data.daily().generation_weights), imported_infections(data, record), guide)
        uncertainty = InputUncertainty(data, self.least_doubt, self.drift, rng)
        result = fit(
            renewal,
            record,
            data.step_days,
            uncertainty,
            draws=self.draws,
            weekday=self.weekday,
            shocks=self.shocks,
            rng=rng,
        )
        forecast = nowcast = None
        if data.horizon:
            # An outbreak that is long over leaves no cases to come.
            daily = np.zeros((len(result.rt_draws), data.horizon * data.step_days))
            if result.is_current:
                daily = forecasting.forecast(
                    result.posterior, daily.shape[1], rng, immunity_apart=bool(data.population)
                )
            forecast = Estimate.from_draws(by_step(daily, data.step_days))
        if result.is_current:
            nowcast = nowcasting.nowcast(data, result.posterior, rng)

        def counts(summary: Array) -> Estimate:
            return Estimate.from_quantiles(summary[:, :MEAN], mean=summary[:, MEAN], p_above_1=summary[:, ABOVE_1])

        infections = np.repeat(np.nan_to_num(counts(result.infections).median) / data.step_days, data.step_days)
        return Estimate.from_quantiles(
            result.rt[:, :MEAN],
            mean=result.rt[:, MEAN],
            p_above_1=result.rt[:, ABOVE_1],
            expected_cases=counts(result.expected_cases),
            infections=counts(result.infections),
            forecast=forecast,
            nowcast=nowcast,
            draws=result.rt_draws,
            mostly_prior=mostly_prior(renewal, record, infections, data.step_days),
            diagnostics=describe(result.posterior),
            notes=[f"Reporting seems to pause: {pauses} of the counts were pooled with later ones, or set aside."]
            * bool(pauses),
        )
