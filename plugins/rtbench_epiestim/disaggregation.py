"""Daily counts from aggregated reports, by expectation-maximisation (Nash et al. 2023)."""

import numpy as np

import rtbench
from rtbench_epiestim.gamma import Gamma
from rtbench_toolkit.renewal import log_rt_of_growth

_ITERATIONS = 10
_RATES = np.linspace(-1, 1, 201)
"""Of growth, a step."""


def disaggregate(data: rtbench.Observations, prior: Gamma) -> rtbench.Observations:
    """Spread each report over its steps, along the growth that its own R implies. Every report keeps its total."""
    first, last, total = data.reports
    if not (last > first).any():
        return data
    report = np.repeat(np.arange(len(total)), last - first + 1)
    steps = np.flatnonzero(np.isfinite(data.cases))
    offset = steps - (first + last)[report] / 2
    cases, log_rts = np.array(data.cases), log_rt_of_growth(_RATES, data.generation_weights)
    for _ in range(_ITERATIONS):
        pressure = np.bincount(report, data.infection_pressure[steps])
        reproduction = (prior.shape + total) / (prior.rate + pressure)
        if first[0] == 0 and len(total) > 1:
            # The first report has no past to be measured against.
            reproduction[0] = reproduction[1]
        shape = np.exp(np.clip(np.interp(np.log(reproduction), log_rts, _RATES)[report] * offset, -300, 300))
        cases[steps] = shape * (total / np.bincount(report, shape))[report]
        data = data.replace(cases=cases)
    return data
