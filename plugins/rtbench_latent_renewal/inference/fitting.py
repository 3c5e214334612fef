"""From a record to summaries per step.

A long series is fitted in overlapping stretches, each with its own hyperparameters, since neither reporting nor the
pace of change stays the same for years. Outbreaks with a long time between them are fitted apart.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from rtbench import QUANTILE_LEVELS, EstimationError
from rtbench_latent_renewal import priors
from rtbench_latent_renewal.inference.sampling import Posterior, sample
from rtbench_latent_renewal.inference.smoother import BATCH
from rtbench_latent_renewal.model.joint import Model
from rtbench_latent_renewal.model.observation import ObservationProcess
from rtbench_latent_renewal.model.transmission import Link, Renewal
from rtbench_latent_renewal.reports.record import Record
from rtbench_latent_renewal.uncertainty import InputUncertainty
from rtbench_toolkit import Array, Indices
from rtbench_toolkit.renewal import past_sum, quantile_lag
from rtbench_toolkit.reporting import by_step
from rtbench_toolkit.smoothing import centred_sum

LONGEST_STRETCH, OVERLAP = 400, 70
"""In steps."""
_LEAST_REACH = 21
"""Days. A fit runs on for at least so long after the last case of an outbreak."""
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
    posterior: Posterior
    """Of the last stretch that has cases."""
    is_current: bool
    """Whether that stretch reaches the end of the series."""


def fit(
    renewal: Renewal,
    record: Record,
    step_days: int,
    uncertainty: InputUncertainty,
    *,
    draws: int,
    weekday: bool,
    shocks: bool,
    rng: np.random.Generator,
) -> Fit:
    """The record must have a case. Steps before the first infection have no Rt, and are NaN."""
    steps = len(record) // step_days
    sums, weights = np.zeros((3, steps, ABOVE_1 + 1)), np.zeros(steps)
    rt_draws, reached = np.full((-(-draws // BATCH) * BATCH, steps), np.nan), 0
    for start, stop, weight in _weighted_stretches(renewal, record, step_days):
        days = start * step_days, stop * step_days
        first = record.between(*days).first_infection(renewal.between(*days).imported)
        if first is None:
            continue
        begin = start + first // step_days
        days = begin * step_days, stop * step_days
        part = record.between(*days)
        process = ObservationProcess(part, weekday=weekday and part.has_weekday_pattern())
        model = Model(renewal.between(*days), [process], shocks=shocks)
        posterior, series = _sample(model, step_days, uncertainty, draws, rng)
        weight = weight[begin - start :]
        sums[:, begin:stop] += weight[:, None] * np.array([summarise(daily, step_days) for daily in series])
        weights[begin:stop] += weight
        thinning = len(series[0]) // len(rt_draws)
        kept = series[0].reshape(-1, 2, len(part))[::thinning].reshape(len(rt_draws), -1)
        _join(rt_draws[:, :stop], by_step(kept, step_days), max(begin, min(reached, start + OVERLAP // 2)))
        reached = stop
    rt, infections, cases = sums / np.where(weights > 0, weights, np.nan)[:, None]
    # Where an outbreak is long over, there are no infections and Rt is its prior.
    over = (weights == 0) & np.logical_or.accumulate(weights > 0)
    prior = Link(priors.ROUGH.power).rt(
        priors.UNKNOWN_TREND_SD * ndtri((np.arange(len(rt_draws)) + 0.5) / len(rt_draws))
    )
    rt[over], infections[over], cases[over] = summarise(prior[:, None], 1), 0, 0
    rt_draws[:, over] = rng.permutation(prior)[:, None]
    if thinning > 1:
        posterior = Posterior(model, posterior.batches[thinning // 2 :: thinning])
    return Fit(rt, infections, cases, rt_draws, posterior, reached == steps)


def mostly_prior(renewal: Renewal, record: Record, infections: Array, step_days: int) -> NDArray[np.bool_]:
    """The steps of which the counts say little: few of their infections have been reported, or few could infect."""
    reported = record.share_reported().reshape(-1, step_days).mean(axis=1)
    generation = renewal.generation
    pressure = past_sum(np.pad(infections + renewal.imported, (len(generation), 0), mode="edge"), generation)[
        len(generation) :
    ]
    expected = centred_sum(pressure, priors.EVIDENCE_DAYS).reshape(-1, step_days).mean(axis=1)
    return (reported < priors.LEAST_REPORTED) | (expected < priors.LEAST_PRESSURE)


def _weighted_stretches(renewal: Renewal, record: Record, step_days: int) -> Iterator[tuple[int, int, Array]]:
    """The start, the stop and each step's weight, for the stretches of each outbreak."""
    reach = sum(quantile_lag(weights, 0.99) for weights in (renewal.generation, record.delay))
    for first, last in record.outbreaks(renewal.imported, max(reach, _LEAST_REACH)):
        begin, end = first // step_days, -(-last // step_days)
        for start, stop in stretches(end - begin):
            yield begin + start, begin + stop, _fade(start, stop, end - begin)


