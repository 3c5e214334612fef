"""What the last counts will come to, once all their reports are in."""

import numpy as np

from rtbench import Estimate, Observations
from rtbench_latent_renewal import priors
from rtbench_latent_renewal.inference.sampling import Posterior
from rtbench_toolkit import Array
from rtbench_toolkit.reporting import MOST_CASES, by_step

_SETTLED = 1e-3
"""A count that is expected to change by less than this share is left as it is."""


def nowcast(data: Observations, posterior: Posterior, rng: np.random.Generator) -> Estimate | None:
    """None if no count is expected to change. Its draws are in the posterior's order, as the forecast's are.

    A final count is normal around the model's mean, and the count so far, scaled up, is normal around the final one.
    The two are weighed by their variances. Steps after the last report have the model's mean alone.
    """
    record, step = posterior.model.observations[0].record, data.step_days
    unreported = np.arange(len(record)) > record.last[-1]
    unsettled = np.flatnonzero(unreported | (np.abs(1 - record.completeness) + record.shared_error > _SETTLED))
    if not len(unsettled):
        return None
    days = slice(unsettled[0] // step * step, None)
    at = posterior.model.layout.observations[0]
    lateness = np.concatenate([batch.last_block[:, at.lateness, None] for batch in posterior.batches])
    daily = posterior.eventual_cases[0] * np.maximum(1 + posterior.paths.correlated_noise[:, 0], 0.1) + 1e-9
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

    linear, quadratic = np.array(posterior.hyper.reporting_noise(0))[:, :, None]
    prior = np.maximum(linear, 1) * mean + quadratic / step * mean**2
    error = np.abs(1 - share) / share * mean + (record.own_error[days][::step] * mean) ** 2
    trust = np.where(unknown, 0, prior / (prior + error))
    late, variance = mean + trust * (counts / share - mean) - counts, (1 - trust) * prior
    late = rng.normal(late, np.sqrt(np.maximum(variance - np.abs(late), 0)))
    late = np.clip(late, 0 if data.revisions is None else -counts, MOST_CASES)
    draws = np.full((len(daily), len(data)), np.nan)
    draws[:, -len(counts) :] = np.maximum(counts + np.sign(late) * rng.poisson(np.abs(late)), 0)
    return Estimate.from_draws(draws)


def _skewed(scores: Array) -> Array:
    return np.expm1(priors.LATE_SKEW * scores) / priors.LATE_SKEW
