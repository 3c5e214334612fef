"""The cases to be reported on future days.

Real epidemics bend back sooner than a random walk does, as people and their governments respond and immunity builds
up. So the model's own course of Rt is drawn towards 1, from the last day that the counts say much about. `priors.py`
has the constants.
"""

import numpy as np

from rtbench_latent_renewal import priors
from rtbench_latent_renewal.inference.sampling import Batch, Posterior
from rtbench_latent_renewal.model.hyperparameters import Noise
from rtbench_latent_renewal.model.joint import Model
from rtbench_latent_renewal.model.observation import weekday_factors
from rtbench_latent_renewal.model.transmission import Link, surplus_unit
from rtbench_latent_renewal.reports.record import Record
from rtbench_toolkit import Array, reporting
from rtbench_toolkit.renewal import past_sum, quantile_lag, run_on


def forecast(posterior: Posterior, days: int, rng: np.random.Generator, *, immunity_apart: bool) -> Array:
    """Each draw run on, with testing and imports as of late. The shape is (draws, days).

    Where a stated population will account for immunity, each draw keeps only a random part of the fading.
    """
    model, hyper, paths = posterior.model, posterior.hyper, posterior.paths
    record, transmission = model.observations[0].record, model.transmission
    interval, noise = transmission.generation_days, hyper.transmission_noise()
    rt, surplus, seen = np.concatenate([_future(model, batch, days, rng) for batch in posterior.batches], axis=2)
    again = min(len(record) - 1 - record.last[-1] + quantile_lag(record.delay, priors.WELL_REPORTED), len(record) - 1)
    rt, surplus = np.vstack([paths.rt[:, len(record) - again :].T, rt]), np.pad(surplus, ((again, 0), (0, 0)))
    past = np.maximum(paths.infections[:, : paths.infections.shape[1] - again], 0)
    surprise, fading = np.zeros(len(past)), priors.FADING * (rng.random(len(past)) if immunity_apart else 1)

    def infect(day: int, pressure: Array) -> Array:
        left = np.exp(-fading * (day + 1) / interval)
        surprise[:] = rng.normal(
            surprise * np.exp(-priors.SURPRISE_FADING / interval), priors.SURPRISE / np.sqrt(interval)
        )
        bent = rt[day] ** left * np.exp(surprise)
        pressure = np.maximum(pressure + surplus_unit(pressure) * surplus[day], 0)
        return _count(np.minimum(bent * pressure + priors.BACKGROUND, reporting.MOST_CASES), noise, rng)

    imported = past_sum(
        np.append(transmission.imported, np.full(days, transmission.imported[-14:].mean())), transmission.generation
    )
    cases = run_on(past, imported[-again - days :], transmission.generation, record.delay, infect)[:, again:]
    cases *= np.resize(record.testing[-7:], days) * lasting_misfit(record, posterior.eventual_cases[0].mean(axis=0))
    cases = _count(cases.T * seen, hyper.reporting_noise(0), rng).T
    # Rounding at random gives whole counts with the same mean.
    return np.floor(cases + rng.random(cases.shape))


def lasting_misfit(record: Record, cases: Array) -> float:
    """The factor by which the last week's reports pass these daily cases, as far as it can be expected to last.

    The model takes it for noise that will soon be gone, but in real counts it is mostly a change that stays. Only a
    misfit that several reports share can be told from one report's own noise.
    """
    week = record.last > record.last[-1] - 7
    reported, expected = record.totals[week].sum(), record.by_report(cases * record.completeness)[week].sum()
    misfit = np.log((reported + priors.FEW_REPORTED) / (expected + priors.FEW_REPORTED))
    return float(np.exp((1 - 1 / week.sum()) * np.clip(misfit, -priors.MOST_MISFIT, priors.MOST_MISFIT)))


def _future(model: Model, batch: Batch, days: int, rng: np.random.Generator) -> Array:
    """Rt, surplus pressure and the factor on reports, by day and draw. New shocks come at the rates seen so far."""
    dynamics, kinds, link = model.dynamics(batch.regime, batch.hyper), batch.shock_kinds, Link(batch.regime.power)
    trend, reports, block = model.layout.transmission, model.layout.observations[0], slice(model.layout.infection)
    chance = (kinds.possible * (kinds.shape + batch.shock_counts) / (kinds.rate + model.days))[:, block]
    shocked = rng.random((days, *chance.shape)) < chance
    states = np.zeros((days, *batch.last_block.shape))
    states[..., block] = rng.standard_normal(shocked.shape) * np.sqrt(dynamics.noise + shocked * kinds.sd[block] ** 2)
    states[..., [trend.level, trend.slope]] *= link.proportional(batch.paths.rt[:, -1:])
    for day in range(days):
        states[day] += (states[day - 1] if day else batch.last_block) @ dynamics.transition.T
    rt = link.rt(states[..., trend.level] + states[..., trend.wave])
    seen = weekday_factors(states[..., reports.weekday].T).T * np.maximum(1 + states[..., reports.correlated], 0.1)
    return np.array([rt, states[..., trend.surplus], seen])


def _count(mean: Array, noise: Noise, rng: np.random.Generator) -> Array:
    scale = noise.linear + noise.quadratic * mean
    return rng.gamma(mean / scale, scale)
