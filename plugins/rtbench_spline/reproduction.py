"""Rt from the smooth curve, through the renewal equation."""

import numpy as np
from scipy import sparse

from rtbench_spline.laplace import Curve
from rtbench_toolkit import Array


def log_reproduction_number(curve: Curve, generation_weights: Array, imported: Array) -> tuple[Array, Array]:
    """log R_t = log μ_t − log Σ w_s (μ_(t−s) + imports), and its loadings by the delta method."""
    steps, mean = len(curve.log_mean), np.exp(curve.log_mean)
    weights = generation_weights[:steps]
    past = sparse.diags_array(list(weights), offsets=-np.arange(len(weights)), shape=(steps, steps), format="csr")
    pressure = past @ (mean + imported)
    pressure[pressure == 0] = np.nan
    loadings = curve.loadings - past @ (mean[:, None] * curve.loadings) / pressure[:, None]
    return curve.log_mean - np.log(pressure), loadings
