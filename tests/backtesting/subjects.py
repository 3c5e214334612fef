"""A plugin file of estimators whose answers a test can foresee."""

import dataclasses
import hashlib
import time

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
        return rtbench.Estimate.from_point(np.full(len(data), mark_of(contents(data), rng.random())))


def contents(data):
    """Every field of a question, of its signals and of its history."""
    names = [field.name for field in dataclasses.fields(data) if field.name not in ("signals", "history")]
    own = [part.tobytes() if isinstance(part := getattr(data, name), np.ndarray) else str(part) for name in names]
    return [own, *map(contents, data.signals), data.history and contents(data.history)]


def mark_of(*seen):
    return 0.5 + int(hashlib.sha1(repr(seen).encode()).hexdigest(), 16) / 2**160


class SpyOnAll(Spy):
    """The same, of every signal."""

    name = "spy-on-all"
    models = (*Spy.models, "signals", "levels", "coverage", "reporting-changes")


class SpyEverywhere(SpyOnAll):
    """The same, of every location and its history. `fault` strikes the locations that have `steps` steps."""

    name = "spy-everywhere"
    models = (*SpyOnAll.models, "locations", "seasons")
    seconds: float = 0

    def estimate_locations(self, locations, rng):
        time.sleep(self.seconds)
        if self.fault == "crash":
            raise RuntimeError("all is lost")
        everything = mark_of([contents(data) for data in locations], rng.random())
        return [
            rtbench.EstimationError("gave up here")
            if len(data) == self.steps
            else rtbench.Estimate.from_point(np.full(len(data), mark_of(everything, contents(data))))
            for data in locations
        ]


class SpyOnSeasons(SpyOnAll):
    """The same, of one location with its history."""

    name = "spy-on-seasons"
    models = (*SpyOnAll.models, "seasons")


class EachAlone(Forecaster):
    """It takes all locations at once, and says of each what the forecaster does."""

    name = "each-alone"
    models = ("locations",)

    def estimate_locations(self, locations, rng):
        return [self.estimate(data, rng) for data in locations]


class Historian(Steady):
    """Its Rt is the number of steps in its history."""

    name = "historian"
    models = ("seasons",)

    def estimate(self, data, rng):
        return rtbench.Estimate.from_point(np.full(len(data), len(data.history or ())))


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
    return [Steady, Forecaster, Spy, SpyOnAll, SpyEverywhere, SpyOnSeasons, EachAlone, Historian, Adder, Ruler, Picky]
