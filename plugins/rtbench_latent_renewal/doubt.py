"""What the counts cannot tell: the true generation interval, the true delay, and slow drift in ascertainment.

The counts fix the course of infections, whatever the generation interval. So another interval needs no other fit: it
changes only the infection pressure that Rt multiplies. Another delay moves that course in time, and blurs or sharpens
it. Each draw takes one of a few variants, which are evenly spread and weighed alike.
"""

import numpy as np
from scipy.ndimage import correlate1d, gaussian_filter1d
from scipy.special import ndtri

from rtbench import Distribution, Observations
from rtbench_latent_renewal.model import Model
from rtbench_toolkit import Array, Indices
from rtbench_toolkit.renewal import moments, past_sums

VARIANTS = 16
_DRIFT_BY_RUN = 0.02
"""Reporting that wavers for days is taken to drift more over months: so much more a day for a run of 1."""
_FEW = 1.0
"""Added to both pressures, whose ratio means nothing where they are near 0."""


class Doubt:
    def __init__(self, data: Observations, least: float, drift: float, rng: np.random.Generator) -> None:
        intervals = _plausible(data.generation_interval, least, rng)
        self._generations = [np.array(one.weights(first_lag=1)) for one in intervals]
        self._later = self._wider = np.zeros(VARIANTS)
        if data.delay:
            delays = _plausible(data.delay, least, rng)
            self._later = np.array([one.mean for one in delays]) - data.delay.mean
            self._wider = np.array([one.sd for one in delays]) ** 2 - data.delay.sd**2
        self._drift, self._drifts = drift, _SCORES[_mirrored(rng)]

    def widened(self, model: Model, paths: Array, runs: Array) -> tuple[Array, Array]:
        """Draws of Rt and of infections by day. `runs` is each draw's sd of the runs in reporting."""
        record, ring = model.record, model.ring
        infectors = np.maximum(paths[:, 2], 0) + np.pad(record.imported, (ring, 0))
        rt, infections = paths[:, 0, ring:].copy(), np.maximum(paths[:, 2, ring:], 0)
        drift = np.hypot(self._drift, _DRIFT_BY_RUN * runs[:, None]) * moments(record.generation)[0]
        for variant, generation in enumerate(self._generations):
            own = np.arange(len(paths)) % VARIANTS == variant
            stated, other = (past_sums(infectors[own], one, "nearest") for one in (record.generation, generation))
            rt[own] *= ((stated + _FEW) / (other + _FEW))[:, ring:] * np.exp(self._drifts[variant] * drift[own])
            for draws in (rt, infections):
                draws[own] = _redated(draws[own], self._later[variant], self._wider[variant])
        return rt, infections


_SCORES = ndtri((np.arange(VARIANTS) + 0.5) / VARIANTS)
_SCORES /= _SCORES.std()


def _mirrored(rng: np.random.Generator) -> Indices:
    """The ranks in a random order, each beside its opposite as the draws are, so that the median holds still."""
    lower = rng.permutation(VARIANTS // 2)
    return rng.permuted(np.column_stack([lower, VARIANTS - 1 - lower]), axis=1).ravel()


def _plausible(stated: Distribution, least: float, rng: np.random.Generator) -> list[Distribution]:
    """With a mean in at least so much doubt. What is lacking stretches time, since a table has no mean to vary."""
    variants = sorted(stated.plausible(VARIANTS, rng), key=lambda one: one.mean)
    if (lacking := least - stated.mean_sd / stated.mean) > 0:
        variants = list(map(_stretched, variants, np.exp(lacking * _SCORES)))
    return [variants[rank] for rank in _mirrored(rng)]


def _stretched(distribution: Distribution, factor: float) -> Distribution:
    """Each day's probability is shared between the two days around its new place."""
    weights = distribution.weights()
    days, share = np.divmod(np.arange(len(weights)) * factor, 1)
    mass = np.bincount(np.append(days, days + 1).astype(int), np.append(weights * (1 - share), weights * share))
    return Distribution.from_table(mass[: len(weights) + 1])


def _redated(draws: Array, later: float, wider: float) -> Array:
    """Had the delay been so many days later, with so much more variance. The second holds to first order."""
    if later:
        lags = np.arange(-(reach := int(abs(later)) + 1), reach + 1)
        draws = correlate1d(draws, np.maximum(1 - np.abs(lags - later), 0), mode="nearest")
    if abs(wider) > 0.1:
        blurred = gaussian_filter1d(draws, np.sqrt(abs(wider)), mode="nearest")
        draws = np.maximum(2 * draws - blurred, draws / 2) if wider > 0 else blurred
    return draws
