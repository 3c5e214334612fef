"""Axes with round ticks. A position is a percentage of the axis, so that a chart fits any width."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from rtbench.presenting.formats import too_wide

if TYPE_CHECKING:
    from matplotlib.ticker import Locator


@dataclass(frozen=True)
class Axis:
    low: float
    high: float
    ticks: tuple[float, ...]
    logarithmic: bool = False

    def at(self, value: float) -> float:
        """Where a value lies, from 0 to 100. One beyond an end is put at that end."""
        scale = math.log if self.logarithmic else float
        ends = scale(self.low), scale(self.high)
        return round(float(np.interp(scale(max(value, self.low)), ends, (0, 100))), 1)


def linear_axis(high: float, intervals: int = 4, least_step: float = 0, low: float = 0) -> Axis:
    """From `low` to `high`. With a `least_step`, the ticks are whole numbers."""
    # Imported here, since only a new site needs it.
    from matplotlib.ticker import MaxNLocator

    high = high if high > low else low + 1
    locator = MaxNLocator(intervals, steps=(1, 2, 5, 10), integer=bool(least_step), min_n_ticks=1)
    return Axis(low, high, _ticks(locator, low, high))


def log_axis(values: Iterable[float], most_ticks: int = 5, margin: float = 0.05) -> Axis:
    """Around some positive values, with a share of their range to spare on each side."""
    from matplotlib.ticker import LogLocator, MaxNLocator

    least, most = min(values := list(values)), max(values)
    spare = max((most / least) ** margin, 1.17)
    low, high = least / spare, most * spare
    locators: list[Locator] = [LogLocator(subs=subs, numticks=99) for subs in ((1, 2, 5), (1, 3))]
    if high < 6 * low:
        locators = [MaxNLocator(most_ticks - 1, steps=(1, 2, 5, 10))]
    fitting = (ticks for one in locators if 0 < len(ticks := _ticks(one, low, high)) <= most_ticks)
    return Axis(low, high, next(fitting, ()) or _ticks(LogLocator(numticks=most_ticks), low, high), logarithmic=True)


def skill_axis(ratios: Iterable[float | None], widest: float = 1000) -> Axis:
    """For scores over a baseline's, so it holds 1. One wild method must not squeeze all the others into a corner."""
    return log_axis((min(max(end, 1 / widest), widest) for end in [*filter(None, ratios), 1]), 4)


def interval_axis(figures: Iterable[tuple[float, float | None, float | None]]) -> Axis:
    """For some ratios, each with the ends of its interval. An interval that is too wide to show does not stretch it."""
    return skill_axis(end for ratio, *ends in figures for end in (ratio, *([] if too_wide(*ends) else ends)))


def _ticks(locator: "Locator", low: float, high: float) -> tuple[float, ...]:
    return tuple(float(tick) for tick in locator.tick_values(low, high) if low <= tick <= high * (1 + 1e-9))
