"""From an estimate to the quantiles of each target's total."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtbench.backtesting.projection import PATHS, Projection, at_scores, normal_scores
from rtbench.core.arrays import Series
from rtbench.core.estimate import Estimate
from rtbench.core.observations import Observations

_CORRELATION = 0.5
_MOST_CASES = 1e15


class Predictions(NamedTuple):
    quantiles: Series
    """Shape (targets, levels). NaN for a target on which the estimate says nothing."""
    projected: NDArray[np.bool_]
    """Whether the shared rule gave the answer, and not the estimator's own forecast or nowcast."""


class Totals:
    """One origin's targets. Each runs from one position to another, where step i of the data covers i to i + 1."""

    def __init__(self, data: Observations, spans: Series, levels: Sequence[float]) -> None:
        self._data, self._levels = data, levels
        self._steps = steps = np.arange(int(np.floor(spans.min())), int(np.ceil(spans.max())))
        self._shares = np.clip(np.minimum(spans[:, 1:], steps + 1) - np.maximum(spans[:, :1], steps), 0, None)
        self._rule = Projection(data, steps)
        self._scatter = np.array([self._rule.scatter(days) for days in self._shares.sum(axis=1) * data.step_days])

    def last_value(self) -> Predictions:
        rng = _same_for_all()
        quantiles = self._quantiles(self._rule.known[None], self._rule.from_last_value(rng), rng)
        return Predictions(quantiles, np.zeros(len(quantiles), bool))

    def of(self, estimate: Estimate, rule_alone: bool) -> Predictions:
        """Each step comes from the estimator's forecast or nowcast where it has one, and else from the rule."""
        rng, rule, in_target = _same_for_all(), self._rule, self._shares > 0
        paths = np.full((PATHS, len(self._steps)), np.nan)
        if not rule_alone:
            together = normal_scores(rng)
            for part, first in ((estimate.nowcast, 0), (estimate.forecast, len(self._data))):
                if part is not None:
                    held = (first <= self._steps) & (self._steps < first + len(part))
                    paths[:, held] = _paths(part, self._steps[held] - first, together, rng)
        own = np.isfinite(paths).all(axis=0)
        open_to_rule = ~own & (rule.share_in < 1)
        rt = estimate.quantiles[np.isfinite(estimate.median)]
        rng = _same_for_all()
        to_come = rule.from_rt(rt[-1], rng) * open_to_rule if len(rt) and open_to_rule.any() else np.zeros_like(paths)
        quantiles = self._quantiles(np.where(own, paths.clip(0, _MOST_CASES), rule.known), to_come, rng)
        unforecast = (in_target & ~own & (self._steps >= len(self._data))).any(axis=1)
        projected = unforecast | ((in_target & open_to_rule).any(axis=1) & ~(in_target & own).any(axis=1))
        if not len(rt):
            quantiles[(in_target & open_to_rule).any(axis=1)] = np.nan
        return Predictions(quantiles, projected)

    def _quantiles(self, counts: Series, to_come: Series, rng: np.random.Generator) -> Series:
        expected = to_come @ self._shares.T * np.exp(np.outer(normal_scores(rng), self._scatter))
        totals = counts @ self._shares.T + rng.poisson(np.minimum(expected, _MOST_CASES))
        return np.quantile(totals, self._levels, axis=0).T


def _same_for_all() -> np.random.Generator:
    """Two estimators with the same Rt get the same prediction."""
    return np.random.default_rng(0)


def _paths(counts: Estimate, steps: NDArray[np.int64], together: Series, rng: np.random.Generator) -> Series:
    """Its joint draws, or else draws with its quantiles whose normal scores are correlated between any two steps."""
    if counts.draws is not None:
        return counts.draws[:, steps][np.arange(PATHS) * len(counts.draws) // PATHS]
    apart = rng.standard_normal((len(steps), PATHS))
    scores = np.sqrt(_CORRELATION) * together + np.sqrt(1 - _CORRELATION) * apart
    columns = [at_scores(counts.quantiles[step], row) for step, row in zip(steps, scores, strict=True)]
    return np.reshape(columns, (len(steps), PATHS)).T
