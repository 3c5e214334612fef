"""Estimators whose answers are known, so that the tests see only what `estimate` does with them."""

import os

import numpy as np

import rtbench

INTERVAL = "gamma:mean=4.8,sd=2.3"
SPREAD = np.array([0.6, 0.65, 0.7, 0.85, 1, 1.15, 1.3, 1.35, 1.4])
SUMMARY = ["mean", "median", "q0.025", "q0.05", "q0.1", "q0.25", "q0.75", "q0.9", "q0.95", "q0.975"]


class Echo(rtbench.Estimator):
    """A hundredth of the cases, with bands in fixed proportion."""

    name = "echo"
    provides = ("intervals", "expected_cases", "forecast")

    def estimate(self, data, rng):
        ahead = np.outer(data.cases[-1] + np.arange(1, data.horizon + 1), SPREAD)
        return rtbench.Estimate.from_quantiles(
            np.outer(data.cases / 100, SPREAD),
            expected_cases=data.cases + 1,
            forecast=rtbench.Estimate.from_quantiles(ahead) if data.horizon else None,
            series={"completeness": data.completeness},
            diagnostics={"steps": len(data), "path": np.arange(2), "solver": "none"},
        )


class Dice(rtbench.Estimator):
    """Random numbers. It fails as the first count tells it to: 13 raises, and 66 ends the process."""

    name = "dice"

    def estimate(self, data, rng):
        if data.cases[0] == 13:
            raise ZeroDivisionError("unlucky")
        if data.cases[0] == 66:
            os._exit(1)
        print("chatter")
        return rtbench.Estimate.from_point(rng.random(len(data)), notes=[f"Rolled {len(data)} times."])


class Told(rtbench.Estimator):
    """An Rt of 1.1, with the expected cases and the counts set aside that it is given."""

    name = "told"
    expected: list[float] | None = None
    aside: list[bool] | None = None

    def estimate(self, data, rng):
        series = {"set_aside": self.aside} if self.aside else {}
        return rtbench.Estimate.from_point(np.full(len(data), 1.1), expected_cases=self.expected, series=series)


@rtbench.hookimpl
def rtbench_estimators():
    return [Echo, Dice]


def run(data, estimator="echo", table="rt", **options):
    """The table, and the notes as one text."""
    options = {"generation_interval": INTERVAL, "plugins": __file__, **options}
    tables = rtbench.estimate(data, estimator, table=[table, "notes"], **options)
    return tables[table], "\n".join(" ".join(filter(None, row)) for row in tables["notes"].rows())
