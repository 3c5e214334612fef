"""One estimator on each signal apart, with the answers combined: the plain rival of a joint model."""

from dataclasses import replace
from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import model_validator

import rtbench
from rtbench import setting
from rtbench_ensemble.merging import merged_by_precision
from rtbench_ensemble.steps import mean_of_known, on_steps_of
from rtbench_toolkit.wrapping import Wrapper


class EachSignal(Wrapper):
    """Any estimator, run on each signal alone, with its answers combined step by step.

    It gives every method the use of several signals, and a joint model of them should do better. Choose an
    estimator that allows for the delay, or it combines answers that are late by different amounts. With one series it
    is that estimator. What it models is stated for the default one.
    """

    name = "each-signal"
    title = "Each signal apart, combined"
    provenance = "own"
    family = "combination"
    citation = "DerSimonian and Laird (1986), Controlled Clinical Trials, doi:10.1016/0197-2456(86)90046-2"
    implementation = "rtbench's own"
    models = ("delay", "signals")
    provides = ("intervals",)
    delegates = True

    estimator: str = setting("shifted-epiestim", "The estimator to run, in parentheses if it has settings.")
    combine: Literal["precision", "mean"] = setting(
        "precision", "Weigh the signals by their precision and agreement, or take the plain mean of each quantile."
    )

    @model_validator(mode="after")
    def _inner_exists(self) -> Self:
        self._inner = rtbench.load_estimator(self.estimator)
        return self

    def estimate(self, data: rtbench.Observations, rng: np.random.Generator) -> rtbench.Estimate:
        if not data.signals:
            return self._fit_inner(data, rng)
        # Weekly counts beside daily ones go on daily steps, so that their Rt is not a week's average.
        others = [other.daily() if data.step_days == 1 else other for other in data.signals]
        each = [data.replace(signals=(), offset=0), *sorted(others, key=lambda other: other.name)]
        fits, quantiles, notes = {}, [], []
        for signal, stream in zip(each, rng.spawn(len(each)), strict=True):
            try:
                fits[signal.name] = fitted = self._fit_inner(signal, stream)
            except (rtbench.EstimationError, rtbench.InputError) as error:
                notes.append(f"{signal.name} is left out: {error}")
                continue
            quantiles.append(on_steps_of(data, fitted.quantiles, signal, signal.offset))
            notes += [f"{signal.name}: {note}" for note in fitted.notes]
        if not fits:
            raise rtbench.EstimationError(" ".join(["No signal gave an estimate.", *notes]))
        combined = self._combined(np.array(quantiles), all(fitted.has_intervals for fitted in fits.values()))
        return _with_fitted_values(replace(combined, notes=tuple(notes)), fits, data)

    def _combined(self, quantiles: NDArray[np.float64], have_intervals: bool) -> rtbench.Estimate:
        """From shape (signals, steps, levels). Each step takes the signals that have a value there."""
        if self.combine == "precision" and have_intervals:
            return rtbench.Estimate.from_quantiles(merged_by_precision(quantiles))
        mean = mean_of_known(quantiles, axis=0)
        return rtbench.Estimate.from_quantiles(mean) if have_intervals else rtbench.Estimate.from_point(mean[:, 0])


def _with_fitted_values(
    combined: rtbench.Estimate, fits: dict[str, rtbench.Estimate], data: rtbench.Observations
) -> rtbench.Estimate:
    """Each signal's expected values and nowcast come from its own fit, where that has them on the signal's steps."""
    signals = {
        other.name: replace(fitted.expected_cases, nowcast=fitted.nowcast)
        for other in data.signals
        if (fitted := fits.get(other.name)) and fitted.expected_cases and len(fitted) == len(other)
    }
    main = fits.get(data.name, combined)
    return replace(combined, expected_cases=main.expected_cases, nowcast=main.nowcast, signals=signals)
