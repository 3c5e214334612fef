"""The rough regime with correlated noise and no shocks, with no linearisation and with gamma noise, sampled by NUTS.

The position holds the hyperparameters' scores, the level, the innovations of superspreading and of the correlated
noise, and the log infections. Only the priors' numbers and the first days' prior come from the plugin.
"""

import math
import time
from itertools import islice

import numpy as np
from numba import njit
from scipy.optimize import brentq
from scipy.signal import lfilter

from rtbench_gamma_tests.libraries import import_with_arviz
from rtbench_latent_renewal import priors
from rtbench_latent_renewal.inference.modes import find_modes
from rtbench_latent_renewal.inference.sampling import chain
from rtbench_latent_renewal.inference.smoother import BATCH
from rtbench_latent_renewal.model.hyperparameters import ObservationParameters, TransmissionParameters
from rtbench_latent_renewal.model.transmission import Link
from tests.plugins.latent_renewal.series import model_of, outbreak, random_walk

NAMES = "walk", "superspreading", "scale", "scale_ratio", "cv", "cv_ratio", "correlated_noise", "correlated_days"
FREE = [(TransmissionParameters._fields + ObservationParameters._fields).index(name) for name in NAMES]
"""Under a delay the two ratios are fixed, so their scores have no effect."""
HYPER = len(FREE)
SOFTNESS, STEADIEST, FLOOR, BACKGROUND = priors.SOFTNESS, priors.STEADIEST_RT, priors.COUNT_FLOOR, priors.BACKGROUND
KEPT, (FIRST_MEAN, FIRST_SD) = priors.ROUGH.level_kept, priors.ROUGH.first_level
LINK, POWER, FEW = Link(priors.ROUGH.power), priors.ROUGH.power, priors.FEW_INFECTORS


def series():
    """120 days of a wandering Rt, with a delay, and reports that are overdispersed and have correlated noise."""
    data = outbreak(random_walk(120, seed=1), seed=1, seeds=300, delay="gamma:mean=5,sd=3", dispersion=50)
    errors = lfilter([1], [1, -0.75], np.random.default_rng(1).normal(0, 0.08, 120))
    return data.replace(cases=np.round(data.cases * (1 + errors)))