def stretches(steps: int) -> list[tuple[int, int]]:
    """The fewest equal stretches that cover the series, as (start, stop)."""
    count = max(1, -(-(steps - OVERLAP) // (LONGEST_STRETCH - OVERLAP)))
    edges = np.linspace(0, steps - OVERLAP, count + 1).round().astype(int).tolist()
    return [(edges[i], edges[i + 1] + OVERLAP) for i in range(count)]


def summarise(daily: Array, step_days: int) -> Array:
    """Summarise draws of shape (draws, days), summed over each step."""
    draws = by_step(daily, step_days) if step_days > 1 else daily
    return np.column_stack([_quantiles(draws, QUANTILE_LEVELS), draws.mean(axis=0), (draws > 1).mean(axis=0)])


def _quantiles(draws: Array, levels: Sequence[float]) -> Array:
    """Hazen's quantiles, of shape (steps, levels). One sort takes a fifth of the time of `np.quantile`."""
    ordered = draws.T.copy()
    ordered.sort()
    below, share = np.divmod(np.clip(np.multiply(levels, len(draws)) - 0.5, 0, len(draws) - 1 - 1e-9), 1)
    lower = ordered[:, below.astype(int)]
    return lower + share * (ordered[:, below.astype(int) + 1] - lower)


def _sample(
    model: Model, step_days: int, uncertainty: InputUncertainty, draws: int, rng: np.random.Generator
) -> tuple[Posterior, list[Array]]:
    """The posterior, and its daily draws of Rt, infections and expected cases.

    The chains run on until Rt's median is steady, or for `MOST_DOUBLINGS`.
    """
    with suppress(np.linalg.LinAlgError):
        for doublings, chains in enumerate(sample(model, draws, rng)):
            posterior = Posterior(model, [batch for chain in chains for batch in chain])
            if not posterior.batches or not all(np.isfinite(part).all() for part in posterior.paths):
                break
            parts = np.concatenate([np.linspace(0, _PARTS, len(chain) * BATCH, endpoint=False) for chain in chains])
            rt, infections = uncertainty.widened(
                model, posterior.paths, posterior.hyper.observations[0].correlated_noise
            )
            founded = ~mostly_prior(
                model.renewal, model.observations[0].record, np.median(infections[::8], axis=0), step_days
            )
            if doublings == MOST_DOUBLINGS or _is_steady(
                by_step(rt, step_days)[:, founded] / step_days, parts.astype(int)
            ):
                record = model.observations[0].record
                expected = record.spread(posterior.eventual_cases[0] * record.completeness)
                return posterior, [rt / step_days, infections, expected]
    raise EstimationError("latent-renewal found no epidemic that fits these counts. Are they new cases per step?")


def _is_steady(rt: Array, parts: Indices) -> bool:
    """Whether another run would agree to 0.05 or a tenth of the 95% band, to judge by the parts of the chains."""
    low, median, high = np.array([_quantiles(rt[parts == part], (0.025, 0.5, 0.975)) for part in range(_PARTS)]).T
    band, error = (high - low).mean(axis=1), median.std(axis=1, ddof=1) / np.sqrt(_PARTS)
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
