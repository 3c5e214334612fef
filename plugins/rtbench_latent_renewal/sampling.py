"""Draws from the posterior.

A short chain from each regime's mode moves the hyperparameters and the shocks. Given those the path is Gaussian, and
is drawn exactly.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rtbench_latent_renewal.kalman import System, smooth
from rtbench_latent_renewal.model import Model
from rtbench_latent_renewal.modes import Mode, find_modes
from rtbench_latent_renewal.priors import Hyperparameters, Prior
from rtbench_latent_renewal.shocks import MOST_SHOCKS, Quadratic, ShockPrior, Shocks, count_by_channel, sweep
from rtbench_toolkit import Array

BATCH = 30
"""Draws that share their hyperparameters."""
_PROPOSALS = 3
_STRIDE = 0.85
_MOVES = 4
"""Of the shocks, between one pair of draws and the next."""


class Batch(NamedTuple):
    """Each array has a row per draw."""

    prior: Prior
    hyper: Hyperparameters
    paths: Array
    """(draws, 3, ring + days): Rt, the weekday effect and the infections."""
    last_block: Array
    shock_counts: Array
    """By channel."""


def sample(model: Model, draws: int, rng: np.random.Generator) -> list[Batch]:
    """At least `draws` draws, in whole batches."""
    modes, shares = find_modes(model)
    lengths = np.diff(np.round(np.cumsum(shares) * -(-draws // BATCH)), prepend=0).astype(int)
    return [batch for mode, length in zip(modes, lengths, strict=True) for batch in chain(mode, length, rng)]


def chain(mode: Mode, batches: int, rng: np.random.Generator) -> Iterator[Batch]:
    """Draws from one regime."""
    shock_prior, shocks = mode.shock_prior(), mode.shocks
    root = np.linalg.cholesky(np.linalg.inv(mode.precision))
    offset = np.zeros(len(mode.scores))

    def excess(offset: Array) -> float:
        """The log posterior over its Laplace approximation, which the Crank–Nicolson proposal leaves invariant."""
        return mode.log_posterior(mode.scores + root @ offset, shocks, shock_prior) + float(offset @ offset) / 2

    for _ in range(batches):
        height = excess(offset)
        for _ in range(_PROPOSALS):
            proposal = np.sqrt(1 - _STRIDE**2) * offset + _STRIDE * rng.standard_normal(len(offset))
            if (proposed := excess(proposal)) > height - rng.exponential():
                offset, height = proposal, proposed
        scores, moves = mode.scores + root @ offset, _MOVES * mode.linear.model.shocks
        paths, blocks, counts, shocks = draw_paths(mode.system(scores), shock_prior, shocks, BATCH, moves, rng)
        paths[:, 0] = mode.prior.regime.link.rt(paths[:, 0])
        yield Batch(mode.prior, mode.prior.values(scores), paths, blocks, np.repeat(counts, 2, axis=0))


def draw_paths(
    system: System, prior: ShockPrior, shocks: Shocks, draws: int, moves: int, rng: np.random.Generator
) -> tuple[Array, Array, Array, Shocks]:
    """The paths, their last blocks, each pair's numbers of shocks, and the shocks where the chain stops.

    Draws come in antithetic pairs, which halve the random numbers and steady the median.
    """
    pairs, quadratic, disturbed = draws // 2, Quadratic(system, prior), np.flatnonzero(system.variances)
    start_noises = rng.standard_normal((pairs, len(system.start))) @ _square_root(system.start_covariance).T
    size_normals, normals = np.split(rng.standard_normal((pairs, MOST_SHOCKS + len(disturbed))), [MOST_SHOCKS], axis=1)
    noises = np.zeros((pairs, *system.inputs.shape))
    noises.reshape(pairs, -1)[:, disturbed] = np.sqrt(system.variances.flat[disturbed]) * normals
    drawn, counts = [], []
    for pair, uniforms in enumerate(rng.random((pairs, moves, 3))):
        shocks = sweep(quadratic, shocks, uniforms)
        inputs, noise, start_noise = system.inputs.copy(), noises[pair], start_noises[pair]
        if shocks:
            sizes, size_noise = quadratic.draw_sizes(shocks, size_normals[pair])
            inputs.ravel()[list(shocks)] += sizes
            noise.ravel()[list(shocks)] += size_noise
        drawn.append(smooth(system, quadratic.filtered, inputs + noise, system.start + start_noise))
        drawn.append(smooth(system, quadratic.filtered, inputs - noise, system.start - start_noise))
        counts.append(count_by_channel(shocks))
    paths, blocks = map(np.array, zip(*drawn, strict=True))
    return paths, blocks, np.array(counts), shocks


def _square_root(covariance: Array) -> Array:
    """A Cholesky factor that allows for states with no variance, and for scales that differ by many powers of ten."""
    sd = np.sqrt(np.diag(covariance))
    scale = np.where(sd > 0, sd, 1)
    return sd[:, None] * np.linalg.cholesky(covariance / np.outer(scale, scale) + 1e-9 * np.eye(len(sd)))
