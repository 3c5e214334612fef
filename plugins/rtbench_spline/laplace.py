"""The smooth epidemic curve: counts ~ NB(μ, ρ), with log μ = Bθ and θ ~ N(0, (λP)⁻¹).

Given the penalty λ and the dispersion ρ, θ's posterior is taken as normal around its mode. λ and ρ are set to the mode
of the posterior that this approximation implies. All the matrices are banded, and are stored as lower diagonals.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline
from scipy.linalg import cho_solve_banded, cholesky_banded, solve_banded
from scipy.optimize import minimize
from scipy.special import gammaln

from rtbench_toolkit import Array
from rtbench_toolkit.reporting import negative_binomial

_BANDS = 4  # Cubic B-splines overlap three neighbours.
_RIDGE = 1e-6  # Makes the prior proper.
_DISPERSION_PRIOR = 1e-4  # The shape and rate of ρ's gamma prior.
_PENALTY_PRIOR = 10.0  # λ has a Gamma(1, δ) prior, and this is the shape and rate of δ's.
_LOG_DISPERSIONS, _LOG_PENALTIES = (-5.0, 14.0), (-8.0, 12.0)


class Curve(NamedTuple):
    """The posterior of log μ is `log_mean + loadings @ z`, for a standard normal z."""

    log_mean: Array
    loadings: Array
    penalty: float
    dispersion: float


def basis(times: Array, days: int, splines: int) -> sparse.csr_array:
    """B: cubic B-splines on knots spaced evenly from day 0 to the last, a row for each of the times."""
    knots = np.arange(-3, splines + 1) * (days - 1) / (splines - 3)
    return BSpline.design_matrix(times, knots, 3, extrapolate=True)


def fit_curve(counts: Array, times: Array, widths: Array, days: int, splines: int) -> Curve:
    """The daily curve, from counts whose means are μ at their `times` multiplied by their `widths` in days."""
    model = _Model(counts, widths, basis(times, days, splines))

    def loss(point: Array) -> float:
        dispersion, penalty = np.exp(point)
        # Densities of log ρ and log λ, with δ integrated out.
        log_prior = _DISPERSION_PRIOR * (point[0] - dispersion) + point[1]
        log_prior -= (1 + _PENALTY_PRIOR) * np.log(penalty + _PENALTY_PRIOR)
        return -model.log_evidence(dispersion, penalty) - log_prior

    # A stiff curve with much noise and a supple one with little can both be modes, so look around first.
    start = min((np.array([rho, lam]) for lam in (2.0, -1.0) for rho in (1.0, 4.0, 7.0)), key=loss)
    options = {"initial_simplex": start + np.array([[0, 0], [1, 0], [0, 1]]), "xatol": 0.02, "fatol": 0.01}
    best = minimize(loss, start, method="Nelder-Mead", bounds=[_LOG_DISPERSIONS, _LOG_PENALTIES], options=options).x
    dispersion, penalty = np.exp(best)
    factor = model.find_mode(dispersion, penalty)[1]
    design = basis(np.arange(days, dtype=float), days, splines)
    loadings = design @ solve_banded((_BANDS - 1, 0), factor, np.eye(splines)).T
    return Curve(design @ model.theta, loadings, float(penalty), float(dispersion))


class _Model:
    """The counts and the basis. It keeps the last mode of θ, from which the next is a step or two away."""

    def __init__(self, counts: Array, widths: Array, design: sparse.csr_array) -> None:
        splines = design.shape[1]
        self.counts, self.widths, self.design, self.transposed = counts, widths, design, design.T.tocsr()
        differences = sparse.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(splines - 2, splines))
        self.roughness = (differences.T @ differences + _RIDGE * sparse.eye_array(splines)).tocsr()
        self.roughness_bands = np.array([np.pad(self.roughness.diagonal(-k), (0, k)) for k in range(_BANDS)])
        # The bands of BᵀWB are linear in the weights W.
        shifted = (sparse.eye_array(splines, k=k) @ self.transposed for k in range(_BANDS))
        self.to_bands = sparse.vstack([self.transposed * rows for rows in shifted], format="csr")
        rough = self.transposed @ np.log((counts + 0.5) / widths)
        self.theta = cho_solve_banded((self._factor(np.ones(len(counts)), 1.0), True), rough)

    def log_evidence(self, dispersion: float, penalty: float) -> float:
        """Up to a constant."""
        height, factor = self.find_mode(dispersion, penalty)
        constant = (gammaln(self.counts + dispersion) - gammaln(dispersion) - gammaln(self.counts + 1)).sum()
        return height + constant + len(self.theta) / 2 * np.log(penalty) - np.log(factor[0]).sum()

    def find_mode(self, dispersion: float, penalty: float) -> tuple[float, Array]:
        """Move θ to its mode by Newton's method. Give the log posterior there, and its curvature's Cholesky factor."""
        height, slope, weights = self._height(self.theta, dispersion, penalty)
        for _ in range(200):
            factor = self._factor(weights, penalty)
            gradient = self.transposed @ slope - penalty * (self.roughness @ self.theta)
            step = cho_solve_banded((factor, True), gradient, check_finite=False)
            if gradient @ step < 1e-5:
                break
            for _ in range(40):
                if (trial := self._height(self.theta + step, dispersion, penalty))[0] > height:
                    break
                step /= 2
            else:
                break
            self.theta, (height, slope, weights) = self.theta + step, trial
        return height, factor

    def _height(self, theta: Array, dispersion: float, penalty: float) -> tuple[float, Array, Array]:
        mean = self.widths * np.exp(np.maximum(self.design @ theta, -600))
        log_likelihood, slope, weights = negative_binomial(self.counts, mean, dispersion)
        return log_likelihood - penalty / 2 * theta @ (self.roughness @ theta), slope, weights

    def _factor(self, weights: Array, penalty: float) -> Array:
        bands = (self.to_bands @ weights).reshape(_BANDS, -1) + penalty * self.roughness_bands
        return cholesky_banded(bands, lower=True, check_finite=False)
