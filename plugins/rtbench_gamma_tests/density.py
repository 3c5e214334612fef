"""The log posterior and its gradient, compiled, in coordinates that NUTS crosses in a few steps.

Incidence is held as ρ·I, on the scale of cases, which removes the ridge between ρ and I. The coordinates are:

- the logs of the four scalars: the walk's step sd, ν, ρ and κ;
- the log of the pressure that the seeds put on the first step, in place of λ;
- a score for each seed, which `skew` turns into its ratio to the seeds' mean;
- a level for each step, log R + centring · log Λ: log expected incidence where cases pin that down (centring 1),
  and log R where they do not (centring 0);
- a score for each step, which `skew` turns into the ratio of incidence to its expectation. Its scale comes from the
  gamma's shape plus a pinning, the precision that the data give that ratio, so that there is no funnel at small ν.

Every change of variables carries its Jacobian, so the posterior is exactly the model's.
"""

import math
from typing import NamedTuple

import numpy as np

from rtbench_gamma_tests.model import DETECTION, DISPERSION, NU, SCALARS, WALK, Model
from rtbench_toolkit import Array
from rtbench_toolkit.compiling import kernel


class Terms(NamedTuple):
    """A `Model` and its coordinates, as the kernels read them."""

    priors: Array
    """A row for each scalar: location, scale, and 1 for a log-normal."""
    by_step: Array
    """Rows of cases, tests, centring and pinning."""
    generation: Array
    delay: Array
    reach: int
    """The longest lag that has any weight."""
    normal: bool
    outside: float
    first_sd: float
    seed_rate: float

    @classmethod
    def of(cls, model: Model, centring: Array, pinning: Array) -> "Terms":
        step, source = np.nonzero(model.generation + model.delay)
        return cls(
            np.array(model.priors, float),
            np.array([model.cases, model.tests, centring, pinning]),
            model.generation,
            model.delay,
            int((model.seeds + step - source).max()),
            model.normal_incidence,
            model.outside,
            model.first_sd,
            model.seed_rate,
        )


class Whitening(NamedTuple):
    """A normal approximation that follows the walk's sd, so that there is no funnel between the sd and the walk.

    With τ the walk's precision over its precision at `centre`, axis k has precision 1 + share[k]·(τ − 1) and mean
    −pull[k]·(τ − 1) over that precision.
    """

    centre: Array
    axes: Array
    """Shape (coordinates, coordinates), an axis in each row. The first is the walk's sd alone."""
    share: Array
    pull: Array


@kernel.inner
def stirling_error(z: float) -> tuple[float, float]:
    """log Γ(z) less Stirling's formula, and its derivative. Unlike log Γ, it loses no digits at huge counts."""
    value = slope = 0.0
    if z < 8:
        product = 1.0
        for shift in range(8):
            product *= z + shift
            slope -= 1 / (z + shift)
        low, high = math.log(z), math.log(z + 8)
        value = (z + 7.5) * high - (z - 0.5) * low - 8 - math.log(product)
        slope += high - low + 0.5 / z - 0.5 / (z + 8)
        z += 8
    w = 1 / (z * z)
    value += (1 / 12 - w * (1 / 360 - w * (1 / 1260 - w / 1680))) / z
    return value, slope - w * (1 / 12 - w * (1 / 120 - w * (1 / 252 - w / 240)))


@kernel.inner
def skew(x: float) -> tuple[float, float, float]:
    """A rising map u(x), with u′ and u″/u′, under which a·exp(u(z/√a)) is nearly gamma(a) for a normal z."""
    root = math.sqrt(9 + x * x)
    shrink = 3 / (root + x) if x > 0 else (root - x) / 3
    square = shrink * shrink
    bend = -(x / root + 2 * square / (1 + square)) / root
    return 0.75 * (1 - square) - 1.5 * math.log(shrink), 1.5 * (1 + square) / root, bend


