"""Draws of the series themselves, a row per draw and a column per day."""

import numpy as np

from rtbench import Estimate, Observations
from rtbench_gaussian_process.fitting import Posterior
from rtbench_gaussian_process.kernels import root
from rtbench_gaussian_process.laplace import Mode
from rtbench_gaussian_process.model import Model
from rtbench_toolkit import Array, reporting
from rtbench_toolkit.renewal import past_sum, run_on

_LARGEST_LOG_RT = np.log(100)


def past(model: Model, posterior: Posterior) -> tuple[Array, Array, Array]:
    """Rt on the days of the series, and from fewer draws the infections and expected reports."""
    mode, fewer = posterior.mode, posterior.draws[::3]
    infections, daily = model.derivatives(mode.parameters, mode.path)
    return (
        np.exp(posterior.draws @ model.design[model.first :].T),
        _around(mode, fewer, mode.path.infections[model.first :], infections[model.first :]),
        _around(mode, fewer, mode.path.eventual * model.completeness, daily),
    )


def _around(mode: Mode, draws: Array, values: Array, log_derivatives: Array) -> Array:
    # A draw fits the data only to first order. Run through the renewal equation, its error would compound.
    return values * np.exp((draws - mode.parameters) @ log_derivatives.T)


def forecast(model: Model, posterior: Posterior, steps: int, step_days: int, rng: np.random.Generator) -> Array:
    """Reports on the steps after the series, with their noise. Each draw's process runs on, and drives infections."""
    days, recent = steps * step_days, slice(-model.history, None)
    derivatives = model.derivatives(posterior.mode.parameters, posterior.mode.path)[0]
    infections = _around(posterior.mode, posterior.draws, posterior.mode.path.infections[recent], derivatives[recent])
    imported = past_sum(np.append(model.imported, np.full(days, model.imported[-7:].mean())), model.generation)[-days:]
    rt = np.exp(np.minimum(_future_log_rt(model, posterior, days, rng), _LARGEST_LOG_RT))
    expected = run_on(infections, imported, model.generation, model.delay, lambda day, pressure: rt[:, day] * pressure)
    expected *= model.weekday_effects(posterior.draws)[:, (model.days + np.arange(days)) % 7]
    return reporting.draw_counts(reporting.by_step(expected, step_days), 1 / posterior.dispersion, rng)


def nowcast(data: Observations, model: Model, posterior: Posterior, rng: np.random.Generator) -> Estimate:
    """Its draws are in the posterior's order, as the forecast's are."""
    mode, recent = posterior.mode, slice(-reporting.incomplete_steps(data) * data.step_days, None)
    derivatives = model.derivatives(mode.parameters, mode.path)[1]
    expected = _around(mode, posterior.draws, mode.path.eventual[recent], derivatives[recent])
    return reporting.nowcast(data, expected, 1.0, 1 / posterior.dispersion, rng)


def _future_log_rt(model: Model, posterior: Posterior, days: int, rng: np.random.Generator) -> Array:
    knots = model.knots + int(np.ceil(days / model.spacing)) + 1
    design = model.log_rt_design(len(model.design) - model.history + np.arange(days, dtype=float), knots)
    process = []
    for shape, magnitudes, z in posterior.components:
        longer = np.hstack([z, rng.standard_normal((len(z), knots - model.knots))])
        process.append(magnitudes[:, None] * longer @ (design @ root(shape, knots, model.spacing)).T)
    return np.vstack(process) + posterior.draws[:, [model.knots]]
