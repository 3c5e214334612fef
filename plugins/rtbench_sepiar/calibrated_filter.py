"""The default filter: the paper's, with what real counts need, and a fixed-lag smoother."""

import math
from typing import NamedTuple

import numpy as np

from rtbench_sepiar.counts import Counts
from rtbench_sepiar.guide import Guide
from rtbench_sepiar.history import CASES, INFECTIONS, RT, History, Smoother, record
from rtbench_sepiar.resampling import inherit, observe, systematic, weigh
from rtbench_toolkit import Array, Indices
from rtbench_toolkit.compiling import kernel
from rtbench_toolkit.vector import exp, log

MIN_RT, MAX_RT = 0.05, 20.0
MIN_SAMPLE_SHARE = 0.15
"""A report that would leave a smaller effective sample than this share of the particles is given less weight."""
# Below a branching process's 1, since the Poisson noise of the reports is partly the same noise counted again.
INFECTION_VARIANCE = 0.5
# Unseen infections from outside, without which an outbreak could not start again. Their number is lognormal.
INTRODUCTION_CHANCE, INTRODUCTION_MEDIAN, INTRODUCTION_LOG_SD = 0.01, 2.0, 1.2

# Rows of `particles`, which has a column for each. The compartments of the two chains follow them.
LOG_RT, WALK_SD, LAST_STEP, PROMISE, UNREPORTED, COMPARTMENTS = range(6)
# The row of `today`, after `RT`, `INFECTIONS` and `CASES`, that holds the mean of its infections.
EXPECTED = 3


class Walk(NamedTuple):
    """The prior of log Rt: each day's step is a share of the last plus normal noise, and there is a rare jump."""

    calm_sd: float = 0.0015
    restless_sd: float = 0.05
    """The noise keeps its sd for a spell. Each spell's is drawn between these two, evenly on the log scale."""
    new_spell_chance: float = 0.025
    momentum: float = 0.85
    jump_chance: float = 0.012
    jump_sd: float = 0.5


class Model(NamedTuple):
    """How a particle moves."""

    transmission: Array
    """The share that leaves each stage of E, then P, then I, in a day."""
    reporting: Array
    """The same for the stages from infection to report."""
    imported: Array
    """People infected elsewhere on each day."""
    walk: Walk


