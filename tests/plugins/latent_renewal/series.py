"""Small outbreaks with a known Rt."""

from dataclasses import replace

import numpy as np

import rtbench
from rtbench_latent_renewal.model.joint import Model
from rtbench_latent_renewal.model.observation import ObservationProcess
from rtbench_latent_renewal.model.transmission import Renewal
from rtbench_latent_renewal.reports.record import imported_infections, read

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


def model_of(data, *others, weekday=False, shocks=True):
    """The model of a series, with any further observation processes."""
    record = read(data)[0]
    renewal = Renewal(np.array(data.generation_weights), imported_infections(data, record))
    processes = [replace(one, drifts=bool(others)) for one in (ObservationProcess(record, weekday), *others)]
    return Model(renewal, processes, shocks=shocks)


def fit(data, settings="", seed=0):
    return rtbench.load_estimator(f"latent-renewal:{settings}").fit(data, np.random.default_rng(seed))
