"""A small linearised system, and the same as one dense Gaussian model."""

import numpy as np

from rtbench_latent_renewal.kalman import CHANNELS, INFECTION, LEVEL, REPORT, RUN, WAVE, WEEKDAY
from rtbench_latent_renewal.model import Model
from rtbench_latent_renewal.priors import SMOOTH, Prior
from rtbench_latent_renewal.record import read
from tests.plugins.latent_renewal.series import outbreak


def small_problem(seed, days=24, *, delay=True, weekday=True):
    """The system and the shocks' prior, for a series with a missing day and a report of three days."""
    data = outbreak(np.linspace(1.3, 0.9, days), seed, delay="gamma:mean=3,sd=2" if delay else None)
    cases, report_steps = data.cases.copy(), np.ones(days)
    cases[4], cases[8:11], report_steps[8:11] = np.nan, cases[8:11].mean(), [0, 0, 3]
    model = Model(read(data.replace(cases=cases, report_steps=report_steps))[0], weekday=weekday, shocks=True)
    prior = Prior(SMOOTH, delay=delay, weekday=weekday, runs=True)
    hyper = prior.values(np.random.default_rng(seed).normal(0, 0.7, len(prior.log_sd)))
    linear = model.around(model.guess, SMOOTH.link)
    return linear.system(prior, hyper), linear.shock_prior(prior, hyper)


def transition_matrix(system):
    sparse, matrix = system.transition, np.eye(len(system.start))
    matrix[: sparse.size] = 0
    matrix[sparse.rows, sparse.columns] = sparse.weights
    return matrix


class Dense:
    """Everything as a linear map of one vector: the first state, and then all the disturbances."""

    def __init__(self, system):
        (days, size), block = system.renewal.shape, system.transition.size
        unit = np.eye(size + days * CHANNELS)
        state, reports, path = unit[:size], [], []
        for day, disturbance in enumerate(unit[size:].reshape(days, CHANNELS, -1)):
            state = transition_matrix(system) @ state
            state[:INFECTION] += disturbance[:INFECTION]
            infections = system.renewal[day] @ state + disturbance[INFECTION]
            state[block + day % (size - block)] = infections
            path.append([state[LEVEL] + state[WAVE], state[WEEKDAY], infections, state[RUN]])
            if system.observed[day]:
                reports.append(system.report[day] @ state + disturbance[REPORT])
        reports, path = np.array(reports), np.array(path).transpose(1, 0, 2)
        mean = np.concatenate([system.start, system.inputs.ravel()])
        covariance = np.diag(np.concatenate([np.zeros(size), system.variances.ravel()]))
        covariance[:size, :size] = system.start_covariance
        marginal, miss = reports @ covariance @ reports.T, -reports @ mean
        self.log_likelihood = -0.5 * (np.linalg.slogdet(marginal)[1] + miss @ np.linalg.solve(marginal, miss))
        score, hessian = reports.T @ np.linalg.solve(marginal, miss), reports.T @ np.linalg.solve(marginal, reports)
        self.score, self.hessian = score[size:], hessian[size:, size:]
        self.path = path @ (mean + covariance @ score)
        posterior = covariance - covariance @ hessian @ covariance
        self.path_sd = np.sqrt(np.maximum(np.sum(path @ posterior * path, axis=2), 0))