def run_filter(
    counts: Counts,
    model: Model,
    guide: Guide,
    smoother: Smoother,
    particles: Array,
    pool: Array,
    paths: int,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """One forward pass from `particles`, which it overwrites. `pool` holds standard normal numbers.

    Returns Rt, infections and expected cases, shape (3, days, paths), and the effective sample size on each day.
    """
    days, n = len(counts.total), particles.shape[1]
    history, sample_size = History.empty(smoother, days, n, paths), np.empty(days)
    _filter(counts, model, guide, particles, history, sample_size, pool, rng)
    return history.draws, sample_size


@kernel
def _filter(
    counts: Counts,
    model: Model,
    guide: Guide,
    particles: Array,
    history: History,
    sample_size: Array,
    pool: Array,
    rng: np.random.Generator,
) -> None:
    for day in range(len(sample_size)):
        today = _advance(particles, model, day, pool, rng)
        weights, sample_size[day] = _weights(particles, today, counts, guide, day)
        parents = systematic(weights, rng.random())
        particles = inherit(particles, parents)
        record(history, day, today, parents)


@kernel.inner
def _advance(particles: Array, model: Model, day: int, pool: Array, rng: np.random.Generator) -> Array:
    """Move each particle on by a day. Returns its `RT`, `INFECTIONS`, `CASES` and `EXPECTED` infections."""
    today = np.empty((4, particles.shape[1]))
    _step_rt(particles, model.walk, pool, rng)
    _infect(particles, model, today, pool, rng)
    _progress(particles, model, day, today)
    return today


@kernel.inner
def _weights(particles: Array, today: Array, counts: Counts, guide: Guide, day: int) -> tuple[Array, float]:
    """By the day's report, and by each particle's promise over yesterday's. Also their effective sample size."""
    promise, centre, precision = particles[PROMISE], log(guide.infections[day] + 1), guide.precision[day]
    log_weights = np.empty(len(promise))
    for i in range(len(promise)):
        miss = log(today[EXPECTED, i] + 1) - centre
        # A t distribution, whose tails spare the particles that are right where the guess is wrong.
        credit = -4 * log(1 + precision * miss * miss / 8)
        log_weights[i], promise[i] = credit - promise[i], credit
    observe(counts, day, today[CASES], particles[UNREPORTED], log_weights)
    return weigh(log_weights, MIN_SAMPLE_SHARE)


@kernel.inner
def _step_rt(particles: Array, walk: Walk, pool: Array, rng: np.random.Generator) -> None:
    log_rt, walk_sd, step, n = particles[LOG_RT], particles[WALK_SD], particles[LAST_STEP], particles.shape[1]
    for i in _some(n, walk.new_spell_chance, rng.random()):
        walk_sd[i] = walk.calm_sd * exp(log(walk.restless_sd / walk.calm_sd) * rng.random())
    jumps = _normals(pool, n, rng.random())
    for i in _some(n, walk.jump_chance, rng.random() if walk.jump_chance else 1.0):
        log_rt[i] += walk.jump_sd * jumps[i]
    noise = _normals(pool, n, rng.random())
    for i in range(n):
        step[i] = walk.momentum * step[i] + walk_sd[i] * noise[i]
        log_rt[i] = min(max(log_rt[i] + step[i], math.log(MIN_RT)), math.log(MAX_RT))


@kernel.inner
def _infect(particles: Array, model: Model, today: Array, pool: Array, rng: np.random.Generator) -> None:
    """Draw the day's infections, which are lognormal with a variance in proportion to their mean."""
    last, n = COMPARTMENTS + len(model.transmission) - 1, particles.shape[1]
    per_day, noise = model.transmission[-1] / 2, _normals(pool, n, rng.random())
    for i in range(n):
        today[RT, i] = exp(particles[LOG_RT, i])
    for i in range(n):
        today[EXPECTED, i] = min(today[RT, i] * per_day * (particles[last - 1, i] + particles[last, i]), 1e30) + 1e-9
    for i in range(n):
        variance = INFECTION_VARIANCE / (today[EXPECTED, i] + 1.5)
        today[INFECTIONS, i] = today[EXPECTED, i] * exp(math.sqrt(variance) * noise[i] - variance / 2)
    for i in _some(n, INTRODUCTION_CHANCE, rng.random()):
        today[INFECTIONS, i] += INTRODUCTION_MEDIAN * exp(INTRODUCTION_LOG_SD * rng.standard_normal())


@kernel.inner
def _progress(particles: Array, model: Model, day: int, today: Array) -> None:
    """Pass the day's infections down both chains. What leaves the second is the day's cases."""
    infections, flow, stages = today[INFECTIONS], today[CASES], len(model.transmission)
    for i in range(len(flow)):
        flow[i] = infections[i] + model.imported[day]
    for stage in range(stages):
        people, share = particles[COMPARTMENTS + stage], model.transmission[stage]
        for i in range(len(flow)):
            people[i], flow[i] = people[i] + flow[i] - share * people[i], share * people[i]
    for i in range(len(flow)):
        flow[i] = infections[i]
    for stage in range(len(model.reporting)):
        people, share = particles[COMPARTMENTS + stages + stage], model.reporting[stage]
        for i in range(len(flow)):
            present = people[i] + flow[i]
            people[i], flow[i] = (1 - share) * present, share * present


@kernel.inner
def _some(particles: int, chance: float, uniform: float) -> Indices:
    """Evenly spaced particles, each included with this chance. Siblings are adjacent, so each family gets its share."""
    chosen = np.empty(math.ceil((particles - 1e-6) * chance - uniform) if chance else 0, np.int64)
    for k in range(len(chosen)):
        chosen[k] = (k + uniform) / chance
    return chosen


@kernel.inner
def _normals(pool: Array, particles: int, uniform: float) -> Array:
    """A random stretch of the `normal_pool`."""
    return pool[int(uniform * (len(pool) - particles)) :]


def first_state(rt: Array, compartments: Array, walk: Walk, rng: np.random.Generator) -> Array:
    """The particles that start with these values of Rt and these compartments."""
    walk_sd = walk.calm_sd * (walk.restless_sd / walk.calm_sd) ** rng.random(len(rt))
    return np.ascontiguousarray(np.vstack([np.log(rt), walk_sd, np.zeros((3, len(rt))), compartments]))
