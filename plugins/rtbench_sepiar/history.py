"""A fixed-lag smoother, which keeps the particles' last days in a ring and draws paths back through them."""

from typing import NamedTuple, Self

import numpy as np

from rtbench_sepiar.resampling import Parents
from rtbench_toolkit import Array
from rtbench_toolkit.compiling import kernel

RT, INFECTIONS, CASES = range(3)


class Smoother(NamedTuple):
    """Days are drawn a `block` at a time, once `lag` more have been seen and before their ancestry has collapsed."""

    lag: int
    block: int
    offset: int
    """Blocks of Rt begin this many days after blocks of cases, so that no step of either is split."""


class History(NamedTuple):
    """Day t has row t of the ring, modulo its length. Older days are settled, so their rows are used again."""

    smoother: Smoother
    values: Array
    """(ring, 3, particles): `RT`, `INFECTIONS` and `CASES` before the day's resampling."""
    parents: Parents
    """(ring, particles)"""
    draws: Array
    """(3, days, paths)"""

    @classmethod
    def empty(cls, smoother: Smoother, days: int, particles: int, paths: int) -> Self:
        ring = smoother.lag + smoother.block + smoother.offset
        parents = np.empty((ring, particles), np.int32)
        return cls(smoother, np.empty((ring, 3, particles)), parents, np.empty((3, days, paths)))


@kernel.inner
def record(history: History, day: int, today: Array, parents: Parents) -> None:
    """Keep a day. If a block is about to leave the ring, or the series ends, draw it along the particles' ancestry."""
    (ring, particles), (_, days, paths), (_, block, offset) = (
        history.parents.shape,
        history.draws.shape,
        history.smoother,
    )
    for quantity in range(3):
        for i in range(particles):
            history.values[day % ring, quantity, i] = today[quantity, i]
    for i in range(particles):
        history.parents[day % ring, i] = parents[i]

    oldest = day - ring + 1
    unsettled = max(oldest + -oldest % block, 0)
    if unsettled == oldest or day == days - 1:
        for path in range(paths):
            slot = (2 * path + 1) * particles // (2 * paths)
            row = day % ring
            for past in range(day, unsettled - 1, -1):
                slot = history.parents[row, slot]
                for quantity in range(CASES if unsettled and past < unsettled + offset else RT, 3):
                    history.draws[quantity, past, path] = history.values[row, quantity, slot]
                row = (row or ring) - 1
