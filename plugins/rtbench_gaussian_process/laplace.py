"""The mode of the parameters given their prior, and the normal approximation around it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cho_factor, cho_solve, eigh
from scipy.optimize import minimize_scalar
from scipy.special import gammaln

from rtbench_gaussian_process.kernels import LOG_MAGNITUDE_PRIOR, MAGNITUDES
from rtbench_gaussian_process.model import Model, Path
from rtbench_toolkit import Array, reporting

# From expected counts to the log likelihood, and its slope and curvature in the log of each.
Likelihood = Callable[[Array], tuple[float, Array, Array]]

_LOG_DISPERSIONS = (np.log(0.02), np.log(1e5))


def negative_binomial(counts: Array, dispersion: float) -> Likelihood:
    return lambda mean: reporting.negative_binomial(counts, mean, dispersion)


def log_normal(counts: Array, dispersion: float) -> Likelihood:
    """A stand-in for the first fit. It is quadratic in log expected counts, so it converges from far away."""
    target, weights = np.log(counts + 0.5), 1 / (1 / (counts + 0.5) + 1 / dispersion)

    def evaluate(mean: Array) -> tuple[float, Array, Array]:
        error = target - np.log(mean)
        return -weights @ error**2 / 2, weights * error, weights

    return evaluate


class Mode(NamedTuple):
    """Near the mode, the log likelihood of parameters θ is scoreᵀθ − θᵀ·information·θ / 2, plus a constant."""

    parameters: Array
    path: Path
    score: Array
    information: Array
    leverage: Array
    """How much of each report's fit is due to itself."""
    resolved: Array
    """The share of each standardised parameter's prior variance that the data remove."""
    converged: bool


def find_mode(model: Model, likelihood: Likelihood, prior_root: Array, start: Array, tolerance: float = 0.01) -> Mode:
    """Gauss–Newton in z, where the parameters are `prior_root @ z` and z is standard normal beforehand."""

    def evaluate(z: Array) -> tuple[float, Array, Array, Path]:
        path = model.path(prior_root @ z)
        height, slope, weights = likelihood(path.expected)
        return (float(height - z @ z / 2) if np.isfinite(height) else -np.inf), slope, weights, path

    z = start
    height, slope, weights, path = evaluate(z)
    if height == -np.inf:
        z = np.zeros_like(z)
        height, slope, weights, path = evaluate(z)
    for remaining in range(100, -1, -1):
        jacobian = model.jacobian(prior_root @ z, path)
        scaled = jacobian @ prior_root
        weighted = scaled * np.sqrt(weights)[:, None]
        factor = cho_factor(weighted.T @ weighted + np.eye(len(z)), check_finite=False)
        gradient = slope @ scaled - z
        step = cho_solve(factor, gradient, check_finite=False)
        gain = gradient @ step / 2
        if gain < tolerance or not remaining:
            break
        for _ in range(25):
            trial_z = z + step
            trial = evaluate(trial_z)
            if -np.inf < trial[0] < height + gain / 4:
                # Errors in Rt compound, so a good step can land beside the data. Pull it back to where it aimed.
                miss = np.log(trial[3].expected / path.expected) - scaled @ step
                trial_z = trial_z - cho_solve(factor, (weights * miss) @ scaled, check_finite=False)
                trial = evaluate(trial_z)
            if trial[0] > height:
                break
            step /= 2
        else:
            break
        z, (height, slope, weights, path) = trial_z, trial

    parameters, covariance = prior_root @ z, cho_solve(factor, np.eye(len(z)), check_finite=False)
    information = jacobian.T @ (jacobian * weights[:, None])
    leverage = np.einsum("ij,ij->i", weighted @ covariance, weighted)
    score = slope @ jacobian + information @ parameters
    return Mode(parameters, path, score, information, leverage, 1 - covariance.diagonal(), bool(gain < 1))


def better_dispersion(counts: Array, mode: Mode, current: float) -> float:
    """A step towards the size φ that maximises the Laplace evidence. 1/√φ is half-normal beforehand.

    The leverages are held, and the prior's log φ is replaced by its tangent at the current φ. Without that, φ would
    collapse whenever the curve can pass through every report, as it can with weekly ones.
    """

    def loss(log_size: float) -> float:
        size = np.exp(log_size)
        height, _, weights = negative_binomial(counts, size)(mode.path.expected)
        height += (gammaln(counts + size) - gammaln(size) - gammaln(counts + 1)).sum()
        return -height + mode.leverage @ np.log(weights) / 2 + 1 / (2 * size) + size / (2 * current)

    return float(np.exp(minimize_scalar(loss, bounds=_LOG_DISPERSIONS, options={"xatol": 0.02}).x))


class Quadratic:
    """The likelihood around a mode as a function of the knots alone, with the other parameters integrated out."""

    def __init__(self, mode: Mode, other_sds: Array) -> None:
        knots = len(mode.score) - len(other_sds)
        information, score = mode.information, mode.score
        self.other_root = np.linalg.inv(np.linalg.cholesky(information[knots:, knots:] + np.diag(other_sds**-2))).T
        self.coupling, self.other_score = information[:knots, knots:] @ self.other_root, score[knots:] @ self.other_root
        self.information = information[:knots, :knots] - self.coupling @ self.coupling.T
        self.score = score[:knots] - self.coupling @ self.other_score

    def others(self, knots: Array, noise: Array | float = 0.0) -> Array:
        """The other parameters given the knots: their mean, or a draw if `noise` is standard normal."""
        return (self.other_score - knots @ self.coupling + noise) @ self.other_root.T


class Conditional:
    """The posterior of the knots under one shape, for all of `MAGNITUDES` at the cost of one eigendecomposition."""

    def __init__(self, quadratic: Quadratic, root: Array) -> None:
        values, self.vectors = eigh(root.T @ quadratic.information @ root, driver="evd", check_finite=False)
        self.precision = 1 + np.outer(MAGNITUDES**2, np.maximum(values, 0))
        self.mean = np.outer(MAGNITUDES, quadratic.score @ root @ self.vectors) / self.precision
        self.log_evidence = (self.mean**2 * self.precision - np.log(self.precision)).sum(axis=1) / 2
        self.log_posterior = self.log_evidence + LOG_MAGNITUDE_PRIOR

    def standardised(self, magnitude: NDArray[np.intp] | int, noise: Array | float = 0.0) -> Array:
        """z, where the knots are magnitude · root @ z. `magnitude` indexes `MAGNITUDES`."""
        return (self.mean[magnitude] + noise / np.sqrt(self.precision[magnitude])) @ self.vectors.T
