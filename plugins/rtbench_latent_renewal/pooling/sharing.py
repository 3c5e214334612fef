"""The trend that places share, and what the places fitted so far have shown of how closely they follow it."""

from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from rtbench import Distribution, Estimate, EstimationError, Observations
from rtbench_latent_renewal import priors
from rtbench_latent_renewal.model.guide import Guide
from rtbench_latent_renewal.model.transmission import Link
from rtbench_toolkit.places import summed

_LARGE_SHARE = 0.2
"""A place with more of all cases than this follows the trend of the others alone, or it would be following itself."""
_EITHER_WAY = 0.25
"""Both parameters of the beta prior on the share of places that follow. Below 1, most places do alike."""
_DEPARTURES = "walk", "wave"


def size(data: Observations) -> float:
    """Its cases, or for a level the cases that would be as precise."""
    return float(np.nansum(data.suited_to(()).cases if data.level else data.cases))


class SharedTrend:
    """Fit the largest places first, since they can tell whether they follow it, and small ones cannot."""

    def __init__(self, locations: Sequence[Observations], fit: Callable[[Observations], Estimate]) -> None:
        self._parts, self._fit = [data for data in locations if not data.total], fit
        self._sizes = sum(map(size, self._parts))
        self._of_all = self._trend(self._parts)
        self._following = self._apart = 0.0
        # The priors count as one more place that follows.
        self._logs = np.log([getattr(priors.SHARED, name).median for name in _DEPARTURES])

    def guide(self, data: Observations) -> Guide | None:
        """On the days of one place, whose last day it must reach."""
        large = size(data) > _LARGE_SHARE * self._sizes
        found = self._trend([other for other in self._parts if other is not data]) if large else self._of_all
        if found is None:
            return None
        offset, guide = found
        start, days = data.offset - offset, len(data) * data.step_days
        if start + days > len(guide.centre) + priors.GUIDE_REACH:
            return None
        walk, wave = np.exp(self._logs / (1 + self._following)).tolist()
        regime = priors.SHARED._replace(
            weight=(_EITHER_WAY + self._following) / (_EITHER_WAY + self._apart),
            walk=priors.SHARED.walk._replace(median=walk),
            wave=priors.SHARED.wave._replace(median=wave),
        )
        return guide.between(start, start + days)._replace(regime=regime)

    def learn(self, estimate: Estimate) -> None:
        """A place that departs from the trend by as much as the trend itself moves does not count as following it."""
        share = estimate.diagnostics.get("shared", 0.0)
        if share and estimate.diagnostics["own_wave"] > priors.WIDEST_DEPARTURE:
            share = 0.0
        self._following, self._apart = self._following + share, self._apart + 1 - share
        if share:
            self._logs += share * np.log([estimate.diagnostics[f"own_{name}"] for name in _DEPARTURES])

    def _trend(self, parts: Sequence[Observations]) -> tuple[int, Guide] | None:
        """That of these places' sum, with the `offset` of its first day."""
        with suppress(EstimationError):
            total = _with_known_inputs(summed(parts))
            draws = self._fit(total).draws
            assert draws is not None
            steps = np.flatnonzero(np.isfinite(draws[0]))
            middles, days = (steps + 0.5) * total.step_days - 0.5, np.arange(len(total) * total.step_days)
            by_step = Link(priors.SHARED.power).trend(np.maximum(draws[:, steps], 0.01))
            trends = np.array([np.interp(days, middles, one) for one in by_step])
            return total.offset, Guide(trends, trends.mean(axis=0), priors.SHARED)
        return None


def _with_known_inputs(data: Observations) -> Observations:
    """Each place allows for doubt about these itself, and must not do so twice."""
    interval, delay = data.generation_interval, data.delay
    return data.replace(
        generation_interval=Distribution.from_table(interval.weights(first_lag=1)) if interval.in_doubt else interval,
        delay=Distribution.from_table(delay.weights()) if delay and delay.in_doubt else delay,
        horizon=0,
    )
