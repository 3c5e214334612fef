"""Learning from a file's own past how its weekly counts go on: a robust regression for each week ahead."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rtbench_latent_renewal.pooling.predictors import Predictor, Predictors, seasonal_growth
from rtbench_latent_renewal.pooling.tracks import Tracks, earlier
from rtbench_toolkit import Array

HALF_LIFE = 104.0
"""In weeks, of the weight of the past."""
DRIFT = 0.04
"""The variance of a log count that a week ahead adds however many the counts are, until the past shows otherwise."""
_NORMAL_TYPICAL, _LEAST_TYPICAL = 0.675, 0.2
"""The median absolute error in sds: that of a normal, and the least that a past may claim."""
_ROUNDS, _LARGEST_MISS, _LEAST_MISS = 4, 2.0, 0.03


class Lesson(NamedTuple):
    """Of log(1 + count) in one week ahead."""

    centre: Array
    """By place. It is NaN where the place has had no count of late."""
    miss: Array
    """By place: the mean absolute error to expect."""
    correlation: float
    """Between two places' errors."""
    evidence: float
    """The weeks that were learnt from. A week of n places counts 1 + log(n) times, since they move together."""


def learn(main: Tracks, others: Sequence[Tracks], weeks_ahead: int) -> Iterator[Lesson | None]:
    """For each week ahead, or None where the past holds nothing to learn from.

    Where the counts do not reach back as far as another signal does, that signal's own course is learnt from.
    """
    usual = seasonal_growth([main, *others], weeks_ahead)
    sources = [(main, Predictors(main, others, usual))]
    sources += [(other, Predictors(other, [None] * len(others), usual)) for other in others]
    for weeks in range(1, weeks_ahead + 1):
        lacking = np.isnan(earlier(main.logs, -weeks) - main.level)
        tables = [
            _rows(tracks, predictors, weeks, 1.0 if tracks is main else 1.0 * lacking) for tracks, predictors in sources
        ]
        past = _Rows(*map(np.concatenate, zip(*tables, strict=True)))
        yield _lesson(past, main, sources[0][1], weeks) if len(past.change) else None


class _Rows(NamedTuple):
    """A row for each place and past week whose outcome is known."""

    of_change: Array
    of_miss: Array
    change: Array
    weight: Array
    variance: Array
    week: Array


def _rows(tracks: Tracks, predictors: Predictors, weeks: int, weight: Array | float) -> _Rows:
    change = earlier(tracks.logs, -weeks) - tracks.level
    weights = weight * tracks.teaches[:, None] * 0.5 ** (np.arange(change.shape[1])[::-1] / HALF_LIFE)
    at = np.nonzero(np.isfinite(change) & (weights > 0))
    of_change, of_miss = _columns(tracks, predictors, weeks, at)
    return _Rows(of_change, of_miss, change[at], weights[at], tracks.noise[at] + DRIFT * weeks, at[1].astype(float))


def _columns(tracks: Tracks, predictors: Predictors, weeks: int, at: tuple[np.ndarray, ...]) -> tuple[Array, Array]:
    """What predicts the change, and what predicts the size of its error, at these places and weeks."""

    def taken(columns: Sequence[Array]) -> Array:
        return np.nan_to_num(np.column_stack([np.broadcast_to(one, tracks.level.shape)[at] for one in columns]))

    ahead = predictors.ahead(weeks)
    sizes = [np.ones(1), np.sqrt(tracks.noise), predictors.height, *(abs(one.values) for one in ahead if one.widens)]
    return taken([one.values for one in ahead]), taken(sizes)


def _lesson(past: _Rows, main: Tracks, predictors: Predictors, weeks: int) -> Lesson:
    coefficients = _robust_ridge(past, predictors.ahead(weeks), weeks)
    errors = np.clip(past.change - past.of_change @ coefficients, -_LARGEST_MISS, _LARGEST_MISS)
    weighted = past.of_miss.T * past.weight
    usual = np.zeros(len(weighted))
    usual[:2] = 0.8 * np.sqrt(DRIFT * weeks), 0.5
    of_miss = usual + np.linalg.solve(
        weighted @ past.of_miss + np.eye(len(usual)), weighted @ (np.abs(errors) - past.of_miss @ usual)
    )
    places = np.arange(len(main.level))
    now, sizes = _columns(main, predictors, weeks, (places, np.full(len(places), -1)))
    scores, week = errors / np.maximum(past.of_miss @ of_miss, _LEAST_MISS), past.week.astype(np.int64)
    counts, sums, squares = np.bincount(week), np.bincount(week, scores), np.bincount(week, scores**2)
    correlation = np.sum(sums**2 - squares) / max(np.sum((counts - 1) * squares), 1e-9)
    return Lesson(
        main.level[:, -1] + now @ coefficients,
        np.maximum(sizes @ of_miss, _LEAST_MISS),
        float(np.clip(correlation, 0, 1)),
        float(np.sum(1 + np.log(counts[counts > 0]))),
    )


def _robust_ridge(past: _Rows, predictors: Sequence[Predictor], weeks: int) -> Array:
    """Least squares with a normal prior, and Huber's weights on the worse half of the rows."""
    prior, sd = np.array([(one.prior, one.sd) for one in predictors]).T
    # A predictor that all places share is seen once a week, however many rows repeat it.
    sd /= np.sqrt([len(past.week) / len(np.unique(past.week)) if len(one.values) == 1 else 1 for one in predictors])
    unexplained, weights = past.change - past.of_change @ prior, past.weight / past.variance
    departure, factors = np.zeros(len(prior)), 1.0
    for _ in range(_ROUNDS):
        weighted = past.of_change.T * (weights * factors)
        departure = np.linalg.solve(weighted @ past.of_change + np.diag(1 / (weeks * sd**2)), weighted @ unexplained)
        sizes = np.abs(unexplained - past.of_change @ departure) / np.sqrt(past.variance) + 1e-9
        typical = max(float(np.median(sizes)), _LEAST_TYPICAL)
        factors = np.minimum(1, typical / sizes) * (_NORMAL_TYPICAL / typical) ** 2
    return np.asarray(prior + departure)
