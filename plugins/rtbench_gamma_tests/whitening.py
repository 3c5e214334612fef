"""A Laplace approximation of the posterior, used only to choose the sampler's coordinates.

A poor one slows the sampler down and cannot bias it.
"""

import numpy as np

from rtbench_gamma_tests.density import Terms, Whitening, log_posterior, whitened_log_posterior
from rtbench_gamma_tests.model import NU, SCALARS, WALK, Model
from rtbench_toolkit import Array
from rtbench_toolkit.smoothing import fill_gaps

# Cases times the walk's variance, at which a step is half centred.
HALF_CENTRED = 0.3
LEAST_CURVATURE = 0.2
_NUDGE = 1e-6


def whitened(model: Model) -> tuple[Terms, Whitening]:
    """What `whitened_log_posterior` needs for its scores to be close to standard normal."""
    cases = _smoothed(model.cases)
    # Start from a loose walk: a tight one can settle on a lesser mode that takes every wave for noise.
    walk_sd = low_walk_sd = 2 * model.priors.walk.typical
    for attempt in range(5):
        # The data's precision against the walk's at its tightest, which is where a poor choice causes divergences.
        centring = cases / (cases + HALF_CENTRED / low_walk_sd**2)
        # Half the precision with which a step's count and its neighbours fix its incidence.
        pinning = 0.5 * cases / (1 + cases * (1 / model.priors.dispersion.typical + walk_sd**2))
        start, terms = _starting_point(model, centring, walk_sd), Terms.of(model, centring, pinning)
        whitening = _whitening(*_conditional_mode(start, terms, model))
        shift, sd, low_shift = _walk_marginal(terms, whitening)
        whitening.axes[WALK, WALK] = sd
        if attempt and abs(shift) < 0.7 * sd:
            break
        walk_sd, low_walk_sd = walk_sd * np.exp([shift, low_shift])
    return terms, whitening


def _smoothed(values: Array) -> Array:
    return np.convolve(np.pad(fill_gaps(values), 1, mode="edge"), [0.25, 0.5, 0.25], mode="valid")


def _starting_point(model: Model, centring: Array, walk_sd: float) -> Array:
    """A point at which incidence follows the smoothed cases."""
    incidence = np.exp(_smoothed(np.log((model.cases + 0.5) / model.tests)))
    seeds = np.full(model.seeds, incidence[0] / model.generation[0].sum())
    pressure = model.generation @ np.concatenate([seeds, incidence])
    levels = np.log(incidence) - (1 - centring) * np.log(pressure)
    scalars = np.log([walk_sd, *(prior.typical for prior in model.priors[1:])])
    return np.concatenate([scalars, np.log(incidence[:1]), np.zeros(model.seeds), levels, np.zeros(len(levels))])


def _conditional_mode(point: Array, terms: Terms, model: Model) -> tuple[Array, Array, Array, Array]:
    """Newton's method with the walk's sd and ν held fixed, since the joint mode is far from typical in both.

    Returns the mode, the curvature there by all coordinates but the walk's sd, the slopes of log R by them, and log R.
    """
    size, steps, nu = len(point), len(model.cases), model.priors.nu
    gradients, states = np.empty((size, size)), np.empty((size, SCALARS + 3 * steps))
    for _ in range(40):
        nudged = point + np.diag(np.where(np.arange(size) <= NU, 0, _NUDGE))
        value, *_ = (log_posterior(nudged[k], terms, gradients[k], states[k]) for k in range(size))
        gradients[:, NU] = 0
        curvature = (gradients[0, 1:] - gradients[1:, 1:]) / _NUDGE
        curvature[0, 0] = (nu.scale if nu.lognormal else nu.scale / nu.typical) ** -2
        curvature = _positive_definite(curvature)
        step = np.linalg.solve(curvature, gradients[0, 1:])
        if step @ gradients[0, 1:] < 0.1:
            break
        for length in min(1, 3 / np.abs(step).max()) * 0.5 ** np.arange(20):
            trial = point + length * np.append(0, step)
            if log_posterior(trial, terms, np.empty(size), np.empty(states.shape[1])) > value:
                point = trial
                break
        else:
            break
    log_rt = states[:, SCALARS : SCALARS + steps]
    return point, curvature, (log_rt[1:] - log_rt[0]) / _NUDGE, log_rt[0]


def _positive_definite(matrix: Array) -> Array:
    values, vectors = np.linalg.eigh((matrix + matrix.T) / 2)
    return (vectors * np.maximum(np.abs(values), LEAST_CURVATURE)) @ vectors.T


def _whitening(mode: Array, curvature: Array, rt_slopes: Array, log_rt: Array) -> Whitening:
    """Axes along which both the whole curvature and the walk's part of it are diagonal."""
    walk_sd = np.exp(mode[WALK])
    root = np.linalg.inv(np.linalg.cholesky(curvature))
    walk_slopes = root @ np.diff(rt_slopes, axis=1) / walk_sd
    rotation, singular, _ = np.linalg.svd(walk_slopes)
    axes, share = np.eye(len(mode)), np.zeros(len(mode))
    axes[1:, 1:] = rotation.T @ root
    share[1 : 1 + len(singular)] = np.minimum(singular**2, 1)
    pull = np.append(0, rotation.T @ walk_slopes @ np.diff(log_rt) / walk_sd)
    return Whitening(mode, axes, share, pull)


def _walk_marginal(terms: Terms, whitening: Whitening) -> tuple[float, float, float]:
    """The mean, sd and 2% quantile of the log of the walk's sd, less its present value, by Laplace's method."""
    shifts, size, steps = np.linspace(-5, 2, 71), len(whitening.centre), len(terms.generation)
    scores, gradient, state = np.outer(shifts, np.eye(size)[WALK]), np.empty(size), np.empty(SCALARS + 3 * steps)
    values = np.nan_to_num(
        [whitened_log_posterior(row, terms, whitening, gradient, state) for row in scores], nan=-np.inf
    )
    weights = np.exp(values - values.max())
    mean = np.average(shifts, weights=weights)
    sd = np.sqrt(np.average((shifts - mean) ** 2, weights=weights))
    return mean, max(sd, 0.05), shifts[np.searchsorted(np.cumsum(weights), 0.02 * weights.sum())]
