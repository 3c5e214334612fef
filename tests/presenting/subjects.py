"""A plugin file of estimators whose scores a test can work out."""

import numpy as np

import rtbench


class Flat(rtbench.Estimator):
    """The same answer on every step."""

    name = "flat"
    provides = ("intervals",)
    citation = "The paper of the flat line"
    at: float = rtbench.setting(1.0, "The median.")
    withheld: int = rtbench.setting(0, "The last steps, which it leaves empty.")
    note: str = rtbench.setting("", "Only a part of the label.")

    def estimate(self, data, rng):
        quantiles = np.tile(self.at + np.array(rtbench.QUANTILE_LEVELS) - 0.5, (len(data), 1))
        quantiles[len(data) - self.withheld :] = np.nan
        return rtbench.Estimate.from_quantiles(quantiles)

    def warm_up(self):
        pass


class DailyFlat(Flat):
    name = "daily-flat"
    needs = ("daily",)


class WellInformed(Flat):
    name = "well-informed"
    models = ("signals",)


class WorstError(rtbench.Metric):
    """The largest absolute error. Its name is also that of a column of the ranking."""

    name = "high"

    def score(self, scored):
        return np.abs(scored.median - scored.truth).max()


class Signed(rtbench.Metric):
    """Lower is better, but a ratio of two would mean nothing."""

    name = "signed"

    def score(self, scored):
        return -scored.median.mean()


@rtbench.hookimpl
def rtbench_estimators():
    return [Flat, DailyFlat, WellInformed]


@rtbench.hookimpl
def rtbench_metrics():
    return [WorstError, Signed]
