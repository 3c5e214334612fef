"""The one path from data to an estimate: prepare the data for the method, seed it, and fit."""

from dataclasses import replace
from typing import Any

import numpy as np

from rtbench.core.arrays import frozen
from rtbench.core.depletion import depleted
from rtbench.core.estimate import COUNTED_PARTS, Estimate
from rtbench.core.estimator import Estimator
from rtbench.core.observations import Observations
from rtbench.core.seeding import Streams


def fit(estimator: Estimator, data: Observations, rng: np.random.Generator | Streams) -> Estimate:
    """Run an estimator as every command does. One estimator should run another through this, with its own `rng`.

    A method that does not model holidays, reports of several steps, levels, coverage or a population is helped with
    them. One that does not model signals gets the main series alone, and one that cannot forecast is asked for no
    forecast.
    """
    estimate = estimator.fit(prepared(estimator, data), rng.begin(len(data)) if isinstance(rng, Streams) else rng)
    return finished(estimator, estimate, data)


def finished(estimator: Estimator, estimate: Estimate, data: Observations) -> Estimate:
    """The estimate of the data as they were asked, from that of the prepared data."""
    if estimator.delegates:
        return estimate
    if "levels" not in estimator.models:
        estimate = _in_own_units(estimate, data)
    if estimate.forecast and data.population and "population" not in estimator.models:
        return replace(estimate, forecast=depleted(estimate.forecast, data, estimate.nowcast))
    return estimate


def prepared(estimator: Estimator, data: Observations) -> Observations:
    """What the estimator is handed. It is a copy, so that no fit can change what another sees."""
    suited = data if estimator.delegates else data.suited_to(estimator.models)
    return suited.replace(
        horizon=data.horizon if "forecast" in estimator.provides else 0,
        signals=suited.signals if "signals" in estimator.models else (),
        history=suited.history if "seasons" in estimator.models else None,
    )


def _in_own_units(estimate: Estimate, data: Observations) -> Estimate:
    """What the method said of the counts that stood for a level, in that level's units."""
    changes: dict[str, Any] = {}
    if data.level:
        factor = 1 / data._signal.counts_per_unit()
        changes = {name: _scaled(getattr(estimate, name), factor) for name in COUNTED_PARTS}
    for other in data.signals:
        if other.level and other.name in estimate.signals:
            fitted = _scaled(estimate.signals[other.name], 1 / other._signal.counts_per_unit())
            changes.setdefault("signals", dict(estimate.signals))[other.name] = fitted
    return replace(estimate, **changes) if changes else estimate


def _scaled(part: Estimate | None, factor: float) -> Estimate | None:
    if part is None:
        return None
    arrays = {name: getattr(part, name) for name in ("mean", "quantiles", "draws")}
    changes: dict[str, Any] = {name: frozen(factor * values) for name, values in arrays.items() if values is not None}
    return replace(part, **changes, nowcast=_scaled(part.nowcast, factor), forecast=_scaled(part.forecast, factor))
