"""Small outbreaks with a known Rt."""

import numpy as np

import rtbench
from rtbench_latent_renewal.inference.fitting import process_of
from rtbench_latent_renewal.model.joint import Model
from rtbench_latent_renewal.model.transmission import Renewal
from rtbench_latent_renewal.reports.calendar import Calendar

INTERVAL = rtbench.Distribution.parse("gamma:mean=4.8,sd=2.3")


def random_walk(days, seed):
    """A rough curve whose pull towards no net growth keeps the outbreak of moderate size."""
    logs, rng = np.zeros(days), np.random.default_rng(seed)
    for day in range(1, days):
        logs[day] = 0.95 * logs[day - 1] - 0.004 * logs.sum() + rng.normal(0, 0.05)
    return np.exp(logs)


def outbreak(rt, seed=0, *, seeds=100, delay=None, dispersion=None, transmission_dispersion=None, imported=None):
    """Poisson renewal after 30 unseen days of `seeds` infections. The dispersions are of reports and of infections."""
    rng, weights = np.random.default_rng(seed), INTERVAL.weights(first_lag=1)
    infections = np.concatenate([np.full(30, float(seeds)), np.zeros(len(rt))])
    arrivals = np.pad(np.zeros(len(rt)) if imported is None else imported, (30, 0))

    def scatter(mean, size):
        return rng.poisson(mean * (rng.gamma(size, 1 / size, np.shape(mean)) if size else 1))

    for day in range(30, len(infections)):
        pressure = np.convolve(infections + arrivals, weights)[day]
        infections[day] = scatter(rt[day - 30] * pressure, transmission_dispersion)
    cases = infections
    if delay:
        cases = np.convolve(infections, rtbench.Distribution.parse(delay).weights())[: len(infections)]
    if delay or dispersion:
        cases = scatter(cases, dispersion)
    return rtbench.Observations(cases[30:], INTERVAL, delay=delay, imported=imported)


def signal_of(rt, name, scale, delay, *, spread=0.0, every=None, exact=False):
    """One signal of an outbreak that has no noise in transmission. With samples `every` so many days it is a level.

    Each name has noise of its own, which is log-normal with this `spread`, and Poisson in a count. If `exact`, only
    the means are given.
    """
    weights, infections = INTERVAL.weights(first_lag=1), np.full(60 + len(rt), 5000.0)
    for day in range(60, len(infections)):
        infections[day] = rt[day - 60] * infections[day::-1][: len(weights)] @ weights[: day + 1]
    means = scale * np.convolve(infections, rtbench.Distribution.parse(delay).weights())[60 : len(infections)]
    if exact:
        return means
    rng = np.random.default_rng(list(name.encode()))
    values = means * np.exp(rng.normal(0, spread, len(rt)))
    values = np.where(np.arange(len(rt)) % every, np.nan, values) if every else rng.poisson(values)
    return rtbench.Observations(values, INTERVAL, delay=delay, name=name, level=bool(every))


def covered(estimate, truth):
    return np.mean((estimate.quantile(0.025) <= truth) & (truth <= estimate.quantile(0.975)))


def model_of(data, *, weekday=False, shocks=True):
    """The model of a question's signals. With `weekday`, every other one has weekday effects."""
    calendar = Calendar(data)
    processes = [
        process_of(record, weekday and not i % 2, bool(data.signals)) for i, record in enumerate(calendar.records)
    ]
    return Model(Renewal(np.array(data.generation_weights), calendar.imported), processes, shocks=shocks)


def fit(data, settings="", seed=0):
    return rtbench.load_estimator(f"latent-renewal:{settings}").fit(data, np.random.default_rng(seed))
