"""Where the data say too little for an estimate to be more than its prior."""

import numpy as np

from rtbench.core.estimate import Estimate
from rtbench.core.estimator import Estimator
from rtbench.core.observations import Observations
from rtbench.reading.tables.table import Flags

_WINDOW_DAYS = 7
_FEW_CASES = 5


def mostly_prior(estimate: Estimate, estimator: Estimator, data: Observations) -> Flags:
    """The estimator's own marks, or else the steps whose week of evidence is thin.

    What a Poisson count says of Rt grows with the cases and with the infection pressure. The evidence is thin if both
    sum to under five over the reported steps, or the pressure to under one. For an estimator that models the delay,
    the week lies one mean delay later, where the step's infections are reported.
    """
    estimated = ~np.isnan(estimate.mean)
    if estimate.mostly_prior is not None:
        return estimate.mostly_prior & estimated
    window = np.ones(-(-_WINDOW_DAYS // data.step_days))
    lag = round(data.delay.mean / data.step_days) if data.delay and "delay" in estimator.models else 0
    reported = ~np.isnan(data.cases)
    cases, pressure = (
        np.convolve(np.where(reported, values, 0), window)[: len(data)]
        for values in (data.cases, data.infection_pressure)
    )
    thin = (np.maximum(cases, pressure) < _FEW_CASES) | (pressure < 1)
    return np.concatenate([thin, np.ones(lag, bool)])[lag:] & estimated
