"""Draws from the posterior.

A chain from each regime's mode moves the hyperparameters and the shocks. Given those the path is Gaussian, and
is drawn exactly.
"""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from rtbench_latent_renewal.kalman import CHANNELS, LEVEL, RAMP, SLOPE, System, smooth
from rtbench_latent_renewal.model import Model
from rtbench_latent_renewal.modes import Mode, find_modes
from rtbench_latent_renewal.priors import Hyperparameters, Prior
from rtbench_latent_renewal.record import Record
from rtbench_latent_renewal.shocks import MOST_SHOCKS, Quadratic, ShockPrior, Shocks, count_by_channel, sweep
from rtbench_toolkit import Array
from rtbench_toolkit.renewal import past_sums

BATCH = 30
"""Draws that share their hyperparameters."""
_PROPOSALS = 3
_STRIDE = 0.85
_MOVES = 4
"""Of the shocks, between one pair of draws and the next."""
_MOST_CHANGES = 8


class Batch(NamedTuple):
    """Each array has a row per draw."""

    model: Model
    prior: Prior
    hyper: Hyperparameters
    paths: Array
    """(draws, 4, ring + days): Rt, the weekday effect, the infections and the run of reporting noise."""
    last_block: Array
    shock_counts: Array
    """By channel."""


def hyperparameters(batches: list[Batch]) -> Hyperparameters:
    """Each with a value per draw."""
    return Hyperparameters(*np.repeat([batch.hyper for batch in batches], len(batches[0].paths), axis=0).T)


def weekday_factors(effects: Array) -> Array:
    """From draws of shape (draws, days). A factor below 0 becomes 0, and the rest of its week makes up for that."""
    factors = np.maximum(1 + effects, 0)
    return factors / (1 + uniform_filter1d(factors - 1 - effects, 7, mode="reflect"))


def eventual_cases(record: Record, paths: Array) -> Array:
    """The mean of each day's count once all its reports are in."""
    cases = past_sums(paths[:, 2], record.delay)[:, -len(record) :]
    return np.maximum(cases, 0) * weekday_factors(paths[:, 1, -len(record) :]) * record.testing


def sample(model: Model, draws: int, rng: np.random.Generator) -> Iterator[list[list[Batch]]]:
    """Each mode's chain, with at least `draws` draws in all. Each later item has run on to twice as many."""
    modes, shares = find_modes(model)
    chains, total = [chain(mode, rng) for mode in modes], -(-draws // BATCH)
    drawn: list[list[Batch]] = [[] for _ in modes]
    while True:
        lengths = np.diff(np.round(np.cumsum(shares) * total), prepend=0).astype(int)
        for so_far, more, length in zip(drawn, chains, lengths, strict=True):
            so_far += islice(more, max(length - len(so_far), 0))
        yield [so_far[:length] for so_far, length in zip(drawn, lengths, strict=True)]
        total *= 2


def chain(mode: Mode, rng: np.random.Generator) -> Iterator[Batch]:
    """Draws from one mode, without end."""
    shock_prior, shocks = mode.shock_prior(), mode.shocks
    root = np.linalg.cholesky(np.linalg.inv(mode.precision))
    offset = np.zeros(len(mode.scores))
    # Rt's median depends most on where its changes fall, so each of the mode's gets moves of its own.
    changes = tuple(shock for shock in shocks if shock % CHANNELS in (LEVEL, RAMP, SLOPE))[:_MOST_CHANGES] * 2
    moves = _MOVES * mode.linear.model.shocks + len(changes)

    def excess(offset: Array) -> float:
        """The log posterior over its Laplace approximation, which the Crank–Nicolson proposal leaves invariant."""
        return mode.log_posterior(mode.scores + root @ offset, shocks, shock_prior) + float(offset @ offset) / 2

    while True:
        height = excess(offset)
        for _ in range(_PROPOSALS):
            proposal = np.sqrt(1 - _STRIDE**2) * offset + _STRIDE * rng.standard_normal(len(offset))
            if (proposed := excess(proposal)) > height - rng.exponential():
                offset, height = proposal, proposed
        scores = mode.scores + root @ offset
        paths, blocks, counts, shocks = draw_paths(mode.system(scores), shock_prior, shocks, BATCH, moves, rng, changes)
        paths[:, 0] = mode.prior.regime.link.rt(paths[:, 0])
        yield Batch(
            mode.linear.model, mode.prior, mode.prior.values(scores), paths, blocks, np.repeat(counts, 2, axis=0)
        )


def draw_paths(
    system: System,
    prior: ShockPrior,
    shocks: Shocks,
    draws: int,
    moves: int,
    rng: np.random.Generator,
    centres: Shocks = (),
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
        shocks = sweep(quadratic, shocks, uniforms, centres)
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
