"""From Observations to an Estimate, for both filters."""

import numpy as np

import rtbench
from rtbench_epifilter.averaging import ETAS, average_over_eta
from rtbench_epifilter.delay import moved_back, spread_correction
from rtbench_epifilter.model import Counts, DispersionWalk, Posterior, cached_random_walk, random_walk
from rtbench_epifilter.negative_binomial import negative_binomial_posterior
from rtbench_epifilter.poisson import poisson_posterior
from rtbench_epifilter.predictions import forecast_paths, one_step_moments
from rtbench_epifilter.settings import GridFilter
from rtbench_epifilter.summaries import count_quantiles, grid_quantiles, share_above_1
from rtbench_toolkit import LEVELS, Array
from rtbench_toolkit.renewal import mean_lag, moments


def fit(
    settings: GridFilter,
    data: rtbench.Observations,
    rng: np.random.Generator,
    *,
    dispersion: DispersionWalk | None = None,
    delay_method: str | None = None,
    average_eta: bool = False,
) -> rtbench.Estimate:
    counts = _counts(data, settings.ongoing, plug_in=delay_method == "plug-in")
    grid_shape = (settings.r_min, settings.r_max, settings.grid_size)
    paper_kernel, per_step = settings.kernel == "paper", data.step_days**0.5
    walk = cached_random_walk(*grid_shape, settings.eta * per_step, paper_kernel)
    etas, eta_squared, diagnostics = (np.array([walk.eta]), np.ones(1)), None, {}

    if average_eta:

        def posterior_given(eta: float) -> Posterior:
            return poisson_posterior(counts, random_walk(*grid_shape, eta * per_step, paper_kernel), settings.smooth)

        posterior, weights = average_over_eta(posterior_given, settings.smooth)
        etas, eta_squared = (ETAS * per_step, weights[-1]), weights @ (ETAS * per_step) ** 2
        diagnostics["eta"] = float(weights[-1] @ ETAS)
    elif dispersion is None:
        posterior = poisson_posterior(counts, walk, settings.smooth)
    else:
        posterior = negative_binomial_posterior(counts, walk, dispersion, settings.smooth)

    mean, excess_variance = one_step_moments(counts, posterior, walk, dispersion, eta_squared)
    series = {
        "one_step_cases": rtbench.Estimate.from_quantiles(count_quantiles(mean, excess_variance, LEVELS), mean=mean)
    }
    if dispersion is not None and (sizes := posterior.final_dispersion) is not None:
        quantiles = grid_quantiles(sizes, dispersion.grid, LEVELS, interpolate=True)
        series["dispersion"] = rtbench.Estimate.from_quantiles(quantiles, mean=sizes @ dispersion.grid)
    forecast = None
    if data.horizon:
        paths = forecast_paths(data, counts, posterior, walk.grid, etas, dispersion, rng)
        forecast = rtbench.Estimate.from_draws(paths)

    probabilities = posterior.final
    if delay_method == "deconvolve":
        probabilities = moved_back(probabilities, walk, mean_lag(data.delay_weights), settings.smooth)
    # Parag's code gives grid points as quantiles.
    mean, quantiles = probabilities @ walk.grid, grid_quantiles(probabilities, walk.grid, LEVELS, paper_kernel)
    above_1: Array | None = share_above_1(probabilities, walk.grid, interpolate=paper_kernel)
    if delay_method == "deconvolve":
        sizes = None if dispersion is None else dispersion.grid
        offset, scale = spread_correction(
            counts, data.delay_weights, moments(data.generation_weights)[0], posterior, walk, sizes, settings.smooth
        )
        quantiles = np.clip((mean + offset)[:, None] + scale[:, None] * (quantiles - mean[:, None]), *grid_shape[:2])
        mean, above_1 = np.clip(mean + offset, *grid_shape[:2]), None
    return rtbench.Estimate.from_quantiles(
        quantiles,
        mean=mean,
        p_above_1=above_1,
        forecast=forecast,
        series=series,
        mostly_prior=quantiles[:, -1] - quantiles[:, 0] > (settings.r_max - settings.r_min) / 2,
        diagnostics=diagnostics,
        notes=_ceiling_note(quantiles, settings.r_max),
    )


def _counts(data: rtbench.Observations, ongoing: bool, plug_in: bool) -> Counts:
    pressure = np.array(data.infection_pressure)
    if ongoing:
        seen = np.cumsum(data.generation_weights)[: len(data)]
        pressure[: len(seen)] /= np.where(seen > 0, seen, 1)
    if plug_in and data.delay_weights[0] == 0:
        raise rtbench.EstimationError(
            "The plug-in term learns R only from cases reported on their step of infection, and this delay has none. "
            "Use delay_method=deconvolve."
        )
    return Counts(np.array(data.cases), pressure, np.array(data.delay_weights) if plug_in else np.ones(1))


def _ceiling_note(quantiles: Array, r_max: float) -> list[str]:
    steps = int((quantiles[:, rtbench.QUANTILE_LEVELS.index(0.5)] > 0.98 * r_max).sum())
    return [f"R is at the top of its grid on {steps} of the steps. Raise r_max to let it go higher."] if steps else []
