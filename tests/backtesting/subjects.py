"""A plugin file of estimators whose answers a test can foresee."""

import dataclasses
import hashlib

import numpy as np

import rtbench


class Steady(rtbench.Estimator):
    """Rt is `rt` throughout. It goes wrong in one way on the series that have `steps` steps, or on all if that is 0."""

    name = "steady"
    rt: float = 1.0
    steps: int | None = None
    fault: str = "raise"

    def estimate(self, data, rng):
        if self.steps in (0, len(data)):
            match self.fault:
                case "raise":
                    raise rtbench.EstimationError("<img src=x onerror=alert(1)> gave up")
                case "silent":
                    return rtbench.Estimate.from_point(np.full(len(data), np.nan))
                case "machine":
                    raise ModuleNotFoundError("No module named 'excuse'")
        return rtbench.Estimate.from_point(np.full(len(data), self.rt))

    def warm_up(self):
        pass


class Forecaster(Steady):
    """It forecasts `count` cases on every step."""

    name = "forecaster"
    provides = ("forecast",)
    count: float = 50

    def estimate(self, data, rng):
        return rtbench.Estimate.from_point(np.full(len(data), self.rt), forecast=np.full(data.horizon, self.count))


class Spy(Steady):
    """Its Rt changes with anything that it is given, its random stream too."""

    name = "spy"
    provides = ("forecast",)
    models = ("delay", "missing", "truncation", "weekday")

    def estimate(self, data, rng):
        names = [field.name for field in dataclasses.fields(data) if field.name != "signals"]
        parts = [getattr(series, name) for series in (data, *data.signals) for name in names]
        seen = repr([part.tobytes() if isinstance(part, np.ndarray) else str(part) for part in (*parts, rng.random())])
        return rtbench.Estimate.from_point(
            np.full(len(data), 0.5 + int(hashlib.sha1(seen.encode()).hexdigest(), 16) / 2**160)
        )


class SpyOnAll(Spy):
    """The same, of every signal."""

    name = "spy-on-all"
    models = (*Spy.models, "signals", "levels", "coverage", "reporting-changes")


class Adder(Steady):
    """Its Rt is the sum of all the other signals' values."""

    name = "adder"
    models = ("signals", "levels")

    def estimate(self, data, rng):
        return rtbench.Estimate.from_point(np.full(len(data), sum(np.nansum(other.cases) for other in data.signals)))


class Ruler(Steady):
    """Its Rt is the number of steps that it sees, give or take 20."""

    name = "ruler"
    provides = ("intervals",)

    def estimate(self, data, rng):
        return rtbench.Estimate.from_quantiles(
            np.tile([len(data) - 20, len(data) + 20], (len(data), 1)), (0.025, 0.975)
        )


class Picky(Steady):
    """It runs only where tests were counted."""

    name = "picky"
    needs = ("tests",)


@rtbench.hookimpl
def rtbench_estimators():
    return [Steady, Forecaster, Spy, SpyOnAll, Adder, Ruler, Picky]
