"""Settings and declaration of `latent-renewal`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

import rtbench
from rtbench import Estimate, EstimationError, Observations, setting
from rtbench_toolkit import Array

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
        "signals",
        "levels",
        "coverage",
        "reporting-changes",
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
        from rtbench_latent_renewal.inference.fitting import fit
        from rtbench_latent_renewal.inference.summaries import ABOVE_1, MEAN
        from rtbench_latent_renewal.notes import notes
        from rtbench_latent_renewal.reports.calendar import Calendar
        from rtbench_latent_renewal.uncertainty import InputUncertainty

        calendar = Calendar(data, mature)
        if not any(record.totals.any() for record in calendar.records):
            needed = "sample above the limit of detection" if data.level else "locally acquired case"
            raise EstimationError(f"{self.name} needs at least one {needed}, but the series has none.")
        result = fit(
            calendar,
            np.array(data.daily().generation_weights),
            InputUncertainty(data, self.least_doubt, self.drift, rng),
            guide=guide,
            draws=self.draws,
            weekday=self.weekday,
            shocks=self.shocks,
            rng=rng,
        )
        forecasts: Sequence[Estimate | None] = [None] * len(calendar.signals)
        if data.horizon:
            forecasts = forecasting.forecasts(result, calendar, rng, immunity_apart=bool(data.population))
        nowcasts = nowcasting.nowcasts(result, calendar, rng)

        def summarised(summary: Array, **extras: Any) -> Estimate:
            return Estimate.from_quantiles(
                summary[:, :MEAN], mean=summary[:, MEAN], p_above_1=summary[:, ABOVE_1], **extras
            )

        others = zip(data.signals, result.expected[1:], nowcasts[1:], forecasts[1:], strict=True)
        return summarised(
            result.rt,
            expected_cases=summarised(result.expected[0]),
            infections=summarised(result.infections),
            forecast=forecasts[0],
            nowcast=nowcasts[0],
            signals={
                other.name: summarised(expected, nowcast=nowcast, forecast=forecast)
                for other, expected, nowcast, forecast in others
            },
            draws=result.rt_draws,
            mostly_prior=result.mostly_prior,
            diagnostics=describe(result.last, calendar),
            notes=notes(calendar, result.rescaling),
        )
