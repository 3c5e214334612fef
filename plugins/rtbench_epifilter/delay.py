"""From R by step of report to R by step of infection: the stable alternative to the paper's plug-in term.

Reports are infections convolved with the delay, and so is their infection pressure. Their ratio is therefore an average
of recent R, which the filter estimates stably by ignoring the delay. Undoing the average takes two moves:

1. Move the posterior back by the mean delay. That would be exact if every case had the same delay.
2. Correct it for the delay's spread, by the difference between two Kalman filters of the same random walk: one that has
   the true delay, and one that has the mean. Unlike the plug-in term, they revise old values of R with each new count.
"""

import math

import numpy as np

from rtbench_epifilter.model import Counts, Posterior, RandomWalk
from rtbench_toolkit import Array
from rtbench_toolkit.compiling import kernel
from rtbench_toolkit.renewal import mean_lag, quantile_lag

_TAIL = 1e-3
_SETTLING_STEPS = 30  # After the delay and this many steps more, the Kalman filters stop revising a value.


def moved_back(probabilities: Array, walk: RandomWalk, steps: int, smoothed: bool) -> Array:
    """Each step's distribution is the one so many steps later, predicted where that is not yet known."""
    for _ in range(steps):
        if smoothed:
            probabilities = np.vstack([probabilities[1:], walk.advance(probabilities[-1])])
        else:
            probabilities = walk.advance(probabilities)
    return probabilities


def spread_correction(
    counts: Counts,
    delay: Array,
    generation_steps: float,
    posterior: Posterior,
    walk: RandomWalk,
    sizes: Array | None,
    smoothed: bool,
) -> tuple[Array, Array]:
    """What to add to each step's mean of R, and the factor for its standard deviation."""
    level = posterior.final @ walk.grid
    noise = level / counts.pressure + (walk.grid[1] - walk.grid[0]) ** 2 / 12
    if sizes is not None and posterior.final_dispersion is not None:
        noise += level**2 * (posterior.final_dispersion @ (1 / sizes))
    ratio = np.where(counts.pressure > 0, counts.cases / counts.pressure, np.nan)

    lags = np.arange(max(quantile_lag(delay, 1 - _TAIL), mean_lag(delay)) + 1)
    # While an epidemic grows, more of a day's reports come from its latest infections.
    growth = np.log(np.clip(level, 0.25, 4)) / generation_steps
    log_shares = np.log(delay[lags]) - np.outer(growth, lags)
    shares = np.exp(log_shares - log_shares.max(axis=1, keepdims=True))
    shares /= shares.sum(axis=1, keepdims=True)
    fixed = np.tile(1.0 * (lags == mean_lag(delay)), (len(level), 1))

    (mean, variance), (fixed_mean, fixed_variance) = (
        kalman(ratio, noise, weights, walk.eta**2 * level, walk.grid.mean(), walk.grid.var(), smoothed)
        for weights in (shares, fixed)
    )
    return mean - fixed_mean, np.sqrt(variance / fixed_variance)


def kalman(
    ratio: Array, noise: Array, shares: Array, drift: Array, prior_mean: float, prior_variance: float, smoothed: bool
) -> tuple[Array, Array]:
    """The mean and variance of a random walk R, given ratio_t = Σ_u shares[t, u] R_(t−u) + noise.

    `noise` and `drift` are the variances of each observation and each step. The state is a ring of the latest values.
    """
    ring = shares.shape[1] + (_SETTLING_STEPS if smoothed else 1)
    state, covariance = np.full(ring, prior_mean), np.full((ring, ring), prior_variance)
    result = np.empty((2, len(shares)))
    _kalman_steps(ratio, noise, shares, drift, ring - 1 if smoothed else 0, state, covariance, result)
    return result[0], result[1]


@kernel
def _kalman_steps(
    ratio: Array,
    noise: Array,
    shares: Array,
    drift: Array,
    revised: int,
    state: Array,
    covariance: Array,
    result: Array,
) -> None:
    ring, response = len(state), state.copy()
    for t in range(len(shares)):
        now, before = t % ring, (t - 1) % ring
        state[now] = state[before]
        for i in range(ring):
            covariance[now, i] = covariance[i, now] = covariance[before, i]
            response[i] = 0.0
        covariance[now, now] = covariance[before, before] + drift[t]
        if not math.isnan(ratio[t]):
            error, variance = ratio[t], noise[t]
            for lag in range(shares.shape[1]):
                slot, share = (t - lag) % ring, shares[t, lag]
                error -= share * state[slot]
                variance += share * (2 * response[slot] + share * covariance[slot, slot])
                for i in range(ring):
                    response[i] += share * covariance[slot, i]
            for i in range(ring):
                gain = response[i] / variance
                state[i] += gain * error
                for j in range(ring):
                    covariance[i, j] -= gain * response[j]
        for step in range(max(0, t - revised), t + 1):
            result[0, step], result[1, step] = state[step % ring], covariance[step % ring, step % ring]
