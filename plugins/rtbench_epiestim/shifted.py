"""Estimates by date of report, moved back to the date of infection."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import PrivateAttr, model_validator

import rtbench
from rtbench import setting
from rtbench_epiestim.estimator import EpiEstim


class Shifted(rtbench.Estimator):
    """Any estimator that ignores delays, with its estimates moved back by the mean delay.

    It removes the lag that a known delay causes, but not the blur, and it gives nothing for the last mean delay.
    """

    name = "shifted"
    title = "Shifted by the delay"
    provenance = "adapted"
    family = "shift by the delay"
    citation = "Gostic et al. (2020), PLOS Computational Biology, doi:10.1371/journal.pcbi.1008409"
    implementation = "rtbench's own"
    models = ("delay",)
    provides = ("intervals",)

    estimator: str = setting("epiestim", "The estimator to run, in parentheses if it has settings.")

    _inner: rtbench.Estimator = PrivateAttr()

    @model_validator(mode="after")
    def _inner_can_do_without_the_delay(self) -> Self:
        self._inner = rtbench.load_estimator(self.estimator)
        if "delay" in self._inner.needs:
            raise ValueError(f"{self._inner.name} needs the delay and allows for it already, so it cannot be shifted")
        return self

    def uses(self) -> Sequence[rtbench.Estimator]:
        return [self._inner]

    def min_steps(self, step_days: int) -> int:
        return self._inner.min_steps(step_days)

    def warm_up(self) -> None:
        if not self._inner.unavailable():
            self._inner.warm_up()

    def estimate(self, data: rtbench.Observations, rng: np.random.Generator) -> rtbench.Estimate:
        if reason := self._inner.unavailable():
            raise rtbench.InputError(f"{self._inner.name} is unavailable here. {reason}")
        return _by_infection(self._inner.fit(data.replace(delay=None), rng), data)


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


def _by_infection(estimate: rtbench.Estimate, data: rtbench.Observations) -> rtbench.Estimate:
    steps = math.floor(data.delay.mean / data.step_days + 0.5) if data.delay else 0
    return dataclasses.replace(_moved_back(estimate, steps), diagnostics={**estimate.diagnostics, "shift": steps})


def _moved_back(estimate: rtbench.Estimate, steps: int) -> rtbench.Estimate:
    """Expected cases, a nowcast and a forecast are of reports, so they stay where they are."""

    def moved(values: NDArray[Any], fill: float = np.nan) -> NDArray[Any]:
        result = np.full_like(values, fill)
        result[: max(len(values) - steps, 0)] = values[steps:]
        result.flags.writeable = False
        return result

    return dataclasses.replace(
        estimate,
        mean=moved(estimate.mean),
        quantiles=moved(estimate.quantiles),
        p_above_1=moved(estimate.p_above_1),
        draws=None if estimate.draws is None else moved(estimate.draws.T).T,
        infections=None if estimate.infections is None else _moved_back(estimate.infections, steps),
        mostly_prior=None if estimate.mostly_prior is None else moved(estimate.mostly_prior, True),
    )