def approximate_posterior(data, draws, rng):
    """The plugin's draws of Rt and of the hyperparameters, in the rough regime."""
    model = model_of(data, shocks=False)
    (mode,) = (
        one
        for one in find_modes(model)[0]
        if (one.prior.regime, one.prior.correlation) == (priors.ROUGH, priors.MARKED)
    )
    batches = list(islice(chain(mode, rng), draws // BATCH))
    rt = np.concatenate([batch.paths.rt for batch in batches])
    return rt, np.array([batch.hyper.flat() for batch in batches])[:, FREE]


@njit(fastmath=True, error_model="numpy")
def gamma_terms(log_value, mean, variance):
    """The log density of a gamma's logarithm, and its derivatives in that logarithm, the mean and the variance."""
    shape, rate = mean**2 / variance, mean / variance
    shifted, digamma = shape, 0.0
    while shifted < 8:
        digamma -= 1 / shifted
        shifted += 1
    digamma += math.log(shifted) - 1 / (2 * shifted) - 1 / (12 * shifted**2) + 1 / (120 * shifted**4)
    scaled, log_scaled = rate * math.exp(log_value), math.log(rate) + log_value
    by_log_shape, by_log_rate = shape * (log_scaled - digamma), shape - scaled
    density = shape * log_scaled - scaled - math.lgamma(shape)
    return density, by_log_rate, (2 * by_log_shape + by_log_rate) / mean, -(by_log_shape + by_log_rate) / variance


@njit
def coefficients(scores, table):
    """Walk, superspreading, the linear and quadratic variances of transmission and then of reporting, and the
    correlated noise's sd, share kept and daily sd."""
    draw = table[0] * np.exp(table[1] * scores)
    walk, spread, scale, scale_ratio, cv, cv_ratio, error, error_days = draw / (1 + (draw / table[2]) ** 4) ** 0.25
    linear, quadratic = scale**2 / (1 + scale_ratio**2), cv**2 / (1 + cv_ratio**2)
    kept = math.exp(-1 / error_days)
    noise = linear * scale_ratio**2, quadratic * cv_ratio**2, linear, quadratic
    return np.array([walk, spread, *noise, error, kept, error * math.sqrt(1 - kept**2)])


@njit(fastmath=True, error_model="numpy")
def log_density(position, table, log_cases, generation, delay, memory, seeding, earlier_mean, earlier_precision):
    days, before = len(log_cases), len(earlier_mean)
    gradient = np.zeros(len(position))
    level, shove, jolt = position[HYPER : HYPER + 3 * days].reshape(3, days)
    by_level, by_shove, by_jolt = gradient[HYPER : HYPER + 3 * days].reshape(3, days)
    hyper, logs, by_logs = position[:HYPER], position[HYPER + 3 * days :], gradient[HYPER + 3 * days :]
    walk, spread, linear, quadratic, report_linear, report_quadratic, error_sd, kept, jolt_sd = coefficients(
        hyper, table
    )
    by, errors, by_errors = np.zeros(9), np.zeros(days), np.zeros(days)
    infections, by_infections, by_cluster = np.exp(logs), np.zeros(len(logs)), np.zeros(days)
    pull = earlier_precision @ (logs[:before] - earlier_mean)
    total = -0.5 * (hyper @ hyper + shove @ shove + jolt @ jolt + pull @ (logs[:before] - earlier_mean))
    by_logs[:before] -= pull
    early, cluster, rt, slope = 0.0, 0.0, 0.0, 0.0
    for day in range(days):
        if day == 0:
            total -= 0.5 * ((level[0] - FIRST_MEAN) / FIRST_SD) ** 2
            by_level[0] -= (level[0] - FIRST_MEAN) / FIRST_SD**2
        else:
            sd = walk * max(rt, STEADIEST) ** (1 / POWER)
            change = (level[day] - KEPT * level[day - 1]) / sd
            total -= 0.5 * change**2 + math.log(sd)
            by_level[day] -= change / sd
            by_level[day - 1] += KEPT * change / sd + (rt > STEADIEST) * (change**2 - 1) * slope / (POWER * rt)
            by[0] += (change**2 - 1) / walk
        raised = math.exp((POWER + level[day]) / SOFTNESS)
        base = SOFTNESS / POWER * math.log1p(raised)
        rt = base**POWER
        slope = rt / base * raised / (1 + raised)
        # This starts from 0 and not from its stationary law, which the first generation's freedom makes up for.
        early, cluster = memory * early + (1 - memory) * shove[day], memory * cluster + (1 - memory) * early
        now, pressure, expected = before + day, 0.0, 0.0
        for lag in range(min(len(generation), now + 1)):
            pressure += generation[lag] * infections[now - lag]
        for lag in range(min(len(delay), now + 1)):
            expected += delay[lag] * infections[now - lag]

        root = pressure / math.sqrt(pressure + FEW)
        infectiousness, plain = pressure + root * spread * cluster, rt * pressure
        if infectiousness <= 0:
            return -np.inf, gradient
        variance = seeding[day] + FLOOR + linear * plain + quadratic * plain**2
        density, by_value, by_mean, by_variance = gamma_terms(logs[now], rt * infectiousness + BACKGROUND, variance)
        total += density
        by_logs[now] += by_value
        by_plain = by_variance * (linear + 2 * quadratic * plain)
        by_level[day] += slope * (by_mean * infectiousness + by_plain * pressure)
        by_pressure = rt * (
            by_mean * (1 + spread * cluster * root * (1 / pressure - 0.5 / (pressure + FEW))) + by_plain
        )
        by_cluster[day] = by_mean * rt * root * spread
        by[1] += by_mean * rt * root * cluster
        by[2] += by_variance * plain
        by[3] += by_variance * plain**2

        variance = FLOOR + report_linear * expected + report_quadratic * expected**2
        errors[day] = kept * errors[day - 1] + jolt_sd * jolt[day] if day else error_sd * jolt[0]
        if errors[day] <= -1:
            return -np.inf, gradient
        density, _, by_mean, by_variance = gamma_terms(log_cases[day], expected * (1 + errors[day]), variance)
        by_errors[day] = by_mean * expected
        total += density
        by_expected = by_mean * (1 + errors[day]) + by_variance * (report_linear + 2 * report_quadratic * expected)
        by[4] += by_variance * expected
        by[5] += by_variance * expected**2
        for lag in range(min(len(generation), now + 1)):
            by_infections[now - lag] += generation[lag] * by_pressure
        for lag in range(min(len(delay), now + 1)):
            by_infections[now - lag] += delay[lag] * by_expected
    by_logs += by_infections * infections
    by_early, carried = 0.0, 0.0
    for day in range(days - 1, -1, -1):
        by_early, carried = memory * by_early + (1 - memory) * carried, by_cluster[day] + memory * carried
        by_shove[day] = (1 - memory) * by_early - shove[day]
        by_jolt[day] = by_errors[day] * (jolt_sd if day else error_sd) - jolt[day]
        by[8 if day else 6] += by_errors[day] * jolt[day]
        if day:
            by[7] += by_errors[day] * errors[day - 1]
            by_errors[day - 1] += kept * by_errors[day]
    for i in range(HYPER):
        nudge = np.zeros(HYPER)
        nudge[i] = 1e-5
        rise = coefficients(hyper + nudge, table) - coefficients(hyper - nudge, table)
        gradient[i] = by @ rise / 2e-5 - position[i]
    return total, gradient


def exact_model(data):
    """The log density with its gradient, a starting point, and the prior of the hyperparameters."""
    model = model_of(data, shocks=False)
    prior = model.prior(priors.ROUGH, priors.MARKED)
    transmission = model.transmission
    # The days before the first are log-normal here, with the plugin's means and covariances.
    covariance = np.log1p(
        transmission.earlier_covariance / np.outer(transmission.earlier_mean, transmission.earlier_mean)
    )
    constants = (
        np.ascontiguousarray(np.array(prior.priors.flat())[FREE].T),
        np.log(data.cases),
        transmission.generation,
        model.observations[0].record.delay,
        brentq(lambda kept: 2 * kept / (1 - kept) ** 2 - transmission.generation_variance, 0, 0.99),
        transmission.seeding,
        np.log(transmission.earlier_mean) - np.diag(covariance) / 2,
        np.linalg.inv(covariance),
    )
    start = np.concatenate(
        [np.zeros(HYPER), LINK.trend(model.guess.rt), np.zeros(2 * len(data)), np.log(model.guess.infections)]
    )
    start += np.random.default_rng(0).normal(0, 0.01, len(start))
    return lambda position: log_density(position, *constants), start, prior


def exact_posterior(data, *, tune, draws):
    """Draws of Rt and of the hyperparameters, the effective size of each, and the processor time after compiling."""
    arviz, nutpie = import_with_arviz("arviz"), import_with_arviz("nutpie")
    from_pyfunc = import_with_arviz("nutpie.compiled_pyfunc").from_pyfunc

    density, start, prior = exact_model(data)
    density(start)
    kept = HYPER + len(data)
    compiled = from_pyfunc(
        len(start),
        lambda: density,
        lambda *_: lambda position: {"kept": position[:kept].copy()},
        [np.dtype(float)],
        [(kept,)],
        ["kept"],
        make_initial_point_fn=lambda _: start.copy(),
    )
    began = time.process_time()
    trace = nutpie.sample(compiled, tune=tune, draws=draws, chains=1, cores=1, seed=0, progress_bar=False)
    seconds = time.process_time() - began
    sample = trace.posterior["kept"].to_numpy()[0]
    scores = np.zeros((draws, len(prior.log_sd)))
    scores[:, FREE] = sample[:, :HYPER]
    sizes = np.array([arviz.ess(column[None]) for column in sample.T])
    return {
        "rt": LINK.rt(sample[:, HYPER:]),
        "hyper": np.array([prior.values(row).flat() for row in scores])[:, FREE],
        "rt_ess": sizes[HYPER:],
        "hyper_ess": sizes[:HYPER],
        "divergences": int(trace.sample_stats["diverging"].sum()),
        "seconds": seconds,
    }
