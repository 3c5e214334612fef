"""What the counts cannot tell: the true generation interval, the true delay, and slow drift in ascertainment.

The counts fix the course of infections, whatever the generation interval. So another interval needs no other fit: it
changes only the infection pressure that Rt multiplies. Another delay moves that course in time, and blurs or sharpens
it. Each draw takes one of a few variants, which are evenly spread and weighed alike.
"""

import numpy as np
from scipy.ndimage import correlate1d, gaussian_filter1d
from scipy.special import ndtri

from rtbench import Distribution, Observations
from rtbench_latent_renewal import priors
from rtbench_latent_renewal.model.joint import Model, Path
from rtbench_latent_renewal.model.lags import past_sums
from rtbench_toolkit import Array, Indices

VARIANTS = 16
_FEW = 1.0
"""Infections a day. It is added to both pressures, whose ratio means nothing where they are near 0."""


class InputUncertainty:
    """`least` is the least relative sd of each mean, and `drift` the sd of ascertainment's daily relative change."""

    def __init__(self, data: Observations, least: float, drift: float, rng: np.random.Generator) -> None:
        intervals = _plausible(data.generation_interval, least, rng)
        self._generations = [np.array(one.weights(first_lag=1)) for one in intervals]
        self._later = self._wider = np.zeros(VARIANTS)
        # Of several signals, the promptest does most to date a change.
        stated = min(
            (one.delay for one in (data, *data.signals)), key=lambda one: (one.mean, one.sd) if one else (0, 0)
        )
        if stated:
            delays = _plausible(stated, least, rng)
            self._later = np.array([one.mean for one in delays]) - stated.mean
            self._wider = np.array([one.sd for one in delays]) ** 2 - stated.sd**2
        self._drift, self._drifts = drift, _SCORES[_mirrored(rng)]

    def widened(self, model: Model, paths: Path, correlated_noise: Array) -> tuple[Array, Array]:
        """Draws of Rt and of infections by day. Reporting with more `correlated_noise` is taken to drift more."""
        transmission, ring = model.transmission, model.layout.ring
        infections = np.maximum(paths.infections, 0)
        infectors = infections + np.pad(transmission.imported, (ring, 0))
        rt, infections = paths.rt.copy(), infections[:, ring:]
        drift = (
            np.hypot(self._drift, priors.DRIFT_BY_CORRELATED * correlated_noise[:, None]) * transmission.generation_days
        )
        stated = _pressure(infectors, transmission.generation)[:, ring:] + _FEW
        for variant, generation in enumerate(self._generations):
            own = slice(variant, None, VARIANTS)
            other = _pressure(infectors[own], generation)[:, ring:] + _FEW
            rt[own] *= stated[own] / other * np.exp(self._drifts[variant] * drift[own])
            for draws in (rt, infections):
                draws[own] = _redated(draws[own], self._later[variant], self._wider[variant])
        return rt, infections


def _pressure(infectors: Array, generation: Array) -> Array:
    """The days before the first are taken to be like it."""
    first = infectors[:, :1]
    return past_sums(infectors - first, generation) + first


_SCORES = ndtri((np.arange(VARIANTS) + 0.5) / VARIANTS)
_SCORES /= _SCORES.std()


def _mirrored(rng: np.random.Generator) -> Indices:
    """The ranks in a random order, each beside its opposite as the draws are, so that the median holds still."""
    lower = rng.permutation(VARIANTS // 2)
    return rng.permuted(np.column_stack([lower, VARIANTS - 1 - lower]), axis=1).ravel()


def _plausible(stated: Distribution, least: float, rng: np.random.Generator) -> list[Distribution]:
    """With a mean that is at least so uncertain. What is lacking stretches time, since a table has no mean to vary."""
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
