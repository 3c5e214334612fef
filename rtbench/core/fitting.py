"""The one path from data to an estimate: prepare the data for the method, seed it, and fit."""

from dataclasses import replace

import numpy as np

from rtbench.core.depletion import depleted
from rtbench.core.estimate import Estimate
from rtbench.core.estimator import Estimator
from rtbench.core.observations import Observations
from rtbench.core.seeding import Streams


def fit(estimator: Estimator, data: Observations, rng: np.random.Generator | Streams) -> Estimate:
    """Run an estimator as every command does. One estimator should run another through this, with its own `rng`.

    A method that does not model holidays, reports of several steps or a population is helped with them, and one that
    cannot forecast is asked for no forecast.
    """
    estimate = estimator.fit(prepared(estimator, data), rng.begin(len(data)) if isinstance(rng, Streams) else rng)
    if estimate.forecast and data.population and not (estimator.delegates or "population" in estimator.models):
        return replace(estimate, forecast=depleted(estimate.forecast, data, estimate.nowcast))
    return estimate


def prepared(estimator: Estimator, data: Observations) -> Observations:
    """What the estimator is handed. It is a copy, so that no fit can change what another sees."""
    suited = data if estimator.delegates else data.suited_to(estimator.models)
    return suited.replace(horizon=data.horizon if "forecast" in estimator.provides else 0)
