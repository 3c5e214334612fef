"""The forward pass of both filters, and how much of each posterior's tails it keeps.

The filters are fast because they skip grid points whose log probability lies deeper than some *depth*. A surprising
count can lift such points back into play. The filter then goes back and repeats the steps before it, with deeper tails.
"""

from collections.abc import Callable

import numpy as np

from rtbench_epifilter.model import Counts, RandomWalk
from rtbench_toolkit import Array
from rtbench_toolkit.compiling import kernel

_USUAL_DEPTH = 40.0
_MARGIN = 18.0  # What is skipped stays below e⁻¹⁸ of the posterior, even after it is lifted.
_DEEPEST_GUESS = 400.0

Update = Callable[[int, float, float, float, float], tuple[float, float, Array]]
"""From a step, its count, the slope and offset of its mean in R, and a depth, to the count's log evidence, its best
log likelihood and R's posterior. A slope of 0 stands for a step that has no likelihood."""


def run_forward(counts: Counts, walk: RandomWalk, update: Update) -> Array:
    """Call `update` on each step in turn, and again where its tails were too shallow. Returns the log evidence."""
    cases, pressure, delay = counts
    # Cases with no one to infect them have no likelihood, and a missing count has none either.
    slopes, t = np.where(np.isnan(cases), 0, delay[0] * pressure), 0
    log_evidence, surprise, memory, infections = np.zeros((4, len(cases)))
    depths, powers = np.full(len(cases), _USUAL_DEPTH), np.array([walk.grid, walk.grid**2])
    # A posterior that sits on one grid point has no variance, yet a walk too slow to leave that point forgets nothing.
    within_a_cell = float(walk.grid[1] - walk.grid[0]) ** 2 / 12
    while t < len(cases):
        offset = delay[1 : t + 1] @ infections[:t][: -len(delay) : -1] if len(delay) > 1 else 0.0
        log_evidence[t], best, posterior = update(t, cases.item(t), slopes.item(t), float(offset), depths.item(t))
        mean, square = powers.dot(posterior).tolist()
        # The share of the next step's predicted variance that is inherited from this one.
        memory[t] = (variance := abs(square - mean**2) + within_a_cell) / (variance + walk.eta**2 * mean)
        surprise[t], infections[t] = best - log_evidence[t], mean * pressure[t]
        t = _next_step(t, surprise, memory, depths)
    return log_evidence


@kernel
def _next_step(t: int, surprise: Array, memory: Array, depths: Array) -> int:
    """The step to compute after t: t + 1, or the earliest whose tails were too shallow. This deepens `depths`.

    A step's surprise is the log of its best likelihood over its evidence, which bounds how far it can lift a point.
    Its pull on earlier steps fades by each one's `memory`.
    """
    resume, lift, greatest, pull = t + 1, 0.0, 0.0, 1.0
    for step in range(t - 1, -1, -1):
        lift = surprise[step + 1] + memory[step] * lift
        greatest = max(greatest, lift)
        if _MARGIN + lift > depths[step]:
            resume, depths[step] = step, _MARGIN + 2 * lift
        pull *= memory[step]
        if pull < 0.01 and pull * surprise[t] < 0.01:
            break
    # Going back costs more than deep tails do, so expect more surprises like the recent ones.
    guess = min(_MARGIN + 4 * greatest, _DEEPEST_GUESS)
    for step in range(resume, min(t + 2, len(depths))):
        depths[step] = max(depths[step], guess)
    return resume
