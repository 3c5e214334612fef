"""Deconvolution as a step before an estimator that knows nothing of delays."""

from abc import abstractmethod
from dataclasses import replace
from typing import Self

import numpy as np
from pydantic import model_validator

import rtbench
from rtbench import setting
from rtbench_sepiar.deconvolution import richardson_lucy, trailing_mean
from rtbench_sepiar.estimator import CITATION, MIN_SHARE_REPORTED
from rtbench_toolkit import Array
from rtbench_toolkit.renewal import share_arrived
from rtbench_toolkit.smoothing import steps_in
from rtbench_toolkit.wrapping import Wrapper, moved_back


class _Deconvolving(Wrapper):
    citation = CITATION
    implementation = "Reimplemented from the paper"
    models = ("delay", "imports")
    provides = ("intervals", "infections")

    smoothing_days: int = setting(7, "Days in the moving mean that is taken first.", ge=1, le=365)
    iterations: int = setting(100, "The most Richardson–Lucy iterations.", ge=0, le=100_000)

    @abstractmethod
    def _inner_spec(self) -> str:
        """The estimator that is given the infections."""

    @model_validator(mode="after")
    def _load_inner(self) -> Self:
        self._inner = rtbench.load_estimator(self._inner_spec())
        if lost := sorted({"delay", "tests"} & set(self._inner.needs)):
            raise ValueError(f"{self._inner.name} needs {' and '.join(lost)}, which deconvolved infections do not have")
        return self

    def estimate(self, data: rtbench.Observations, rng: np.random.Generator) -> rtbench.Estimate:
        infections, iterations = self._deconvolve(data.filled_cases, data)
        # Too few of the latest infections have been reported for the deconvolution to be more than its first guess.
        known = min(len(infections), int((share_arrived(data.delay_weights, len(data)) >= MIN_SHARE_REPORTED).sum()))
        if known < (needed := self.min_steps(data.step_days)):
            raise rtbench.EstimationError(
                f"{self.name} needs {needed} steps of known infections, but smoothing and the delay "
                f"leave {known} of {len(data)}."
            )
        imported = None if data.imported is None else self._deconvolve(np.nan_to_num(data.imported), data)[0][:known]
        undelayed = rtbench.Observations(
            infections[:known], data.generation_interval, step_days=data.step_days, imported=imported, start=data.start
        )
        inner = self._fit_inner(undelayed, rng)
        diagnostics = {**inner.diagnostics, "deconvolution_iterations": iterations}
        # What it says of the counts is of infections here, so only its Rt is kept.
        rt = replace(inner, expected_cases=None, forecast=None, nowcast=None, series={}, diagnostics=diagnostics)
        return moved_back(replace(rt, infections=rtbench.Estimate.from_point(infections[:known])), 0, len(data))

    def _deconvolve(self, counts: Array, data: rtbench.Observations) -> tuple[Array, int]:
        window = steps_in(self.smoothing_days, data.step_days)
        smooth = trailing_mean(counts, window)
        infections, iterations = (
            richardson_lucy(smooth, data.delay_weights, self.iterations) if data.delay else (smooth, 0)
        )
        # A trailing mean lags by half its length, so the result is moved back by as much.
        return infections[(window - 1) // 2 :], iterations


class Deconvolved(_Deconvolving):
    """Any estimator that ignores delays, run on infections recovered from the smoothed counts by deconvolution.

    It removes most of the lag that a known delay causes. It blurs quick changes and gives nothing for the last few
    days, and its intervals leave out the uncertainty of the deconvolution.
    """

    name = "deconvolved"
    title = "After deconvolution"
    provenance = "adapted"
    family = "deconvolution"

    estimator: str = setting("epiestim:window=1", "The estimator to run, in parentheses if it has settings.")

    def _inner_spec(self) -> str:
        return self.estimator


class DeconvolvedEpiEstim(_Deconvolving):
    """EpiEstim on infections recovered from the smoothed counts by Richardson–Lucy deconvolution.

    It suits delayed counts when Rt changes slowly. It flattens quick changes and gives nothing for the last
    few days, and its intervals leave out the uncertainty of the deconvolution. It is Won et al.'s comparator.
    `r-estimater` and `epyestim` smooth and deconvolve differently.
    """

    name = "deconvolved-epiestim"
    title = "EpiEstim after deconvolution, as in Won et al."
    provenance = "published"
    family = "sliding window"

    window: int = setting(1, "Steps that EpiEstim pools.", ge=1, in_steps=True)

    def _inner_spec(self) -> str:
        return f"epiestim:window={self.window}"
