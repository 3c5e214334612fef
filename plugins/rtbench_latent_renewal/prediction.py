"""From posterior draws to cases: those expected on past days, and those to be reported on future ones."""

import numpy as np

from rtbench import Estimate, Observations
from rtbench_latent_renewal import dynamics, priors
from rtbench_latent_renewal.kalman import INFECTION, LEVEL, RAMP, SLOPE, WAVE, WEEKDAY
from rtbench_latent_renewal.model import Model
from rtbench_latent_renewal.record import Record
from rtbench_latent_renewal.sampling import Batch
from rtbench_toolkit import Array, reporting
from rtbench_toolkit.renewal import past_sum, run_on


def eventual_cases(record: Record, paths: Array) -> Array:
    """The mean of each day's count once all its reports are in."""
    # With zeros between them, all the draws can be convolved as one series.
    padded = np.pad(paths[:, 2], ((0, 0), (len(record.delay) - 1, 0)))
    cases = np.convolve(padded.ravel(), record.delay)[: padded.size].reshape(padded.shape)[:, -len(record) :]
    return np.maximum(cases, 0) * np.maximum(1 + paths[:, 1, -len(record) :], 0) * record.testing


def nowcast(data: Observations, model: Model, batches: list[Batch], rng: np.random.Generator) -> Estimate:
    """Its draws are in the order of the batches, as the forecast's are."""
    days = reporting.incomplete_steps(data) * data.step_days
    expected = eventual_cases(model.record, np.concatenate([batch.paths for batch in batches]))
    expected = np.pad(expected, ((0, 0), (days, 0)))[:, -days:]
    linear, quadratic = np.array(_hyperparameters(batches).reporting)[:, :, None]
    return reporting.nowcast(data, expected, linear, quadratic / data.step_days, rng)


def forecast(model: Model, batches: list[Batch], days: int, rng: np.random.Generator) -> Array:
    """Each draw run on through the model itself, with testing and imports as of late. The shape is (draws, days)."""
    record = model.record
    rt, surplus, weekday = np.concatenate([_future(model, batch, days, rng) for batch in batches], axis=2)
    hyper = _hyperparameters(batches)
    imported = np.concatenate([record.imported, np.full(days, record.imported[-14:].mean())])

    def infect(day: int, pressure: Array) -> Array:
        pressure = np.maximum(pressure + priors.surplus_unit(pressure) * surplus[day], 0)
        return _count(np.minimum(rt[day] * pressure + priors.BACKGROUND, reporting.MOST_CASES), hyper.transmission, rng)

    past = np.maximum(np.concatenate([batch.paths[:, 2] for batch in batches]), 0)
    cases = run_on(past, past_sum(imported, record.generation)[-days:], record.generation, record.delay, infect)
    cases = _count((cases * np.resize(record.testing[-7:], days)).T * weekday, hyper.reporting, rng).T
    # Rounding at random gives whole counts with the same mean.
    return np.floor(cases + rng.random(cases.shape))


def _hyperparameters(batches: list[Batch]) -> priors.Hyperparameters:
    """Each with a value per draw."""
    return priors.Hyperparameters(*np.repeat([batch.hyper for batch in batches], len(batches[0].paths), axis=0).T)


def _future(model: Model, batch: Batch, days: int, rng: np.random.Generator) -> Array:
    """Rt, surplus pressure and the weekday multiplier, by day and draw. New shocks come at the rates seen so far."""
    block = dynamics.block(batch.prior, batch.hyper, model.generation_variance)
    shape, rate = batch.prior.shock_rates
    chance = (model.shocks * (shape + batch.shock_counts) / (rate + len(model.record)))[:, :INFECTION]
    shocked = rng.random((days, *chance.shape)) < chance
    states = np.zeros((days, *batch.last_block.shape))
    states[..., :INFECTION] = rng.normal(0, np.sqrt(block.noise + shocked * priors.SHOCK_SD[:INFECTION] ** 2))
    link = batch.prior.regime.link
    states[..., [LEVEL, RAMP, SLOPE]] *= link.proportional(batch.paths[:, 0, -1:])
    for day in range(days):
        states[day] += (states[day - 1] if day else batch.last_block) @ block.transition.T
    rt = link.rt(states[..., LEVEL] + states[..., WAVE])
    return np.array([rt, states[..., dynamics.SURPLUS], np.maximum(1 + states[..., WEEKDAY], 0)])


def _count(mean: Array, noise: priors.Noise, rng: np.random.Generator) -> Array:
    scale = noise.linear + noise.quadratic * mean
    return rng.gamma(mean / scale, scale)
