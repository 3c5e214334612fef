"""Rank-normalised split R-hat and effective sample sizes, as Stan and ArviZ define them, for all quantities at once.

ArviZ takes one quantity at a time, which costs more than the sampling. Draws have shape (quantities, chains, draws).
"""

from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.special import ndtri

from rtbench_toolkit import Array


class Convergence(NamedTuple):
    """A value per quantity."""

    r_hat: Array
    bulk_ess: Array
    tail_ess: Array


@np.errstate(divide="ignore", invalid="ignore")
def convergence(draws: Array) -> Convergence:
    """NaN for a quantity that never moves."""
    half = draws.shape[2] // 2
    split = np.concatenate([draws[:, :, :half], draws[:, :, -half:]], axis=1)
    low, median, high = np.quantile(draws, [0.05, 0.5, 0.95], axis=(1, 2), keepdims=True)
    scores = _normal_scores(split)
    return Convergence(
        r_hat=np.maximum(_r_hat(scores), _r_hat(_normal_scores(np.abs(split - median)))),
        bulk_ess=_ess(scores),
        tail_ess=np.minimum(_ess(1.0 * (split <= low)), _ess(1.0 * (split <= high))),
    )


def _normal_scores(draws: Array) -> Array:
    """Ties, which are a chain standing still, take neighbouring ranks."""
    pooled = draws.reshape(len(draws), -1)
    count = pooled.shape[1]
    scores = np.empty(pooled.shape)
    np.put_along_axis(scores, pooled.argsort(axis=1), ndtri((np.arange(count) + 5 / 8) / (count + 1 / 4)), axis=1)
    return scores.reshape(draws.shape)


def _variances(draws: Array) -> tuple[Array, Array]:
    """Within chains, and overall."""
    length = draws.shape[2]
    within = draws.var(axis=2, ddof=1).mean(axis=1)
    return within, within * (length - 1) / length + draws.mean(axis=2).var(axis=1, ddof=1)


def _r_hat(draws: Array) -> Array:
    within, overall = _variances(draws)
    return np.sqrt(overall / within)


def _ess(draws: Array) -> Array:
    """By Geyer's initial monotone sequence of paired autocorrelations."""
    quantities, chains, length = draws.shape
    padded = fft.next_fast_len(2 * length, real=True)
    spectrum = fft.rfft(draws - draws.mean(axis=2, keepdims=True), padded)
    covariance = fft.irfft((spectrum.real**2 + spectrum.imag**2).mean(axis=1), padded)[:, :length] / length
    within, overall = _variances(draws)
    correlation = 1 - (within[:, None] - covariance) / overall[:, None]
    correlation[:, 0] = 1
    pairs = correlation[:, : (length - 1) // 2 * 2].reshape(quantities, -1, 2).sum(axis=2)
    pairs[:, -1] = 0
    pairs = np.minimum.accumulate(np.maximum(pairs, 0), axis=1)
    next_even = correlation[np.arange(quantities), 2 * (pairs > 0).sum(axis=1)]
    time = 2 * pairs.sum(axis=1) - 1 + np.maximum(next_even, 0)
    return chains * length / np.maximum(time, 1 / np.log10(chains * length))
