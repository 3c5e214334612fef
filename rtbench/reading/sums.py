"""Finding the location that is the total of the others, from the counts alone and in time linear in their number."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rtbench.core.arrays import Series
from rtbench.core.observations import Observations

_CLOSE = 0.02
"""The share by which a week's total may differ from the sum of its parts, as when they are revised apart."""
_MOST_LEFT_OUT, _MANY_PARTS = 0.15, 5
"""Beside so many parts, a total may hold this share that none of them does. Among fewer, it may just be the largest."""
_NEARLY_ALL = 0.8
_LEAST_WEEKS, _LEAST_CASES = 2, 20
_MOST_LAYERS = 3


class Found(NamedTuple):
    places: tuple[int, ...] = ()
    """Several if the total is there under several names."""
    layers: int = 1
    """How often the other locations hold each case: twice, where regions stand beside their states."""


def find_totals(locations: Sequence[Observations]) -> Found:
    """Of locations on one calendar. Neither their order nor a step that the total lacks has any say."""
    if len(locations) < 3 or any(data.level for data in locations):
        return Found()
    weeks = _by_week(locations)
    sizes = np.nansum(weeks, axis=1)
    largest = np.flatnonzero(sizes == sizes.max())
    total, parts = weeks[largest[0]], np.delete(weeks, largest, axis=0)
    if not all(np.array_equal(weeks[other], total, equal_nan=True) for other in largest):
        return Found()
    summed = np.nansum(parts, axis=0)
    telling = (total + summed > 0) & ~np.isnan(parts).all(axis=0)
    total, summed, count = total[telling], summed[telling], np.count_nonzero(np.nansum(parts, axis=1))
    if count < 2 or len(total) < _LEAST_WEEKS or total.sum() < _LEAST_CASES:
        return Found()
    for layers in range(1, _MOST_LAYERS + 1):
        # Two like locations beside the largest would pass for two layers, so each layer needs parts of its own.
        if layers > 1 and count < _MANY_PARTS * (layers - 1):
            break
        lowest = 1 - (_MOST_LEFT_OUT if layers == 1 and count >= _MANY_PARTS else _CLOSE)
        agrees = (summed >= lowest * layers * total) & (summed <= (1 + _CLOSE) * layers * total)
        if agrees.mean() >= _NEARLY_ALL and (layers == 1 or _is_exact(summed, layers * total)):
            return Found(tuple(largest.tolist()), layers)
    return Found()


def _is_exact(summed: Series, expected: Series) -> bool:
    """A large region can be a third of all by chance, but it then differs from that by its own Poisson noise."""
    return bool(np.mean(np.abs(summed - expected) <= 0.25 * np.sqrt(expected)) >= _NEARLY_ALL)


def _by_week(locations: Sequence[Observations]) -> Series:
    """Shape (locations, weeks), NaN where any day is unknown. The weeks end as the last step of most locations does.

    Sums of weeks hide what the reader does to single days, as when it spreads a backlog or a correction.
    """
    ends = [data.offset + len(data) * data.step_days for data in locations]
    end = max((times, day) for day, times in Counter(ends).items())[1]
    days = -(-end // 7) * 7
    weeks = np.empty((len(locations), days // 7))
    for row, data in zip(weeks, locations, strict=True):
        cases = data.cases if data.imported is None else data.cases + np.nan_to_num(data.imported)
        daily, first = np.full(days, np.nan), data.offset + days - end
        own = np.repeat(cases / data.step_days, data.step_days)[: max(days - first, 0)]
        daily[first : first + len(own)] = own
        row[:] = daily.reshape(-1, 7).sum(axis=1)
    return weeks