@kernel.inner
def incidence_term(shape: float, log_ratio: float, normal: bool) -> tuple[float, float, float]:
    """The log density of log(I / E[I]), less ½ log shape, with its derivatives by log shape and by the log ratio.

    The shape is E[I]² / Var[I], for the gamma and for the normal, which is cut off at 0.
    """
    excess = math.expm1(log_ratio)
    if normal:
        misfit = -0.5 * shape * excess * excess
        value, by_shape = misfit + log_ratio, misfit
        if shape < 70:
            positive = 0.5 * math.erfc(-math.sqrt(shape / 2))
            value -= math.log(positive)
            by_shape -= math.sqrt(shape / (8 * math.pi)) * math.exp(-shape / 2) / positive
        return value, by_shape, 1 - shape * excess * (1 + excess)
    misfit = shape * (log_ratio - excess)
    error, slope = stirling_error(shape)
    return misfit - error, misfit - shape * slope, -shape * excess


@kernel.inner
def cases_term(cases: float, mean: float, dispersion: float) -> tuple[float, float, float]:
    """The negative binomial's log mass, with its derivatives by the mean and by κ.

    It leaves out what depends on the count alone, and the Stirling error of κ, which all steps share.
    """
    total = cases + dispersion
    ratio = total / (mean + dispersion)
    log_ratio = math.log(ratio)
    error, slope = stirling_error(total)
    value = dispersion * log_ratio - 0.5 * math.log(total / dispersion) + error
    if cases > 0:
        value += cases * math.log(ratio * mean / cases)
    return value, cases / mean - ratio, log_ratio + 1 - ratio + 0.5 * cases / (total * dispersion) + slope


@kernel.inner
def _weighted(weights: Array, row: int, values: Array, first: int, stop: int) -> float:
    total = 0.0
    for j in range(np.uint64(first), np.uint64(stop)):
        total += weights[row, j] * values[j]
    return total


