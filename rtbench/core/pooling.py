"""An uncertain generation interval, delay or truncation, for a method that takes it as known: fit many, and pool."""

from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np

from rtbench.core.estimate import COUNTED_PARTS, FINE_LEVELS, QUANTILE_LEVELS, Estimate, at_levels
from rtbench.core.observations import Observations

FITS = 20
_DRAWS_OF_EACH = 50


def is_pooled(data: Observations, models: Collection[str]) -> bool:
    """Whether a method with this `Estimator.models` is fitted many times. One that ignores a truncation need not be."""
    series = (data, *data.signals)
    truncations = [one.truncation for one in series if "truncation" in models]
    inputs = (data.generation_interval, *(one.delay for one in series), *truncations)
    return "uncertain-inputs" not in models and any(one.in_doubt for one in inputs if one)


def pooled_fit(fit: Callable[[Observations], Estimate], data: Observations, rng: np.random.Generator) -> Estimate:
    return pooled([fit(certain) for certain in plausible_questions(data, rng)])


def plausible_questions(data: Observations, rng: np.random.Generator) -> list[Observations]:
    intervals = data.generation_interval.plausible(FITS, rng)
    variants = [_plausible(one, rng) for one in (data, *data.signals)]
    return [
        main.replace(generation_interval=interval, signals=others)
        for interval, main, *others in zip(intervals, *variants, strict=True)
    ]


def pooled(fits: Sequence[Estimate]) -> Estimate:
    """All fits weigh the same, so the counts do not narrow the uncertainty. The first one's diagnostics are kept."""
    priors = [one.mostly_prior for one in fits if one.mostly_prior is not None]
    extras = _mixed_parts(fits)
    signals = {name: [one.signals[name] for one in fits if name in one.signals] for name in fits[0].signals}
    series = {name: _mixture([one.series.get(name) for one in fits]) for name in fits[0].series}
    extras |= {
        "series": {name: one for name, one in series.items() if one is not None},
        "signals": {name: _mixture(parts, **_mixed_parts(parts)) for name, parts in signals.items()},
        "mostly_prior": np.mean(priors, axis=0) > 0.5 if priors else None,
        "diagnostics": fits[0].diagnostics,
        "notes": max((one.notes for one in fits), key=len),
    }
    mixed = _mixture(fits, **extras)
    assert mixed is not None
    return mixed


def _plausible(series: Observations, rng: np.random.Generator) -> list[Observations]:
    delays, truncations = (
        one.plausible(FITS, rng) if one else [None] * FITS for one in (series.delay, series.truncation)
    )
    return [series.replace(delay=delay, truncation=late) for delay, late in zip(delays, truncations, strict=True)]


def _mixed_parts(fits: Sequence[Estimate]) -> dict[str, Any]:
    return {name: _mixture([getattr(one, name) for one in fits]) for name in COUNTED_PARTS}


def _mixture(given: Sequence[Estimate | None], **extras: Any) -> Estimate | None:
    """On the steps that all of them have."""
    parts = [one for one in given if one is not None]
    if len(parts) < len(given):
        return None
    values = np.hstack([at_levels(one.quantiles, QUANTILE_LEVELS, FINE_LEVELS) for one in parts])
    above = [one.p_above_1 if one.has_intervals else one.mean > 1 for one in parts]
    draws = [one.draws[:: -(-len(one.draws) // _DRAWS_OF_EACH)] for one in parts if one.draws is not None]
    return Estimate.from_quantiles(
        np.quantile(values, QUANTILE_LEVELS, axis=1).T,
        mean=np.mean([one.mean for one in parts], axis=0),
        p_above_1=np.mean(above, axis=0),
        draws=np.vstack(draws) if len(draws) == len(parts) else None,
        **extras,
    )
