"""From the signals to summaries per step.

A long series is fitted in overlapping stretches, each with its own hyperparameters, since neither reporting nor the
pace of change stays the same for years. Outbreaks with a long time between them are fitted apart.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from rtbench import EstimationError
from rtbench_latent_renewal import priors
from rtbench_latent_renewal.inference.sampling import Posterior, sample
from rtbench_latent_renewal.inference.smoother import BATCH
from rtbench_latent_renewal.inference.summaries import Blend, quantiles, summarise
from rtbench_latent_renewal.model.guess import first_guess
from rtbench_latent_renewal.model.guide import Guide
from rtbench_latent_renewal.model.joint import Model
from rtbench_latent_renewal.model.levels import LevelProcess
from rtbench_latent_renewal.model.observation import ObservationProcess
from rtbench_latent_renewal.model.transmission import Link, Renewal
from rtbench_latent_renewal.reports.calendar import Calendar
from rtbench_latent_renewal.reports.record import Record
from rtbench_latent_renewal.reports.samples import Samples
from rtbench_latent_renewal.uncertainty import InputUncertainty
from rtbench_toolkit import Array, Indices
from rtbench_toolkit.renewal import moments, past_sum, quantile_lag
from rtbench_toolkit.reporting import by_step
from rtbench_toolkit.smoothing import centred_sum

LONGEST_STRETCH, OVERLAP = 400, 70
"""In steps."""
_LEAST_REACH = 21
"""Days. A fit runs on for at least so long after the last case of an outbreak."""
MOST_DOUBLINGS = 3
_PARTS = 4


class Stretch(NamedTuple):
    posterior: Posterior
    start: int
    """Its first day on the calendar."""
    signals: list[int]
    """The signal that each observation process stands for. Those with no case in the stretch have none."""


class Fit(NamedTuple):
    """Summaries on the main series' steps, unless it is said otherwise."""

    rt: Array
    infections: Array
    """On the scale of the main series."""
    expected: list[Array]
    """For each signal, on its own steps."""
    rt_draws: Array
    """(draws, steps)"""
    mostly_prior: NDArray[np.bool_]
    rescaling: Array
    """(signals, days): the mean daily change of each log scale, over the whole calendar."""
    last: Stretch
    """The last that has cases."""
    is_current: bool
    """Whether that reaches the end of the calendar."""


