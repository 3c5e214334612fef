"""From a record to summaries per step.

A long series is fitted in overlapping stretches, each with its own hyperparameters, since neither reporting nor the
pace of change stays the same for years.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from rtbench import QUANTILE_LEVELS, EstimationError
from rtbench_latent_renewal import priors
from rtbench_latent_renewal.doubt import Doubt
from rtbench_latent_renewal.kalman import DRIVE, INFECTION, LEVEL, RAMP, REPORT, RUN, SLOPE
from rtbench_latent_renewal.model import Model
from rtbench_latent_renewal.record import Record
from rtbench_latent_renewal.sampling import BATCH, Batch, eventual_cases, hyperparameters, sample
from rtbench_toolkit import Array, Indices
from rtbench_toolkit.reporting import by_step

LONGEST_STRETCH, OVERLAP = 400, 70
"""In steps."""
MOST_DOUBLINGS = 3
_PARTS = 4
MEAN, ABOVE_1 = len(QUANTILE_LEVELS), len(QUANTILE_LEVELS) + 1
"""A summary has a row per step: the quantiles, and then these two columns."""


class Fit(NamedTuple):
    rt: Array
    infections: Array
    expected_cases: Array
    rt_draws: Array
    """(draws, steps)"""
    model: Model
    posterior: list[Batch]
    """Of the last stretch that has cases, like `model`."""
    is_current: bool
    """Whether that stretch reaches the end of the series."""


def fit(
    record: Record, step_days: int, doubt: Doubt, *, draws: int, weekday: bool, shocks: bool, rng: np.random.Generator
) -> Fit:
    """The record must have a case. Steps before the first infection have no Rt, and are NaN."""
    steps = len(record) // step_days
    sums, weights = np.zeros((3, steps, ABOVE_1 + 1)), np.zeros(steps)
    rt_draws, reached = np.full((-(-draws // BATCH) * BATCH, steps), np.nan), 0
    for start, stop in stretches(steps):
        first = record.between(start * step_days, stop * step_days).first_infection()
        if first is None:
            continue
        begin = start + first // step_days
        part = record.between(begin * step_days, stop * step_days)
        model = Model(part, weekday=weekday and part.has_weekday_pattern(), shocks=shocks)
        posterior, series = _sample(model, step_days, doubt, draws, rng)
        weight = _fade(start, stop, steps)[begin - start :]
        sums[:, begin:stop] += weight[:, None] * np.array([summarise(daily, step_days) for daily in series])
        weights[begin:stop] += weight
        thinning = len(series[0]) // len(rt_draws)
        kept = series[0].reshape(-1, 2, len(part))[::thinning].reshape(len(rt_draws), -1)
        _join(rt_draws[:, :stop], by_step(kept, step_days), max(begin, min(reached, start + OVERLAP // 2)))
        reached = stop
    rt, infections, cases = sums / np.where(weights > 0, weights, np.nan)[:, None]
    return Fit(rt, infections, cases, rt_draws, model, posterior[thinning // 2 :: thinning], reached == steps)


def stretches(steps: int) -> list[tuple[int, int]]:
    """The fewest equal stretches that cover the series, as (start, stop)."""
    count = max(1, -(-(steps - OVERLAP) // (LONGEST_STRETCH - OVERLAP)))
    edges = np.linspace(0, steps - OVERLAP, count + 1).round().astype(int).tolist()
    return [(edges[i], edges[i + 1] + OVERLAP) for i in range(count)]


def summarise(daily: Array, step_days: int) -> Array:
    """Summarise draws of shape (draws, days), summed over each step."""
    draws = by_step(daily, step_days)
    quantiles = np.quantile(draws, QUANTILE_LEVELS, axis=0, method="hazen")
    return np.column_stack([*quantiles, draws.mean(axis=0), (draws > 1).mean(axis=0)])


def _sample(
    model: Model, step_days: int, doubt: Doubt, draws: int, rng: np.random.Generator
) -> tuple[list[Batch], list[Array]]:
    """The batches, and their daily draws of Rt, infections and expected cases.

    The chains run on until Rt's median is steady, or for `MOST_DOUBLINGS`.
    """
    with suppress(np.linalg.LinAlgError):
        for doublings, chains in enumerate(sample(model, draws, rng)):
            batches = [batch for chain in chains for batch in chain]
            if not batches or not np.isfinite(paths := np.concatenate([batch.paths for batch in batches])).all():
                break
            rt, infections = doubt.widened(model, paths, np.array(hyperparameters(batches).run))
            parts = np.concatenate([np.linspace(0, _PARTS, len(chain) * BATCH, endpoint=False) for chain in chains])
            if doublings == MOST_DOUBLINGS or _is_steady(rt / step_days, parts.astype(int), step_days):
                expected = model.record.spread(eventual_cases(model.record, paths) * model.record.completeness)
                return batches, [rt / step_days, infections, expected]
    raise EstimationError("latent-renewal found no epidemic that fits these counts. Are they new cases per step?")


def _is_steady(rt: Array, parts: Indices, step_days: int) -> bool:
    """Whether another run would agree to 0.05 or a tenth of the 95% band, to judge by the parts of the chains."""
    summaries = np.array([summarise(rt[parts == part], step_days) for part in range(_PARTS)])
    band = (summaries[..., MEAN - 1] - summaries[..., 0]).mean(axis=0)
    error = summaries[..., MEAN // 2].std(axis=0, ddof=1) / np.sqrt(_PARTS)
    return bool((3 * error < np.maximum(0.05, band / 10)).all())


def _join(draws: Array, later: Array, step: int) -> None:
    """Continue the draws from a step on with those of a later stretch, each with the one of the same rank there."""
    later = later[:, step - draws.shape[1] :]
    if step and not np.isnan(draws[0, step - 1]):
        draws[np.argsort(later[:, 0])] = draws[np.argsort(draws[:, step - 1])]
    draws[:, step:] = later


def _fade(start: int, stop: int, steps: int) -> Array:
    """A stretch's weight: almost none at an end that another stretch covers, rising over the overlap's middle third."""
    position = np.arange(start, stop)
    inside = np.minimum(position - start if start else OVERLAP, stop - 1 - position if stop < steps else OVERLAP)
    return np.broadcast_to(np.clip(3 * inside / OVERLAP - 1, 1e-9, 1), position.shape)


def describe(batches: list[Batch]) -> dict[str, float]:
    """The share of each regime, the medians of the noise's hyperparameters, and the mean numbers of shocks."""
    regimes = [batch.prior.regime for batch in batches]
    shares = {one.name: regimes.count(one) / len(regimes) for one in (priors.ROUGH, priors.SMOOTH, priors.PIECES)}
    medians = zip(priors.Hyperparameters._fields, np.median([batch.hyper for batch in batches], axis=0), strict=True)
    counts = np.mean([batch.shock_counts for batch in batches], axis=(0, 1))
    kinds = {"steps": LEVEL, "ramps": RAMP, "bends": SLOPE, "introductions": INFECTION, "outliers": REPORT}
    kinds |= {"pulses": DRIVE, "lapses": RUN}
    noise = {name: float(value) for name, value in list(medians)[priors.TREND.stop :]}
    return shares | noise | {kind: float(counts[channel]) for kind, channel in kinds.items()}
