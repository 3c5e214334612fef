"""The prior for κ, from a negative binomial spline through the cases (the paper's section 2.4)."""

import numpy as np
from scipy.interpolate import BSpline, CubicSpline
from scipy.optimize import minimize_scalar
from scipy.special import gammaln, ndtr, ndtri

from rtbench_gamma_tests.model import Prior
from rtbench_toolkit import Array

DISPERSIONS = np.geomspace(0.05, 2000, 24)
# The sd of the second differences of the spline's coefficients.
ROUGHNESSES = np.geomspace(0.02, 6, 7)
LEVELS = np.array([0.025, 0.25, 0.5, 0.75, 0.975])


def dispersion_prior(cases: Array, tests: Array, basis_size: int) -> Prior:
    """The normal, cut off at 0, whose quantiles are closest to those of the spline's posterior for κ."""
    fine = np.linspace(np.log(DISPERSIONS[0]), np.log(DISPERSIONS[-1]), 1000)
    log_density = CubicSpline(np.log(DISPERSIONS), log_dispersion_posterior(cases, tests, basis_size))(fine)
    cumulative = np.cumsum(np.exp(log_density - log_density.max()))
    return closest_truncated_normal(np.exp(np.interp(LEVELS, cumulative / cumulative[-1], fine)))


def log_dispersion_posterior(cases: Array, tests: Array, basis_size: int) -> Array:
    """The log density of log κ at `DISPERSIONS`, up to a constant.

    Cases have mean tests · exp(spline). The coefficients are integrated out by Laplace's method and the roughness on
    a grid. κ is gamma(0.01, 0.01) and the roughness a half t with 3 degrees of freedom and scale 2.5.
    """
    known = np.flatnonzero(~np.isnan(cases))
    counts, offset = cases[known], np.log(tests[known])
    size = max(min(basis_size, len(known)), 4)
    knots = np.arange(-3, size + 1) / (size - 3)
    basis = BSpline.design_matrix((known - known[0]) / (known[-1] - known[0]), knots, 3).toarray()
    differences = np.diff(np.eye(size), 2, axis=0)
    # Axes: κ, roughness, then steps or coefficients.
    kappa = DISPERSIONS[:, None, None]
    penalty = differences.T @ differences / ROUGHNESSES[:, None, None] ** 2 + 1e-4 * np.eye(size)
    log_mean = np.broadcast_to(np.log(counts + 0.5), (len(DISPERSIONS), len(ROUGHNESSES), len(counts)))
    for _ in range(30):
        mean = np.exp(log_mean)
        weights = mean * kappa / (mean + kappa)
        # The cap keeps a count far above its fit from throwing the next iterate further off.
        working = log_mean - offset + np.minimum(counts / mean - 1, 3)
        curvature = (basis.T * weights[:, :, None]) @ basis + penalty
        coefficients = np.linalg.solve(curvature, ((weights * working) @ basis)[..., None])[..., 0]
        previous, log_mean = log_mean, np.clip(coefficients @ basis.T + offset, -30, 60)
        if (weights * (log_mean - previous) ** 2).sum(axis=2).max() < 0.01:
            break
    likelihood = gammaln(counts + kappa) - gammaln(kappa) + kappa * np.log(kappa)
    likelihood = likelihood + counts * log_mean - (counts + kappa) * np.log(np.exp(log_mean) + kappa)
    evidence = (
        likelihood.sum(axis=2)
        - 0.5 * np.einsum("kri,rij,krj->kr", coefficients, penalty, coefficients)
        - 0.5 * np.linalg.slogdet(curvature)[1]
        - (size - 2) * np.log(ROUGHNESSES)
    )
    roughness_prior = np.log(ROUGHNESSES) - 2 * np.log1p((ROUGHNESSES / 2.5) ** 2 / 3)
    return np.logaddexp.reduce(evidence + roughness_prior, axis=1) + 0.01 * (np.log(DISPERSIONS) - DISPERSIONS)


def closest_truncated_normal(quantiles: Array) -> Prior:
    """By least squares on the quantiles at `LEVELS`, with a location of at least 0."""

    def fit(location_in_sds: float) -> tuple[float, float]:
        standard = location_in_sds - ndtri((1 - LEVELS) * ndtr(location_in_sds))
        scale = standard @ quantiles / (standard @ standard)
        return scale, ((scale * standard - quantiles) ** 2).sum()

    best = minimize_scalar(lambda ratio: fit(ratio)[1], bounds=(0, 50), method="bounded").x
    scale = fit(best)[0]
    return Prior(float(best * scale), float(scale), lognormal=False)
