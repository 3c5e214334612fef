"""Counts that the filter has not seen: the next step's, and a forecast of several."""

import numpy as np

from rtbench import Observations
from rtbench_epifilter.model import Counts, DispersionWalk, Posterior, RandomWalk
from rtbench_toolkit import Array
from rtbench_toolkit.renewal import imports, past_sum, run_on
from rtbench_toolkit.reporting import draw_counts

_PATHS = 2000


def one_step_moments(
    counts: Counts, posterior: Posterior, walk: RandomWalk, dispersion: DispersionWalk | None, eta_squared: Array | None
) -> tuple[Array, Array]:
    """The mean of each count given the earlier ones, and its variance beyond a Poisson's. NaN on the first step.

    `eta_squared` is η²'s posterior mean on each step, where η is averaged over.
    """
    total, first, second = _lagged(posterior.filtered @ walk.moments).T
    mean_r = first / total
    variance_r = second / total - mean_r**2
    if eta_squared is not None:
        variance_r += (_lagged(eta_squared) - walk.eta**2) * mean_r
    slope = counts.delay[0] * counts.pressure
    infections = counts.pressure * (posterior.filtered @ walk.grid)
    mean = slope * mean_r + past_sum(infections, np.append(0, counts.delay[1:]))
    excess = slope**2 * np.maximum(variance_r, 0)
    if dispersion is not None and posterior.filtered_dispersion is not None:
        excess += (excess + mean**2) * _lagged(
            posterior.filtered_dispersion @ dispersion.transition @ (1 / dispersion.grid)
        )
    return mean, excess


def _lagged(values: Array) -> Array:
    return np.concatenate([np.full_like(values[:1], np.nan), values[:-1]])


def forecast_paths(
    data: Observations,
    counts: Counts,
    posterior: Posterior,
    grid: Array,
    etas: tuple[Array, Array],
    dispersion: DispersionWalk | None,
    rng: np.random.Generator,
) -> Array:
    """Draws of the next counts, of shape (paths, horizon). `etas` holds values of η and their probabilities."""

    def draw(values: Array, probabilities: Array) -> Array:
        return rng.choice(values, _PATHS, p=probabilities / probabilities.sum())

    r, eta = draw(grid, posterior.filtered[-1]), draw(*etas)
    infections = np.pad(counts.pressure * (posterior.filtered @ grid), (0, data.horizon))
    expected = np.tile(past_sum(infections, counts.delay)[-data.horizon :], (_PATHS, 1))
    size: Array | float = np.inf
    if dispersion is not None and posterior.filtered_dispersion is not None:
        size = draw(dispersion.grid, posterior.filtered_dispersion[-1] @ dispersion.transition)

    def report(step: int, pressure: Array) -> Array:
        """In this model it is the reported cases that infect."""
        r[:] = np.clip(r + eta * np.sqrt(r) * rng.standard_normal(_PATHS), grid[0], grid[-1])
        reached = counts.delay[: data.horizon - step]
        expected[:, step : step + len(reached)] += np.outer(r * pressure, reached)
        return draw_counts(expected[:, step], 1 / size, rng)

    past = np.tile((data.filled_cases + imports(data))[-len(data.generation_weights) :], (_PATHS, 1))
    return run_on(past, np.zeros(data.horizon), data.generation_weights, np.ones(1), report)
