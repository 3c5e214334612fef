"""The total's Rt, given to every location: the plain rival of a model that pools across places."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from pydantic import model_validator

import rtbench
from rtbench import setting
from rtbench_ensemble.steps import on_steps_of
from rtbench_toolkit.places import summed
from rtbench_toolkit.wrapping import Wrapper


class TotalForAll(Wrapper):
    """Any estimator, run on the total of all locations, with its Rt given to each of them.

    It suits small regions that share a trend, and misses whatever one region does by itself. A pooling model should
    beat both this and a fit of each region alone. With one location it is that estimator.
    """

    name = "total-for-all"
    title = "The total's Rt for all"
    provenance = "own"
    family = "combination"
    implementation = "rtbench's own"
    models = ("locations",)
    provides = ("intervals",)
    delegates = True

    estimator: str = setting("latent-renewal", "The estimator to run, in parentheses if it has settings.")

    @model_validator(mode="after")
    def _inner_exists(self) -> Self:
        self._inner = rtbench.load_estimator(self.estimator)
        return self

    def estimate(self, data: rtbench.Observations, rng: np.random.Generator) -> rtbench.Estimate:
        return self._fit_inner(data, rng)

    def estimate_locations(
        self, locations: Sequence[rtbench.Observations], rng: np.random.Generator
    ) -> list[rtbench.Estimate]:
        total = next((data for data in locations if data.total), None) or summed(locations)
        fitted = self._fit_inner(total, rng)
        each = [on_steps_of(data, fitted.quantiles, total, total.offset - data.offset) for data in locations]
        if fitted.has_intervals:
            return [rtbench.Estimate.from_quantiles(quantiles) for quantiles in each]
        return [rtbench.Estimate.from_point(quantiles[:, 0]) for quantiles in each]
