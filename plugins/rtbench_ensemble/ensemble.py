"""A combination of other estimators."""

import warnings
from collections.abc import Sequence
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

import rtbench
from rtbench import setting


class Ensemble(rtbench.Estimator):
    """The estimators named in `members`, combined quantile by quantile.

    It guards against one method's failure on data that no one has studied. It is seldom better than its best member,
    and takes as long as all of them. What it models is stated for the default members.
    """

    name = "ensemble"
    title = "Ensemble"
    provenance = "own"
    family = "combination"
    models = ("delay", "overdispersion", "missing", "imports")
    provides = ("intervals", "forecast")
    delegates = True
    implementation = "rtbench's own"

    members: tuple[str, ...] = setting(
        ("latent-renewal", "gaussian-process", "generalized-epifilter"),
        "Estimators joined by +, with parentheses around any that has settings: spline+(epiestim:window=14).",
        min_length=1,
    )
    combine: Literal["median", "mean"] = setting("median", "How the members' values of each quantile are combined.")

    @model_validator(mode="after")
    def _members_exist(self) -> Self:
        self.uses()
        return self

    def uses(self) -> Sequence[rtbench.Estimator]:
        return [rtbench.load_estimator(member) for member in self.members]

    def min_steps(self, step_days: int) -> int:
        return min(member.min_steps(step_days) for member in self.uses())

    def estimate(self, data: rtbench.Observations, rng: np.random.Generator) -> rtbench.Estimate:
        estimates, notes = [], []
        seeds = rng.integers(2**63, size=len(self.members))
        for label, member, seed in zip(self.members, self.uses(), seeds, strict=True):
            try:
                if reason := member.unavailable():
                    raise rtbench.EstimationError(reason)
                estimates.append(rtbench.fit(member, data, np.random.default_rng(seed)))
                notes += [f"{label}: {note}" for note in estimates[-1].notes]
            except (rtbench.EstimationError, rtbench.InputError) as error:
                notes.append(f"{label} is left out: {error}")
        if not estimates:
            raise rtbench.EstimationError(" ".join(["No member gave an estimate.", *notes]))
        forecasts = [estimate.forecast for estimate in estimates if estimate.forecast is not None]
        return self._combined(estimates, self._combined(forecasts) if forecasts else None, notes)

    def _combined(
        self, estimates: Sequence[rtbench.Estimate], forecast: rtbench.Estimate | None = None, notes: Sequence[str] = ()
    ) -> rtbench.Estimate:
        """On each step, from the members that have a value there."""
        pool = np.nanmedian if self.combine == "median" else np.nanmean
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # Of steps that no member has.
            quantiles = pool([estimate.quantiles for estimate in estimates], axis=0)
            mean = pool([estimate.mean for estimate in estimates], axis=0)
        if not any(estimate.has_intervals for estimate in estimates):
            return rtbench.Estimate.from_point(mean, forecast=forecast, notes=notes)
        return rtbench.Estimate.from_quantiles(quantiles, mean=mean, forecast=forecast, notes=notes)
