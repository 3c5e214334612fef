"""Estimates by date of report, moved back to the date of infection."""

import math
from dataclasses import replace
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

import rtbench
from rtbench import setting
from rtbench_epiestim.estimator import EpiEstim
from rtbench_toolkit.wrapping import Wrapper, moved_back


class Shifted(Wrapper):
    """Any estimator that ignores delays, with its estimates moved back by the mean delay.

    It removes the lag that a known delay causes, but not the blur, and it gives nothing for the last mean delay.
    A case reproduction number leads by about the mean generation interval already, so it is moved that much less.
    """

    name = "shifted"
    title = "Shifted by the delay"
    provenance = "adapted"
    family = "shift by the delay"
    citation = "Gostic et al. (2020), PLOS Computational Biology, doi:10.1371/journal.pcbi.1008409"
    implementation = "rtbench's own"
    models = ("delay",)
    provides = ("intervals",)
    delegates = True

    estimator: str = setting("epiestim", "The estimator to run, in parentheses if it has settings.")

    @model_validator(mode="after")
    def _inner_can_do_without_the_delay(self) -> Self:
        self._inner = rtbench.load_estimator(self.estimator)
        if "delay" in self._inner.needs:
            raise ValueError(f"{self._inner.name} needs the delay and allows for it already, so it cannot be shifted")
        return self

    def estimate(self, data: rtbench.Observations, rng: np.random.Generator) -> rtbench.Estimate:
        lead_days = data.generation_interval.mean if self._inner.target == "case" else 0.0
        return _by_infection(self._fit_inner(data.replace(delay=None), rng), data, lead_days)


class ShiftedEpiEstim(EpiEstim):
    """EpiEstim at its window's midpoint, moved back by the mean delay, as its careful users run it.

    It has no lag, but blurs changes over the window and the delay's spread. It gives nothing for the last half window
    and mean delay, and its Poisson intervals are far too narrow for large or noisy counts.
    """

    name = "shifted-epiestim"
    title = "EpiEstim, centred and shifted by the delay"
    provenance = "published"
    models = ("delay", *EpiEstim.models)  # type: ignore[assignment]
    citation = f"{EpiEstim.citation}; for the shift, {Shifted.citation}"

    position: Literal["end", "midpoint"] = setting(
        "midpoint", "Where in its window an estimate stands before the shift."
    )

    def estimate(self, data: rtbench.Observations, rng: np.random.Generator) -> rtbench.Estimate:
        return _by_infection(super().estimate(data, rng), data)


def _by_infection(estimate: rtbench.Estimate, data: rtbench.Observations, lead_days: float = 0.0) -> rtbench.Estimate:
    """`lead_days` is how far the estimate's Rt, but not its infections, runs ahead of the reports already."""
    delay_days = data.delay.mean if data.delay else 0.0
    steps, of_infections = (math.floor(days / data.step_days + 0.5) for days in (delay_days - lead_days, delay_days))
    return replace(
        moved_back(estimate, steps, len(data)),
        infections=None if estimate.infections is None else moved_back(estimate.infections, of_infections, len(data)),
        diagnostics={**estimate.diagnostics, "shift": steps},
    )
