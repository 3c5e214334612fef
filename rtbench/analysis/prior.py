"""Where the data say too little for an estimate to be more than its prior."""

import numpy as np

from rtbench.core.arrays import Series
from rtbench.core.estimate import Estimate
from rtbench.core.estimator import Estimator
from rtbench.core.observations import Observations
from rtbench.reading.assumptions import plain_counts
from rtbench.reading.tables.table import Flags

_WINDOW_DAYS = 7
_FEW_CASES = 5


def mostly_prior(estimate: Estimate, estimator: Estimator, data: Observations) -> Flags:
    """The steps whose week of evidence is thin, or the estimator's own marks and the steps whose week has no case.

    What a Poisson count says of Rt grows with the cases and with the infection pressure. The evidence is thin if both
    sum to under five over the reported steps, or the pressure to under one. For an estimator that models the delay,
    the week lies one mean delay later, where the step's infections are reported.

    An estimator that marks steps itself may draw on many thin weeks. But zeros give only an upper bound on Rt, so
    its value there is the prior's, unless many imported cases keep that bound tight.
    """
    if data.level:
        data = plain_counts(data)
    estimated = ~np.isnan(estimate.mean)
    window = np.ones(-(-_WINDOW_DAYS // data.step_days))
    lag = lag_steps(estimator, data)

    def weekly(values: Series) -> Series:
        return np.convolve(values, window)[: len(data)]

    if estimate.mostly_prior is not None:
        empty = weekly(data.filled_cases) == 0
        if data.imported is not None:
            empty &= weekly(np.nan_to_num(data.imported)) < _FEW_CASES
        return (estimate.mostly_prior | np.pad(empty, (0, lag), mode="edge")[lag:]) & estimated
    cases, pressure = (weekly(np.where(np.isnan(data.cases), 0, one)) for one in (data.cases, data.infection_pressure))
    thin = (np.maximum(cases, pressure) < _FEW_CASES) | (pressure < 1)
    return np.concatenate([thin, np.ones(lag, bool)])[lag:] & estimated


def lag_steps(estimator: Estimator, data: Observations) -> int:
    """From a step's Rt to the count that bears on it most."""
    return round(data.delay.mean / data.step_days) if data.delay and "delay" in estimator.models else 0