def fit(
    calendar: Calendar,
    generation: Array,
    uncertainty: InputUncertainty,
    *,
    guide: Guide | None,
    draws: int,
    weekday: bool,
    shocks: bool,
    rng: np.random.Generator,
) -> Fit:
    """Some signal must have a case. Steps before the first infection have no Rt, and are NaN.

    A guide is on the days of the main series.
    """
    before = calendar.signals[0].steps.start
    renewal = Renewal(generation, calendar.imported, guide and guide.between(-before, calendar.steps.stop - before))
    _, step_days, steps, _ = calendar.steps
    rt, infections, modelled = (Blend(calendar.steps) for _ in range(3))
    expected = [Blend(signal.steps) for signal in calendar.signals]
    rescaling, weights = np.zeros((len(expected), calendar.steps.stop)), np.zeros(calendar.steps.stop)
    rt_draws, reached = np.full((-(-draws // BATCH) * BATCH, steps), np.nan), 0
    for start, stop, weight in _weighted_stretches(renewal, calendar.any_signal(), step_days):
        days = start * step_days, stop * step_days
        firsts = [record.between(*days).first_infection(renewal.between(*days).imported) for record in calendar.records]
        if all(first is None for first in firsts):
            continue
        begin = start + min(first for first in firsts if first is not None) // step_days
        days, weight = (begin * step_days, stop * step_days), np.repeat(weight[begin - start :], step_days)
        model, signals = model_between(calendar, renewal, days, weekday=weekday, shocks=shocks)
        posterior, daily_rt, daily_infections = _sample(model, step_days, uncertainty, draws, rng)
        rt.add(daily_rt / step_days, days[0], weight)
        modelled.add(daily_infections, days[0], weight)
        if 0 in signals and model.observations[main := signals.index(0)].is_multiplicative:
            scale = np.exp(posterior.paths.log_scale[:, main, -1:]) * calendar.records[0].unit
            infections.add(daily_infections * scale, days[0], weight)
        elif 0 in signals:
            infections.add(daily_infections, days[0], weight)
        for signal, process, cases in zip(signals, model.observations, posterior.eventual_cases, strict=True):
            record = process.record
            expected[signal].add(record.spread(cases * (record.completeness * record.unit)), days[0], weight)
        rescaling[signals, days[0] + 1 : days[1]] += weight[1:] * np.diff(posterior.paths.log_scale.mean(axis=0))
        weights[days[0] + 1 : days[1]] += weight[1:]
        thinning = len(daily_rt) // len(rt_draws)
        kept = (daily_rt / step_days).reshape(-1, 2, model.days)[::thinning].reshape(len(rt_draws), -1)
        _join(rt_draws[:, :stop], by_step(kept, step_days), max(begin, min(reached, start + OVERLAP // 2)))
        reached = stop
    # Where an outbreak is long over, there are no infections and Rt is its prior.
    over = (rt.weights == 0) & np.logical_or.accumulate(rt.weights > 0)
    prior = Link(priors.ROUGH.power).rt(
        priors.UNKNOWN_TREND_SD * ndtri((np.arange(len(rt_draws)) + 0.5) / len(rt_draws))
    )
    rt_draws[:, over] = rng.permutation(prior)[:, None]
    over = np.repeat(over, step_days)
    if thinning > 1:
        posterior = Posterior(model, posterior.batches[thinning // 2 :: thinning])
    typical = np.repeat(np.nan_to_num(modelled.median()) / step_days, step_days)
    main_steps = calendar.signals[0].steps.start // step_days + np.arange(calendar.signals[0].steps.number)
    return Fit(
        rt.summary(over, summarise(prior[:, None]))[main_steps],
        infections.summary(over)[main_steps],
        [one.summary(over) for one in expected],
        rt_draws[:, main_steps],
        mostly_prior(renewal, calendar.records, typical, step_days)[main_steps],
        rescaling / np.maximum(weights, 1e-300),
        Stretch(posterior, days[0], signals),
        reached == steps,
    )


def model_between(
    calendar: Calendar, renewal: Renewal, days: tuple[int, int], *, weekday: bool, shocks: bool
) -> tuple[Model, list[int]]:
    """The model of these days, and the signal that each of its processes stands for.

    Their order depends neither on the order in which they were given nor on which is the main one.
    """
    parts = {i: part for i, record in enumerate(calendar.records) if (part := record.between(*days)).totals.any()}
    signals = sorted(parts, key=lambda i: (parts[i].first[0], moments(parts[i].delay), calendar.signals[i].data.name))
    processes = [process_of(parts[i], weekday and parts[i].has_weekday_pattern(), len(parts) > 1) for i in signals]
    generation, imported, guide = renewal.between(*days)
    if imported.any() and 0 in signals:
        imported = imported / np.exp(first_guess(processes)[1][signals.index(0)])
    return Model(Renewal(generation, imported, guide), processes, shocks=shocks), signals


def process_of(record: Record, weekday: bool, drifts: bool) -> ObservationProcess:
    if isinstance(record, Samples):
        return LevelProcess(record, weekday, drifts)
    return ObservationProcess(record, weekday, drifts)


def mostly_prior(renewal: Renewal, records: Sequence[Record], infections: Array, step_days: int) -> NDArray[np.bool_]:
    """The steps of which no signal says much: few of their infections have been reported, or few could infect."""
    reported = np.max([record.share_reported() for record in records], axis=0).reshape(-1, step_days).mean(axis=1)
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


def _sample(
    model: Model, step_days: int, uncertainty: InputUncertainty, draws: int, rng: np.random.Generator
) -> tuple[Posterior, Array, Array]:
    """The posterior, and its daily draws of Rt and of infections.

    The chains run on until Rt's median is steady, or for `MOST_DOUBLINGS`.
    """
    records = [process.record for process in model.observations]
    with suppress(np.linalg.LinAlgError):
        for doublings, chains in enumerate(sample(model, draws, rng)):
            posterior = Posterior(model, [batch for chain in chains for batch in chain])
            if not posterior.batches or not all(np.isfinite(part).all() for part in posterior.paths):
                break
            parts = np.concatenate([np.linspace(0, _PARTS, len(chain) * BATCH, endpoint=False) for chain in chains])
            least_noise = np.min([one.correlated_noise for one in posterior.hyper.observations], axis=0)
            rt, infections = uncertainty.widened(model, posterior.paths, least_noise)
            founded = ~mostly_prior(model.renewal, records, np.median(infections[::8], axis=0), step_days)
            if doublings == MOST_DOUBLINGS or _is_steady(
                by_step(rt, step_days)[:, founded] / step_days, parts.astype(int)
            ):
                return posterior, rt, infections
    raise EstimationError("latent-renewal found no epidemic that fits these counts. Are they new cases per step?")


def _is_steady(rt: Array, parts: Indices) -> bool:
    """Whether another run would agree to 0.05 or a tenth of the 95% band, to judge by the parts of the chains."""
    low, median, high = np.array([quantiles(rt[parts == part], (0.025, 0.5, 0.975)) for part in range(_PARTS)]).T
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
