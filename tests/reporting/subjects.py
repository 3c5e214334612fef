"""A plugin file with one of each kind of estimator that a site must show."""

import numpy as np

import rtbench

HOSTILE = """</script></style></svg></title>"'><img src=x onerror="window.ran=1"><script>window.ran=1</script>{{7*7}}"""


class Smooth(rtbench.Estimator):
    """Cases over pressure, pooled.

    It suits tests alone.
    """

    name = "smooth"
    provides = ("intervals",)
    implementation = "Reimplemented from the paper"
    citation = "The paper of the pooled ratio"
    window: int = rtbench.setting(5, "Steps to pool.", ge=1)

    def estimate(self, data, rng):
        cases, pressure = (
            np.convolve(series, np.ones(self.window))[: len(data)] + 1
            for series in (data.filled_cases, data.infection_pressure)
        )
        return rtbench.Estimate.from_draws(rng.gamma(cases, 1 / pressure, (200, len(data))))

    def warm_up(self):
        pass


class House(Smooth):
    name = "house"
    title = "The house method"
    provenance = "own"
    implementation = "rtbench's own model"
    window: int = rtbench.setting(3, "Steps to pool.", ge=1)


class Boxed(Smooth):
    name = "boxed"
    title = "Boxed, the R package"
    provenance = "package"
    window: int = rtbench.setting(9, "Steps to pool.", ge=1)


class Forward(Smooth):
    name = "forward"
    target = "case"

    def estimate(self, data, rng):
        return rtbench.Estimate.from_point(np.full(len(data), 30.0))


class DailyOnly(Smooth):
    name = "daily-only"
    needs = ("daily",)


class NeedsTests(Smooth):
    name = "needs-tests"
    needs = ("tests",)


class Hostile(Smooth):
    __doc__ = f"{HOSTILE}\n\n{HOSTILE}"
    name = "hostile"
    title = family = citation = implementation = HOSTILE
    text: str = rtbench.setting(HOSTILE, HOSTILE)

    def estimate(self, data, rng):
        raise rtbench.EstimationError(HOSTILE)


class Largest(rtbench.Metric):
    __doc__ = HOSTILE
    name = "scenario"
    better = HOSTILE

    def score(self, scored):
        return float("inf") if scored.median.max() == 30 else -scored.median.max()


@rtbench.hookimpl
def rtbench_estimators():
    return [Smooth, House, Boxed, Forward, DailyOnly, NeedsTests, Hostile]


@rtbench.hookimpl
def rtbench_metrics():
    return [Largest]
