"""The cases to be reported on future days.

Real epidemics bend back sooner than a random walk does, as people and their governments respond and immunity builds
up. So the model's own course of Rt is drawn towards 1, from the last day that the counts say much about. The constants
were chosen on the development splits of the European and influenza datasets. Their time is in generations.
"""

import numpy as np

from rtbench_latent_renewal import dynamics, priors
from rtbench_latent_renewal.kalman import INFECTION, LEVEL, RAMP, RUN, SLOPE, WAVE, WEEKDAY
from rtbench_latent_renewal.model import Model
from rtbench_latent_renewal.record import Record
from rtbench_latent_renewal.sampling import Batch, eventual_cases, hyperparameters, weekday_factors
from rtbench_toolkit import Array, reporting
from rtbench_toolkit.renewal import mean_lag, moments, past_sum, run_on

_FADING = 0.25
"""The rate at which log Rt fades."""
_SURPRISE, _SURPRISE_FADING = 0.08, 0.3
"""The sd of changes in log Rt that the series' own past gave no sign of, and the rate at which they fade."""
_RESPONSE, _MEMORY, _MOST_EXCESS = 0.04, 18, 2.0
"""The fall in log Rt for each factor e by which infections pass their mean over so many generations, up to so many."""
_CARRIED, _MOST_MISFIT = 0.5, 0.4
"""The share of the last week's log misfit that lasts, and the largest that counts."""


def forecast(model: Model, batches: list[Batch], days: int, rng: np.random.Generator, *, immunity_apart: bool) -> Array:
    """Each draw run on, with testing and imports as of late. The shape is (draws, days).

    Where a stated population will account for immunity, each draw keeps only a random part of the fading.
    """
    record, hyper = model.record, hyperparameters(batches)
    paths, interval = np.concatenate([batch.paths for batch in batches]), moments(record.generation)[0]
    rt, surplus, seen = np.concatenate([_future(model, batch, days, rng) for batch in batches], axis=2)
    again = min(len(record) - 1 - record.last[-1] + mean_lag(record.delay), len(record) - 1)
    kept = paths.shape[2] - again
    rt, surplus = np.vstack([paths[:, 0, kept:].T, rt]), np.pad(surplus, ((again, 0), (0, 0)))
    past = np.maximum(paths[:, 2, :kept], 0)
    usual = past[:, model.ring :][:, -round(_MEMORY * interval) :].mean(axis=1)
    surprise, fading = np.zeros(len(paths)), _FADING * (rng.random(len(paths)) if immunity_apart else 1)

    def infect(day: int, pressure: Array) -> Array:
        left = np.exp(-fading * (day + 1) / interval)
        surprise[:] = rng.normal(surprise * np.exp(-_SURPRISE_FADING / interval), _SURPRISE / np.sqrt(interval))
        excess = np.clip(np.log((pressure + 1) / (usual + 1)), -_MOST_EXCESS, _MOST_EXCESS)
        bent = rt[day] ** left * np.exp(surprise - (1 - left) * _RESPONSE * excess)
        pressure = np.maximum(pressure + priors.surplus_unit(pressure) * surplus[day], 0)
        return _count(np.minimum(bent * pressure + priors.BACKGROUND, reporting.MOST_CASES), hyper.transmission, rng)

    imported = past_sum(np.append(record.imported, np.full(days, record.imported[-14:].mean())), record.generation)
    cases = run_on(past, imported[-again - days :], record.generation, record.delay, infect)[:, again:]
    cases *= np.resize(record.testing[-7:], days) * np.exp(_CARRIED * _misfit(record, paths))
    cases = _count(cases.T * seen, hyper.reporting, rng).T
    # Rounding at random gives whole counts with the same mean.
    return np.floor(cases + rng.random(cases.shape))


def _misfit(record: Record, paths: Array) -> float:
    """The log of the last week's reports over what the model expects of them."""
    expected = (eventual_cases(record, paths) * np.maximum(1 + paths[:, 3, -len(record) :], 0.1)).mean(axis=0)
    week = record.last > record.last[-1] - 7
    ratio = (record.totals[week].sum() + 10) / (record.by_report(expected * record.completeness)[week].sum() + 10)
    return float(np.clip(np.log(ratio), -_MOST_MISFIT, _MOST_MISFIT))


def _future(model: Model, batch: Batch, days: int, rng: np.random.Generator) -> Array:
    """Rt, surplus pressure and the factor on reports, by day and draw. New shocks come at the rates seen so far."""
    block = dynamics.block(batch.prior, batch.hyper, model.generation_variance)
    shape, rate = batch.prior.shock_rates
    chance = (model.shocks * batch.prior.can_shock * (shape + batch.shock_counts) / (rate + len(model.record)))[
        :, :INFECTION
    ]
    shocked = rng.random((days, *chance.shape)) < chance
    states = np.zeros((days, *batch.last_block.shape))
    states[..., :INFECTION] = rng.normal(0, np.sqrt(block.noise + shocked * priors.SHOCK_SD[:INFECTION] ** 2))
    link = batch.prior.regime.link
    states[..., [LEVEL, RAMP, SLOPE]] *= link.proportional(batch.paths[:, 0, -1:])
    for day in range(days):
        states[day] += (states[day - 1] if day else batch.last_block) @ block.transition.T
    rt = link.rt(states[..., LEVEL] + states[..., WAVE])
    return np.array(
        [rt, states[..., dynamics.SURPLUS], weekday_factors(states[..., WEEKDAY].T).T * np.exp(states[..., RUN])]
    )


def _count(mean: Array, noise: priors.Noise, rng: np.random.Generator) -> Array:
    scale = noise.linear + noise.quadratic * mean
    return rng.gamma(mean / scale, scale)
