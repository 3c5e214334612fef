"""The bootstrap filter and backward sampling of Won et al., section 2.4.2."""

import numpy as np

from rtbench_sepiar.counts import Counts
from rtbench_sepiar.resampling import multinomial, normal_pool, observe, weigh
from rtbench_toolkit import Array
from rtbench_toolkit.compiling import kernel
from rtbench_toolkit.vector import exp

STAGE_DAYS = 2.5
EULER_STEPS = 5
START_RT = 1.2
START_INFECTIOUS = 100.0

# Rows of the state. I and A are equally infectious and last equally long, so one row holds both.
LOG_RT, EXPOSED, PRESYMPTOMATIC, INFECTIOUS, UNREPORTED = range(5)


def _start(particles: int) -> Array:
    state = np.zeros((5, particles))
    state[LOG_RT], state[INFECTIOUS] = np.log(START_RT), START_INFECTIOUS
    return state


@kernel
def _advance(state: Array, walk_sd: float, normals: Array, flows: Array) -> None:
    """Move each particle on by a day, and put its Rt, infections and confirmations in the rows of `flows`."""
    leaving = 1 / (STAGE_DAYS * EULER_STEPS)
    log_rt, rt = state[LOG_RT], flows[0]
    for i in range(len(normals)):
        log_rt[i] += walk_sd * normals[i]
        rt[i] = exp(min(log_rt[i], 20.0))
    exposed, presymptomatic, infectious = state[EXPOSED], state[PRESYMPTOMATIC], state[INFECTIOUS]
    infections, confirmations = flows[1], flows[2]
    for i in range(len(normals)):
        beta = rt[i] / (2 * STAGE_DAYS * EULER_STEPS)
        e, p, sick = exposed[i], presymptomatic[i], infectious[i]
        infected = confirmed = 0.0
        for _ in range(EULER_STEPS):
            new = beta * (p + sick)
            infected += new
            confirmed += leaving * sick
            e, p, sick = e + new - leaving * e, p + leaving * (e - p), sick + leaving * (p - sick)
        exposed[i], presymptomatic[i], infectious[i] = min(e, 1e100), p, sick
        infections[i], confirmations[i] = infected, confirmed


def run_filter(
    counts: Counts, delayed: bool, walk_sd: float, particles: int, paths: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """One forward pass, then paths traced back through it. The counts are confirmations if `delayed`, else infections.

    Returns Rt, infections and expected cases, shape (3, days, paths), and the effective sample size on each day.
    """
    days, counted = len(counts.total), 2 if delayed else 1
    state, flows = _start(particles), np.empty((3, particles))
    parents, sample_size = np.empty((days, particles), np.int32), np.full(days, np.nan)
    pool = normal_pool(particles, rng)
    firsts = rng.integers(len(pool) - particles, size=days)
    for day in range(days):
        _advance(state, walk_sd, pool[firsts[day] :][:particles], flows)
        observe(counts, day, flows[counted], state[UNREPORTED], log_weights := np.zeros(particles))
        if np.isnan(counts.total[day]):
            parents[day] = np.arange(particles)
        else:
            weights, sample_size[day] = weigh(log_weights, 0.0)
            multinomial(weights, rng.random(particles), parents[day])
            state = state.take(parents[day], axis=1)

    # Resampled particles are independent draws, so the first few are as good as any.
    slots, steps = np.arange(paths) % particles, np.empty((days, paths))
    for day in reversed(range(days)):
        slots = parents[day, slots]
        steps[day] = pool[firsts[day] + slots]
    # A path is fixed by its random steps, so it is played again and the particles' states need not be kept.
    state, draws = _start(paths), np.empty((days, 3, paths))
    for day in range(days):
        _advance(state, walk_sd, steps[day], draws[day])
    return draws[:, [0, 1, counted]].swapaxes(0, 1), sample_size
