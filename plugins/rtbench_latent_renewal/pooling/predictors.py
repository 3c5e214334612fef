"""What may foretell a place's next weeks: its own course, that of all places, the season and other signals."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rtbench_latent_renewal.pooling.tracks import Tracks, earlier, running_mean
from rtbench_toolkit import Array

YEAR = 365.25 / 7
SEASON_SD = 1.5
"""In weeks: how far from the same time of year an earlier year's growth still counts."""
PERSISTENCE = 0.65
"""The share of a week's growth that is taken to be left in the next, until the past shows otherwise."""
OWN_SD, SHARED_SD, SIGNAL_SD = 0.18, 0.7, 0.18
"""The prior sd of a coefficient for one week ahead: of a place's own course, of that of all, and of another signal."""
SIGNAL_SHARE = 0.4
"""How far a signal as precise as the counts is taken to correct them, until the past shows otherwise."""
RATIO_KEPT = (0.7, 0.92)
"""By week, for the two running means of the counts over another signal."""
LEVEL_SCALE = 0.2
"""Levels range some five times as far as a week's growth does."""


class Predictor(NamedTuple):
    values: Array
    """By place and week, or with one row for all places. NaN is taken as 0."""
    prior: float
    """Its coefficient where there is no past to learn from."""
    sd: float
    """Of that coefficient, for one week ahead."""
    widens: bool = False
    """Whether a forecast's error may grow with its size."""


class Predictors:
    def __init__(self, main: Tracks, others: Sequence[Tracks | None], usual_growth: Array) -> None:
        """`usual_growth` is that of each week's time of year, and reaches past the last week."""
        self._usual, self._weeks = usual_growth, main.level.shape[1]
        above = main.level - running_mean(main.level)
        month = (main.level - earlier(main.level, 4)) / 4
        self._growth, self.height = main.shared(main.growth), LEVEL_SCALE * main.shared(above)
        self._own_growth = main.growth - self._growth
        self._at_any_horizon = [
            Predictor(main.logs - main.level, 0, OWN_SD),
            Predictor(self._own_growth - earlier(self._own_growth, 1), 0, OWN_SD),
            Predictor(month - main.shared(month), 0, OWN_SD),
            Predictor(above - main.shared(above), 0, OWN_SD),
            Predictor(self._growth - earlier(self._growth, 1), 0, SHARED_SD),
            Predictor(self.height, 0, SHARED_SD),
            Predictor(self._growth * self.height * 2.5, 0, SHARED_SD),
        ]
        self._signals = [_corrections(main, other) for other in others]

    def ahead(self, weeks: int) -> list[Predictor]:
        """For the change in the log count from each week's level until so many weeks later."""
        faded = float(np.sum(PERSISTENCE ** np.arange(1, weeks + 1)))
        to_come = np.mean([self._usual[:, week : week + self._weeks] for week in range(1, weeks + 1)], axis=0)
        result = [
            Predictor(self._own_growth, faded, OWN_SD, widens=True),
            Predictor(self._growth, faded, SHARED_SD, widens=True),
            Predictor(to_come, 0, SHARED_SD, widens=True),
            Predictor(self._usual[:, : self._weeks], 0, SHARED_SD),
            *self._at_any_horizon,
        ]
        for growth, recent, lasting, latest in self._signals:
            result += [Predictor(growth, SIGNAL_SHARE * faded, SIGNAL_SD), Predictor(recent, SIGNAL_SHARE, SIGNAL_SD)]
            result += [Predictor(lasting, 0, SIGNAL_SD), Predictor(latest, 0, SIGNAL_SD)]
        return result


def _corrections(main: Tracks, other: Tracks | None) -> list[Array]:
    """How another signal departs from the counts, trusted in so far as it is the more precise of the two."""
    if other is None:
        return [np.zeros(main.level.shape)] * 4
    trust, ratio = 2 * main.variance / (main.variance + other.variance), main.level - other.level
    ratios = [running_mean(ratio, kept) - ratio for kept in RATIO_KEPT]
    return [trust * values for values in (other.growth - main.growth, *ratios, other.logs - other.level)]


def seasonal_growth(signals: Sequence[Tracks], weeks_ahead: int) -> Array:
    """The growth of all places at each week's time of year in the other years, drawn towards 0 if they are few."""
    each = np.vstack([one.shared(one.logs - earlier(one.logs, 1)) for one in signals])
    known = np.isfinite(each).any(axis=0)
    growth = np.nansum(each, axis=0) / np.maximum(np.isfinite(each).sum(axis=0), 1)
    apart = np.arange(len(growth) + weeks_ahead)[:, None] - np.arange(len(growth))
    out_of_season = (apart + YEAR / 2) % YEAR - YEAR / 2
    weights = np.exp(-0.5 * (out_of_season / SEASON_SD) ** 2) / (SEASON_SD * np.sqrt(2 * np.pi))
    weights *= np.abs(apart) > YEAR / 2
    return np.asarray(weights @ growth / (weights @ known + 0.5))[None]
