"""Compartments and rates that give the generation interval and the delay that the estimator is told.

The calibrated filter moves a day at a time, so a stay in a compartment is a geometric number of days. A chain is
the share that leaves each of its compartments in a day.
"""

import math

import numpy as np

from rtbench_toolkit import Array
from rtbench_toolkit.renewal import moments

MAX_LATENT_STAGES = 6


def transmission_chain(generation_weights: Array) -> Array:
    """E, P and I for a generation interval's mean and sd. As in the paper, P and I are equally long and infectious.

    One exposed compartment cannot give a narrow interval, so E is cut into as few equal stages as will do.
    """
    mean, variance = moments(generation_weights)
    # Every stay is a day at least, and the mean interval is the time in E plus one and a half stays in P.
    options = [np.full(2, min(1.5 / mean, 1))]
    for stages in range(1, min(MAX_LATENT_STAGES, int(mean - 1.5)) + 1):
        latent = np.linspace(stages, mean - 1.5, 500)
        stay = (mean - latent) / 1.5
        chains = 1 / np.maximum([*[latent / stages] * stages, stay, stay], 1)
        variances = generation_moments(chains)[1]
        # A wide interval can come from a long E or from a long P and I. The second is nearer a gamma in shape.
        options.append(chains[:, np.abs(variances[: variances.argmin() + 1] - variance).argmin()].copy())
    misses = np.array([abs(generation_moments(chain)[1] - variance) for chain in options])
    return options[np.argmax(misses <= misses.min() + 0.05 * variance)]


def generation_moments(chain: Array) -> tuple[Array, Array]:
    """Mean and variance of the generation interval that a transmission chain gives, or each column of many."""
    stays = 1 / chain
    variances = stays * (stays - 1)
    mean = stays[:-2].sum(axis=0) + 1.5 * stays[-1]
    return mean, variances[:-2].sum(axis=0) + 1.5 * variances[-1] + 0.25 * stays[-1] ** 2


def reporting_chain(delay_weights: Array) -> tuple[int, Array]:
    """A fixed number of days and up to three compartments, for a delay's mean and sd.

    Unlike the stages of transmission, these can be left on the day they are entered: a mean stay m has variance
    m + m².
    """
    mean, variance = moments(delay_weights)
    equal_stay = math.sqrt(0.25 + variance / 3) - 0.5
    shift = min(max(round(mean - 3 * equal_stay), 0), int(mean + 1e-9))
    rest = max(mean - shift, 0)
    # One long stay and two short ones, which add up to `rest` and whose squares add up to `squares`.
    squares = min(max(variance - rest, rest**2 / 3), rest**2)
    long = (rest + math.sqrt(max(6 * squares - 2 * rest**2, 0))) / 3
    stays = np.array([long, (rest - long) / 2, (rest - long) / 2])
    return shift, 1 / (1 + stays[stays > 1e-6])


def steady_growth(transmission: Array, reporting: Array, growth: Array) -> tuple[Array, Array, Array]:
    """An epidemic that has long been multiplying by `growth` each day, on the morning of a day with one case.

    Returns Rt for each growth factor, and the contents of the compartments of each chain, a row per compartment.
    """
    sick, waiting = np.empty((len(transmission), len(growth))), np.empty((len(reporting), len(growth)))
    flow = np.ones(len(growth))
    for stage, leaving in enumerate(transmission):
        sick[stage] = flow / (growth - 1 + leaving)
        flow = leaving * sick[stage]
    flow = np.ones(len(growth))
    for stage, leaving in enumerate(reporting):
        waiting[stage] = flow * (1 - leaving) / (growth - 1 + leaving)
        flow = leaving * (waiting[stage] + flow)
    return 2 / (transmission[-1] * sick[-2:].sum(axis=0)), sick / flow, waiting / flow


def reporting_weights(chain: Array, lags: int) -> Array:
    """The probability of each delay below `lags` days that a reporting chain gives, without its negligible tail."""
    weights = np.ones(1)
    for leaving in chain:
        weights = np.convolve(weights, leaving * (1 - leaving) ** np.arange(min(lags, int(20 / leaving))))[:lags]
    return weights
