"""The cases to be reported on future days.

Real epidemics bend back sooner than a random walk does, as people and their governments respond and immunity builds
up. So the model's own course of Rt is drawn towards 1, from the last day that the counts say much about. `priors.py`
has the constants.
"""

import numpy as np

from rtbench import Estimate
from rtbench_latent_renewal import priors
from rtbench_latent_renewal.inference.fitting import Fit
from rtbench_latent_renewal.inference.sampling import Batch, Posterior
from rtbench_latent_renewal.model.joint import Model
from rtbench_latent_renewal.model.lags import past_sums
from rtbench_latent_renewal.model.levels import LevelProcess
from rtbench_latent_renewal.model.transmission import Link, surplus_unit
from rtbench_latent_renewal.reports.calendar import Calendar
from rtbench_latent_renewal.reports.record import Record
from rtbench_toolkit import Array, reporting
from rtbench_toolkit.renewal import past_sum, quantile_lag, run_on


def forecasts(
    result: Fit, calendar: Calendar, rng: np.random.Generator, *, immunity_apart: bool
) -> list[Estimate | None]:
    """Of each signal, over its own horizon. A draw has the same infections in all, and testing and imports as of late.

    Where a stated population will account for immunity, each draw keeps only a random part of the fading.
    """
    (posterior, start, fitted), signals = result.last, calendar.signals
    spans = [signal.data.horizon * signal.steps.days for signal in signals]
    days = max(
        1, *(signal.steps.stop + span - calendar.steps.stop for signal, span in zip(signals, spans, strict=True))
    )
    # An outbreak that is long over leaves no cases to come, and nothing is known of a signal that has long been silent.
    daily = [
        np.full((len(result.rt_draws), span), 0 if (signal.record.last >= start).any() else np.nan)
        for signal, span in zip(signals, spans, strict=True)
    ]
    if result.is_current:
        states = np.concatenate([_future(posterior.model, batch, days, rng) for batch in posterior.batches], axis=1)
        infections = _infections(posterior, states, rng, immunity_apart)
        for process, i in enumerate(fitted):
            first = signals[i].steps.stop - start
            daily[i] = _reports(posterior, process, infections, states, slice(first, first + spans[i]), rng)
    # A signal that ends after the main series' forecast has no horizon.
    return [
        Estimate.from_draws(one.steps.of(draws)) if draws.size else None
        for one, draws in zip(signals, daily, strict=True)
    ]


def _infections(posterior: Posterior, states: Array, rng: np.random.Generator, immunity_apart: bool) -> Array:
    """Each draw's infections, run on over the days of its future `states`."""
    model, paths, days = posterior.model, posterior.paths, len(states)
    transmission, trend = model.transmission, model.layout.transmission
    interval, noise = transmission.generation_days, posterior.hyper.transmission_noise()
    trends = np.split(states[..., trend.level] + states[..., trend.wave], len(posterior.batches), axis=1)
    rt = np.hstack([Link(batch.regime.power).rt(own) for batch, own in zip(posterior.batches, trends, strict=True)])
    records, surplus = [process.record for process in model.observations], states[..., trend.surplus]
    well_reported = max(record.last[-1] - quantile_lag(record.delay, priors.WELL_REPORTED) for record in records)
    again = model.days - 1 - max(well_reported, 0)
    rt, surplus = np.vstack([paths.rt[:, model.days - again :].T, rt]), np.pad(surplus, ((again, 0), (0, 0)))
    past = np.maximum(paths.infections[:, : paths.infections.shape[1] - again], 0)
    surprise, fading = np.zeros(len(past)), priors.FADING * (rng.random(len(past)) if immunity_apart else 1)

    def infect(day: int, pressure: Array) -> Array:
        left = np.exp(-fading * (day + 1) / interval)
        surprise[:] = rng.normal(
            surprise * np.exp(-priors.SURPRISE_FADING / interval), priors.SURPRISE / np.sqrt(interval)
        )
        bent = rt[day] ** left * np.exp(surprise)
        pressure = np.maximum(pressure + surplus_unit(pressure) * surplus[day], 0)
        return noise.draw(np.minimum(bent * pressure + priors.BACKGROUND, reporting.MOST_CASES), rng)

    imported = past_sum(
        np.append(transmission.imported, np.full(days, transmission.imported[-14:].mean())), transmission.generation
    )
    # With no delay, the cases are the infections themselves.
    return np.hstack([past, run_on(past, imported[-again - days :], transmission.generation, np.ones(1), infect)])


