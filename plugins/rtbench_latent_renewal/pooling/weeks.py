"""All places' signals as weekly counts on one calendar, from their first day."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from rtbench import Observations
from rtbench_latent_renewal.pooling.tracks import Tracks
from rtbench_toolkit import Array

_KEPT_AS_IT_IS = ("holidays", "aggregated")
_MEDIAN_SQUARE = 0.455
"""Of a standard normal."""
_MOST_WEEKS = 520
"""Older weeks would weigh next to nothing."""


def end_of(data: Observations) -> int:
    """The day after a series' last, counted as its `offset` is."""
    return data.offset + len(data) * data.step_days


class Weeks:
    """The last week ends on the day on which most places' counts end."""

    def __init__(self, locations: Sequence[Observations], completeness: Sequence[Array]) -> None:
        """`completeness` has that of each place's days, by which its last counts are raised."""
        ends = Counter(end_of(data) for data in locations)
        self.end = max(ends, key=lambda day: (ends[day], day))
        wholes = [
            data.history.replace(offset=data.offset + data.history.offset) if data.history else data
            for data in locations
        ]
        first = min(whole.offset + min([0, *(other.offset for other in whole.signals)]) for whole in wholes)
        self._weeks = min(max((self.end - first) // 7, 1), _MOST_WEEKS)
        teaches = np.array([not data.total or len(locations) == 1 for data in locations])
        counts, self.units = zip(*map(self._weekly, wholes, completeness), strict=True)
        """What one of a place's weekly counts is in the sum of its own steps of that week. It is 1 but for a level."""
        self.main = Tracks(np.array(counts), teaches)
        names = sorted({other.name for whole in wholes for other in whole.signals})
        self.others = [Tracks(np.array([self._of_signal(whole, name) for whole in wholes]), teaches) for name in names]

    def _of_signal(self, whole: Observations, name: str) -> Array:
        for other in whole.signals:
            if other.name == name:
                return self._weekly(other.replace(offset=whole.offset + other.offset), other.daily().completeness)[0]
        return np.full(self._weeks, np.nan)

    def _weekly(self, series: Observations, completeness: Array) -> tuple[Array, float]:
        """A week's count needs all its days. A level is the mean of the week's samples, as a count of like noise."""
        if 7 % series.step_days:
            return np.full(self._weeks, np.nan), 1.0
        counted = series.suited_to(_KEPT_AS_IT_IS).cases
        daily = np.repeat(counted / series.step_days, series.step_days)
        daily[len(daily) - len(completeness) :] /= np.where(completeness > 0.1, completeness, np.nan)
        days = np.arange(self.end - 7 * self._weeks, self.end) - series.offset
        by_week = np.where((days >= 0) & (days < len(daily)), daily[np.clip(days, 0, len(daily) - 1)], np.nan).reshape(
            -1, 7
        )
        if not series.level:
            return by_week.sum(axis=1), 1.0
        detected = series.cases > series.detection_limit
        unit = series.cases[detected].sum() / max(counted[detected].sum(), 1)
        weekly = 7 * np.nansum(by_week, axis=1) / np.isfinite(by_week).sum(axis=1)
        scatter = _over_poisson(weekly)
        return weekly / scatter, float(unit) * scatter


def _over_poisson(counts: Array) -> float:
    """The variance of weekly counts about the line through their neighbours, over a Poisson's. It is at least 1."""
    logs = np.log(np.where(counts > 0, counts, np.nan))
    squares = np.diff(logs, 2) ** 2 / 6 * counts[1:-1]
    known = squares[np.isfinite(squares)]
    return max(float(np.median(known)) / _MEDIAN_SQUARE, 1.0) if len(known) else 1.0
