"""Find the likeliest process and dispersion, then draw from the posterior averaged over processes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.special import softmax

from rtbench_gaussian_process.kernels import MAGNITUDES, Shape, root
from rtbench_gaussian_process.laplace import (
    Conditional,
    Mode,
    Quadratic,
    better_dispersion,
    find_mode,
    log_normal,
    negative_binomial,
)
from rtbench_gaussian_process.model import Model
from rtbench_toolkit import Array

_FIRST_SHAPE = Shape("matern32", "level", 14)
_ROUNDS, _UPDATES = 4, 8
_CLOSE_ENOUGH = 2.0  # In log evidence: a shape so near the best needs no fit of its own.
_OUT_OF_REACH = 15.0  # And one so far below it is not tried again.


class Component(NamedTuple):
    """The draws that one shape contributes."""

    shape: Shape
    magnitudes: Array
    standardised: Array


class Posterior(NamedTuple):
    draws: Array
    """Of the parameters, in the order of `components`."""
    components: list[Component]
    mode: Mode
    shape: Shape
    magnitude: float
    dispersion: float
    converged: bool


class _Search:
    """The current hyperparameters, and the mode that they give."""

    def __init__(self, model: Model) -> None:
        self.model, self.dispersion, self.weekday_sd = model, 10.0, 0.3
        self.shape, self.magnitude = _FIRST_SHAPE, 0.3
        self.mode = find_mode(model, log_normal(model.counts, 10.0), self.prior_root(), np.zeros(model.size), 1.0)
        self.update(self.shape)

    def root(self, shape: Shape) -> Array:
        return root(shape, self.model.knots, self.model.spacing)

    def prior_root(self) -> Array:
        return block_diag(self.magnitude * self.root(self.shape), np.diag(self.model.other_sds(self.weekday_sd)))

    def quadratic(self) -> Quadratic:
        return Quadratic(self.mode, self.model.other_sds(self.weekday_sd))

    def update(self, shape: Shape) -> None:
        """Move each hyperparameter to its best under the current approximation, and fit again."""
        self.shape, quadratic = shape, self.quadratic()
        conditional = Conditional(quadratic, self.root(shape))
        best = int(conditional.log_posterior.argmax())
        self.magnitude, z = float(MAGNITUDES[best]), conditional.standardised(best)
        others = quadratic.others(self.magnitude * self.root(shape) @ z) / self.model.other_sds(self.weekday_sd)
        likelihood = negative_binomial(self.model.counts, self.dispersion)
        self.mode = find_mode(self.model, likelihood, self.prior_root(), np.concatenate([z, others]))

    def settle(self, shape: Shape) -> None:
        for _ in range(_UPDATES):
            before = np.array([self.dispersion, self.magnitude])
            self.dispersion = better_dispersion(self.model.counts, self.mode, self.dispersion)
            if self.model.weekdays is not None:
                # MacKay's update of a prior variance, kept away from 0 and from the absurd.
                effects, resolved = self.mode.parameters[-7:], max(self.mode.resolved[-7:].sum(), 1e-3)
                self.weekday_sd = float(np.clip(np.sqrt(effects @ effects / resolved), 0.02, 2))
            changed = shape != self.shape
            self.update(shape)
            if not changed and np.abs(np.log(before / [self.dispersion, self.magnitude])).max() < 0.15:
                return


def fit(model: Model, shapes: Sequence[Shape], draws: int, rng: np.random.Generator) -> Posterior:
    search = _Search(model)
    shape = _FIRST_SHAPE if _FIRST_SHAPE in shapes else shapes[0]
    for _ in range(_ROUNDS):
        search.settle(shape)
        quadratic = search.quadratic()
        conditionals = {shape: Conditional(quadratic, search.root(shape)) for shape in shapes}
        evidence = {
            shape: np.logaddexp.reduce(conditional.log_posterior) for shape, conditional in conditionals.items()
        }
        shape = max(shapes, key=evidence.__getitem__)
        if evidence[shape] - evidence[search.shape] < _CLOSE_ENOUGH:
            break
        shapes = [other for other in shapes if evidence[shape] - evidence[other] < _OUT_OF_REACH]

    # Draws come in mirrored pairs, and each process gets its exact share of them, to keep chance out of the median.
    pairs = draws // 2
    cumulative = softmax([conditional.log_posterior for conditional in conditionals.values()]).cumsum()
    which, magnitude = np.divmod(np.searchsorted(cumulative, (np.arange(pairs) + 0.5) / pairs), len(MAGNITUDES))
    half = rng.standard_normal((pairs, model.size))
    noise = np.stack([half, -half], axis=1).reshape(-1, model.size)
    which, magnitude = which.repeat(2), magnitude.repeat(2)
    components, knots = [], []
    for index in np.unique(which):
        own, rows = list(conditionals)[index], which == index
        z = conditionals[own].standardised(magnitude[rows], noise[rows, : model.knots])
        components.append(Component(own, MAGNITUDES[magnitude[rows]], z))
        knots.append(components[-1].magnitudes[:, None] * z @ search.root(own).T)
    process = np.vstack(knots)
    parameters = np.hstack([process, quadratic.others(process, noise[:, model.knots :])])
    best = float(MAGNITUDES[conditionals[shape].log_posterior.argmax()])
    return Posterior(parameters, components, search.mode, shape, best, search.dispersion, search.mode.converged)
