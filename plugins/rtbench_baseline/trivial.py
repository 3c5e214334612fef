"""Rules too simple to be called methods. Questions on which they tie with the best cannot tell methods apart.

They use nothing of the toolkit. Every stored score depends on this package, and would then depend on the toolkit too.
"""

import numpy as np

import rtbench
from rtbench import setting


def _steps_in_a_week(step_days: int) -> int:
    return max(1, round(7 / step_days))


class NoChange(rtbench.Estimator):
    """Rt is 1 on every step, whatever the counts.

    It is a trivial reference, and no estimate of anything. A method that does not beat it has not shown that it learns
    Rt from those counts.
    """

    name = "no-change"
    title = "No change (Rt is 1)"
    provenance = "own"
    family = "reference"
    implementation = "rtbench's own"
    trivial = True

    def min_steps(self, step_days: int) -> int:
        return 1

    def estimate(self, data: rtbench.Observations, rng: np.random.Generator) -> rtbench.Estimate:
        return rtbench.Estimate.from_point(np.ones(len(data)))


class DampedGrowth(rtbench.Estimator):
    """The growth from the week before last to the last week, shrunk towards zero and turned into Rt.

    It is a trivial reference, with no interval, and it lags by a week and by any delay in reporting. A week whose
    reports are not all in is scaled up by the share expected so far. Steps longer than a week are compared singly.
    """

    name = "damped-growth"
    title = "Last week’s growth, damped"
    provenance = "own"
    family = "reference"
    implementation = "rtbench's own"
    trivial = True

    damping: float = setting(0.7, "The share of the growth rate that is kept.", ge=0, le=1)

    def min_steps(self, step_days: int) -> int:
        return 2 * _steps_in_a_week(step_days)

    def estimate(self, data: rtbench.Observations, rng: np.random.Generator) -> rtbench.Estimate:
        week = _steps_in_a_week(data.step_days)
        share_in = np.convolve(data.completeness, np.ones(week), "valid") / week
        # One case more in each week keeps the growth finite where a week has none.
        log_totals = np.log(np.convolve(data.filled_cases, np.ones(week), "valid") / share_in + 1)
        growth = np.full(len(data), np.nan)
        growth[2 * week - 1 :] = (log_totals[week:] - log_totals[:-week]) / (week * data.step_days)
        # The interval is taken in days whatever the step, since whole weeks would stretch one of three days to seven.
        weights = data.generation_interval.weights(first_lag=1)
        discounts = np.exp(-self.damping * np.outer(growth, np.arange(len(weights))))
        # The Euler–Lotka equation (Wallinga and Lipsitch 2007).
        return rtbench.Estimate.from_point(1 / (discounts @ weights))
