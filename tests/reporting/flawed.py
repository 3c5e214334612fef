"""A plugin file with a sound estimator, and copies of it that each have one fault."""

from statistics import NormalDist
from typing import Literal

import numpy as np

import rtbench

FAULTS = ("late", "too smooth", "too noisy", "overconfident", "too wide", "too high", "failed")


class Flawed(rtbench.Estimator):
    """Cases over pressure in a centred window, moved back by the delay."""

    name = "flawed"
    provides = ("intervals",)
    fault: Literal[("none", *FAULTS)] = rtbench.setting("none", "What is wrong with it.")

    def estimate(self, data, rng):
        if self.fault == "failed":
            raise rtbench.EstimationError("On purpose.")
        steps = np.arange(len(data))
        near = np.abs(steps[:, None] - steps) * data.step_days <= (40 if self.fault == "too smooth" else 5)
        cases, pressure = 1 + near @ data.filled_cases, 1 + near @ data.infection_pressure
        median = cases / pressure
        expected = 1 + data.infection_pressure * median
        dispersion = max(1, np.median((data.filled_cases - expected) ** 2 / expected) / 0.455)
        sd = np.hypot(np.sqrt(dispersion / cases), 0.03) * median
        lag = ((data.delay.mean if data.delay else 0) - 8 * (self.fault == "late")) / data.step_days
        median, sd = (np.interp(steps + lag, steps, values) for values in (median, sd))
        median += {"too noisy": rng.normal(0, 0.2, len(data)), "too high": 0.25}.get(self.fault, 0)
        sd *= {"overconfident": 0.1, "too wide": 6}.get(self.fault, 1)
        normal = [NormalDist().inv_cdf(level) for level in rtbench.QUANTILE_LEVELS]
        return rtbench.Estimate.from_quantiles(np.maximum(median[:, None] + sd[:, None] * normal, 0))

    def warm_up(self):
        pass


@rtbench.hookimpl
def rtbench_estimators():
    return [Flawed]