@kernel
def log_posterior(point: Array, terms: Terms, gradient: Array, state: Array) -> float:
    """Up to a constant. Fills `gradient`, and `state` with the log scalars, log R, ρ·I and the expected cases.

    One pass runs the renewal equation forwards, and a second carries the derivatives back. `by_x` is the derivative
    of the log posterior by x. `stretch` is that of log incidence by its score, and `elasticity` by its log shape.
    """
    priors, by_step, generation, delay, reach, normal, outside, first_sd, seed_rate = terms
    steps, width = generation.shape
    seeds, outside = width - steps, outside * math.exp(point[DETECTION])
    seed_at, level_at, score_at = SCALARS + 1, SCALARS + 1 + seeds, SCALARS + 1 + width
    log_rt, work = state[SCALARS:], np.zeros((6, width))
    incidence, by_incidence, pressure = work[0], work[1], work[2]
    stretch, elasticity, by_shape = work[3], work[4], work[5]

    total = 0.0
    for k in range(SCALARS):
        location, scale, lognormal = priors[k, 0], priors[k, 1], priors[k, 2]
        value = point[k] if lognormal else math.exp(point[k])
        score = (value - location) / scale
        total += (0 if lognormal else point[k]) - 0.5 * score * score
        gradient[k] = -score / scale if lognormal else 1 - value * score / scale
        state[k] = point[k]

    for j in range(seeds):
        log_ratio, stretch[j], bend = skew(point[seed_at + j])
        incidence[j] = math.exp(log_ratio)
        total += log_ratio - incidence[j] + math.log(stretch[j])
        gradient[seed_at + j] = (1 - incidence[j]) * stretch[j] + bend
    seed_pressure = math.exp(point[SCALARS])
    seed_mean = seed_pressure / _weighted(generation, 0, incidence, 0, seeds)
    for j in range(seeds):
        incidence[j] *= seed_mean
    rate = math.exp(point[DETECTION]) / seed_mean
    total += math.log(rate) - seed_rate * rate
    gradient[DETECTION] += 1 - seed_rate * rate

    # The normal model's scalar is the variance over the mean, ψ = 1/ν.
    sign = -1.0 if normal else 1.0
    log_nu = sign * point[NU] - point[DETECTION]
    nu, dispersion = math.exp(log_nu), math.exp(point[DISPERSION])
    shared_error, shared_slope = stirling_error(dispersion)
    for t in range(steps):
        now, cases, tests, centring, pinning = seeds + t, by_step[0, t], by_step[1, t], by_step[2, t], by_step[3, t]
        first = now - reach if t > reach else 0
        pressure[now] = outside + _weighted(generation, t, incidence, first, now)
        log_pressure = math.log(pressure[now])
        log_rt[t] = point[level_at + t] - centring * log_pressure
        mean = math.exp(log_rt[t] + log_pressure)
        shape = nu * mean
        spread, free = 1 / math.sqrt(shape + pinning), shape / (shape + pinning)
        x = point[score_at + t] * spread
        log_ratio, slope, bend = skew(x)
        incidence[now] = state[SCALARS + steps + t] = mean * math.exp(log_ratio)
        value, by_log_shape, by_ratio = incidence_term(shape, log_ratio, normal)
        total += value + math.log(slope * math.sqrt(free))
        by_x = by_ratio * slope + bend
        gradient[score_at + t], stretch[now] = by_x * spread, slope * spread
        by_shape[now], elasticity[now] = by_log_shape + 0.5 * (1 - free - free * x * by_x), -0.5 * free * x * slope

        expected = state[SCALARS + 2 * steps + t] = tests * _weighted(delay, t, incidence, first, now + 1)
        if cases >= 0:
            value, by_mean, by_dispersion = cases_term(cases, expected, dispersion)
            total += value - shared_error
            gradient[DISPERSION] += dispersion * (by_dispersion - shared_slope)
            for j in range(first, now + 1):
                by_incidence[j] += by_mean * tests * delay[t, j]

    precision, later_pull = math.exp(-2 * point[WALK]), 0.0
    total -= (steps - 1) * point[WALK]
    for t in range(steps - 1, -1, -1):
        now, centring = seeds + t, by_step[2, t]
        first = now - reach if t > reach else 0
        change = log_rt[t] - log_rt[t - 1] if t else log_rt[0]
        pull = change * precision if t else change / first_sd**2
        total -= 0.5 * change * pull
        gradient[WALK] += change * pull - 1 if t else 0
        by_log_incidence = by_incidence[now] * incidence[now]
        by_log_shape = by_shape[now] + by_log_incidence * elasticity[now]
        by_log_mean = by_log_incidence + by_log_shape
        gradient[score_at + t] += by_log_incidence * stretch[now]
        gradient[NU] += sign * by_log_shape
        gradient[level_at + t] = by_log_mean + later_pull - pull
        by_pressure = (by_log_mean - centring * gradient[level_at + t]) / pressure[now]
        gradient[DETECTION] += by_pressure * outside - by_log_shape
        for j in range(first, now):
            by_incidence[j] += by_pressure * generation[t, j]
        later_pull = pull

    gradient[SCALARS] = seed_rate * rate - 1
    for j in range(seeds):
        gradient[SCALARS] += incidence[j] * by_incidence[j]
    for j in range(seeds):
        by_seed = by_incidence[j] - gradient[SCALARS] * generation[0, j] / seed_pressure
        gradient[seed_at + j] += by_seed * incidence[j] * stretch[j]
    return total


@kernel
def whitened_log_posterior(scores: Array, terms: Terms, whitening: Whitening, gradient: Array, state: Array) -> float:
    """The same, for scores along the axes of the whitening. It is NaN where the gradient is not finite."""
    (centre, axes, share, pull), size = whitening, len(scores)
    point, by_point, sd = centre.copy(), centre.copy(), centre.copy()
    change, total = math.expm1(-2 * scores[0] * axes[0, 0]), 0.0
    for k in range(size):
        sd[k] = 1.0
        if share[k]:
            sd[k] = 1 / math.sqrt(1 + share[k] * change)
            total += math.log(sd[k])
        distance = sd[k] * (scores[k] - pull[k] * change * sd[k])
        for j in range(size):
            point[j] += distance * axes[k, j]
    total += log_posterior(point, terms, by_point, state)
    by_change = 0.0
    for k in range(size):
        gradient[k] = sd[k] * _weighted(axes, k, by_point, 0, size)
        by_change -= sd[k] * sd[k] * (0.5 * share[k] * (1 + gradient[k] * scores[k]) + gradient[k] * pull[k] * sd[k])
    gradient[0] -= 2 * axes[0, 0] * (1 + change) * by_change
    return total if math.isfinite(by_change) else math.nan
