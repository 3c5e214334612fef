"""Averaging over η, the size of R's steps, under a uniform prior on 0 to 1 (Steyn and Parag)."""

from collections.abc import Callable

import numpy as np

from rtbench_epifilter.model import Posterior
from rtbench_toolkit import Array

# Spaced by ratio, as the posterior's width is. Each point stands for a stretch of the prior in proportion to itself.
ETAS = np.geomspace(0.01, 1, 21)


def average_over_eta(posterior_given: Callable[[float], Posterior], smooth: bool) -> tuple[Posterior, Array]:
    """The mixture of Poisson posteriors, and the probabilities of `ETAS` given the counts up to each step."""
    log_weights = []
    filtered: Array | float = 0.0
    final: Array | float = 0.0
    log_total: Array | float = -np.inf
    # Mixed one at a time, so that a long series holds two posteriors and not twenty-one.
    for eta in ETAS:
        posterior = posterior_given(float(eta))
        log_weights.append(np.log(eta / ETAS.sum()) + np.cumsum(posterior.log_evidence))
        log_total = np.logaddexp(log_total, log_weights[-1])
        share = np.exp(log_weights[-1] - log_total)[:, None]
        filtered = (1 - share) * filtered + share * posterior.filtered
        final = (1 - share[-1]) * final + share[-1] * posterior.final if smooth else filtered
    weights = np.exp(np.array(log_weights) - log_total).T
    mixture = Posterior(np.asarray(filtered), np.asarray(final), np.diff(log_total, prepend=0))
    return mixture, weights / weights.sum(axis=1, keepdims=True)
