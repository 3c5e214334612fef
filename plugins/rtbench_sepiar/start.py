"""A starting state fitted to the first counts."""

import numpy as np

from rtbench_sepiar.counts import Counts
from rtbench_sepiar.rates import steady_growth
from rtbench_toolkit import Array

_FIRST_DAYS = 10
_PRIOR_RT, _PRIOR_LOG_SD = 1.3, 0.6
# The filter reads these counts again, so here they are taken as much noisier than they are.
_EXTRA_OVERDISPERSION = 0.2


def draw_start(
    counts: Counts, transmission: Array, reporting: Array, particles: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Rt and the compartments of both chains, for epidemics in steady growth that pass near the first reports."""
    slowest = np.concatenate([transmission, reporting]).min()
    growth = np.geomspace(1 - 0.8 * slowest, 1 + 2 * transmission.min(), 200)
    rt, sick, waiting = steady_growth(transmission, reporting, growth)

    closing = counts.closing_days()
    closing = closing[: max(2, np.searchsorted(closing, _FIRST_DAYS))]
    days = np.arange(closing[-1] + 1)
    shape = counts.as_reported(np.exp(np.clip(np.log(growth)[:, None] * days, -200, 200)))
    total = counts.total[closing]
    size = 1 / (counts.overdispersion[closing] + _EXTRA_OVERDISPERSION)

    level = total.sum() / shape.sum(axis=1, keepdims=True)
    for _ in range(10):
        weight = 1 / (level * shape + size)
        level = (weight * total).sum(axis=1, keepdims=True) / (weight * shape).sum(axis=1, keepdims=True)
    expected = level * shape
    fit = -(total * np.log1p(size / expected) + size * np.log1p(expected / size)).sum(axis=1)
    log_posterior = fit - 0.5 * (np.log(rt / _PRIOR_RT) / _PRIOR_LOG_SD) ** 2
    chance = np.exp(log_posterior - log_posterior.max()) * np.gradient(np.log(rt))

    chosen = rng.choice(len(growth), particles, p=chance / chance.sum())
    level_sd = np.sqrt(1 / (total.sum() + 1) + 1 / size.sum())
    levels = level[chosen, 0] * rng.lognormal(0, level_sd, particles)
    return rt[chosen], np.vstack([sick, waiting])[:, chosen] * levels
