"""The `sepiar` estimator: its settings, and what it tells the user."""

import datetime as dt
import math
from typing import TYPE_CHECKING, Literal, Self

import numpy as np
from pydantic import model_validator

import rtbench
from rtbench import setting
from rtbench_sepiar import rates
from rtbench_sepiar.compartments import Stages
from rtbench_toolkit import Array
from rtbench_toolkit.renewal import moments, share_arrived
from rtbench_toolkit.reporting import by_step, draw_counts, incomplete_steps, nowcast

if TYPE_CHECKING:
    from rtbench_sepiar.fitting import Draws

CITATION = (
    "Won, Son, Choi and Kim (2023), Infectious Disease Modelling 8, 1002; the preprint is "
    "doi:10.1101/2023.07.09.23292422"
)

MIN_SHARE_REPORTED = 0.25
"""The counts say little of a step until this share of its infections is in."""

_MAX_COUNT = 1e12
# Particles have run out where this few carry the weight in each filter, or this few paths are left from all of them.
_FEW_PARTICLES = 5
_FEW_PATHS = 20


class Sepiar(rtbench.Estimator):
    """A particle filter on a compartmental model, which follows each case from infection to report.

    It suits delayed, noisy counts and an Rt that moves quickly, and it dates changes by infection. It knows little
    about the last days before the delay has passed, and it takes a change in testing for a change in transmission.
    """

    name = "sepiar"
    title = "SEPIAR particle filter, adapted"
    provenance = "adapted"
    family = "particle filter"
    citation = CITATION
    implementation = "Adapted from the paper"
    models = ("delay", "overdispersion", "missing", "aggregated", "imports", "weekday", "truncation")
    provides = ("intervals", "expected_cases", "infections", "forecast", "nowcast")

    variant: Literal["calibrated", "paper"] = setting(
        "calibrated",
        "`paper` is the published filter, with its fixed rates and start. It suits only its own scenarios.",
    )
    particles: int | None = setting(None, "Particles in each filter: 3,000, or the paper's 10,000.", ge=10, le=10**6)
    paths: int = setting(1000, "Paths drawn, from all filters together.", ge=2, le=10**5)
    filters: int | None = setting(None, "Independent filters: 8, or in the paper one for each path.", ge=1)
    walk_sd: float | None = setting(
        None,
        "The sd of a day's step in log Rt. By default it is learned and can change; the paper's is 0.2.",
        gt=0,
        le=2,
    )
    dispersion: float | None = setting(
        None,
        "k, where a count's variance is μ + μ²/k. By default it is measured; the paper's counts are Poisson.",
        ge=0.01,
    )

    @model_validator(mode="after")
    def _each_filter_gives_a_path(self) -> Self:
        if (self.filters or 0) > self.paths:
            raise ValueError(f"filters ({self.filters}) cannot exceed paths ({self.paths}), as each gives one at least")
        return self

    def warm_up(self) -> None:
        rtbench.Estimator.warm_up(self.model_copy(update={"particles": 100, "paths": 2, "filters": 1}))

    def estimate(self, data: rtbench.Observations, rng: np.random.Generator) -> rtbench.Estimate:
        from rtbench_sepiar.fitting import Effort, fit_calibrated, fit_paper

        if (data.cases > _MAX_COUNT).any():
            raise rtbench.EstimationError(f"sepiar cannot weigh particles against counts above {_MAX_COUNT:g}.")
        if not (data.reports.total > 0).any():
            nothing = np.full(len(data), np.nan)
            return rtbench.Estimate.from_draws(
                [nothing, nothing],
                expected_cases=nothing,
                infections=nothing,
                forecast=np.zeros(data.horizon) if data.horizon else None,
                notes="The series has no cases, so it says nothing of Rt.",
            )
        overdispersion = 1 / self.dispersion if self.dispersion else None
        if self.variant == "paper":
            effort = Effort(self.particles or 10_000, self.paths, self.filters or self.paths)
            draws = fit_paper(data, effort, self.walk_sd or 0.2, overdispersion or 0.0, rng)
        else:
            effort = Effort(self.particles or 3000, self.paths, self.filters or min(8, self.paths))
            draws = fit_calibrated(data, effort, self.walk_sd, overdispersion, rng)
        return self._summarise(data, draws, rng)

    def _summarise(self, data: rtbench.Observations, draws: "Draws", rng: np.random.Generator) -> rtbench.Estimate:
        steps = len(data)
        rt, infections, cases = (by_step(daily.T, data.step_days) for daily in draws[:3])
        rt, infections = rt[:, :steps] / data.step_days, infections[:, :steps]
        sample_size = np.fmin.reduce(draws.sample_size.reshape(-1, data.step_days)[:steps], axis=1)
        distinct = np.where(np.isnan(rt[0]), np.nan, 1 + (np.diff(np.sort(infections.T), axis=1) > 0).sum(axis=1))
        forecast = eventual = None
        if data.horizon:
            forecast = rtbench.Estimate.from_draws(draw_counts(cases[:, steps:], draws.overdispersion[-1], rng))
        if recent := incomplete_steps(data):
            expected = draws.cases[(steps - recent) * data.step_days : steps * data.step_days].T
            eventual = nowcast(data, np.nan_to_num(expected), 1.0, draws.overdispersion[-1], rng)
        ran_out = (sample_size < _FEW_PARTICLES) | (distinct < min(_FEW_PATHS, self.paths / 2))
        return rtbench.Estimate.from_draws(
            rt,
            infections=rtbench.Estimate.from_draws(infections),
            expected_cases=rtbench.Estimate.from_draws(cases[:, :steps] * data.completeness),
            forecast=forecast,
            nowcast=eventual,
            series={"effective_sample_size": sample_size},
            mostly_prior=share_arrived(data.delay_weights, steps) < MIN_SHARE_REPORTED,
            diagnostics={
                "min_effective_sample_size": float(np.nanmin(sample_size)),
                "median_effective_sample_size": float(np.nanmedian(sample_size)),
                "min_distinct_paths": int(np.nanmin(distinct)),
                "steps_out_of_particles": int(ran_out.sum()),
            },
            notes=[*self._collapse_notes(data, ran_out), *self._rate_notes(data)],
        )

    def _collapse_notes(self, data: rtbench.Observations, ran_out: Array) -> list[str]:
        steps = np.flatnonzero(ran_out).tolist()
        if not steps:
            return []
        if isinstance(data.start, dt.date):
            times = [str(data.start + dt.timedelta(step * data.step_days)) for step in steps[:5]]
        else:
            times = [f"step {step + 1}" for step in steps[:5]]
        return [
            f"The particles ran out on {len(steps)} of {len(data)} steps ({', '.join(times)}{', …' * (len(steps) > 5)})"
            ", so Rt is unreliable around them. Look for a backlog or an error in those counts, or give more particles "
            "or a lower dispersion."
        ]

    def _rate_notes(self, data: rtbench.Observations) -> list[str]:
        """Say so where the compartments are far from the generation interval that was given."""
        weights = data.generation_interval.weights(first_lag=1)
        mean, variance = moments(weights)
        if self.variant == "paper":
            used_mean, used_sd = Stages().generation_moments()
        else:
            used_mean, used_variance = map(float, rates.generation_moments(rates.transmission_chain(weights)))
            used_sd = math.sqrt(used_variance)
        if abs(used_mean - mean) < 0.05 * mean and abs(used_sd - math.sqrt(variance)) < 0.15 * mean:
            return []
        return [
            f"The compartments give a generation interval of mean {used_mean:.3g} and sd {used_sd:.3g} days, "
            f"not the {mean:.3g} and {math.sqrt(variance):.3g} asked for. This biases Rt where it is far from 1."
        ]
