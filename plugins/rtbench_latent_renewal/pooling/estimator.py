"""Settings and declaration of `pooled-renewal`."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rtbench import Estimate, EstimationError, Observations
from rtbench_latent_renewal.estimator import LatentRenewal

_MOST_VALUES = 30_000_000
"""Of all places' draws of Rt together. Beyond this, each place keeps fewer draws, though its summaries use them all."""
_FEWEST_DRAWS = 48


class PooledRenewal(LatentRenewal):
    """`latent-renewal`'s model, which also learns from a file's other locations and earlier seasons.

    It suits many regions of one epidemic, most of all small ones, and forecasts from a year or more of counts. A region
    follows the shared trend only as far as its counts allow, though that still blurs an outbreak of its own. With
    one location and a short history it gives what `latent-renewal` gives.
    """

    name = "pooled-renewal"
    title = "Pooled renewal model"
    models = (*LatentRenewal.models, "locations", "seasons")  # type: ignore[assignment]
    answers_version = 1

    def estimate(self, data: Observations, rng: np.random.Generator) -> Estimate:
        (answer,) = self.estimate_locations([data.replace(total=False)], rng)
        if isinstance(answer, EstimationError):
            raise answer
        return answer

    def estimate_locations(
        self, locations: Sequence[Observations], rng: np.random.Generator
    ) -> list[Estimate | EstimationError]:
        from rtbench_latent_renewal.pooling.forecasts import Forecasts
        from rtbench_latent_renewal.pooling.revisions import shared_maturity
        from rtbench_latent_renewal.pooling.sharing import SharedTrend, size

        maturities = shared_maturity(locations)
        forecasts = None
        if any(data.horizon for data in locations):
            forecasts = Forecasts(locations, [one.completeness for one in maturities])
        trend, plain = None, self.model_copy(update={"least_doubt": 0, "drift": 0})
        if sum(not data.total for data in locations) > 1:
            trend = SharedTrend(locations, lambda total: plain._estimate(total, rng))
        kept = max(_MOST_VALUES // sum(map(len, locations)), _FEWEST_DRAWS)
        answers: dict[int, Estimate | EstimationError] = {}
        for place in sorted(range(len(locations)), key=lambda place: (locations[place].total, -size(locations[place]))):
            data = locations[place]
            guide = trend.guide(data) if trend and not data.total else None
            try:
                estimate = self._estimate(data, rng, guide, maturities[place])
            except EstimationError as error:
                answers[place] = error
                continue
            if trend and guide:
                trend.learn(estimate)
            if forecasts:
                estimate = (forecasts.of_total if data.total else forecasts.of_part)(place, estimate, rng)
            answers[place] = _thinned(estimate, kept)
        return [answers[place] for place in range(len(locations))]


def _thinned(estimate: Estimate, kept: int) -> Estimate:
    """With no more than so many of its draws, and the same rows of its nowcast's and forecast's."""

    def thinned(part: Estimate) -> Estimate:
        if part.draws is None or len(part.draws) <= kept:
            return part
        return replace(part, draws=part.draws[np.arange(kept) * len(part.draws) // kept])

    def with_parts(whole: Estimate) -> Estimate:
        nowcast, forecast = (part and thinned(part) for part in (whole.nowcast, whole.forecast))
        signals = {name: with_parts(one) for name, one in whole.signals.items()}
        return replace(thinned(whole), nowcast=nowcast, forecast=forecast, signals=signals)

    return with_parts(estimate)
