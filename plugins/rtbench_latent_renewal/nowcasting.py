"""What the last counts will come to, once all their reports are in."""

import numpy as np

from rtbench import Estimate, Observations
from rtbench_latent_renewal import priors
from rtbench_latent_renewal.inference.fitting import Fit
from rtbench_latent_renewal.inference.sampling import Posterior
from rtbench_latent_renewal.reports.calendar import Calendar
from rtbench_toolkit import Array
from rtbench_toolkit.reporting import MOST_CASES, by_step

_SETTLED = 1e-3
"""A count that is expected to change by less than this share is left as it is."""


def nowcasts(result: Fit, calendar: Calendar, rng: np.random.Generator) -> list[Estimate | None]:
    """Of each signal, or None if none of its values is expected to change. Draws are in the order of the forecast's."""
    (posterior, start, fitted), found = result.last, dict[int, Array | None]()
    for process, i in enumerate(fitted if result.is_current else ()):
        data, _, steps, _ = calendar.signals[i]
        days = steps.since(start).within(posterior.model.days)[1]
        found[i] = (_samples if data.level else _counts)(data, posterior, process, days, rng)
    return [
        None if (last := found.get(i)) is None else Estimate.from_draws(_at_the_end(last, signal.steps.number))
        for i, signal in enumerate(calendar.signals)
    ]


def _at_the_end(last: Array, steps: int) -> Array:
    return np.pad(last, ((0, 0), (steps - last.shape[1], 0)), constant_values=np.nan)


def _samples(data: Observations, posterior: Posterior, i: int, own: slice, rng: np.random.Generator) -> Array | None:
    """What samples would read on the steps after the last one."""
    process, step = posterior.model.observations[i], data.step_days
    days = np.arange(process.record.last[-1] + step, own.stop, step)
    if not len(days):
        return None
    means, correlated = posterior.eventual_cases[i][:, days], posterior.paths.correlated_noise[:, i, days]
    return process.draw(means, correlated, posterior.hyper.reporting_noise(i), rng)


def _counts(data: Observations, posterior: Posterior, i: int, own: slice, rng: np.random.Generator) -> Array | None:
    """The last steps of process i, whose `own` days these are.

    A final count is normal around the model's mean, and the count so far, scaled up, is normal around the final one.
    The two are weighed by their variances. Steps after the last report have the model's mean alone.
    """
    record, step = posterior.model.observations[i].record.between(own.start, own.stop), data.step_days
    unreported = np.arange(len(record)) > record.last[-1]
    unsettled = np.flatnonzero(unreported | (np.abs(1 - record.completeness) + record.shared_error > _SETTLED))
    if not len(unsettled):
        return None
    days = slice(unsettled[0] // step * step, None)
    at = posterior.model.layout.observations[i]
    lateness = np.concatenate([batch.last_block[:, at.lateness, None] for batch in posterior.batches])
    daily = (
        posterior.eventual_cases[i][:, own] * np.maximum(1 + posterior.paths.correlated_noise[:, i, own], 0.1) + 1e-9
    )
    surprise = 1 + record.shared_error * _skewed(lateness)
    # The counts so far say nothing of the tail. So it keeps none of the lateness that they show, and has its own error.
    tail = record.beyond + record.tail_error * _skewed(rng.standard_normal(lateness.shape))
    tail -= record.tail_share * record.shared_error * _skewed(lateness.mean())
    so_far = daily * record.completeness / np.maximum(surprise, 0.1)
    daily *= np.maximum(surprise + tail, 0.1) / np.maximum(surprise, 0.1)
    mean = by_step(record.spread(daily)[:, days], step)
    share = by_step(record.spread(so_far)[:, days], step) / mean
    counts = data.cases[-mean.shape[1] :]
    unknown = np.isnan(counts) | unreported[days][::step]
    counts, share = np.where(unknown, 0, counts), np.maximum(share, 1e-9)

    linear, quadratic = np.array(posterior.hyper.reporting_noise(i))[:, :, None]
    prior = np.maximum(linear, 1) * mean + quadratic / step * mean**2
    error = np.abs(1 - share) / share * mean + (record.own_error[days][::step] * mean) ** 2
    trust = np.where(unknown, 0, prior / (prior + error))
    late, variance = mean + trust * (counts / share - mean) - counts, (1 - trust) * prior
    late = rng.normal(late, np.sqrt(np.maximum(variance - np.abs(late), 0)))
    late = np.clip(late, 0 if data.revisions is None else -counts, MOST_CASES)
    return np.maximum(counts + np.sign(late) * rng.poisson(np.abs(late)), 0)


def _skewed(scores: Array) -> Array:
    return np.expm1(priors.LATE_SKEW * scores) / priors.LATE_SKEW
