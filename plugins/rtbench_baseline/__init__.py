"""The naive reference, to which rankings are scaled, and the trivial references."""

import numpy as np

import rtbench
from rtbench_baseline.trivial import DampedGrowth, NoChange


class Baseline(rtbench.Estimator):
    """Each step's cases over its infection pressure, with no smoothing and no interval.

    Rankings are scaled to it, and it stands in where another estimator fails or has given nothing yet. It is at its
    worst on noisy and sparse series, and lags by any delay in reporting.
    """

    name = "baseline"
    title = "Naive ratio"
    provenance = "own"
    family = "reference"
    provides = ("forecast",)
    implementation = "rtbench's own"

    def min_steps(self, step_days: int) -> int:
        return 1

    def estimate(self, data: rtbench.Observations, rng: np.random.Generator) -> rtbench.Estimate:
        # One case on each side keeps the ratio finite, so that there is a value on every step.
        ratio = (data.filled_cases + 1) / (data.infection_pressure + 1)
        forecast = np.full(data.horizon, data.filled_cases[-1]) if data.horizon else None
        return rtbench.Estimate.from_point(ratio, forecast=forecast)


@rtbench.hookimpl
def rtbench_estimators() -> list[type[rtbench.Estimator]]:
    return [Baseline, NoChange, DampedGrowth]


@rtbench.hookimpl
def rtbench_baseline() -> list[type[rtbench.Estimator]]:
    return [Baseline]
