"""Line lists drawn in continuous time, with SciPy's distributions, and what fitting many of them shows."""

import warnings
from typing import NamedTuple

import numpy as np
from scipy import optimize, stats

import rtbench

START = np.datetime64("2024-03-01")
GROWTH = {"growing": 0.1, "steady": 0.0, "shrinking": -0.1}


def scipy_distribution(family, mean, sd):
    if family == "gamma":
        return stats.gamma((mean / sd) ** 2, scale=sd**2 / mean)
    if family == "lognormal":
        return stats.lognorm(np.sqrt(np.log1p((sd / mean) ** 2)), scale=mean**2 / np.hypot(mean, sd))
    shape = optimize.brentq(lambda k: stats.weibull_min.std(k) / stats.weibull_min.mean(k) - sd / mean, 0.2, 50)
    return stats.weibull_min(shape, scale=mean / stats.weibull_min.mean(shape))


def line_list(rng, delay, cases=500, growth=0.0, days=45):
    """The first `cases` of an outbreak's cases, in random order, among those reported within `days` of its start."""
    shares = rng.random(40 * cases)
    onsets = np.log1p(shares * np.expm1(growth * days)) / growth if growth else shares * days
    reports = onsets + delay.rvs(len(onsets), random_state=rng)
    seen = np.flatnonzero(reports < days)[:cases]
    return {"onset": START + onsets[seen].astype(int), "report": START + reports[seen].astype(int)}


def fit_with_notes(data, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fitted = rtbench.fit_delay(data, "onset", "report", **options)
    return fitted, "\n".join(str(one.message) for one in caught)


class Performance(NamedTuple):
    bias: float
    """Of the fitted mean, as a share of the true one."""
    plain_bias: float
    coverage: float
    """Of the printed mean ± 1.96 mean_sd."""
    sd_coverage: float
    warned_of_tail: float


def performance(family, mean, sd, replicates, seed, days=45, **outbreak):
    rng, delay, rows = np.random.default_rng(seed), scipy_distribution(family, mean, sd), []
    for _ in range(replicates):
        cases = line_list(rng, delay, days=days, **outbreak)
        fitted, notes = fit_with_notes(cases, as_of=str(START + days - 1))
        plain = (cases["report"] - cases["onset"]).astype(int).mean()
        covers = abs(fitted.mean - mean) < 1.96 * fitted.mean_sd, abs(fitted.sd - sd) < 1.96 * fitted.sd_sd
        rows.append((fitted.mean / mean - 1, plain / mean - 1, *covers, "cannot fix the tail" in notes))
    return Performance(*np.mean(rows, axis=0))
