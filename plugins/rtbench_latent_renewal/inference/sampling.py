"""Draws from the posterior.

A chain from each regime's mode moves the hyperparameters and the shocks. Given those the path is Gaussian, and
is drawn exactly.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np

from rtbench_latent_renewal.inference.modes import Mode, find_modes
from rtbench_latent_renewal.inference.shocks import MOST_SHOCKS, Quadratic, Shocks, draw_shocks
from rtbench_latent_renewal.inference.smoother import BATCH, Smoothed, in_columns, smooth
from rtbench_latent_renewal.model.hyperparameters import Hyperparameters
from rtbench_latent_renewal.model.joint import Model, Path, ShockKinds
from rtbench_latent_renewal.model.state import ShockPrior, System
from rtbench_latent_renewal.model.transmission import Link
from rtbench_latent_renewal.priors import Regime
from rtbench_toolkit import Array, Indices
from rtbench_toolkit.compiling import kernel

_PROPOSALS = 3
"""Of the hyperparameters, between one batch and the next."""
_STRIDE = 0.85
"""In posterior sds."""
_MOVES = 4
"""Of the shocks, between one pair of draws and the next."""
_MOST_CHANGES = 8
"""Of the mode's changes in Rt, those that get moves of their own."""


class Batch(NamedTuple):
    """Draws that share their hyperparameters. Each array has a row per draw."""

    regime: Regime
    shock_kinds: ShockKinds
    hyper: Hyperparameters
    paths: Path
    last_block: Array
    shock_counts: Array
    """By channel."""


class Shifts(NamedTuple):
    """What each draw of a batch adds to the start of one state, and to each day's input to it."""

    state: int
    start: Array
    inputs: Array


class Posterior:
    """Batches of draws, and the same as single arrays with a row per draw."""

    def __init__(self, model: Model, batches: list[Batch]) -> None:
        self.model, self.batches = model, batches

    @cached_property
    def paths(self) -> Path:
        parts = zip(*(batch.paths for batch in self.batches), strict=True)
        return Path(*(np.concatenate(part) for part in parts))

    @cached_property
    def hyper(self) -> Hyperparameters:
        return Hyperparameters.of(list(np.repeat([batch.hyper.flat() for batch in self.batches], BATCH, axis=0).T))

    @cached_property
    def eventual_cases(self) -> list[Array]:
        """For each observation process, the mean of each day's count once all its reports are in."""
        paths = self.paths
        return [
            process.eventual_cases(paths.infections, paths.weekday[:, i], paths.log_scale[:, i])
            for i, process in enumerate(self.model.observations)
        ]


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
    model, regime, shock_prior, shocks = mode.model, mode.prior.regime, mode.shock_prior(), mode.shocks
    root, free = np.linalg.cholesky(np.linalg.inv(mode.precision)), np.flatnonzero(mode.prior.log_sd)
    offset, channels, at = np.zeros(len(mode.scores)), model.layout.channels, model.layout.transmission
    # Rt's median depends most on where its changes fall, so each of the mode's gets moves of its own.
    changes = tuple(shock for shock in shocks if shock % channels in (at.level, at.slope))[:_MOST_CHANGES] * 2
    moves = _MOVES * model.has_shocks + len(changes)

    def excess(offset: Array) -> float:
        """The log posterior over its Laplace approximation, which the Crank–Nicolson proposal leaves invariant."""
        return mode.log_posterior(mode.scores + root @ offset, shocks, shock_prior) + float(offset @ offset) / 2

    height = excess(offset)
    while True:
        for _ in range(_PROPOSALS):
            proposal = np.sqrt(1 - _STRIDE**2) * offset
            proposal[free] += _STRIDE * rng.standard_normal(len(free))
            if (proposed := excess(proposal)) > height - rng.exponential():
                offset, height = proposal, proposed
        hyper = mode.prior.values(mode.scores + root @ offset)
        system, shifts = mode.linear.system(hyper), _guide_errors(mode, rng)
        drawn, sets = draw_paths(system, shock_prior, shocks, model.watch, moves, rng, changes, shifts)
        shocks, before = tuple(sets[-1, sets[-1] >= 0].tolist()), shocks
        if {*shocks} != {*before}:
            height = excess(offset)
        counts = ((sets[..., None] % channels == np.arange(channels)) & (sets[..., None] >= 0)).sum(axis=1)
        paths = model.paths(drawn.watched, drawn.infections, Link(regime.power), mode.path)
        yield Batch(regime, mode.shock_kinds, hyper, paths, drawn.last_block, np.repeat(counts, 2, axis=0))


def _guide_errors(mode: Mode, rng: np.random.Generator) -> Shifts | None:
    """Each draw follows another draw of the guide, so that the guide's own uncertainty is in the result."""
    if not (guide := mode.model.guide(mode.prior.regime)):
        return None
    errors = guide.errors(BATCH, rng)
    return Shifts(mode.model.layout.transmission.level, errors[:, 0], guide.pushes(errors).T)


def draw_paths(
    system: System,
    prior: ShockPrior,
    shocks: Shocks,
    watch: Indices,
    moves: int,
    rng: np.random.Generator,
    centres: Shocks = (),
    shifts: Shifts | None = None,
) -> tuple[Smoothed, Indices]:
    """A batch of draws, and each pair's shocks, followed by −1.

    Draws come in antithetic pairs, which halve the random numbers and steady the median.
    """
    pairs, quadratic = BATCH // 2, Quadratic.of(system, prior)
    start_noise = _square_root(system.start_covariance) @ rng.standard_normal((len(system.start), pairs))
    start = system.start[:, None] + np.stack([start_noise, -start_noise], axis=2).reshape(-1, BATCH)
    inputs = in_columns(system.inputs)
    _disturb(inputs, system.variances.ravel(), rng.standard_normal((np.count_nonzero(system.variances), pairs)))
    if shifts:
        start[shifts.state] += shifts.start
        inputs[shifts.state :: system.inputs.shape[1]] += shifts.inputs
    uniforms, normals = rng.random((pairs, moves, 3)), rng.standard_normal((pairs, MOST_SHOCKS))
    sets = draw_shocks(quadratic, np.array(shocks, np.int64), np.array(centres, np.int64), uniforms, normals, inputs)
    return smooth(system, quadratic.filtered, inputs, start, watch), sets


@kernel
def _disturb(inputs: Array, variances: Array, normals: Array) -> None:
    """Add antithetic noise to each pair of columns. `normals` has a row for each variance that is not 0."""
    used = 0
    for row in range(len(inputs)):
        if variances[row] != 0:
            sd = math.sqrt(variances[row])
            for pair in range(BATCH // 2):
                inputs[row, 2 * pair] += sd * normals[used, pair]
                inputs[row, 2 * pair + 1] -= sd * normals[used, pair]
            used += 1


def _square_root(covariance: Array) -> Array:
    """A Cholesky factor that allows for states with no variance, and for scales that differ by many powers of ten."""
    sd = np.sqrt(np.diag(covariance))
    scale = np.where(sd > 0, sd, 1)
    return sd[:, None] * np.linalg.cholesky(covariance / np.outer(scale, scale) + 1e-9 * np.eye(len(sd)))
