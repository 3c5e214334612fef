"""A small linearised system, and the same as one dense Gaussian model."""

import numpy as np

from rtbench_latent_renewal.priors import MARKED, SMOOTH
from tests.plugins.latent_renewal.series import model_of, outbreak


def small_problem(seed, days=24, *, delay=True, weekday=True, others=()):
    """The model, its system and the shocks' prior, for a series with a missing day and a report of three days.

    The `others` can be admissions with gaps and a change of reporting, weekly deaths, and wastewater with weights and
    samples below detection.
    """
    data = outbreak(np.linspace(1.3, 0.9, days), seed, delay="gamma:mean=3,sd=2" if delay else None)
    cases, report_steps = data.cases.copy(), np.ones(days)
    cases[4], cases[8:11], report_steps[8:11] = np.nan, cases[8:11].mean(), [0, 0, 3]
    day, later = np.arange(days), data.replace(delay="gamma:mean=5,sd=2")
    signals = {
        "admissions": later.replace(cases=np.where(day % 3, data.cases / 5, np.nan), reporting_changes=(9,)),
        "deaths": later.replace(cases=data.cases[: days // 7 - 1 or 1] / 3, step_days=7, offset=2),
        "wastewater": later.replace(
            cases=np.where(day % 2, data.cases, np.nan),
            level=True,
            weights=1 + day % 5,
            detection_limit=np.quantile(data.cases, 0.3),
        ),
    }
    signals = tuple(signals[name].replace(name=name) for name in others)
    model = model_of(data.replace(cases=cases, report_steps=report_steps, signals=signals), weekday=weekday)
    prior = model.prior(SMOOTH, MARKED)
    hyper = prior.values(np.random.default_rng(seed).normal(0, 0.7, len(prior.log_sd)))
    linear = model.around(model.guess, SMOOTH)
    return model, linear.system(hyper), linear.shock_prior(model.shock_kinds(prior))


def stacked(smoothed):
    """The watched states and then the infections, of shape (paths, series, days)."""
    return np.concatenate([smoothed.watched, smoothed.infections[:, None, -smoothed.watched.shape[2] :]], axis=1)


class Dense:
    """Everything as a linear map of one vector: the first state, and then all the disturbances."""

    def __init__(self, model, system):
        layout, days, size = model.layout, model.days, model.layout.size
        unit, transition = np.eye(size + days * layout.channels), np.eye(size)
        transition[: layout.block, : layout.block] = system.transition
        state, reports, path = unit[:size], [], []
        for day, disturbance in enumerate(unit[size:].reshape(days, layout.channels, -1)):
            state = transition @ state
            state[: layout.infection] += disturbance[: layout.infection]
            infections = system.renewal[day] @ state + disturbance[layout.infection]
            state[layout.block + day % layout.ring] = infections
            path.append([*state[model.watch], infections])
            rows = system.reports.reshape(days, -1, size)[day]
            for row, observed, at in zip(rows, system.observed[day], layout.observations, strict=True):
                if observed:
                    reports.append(row @ state + disturbance[at.report])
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