def _reports(
    posterior: Posterior, i: int, infections: Array, states: Array, days: slice, rng: np.random.Generator
) -> Array:
    """Draws of what process i reports on these days of the stretch, which may begin before its end."""
    model, paths = posterior.model, posterior.paths
    process, at = model.observations[i], model.layout.observations[i]
    record, first = process.record, min(days.start, model.days)

    def onwards(fitted: Array, future: Array) -> Array:
        return np.hstack([fitted[:, first:], future])[:, : days.stop - first]

    reach = max(model.layout.ring + first - len(record.delay), 0)
    cases = past_sums(infections[:, reach:].copy(), record.delay)[:, model.layout.ring + first - reach :]
    cases = cases[:, : days.stop - first] * np.resize(record.testing[:first][-7:], days.stop - first)
    if not isinstance(process, LevelProcess):
        cases *= lasting_misfit(record, posterior.eventual_cases[i].mean(axis=0))
    cases *= onwards(*map(process.weekday_factors, (paths.weekday[:, i], states[..., at.weekday].T)))
    cases *= np.exp(onwards(paths.log_scale[:, i], states[..., at.log_scale].T))
    correlated = onwards(paths.correlated_noise[:, i], states[..., at.correlated].T)
    return process.draw(cases, correlated, posterior.hyper.reporting_noise(i), rng)


def lasting_misfit(record: Record, cases: Array) -> float:
    """The factor by which the last week's reports pass these daily cases, as far as it can be expected to last.

    The model takes it for noise that will soon be gone, but in real counts it is mostly a change that stays. Only a
    misfit that several reports share can be told from one report's own noise, or from a dump of old cases. So it is at
    most twice that of the week's middle report.
    """
    week = record.last > record.last[-1] - 7
    few = priors.FEW_REPORTED / week.sum()
    reported, expected = record.totals[week] + few, record.by_report(cases * record.completeness)[week] + few
    most = np.clip(2 * np.median(np.log(reported / expected)), -priors.MOST_MISFIT, priors.MOST_MISFIT)
    misfit = np.clip(np.log(reported.sum() / expected.sum()), min(most, 0), max(most, 0))
    return float(np.exp((1 - 1 / week.sum()) * misfit))


def _future(model: Model, batch: Batch, days: int, rng: np.random.Generator) -> Array:
    """The block's states, by day and draw. New shocks come at the rates seen so far."""
    dynamics, kinds, link = model.dynamics(batch.regime, batch.hyper), batch.shock_kinds, Link(batch.regime.power)
    trend, block = model.layout.transmission, slice(model.layout.infection)
    chance = (kinds.possible * (kinds.shape + batch.shock_counts) / (kinds.rate + model.days))[:, block]
    shocked = rng.random((days, *chance.shape)) < chance
    if guide := model.guide(batch.regime):
        dynamics.noise[trend.level] += guide.daily_variance()
    states = np.zeros((days, *batch.last_block.shape))
    states[..., block] = rng.standard_normal(shocked.shape) * np.sqrt(dynamics.noise + shocked * kinds.sd[block] ** 2)
    states[..., [trend.level, trend.slope]] *= link.proportional(batch.paths.rt[:, -1:])
    for day in range(days):
        states[day] += (states[day - 1] if day else batch.last_block) @ dynamics.transition.T
    return states
