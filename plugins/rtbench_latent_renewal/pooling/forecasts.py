"""The model's forecasts, drawn towards what the file's past teaches, and made to agree across places."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import stdtrit

from rtbench import Estimate, Observations
from rtbench_latent_renewal.pooling.learning import Lesson, learn
from rtbench_latent_renewal.pooling.weeks import Weeks, end_of
from rtbench_toolkit import Array
from rtbench_toolkit.reporting import MOST_CASES

# These were chosen on the development splits of US influenza and COVID-19 admissions, and of Europe's cases.
MOST_TRUST = {7: 0.9, 1: 0.4}
"""The weight of the learnt forecast against the model's own where the past is long, by the days in a step. From daily
counts the model sees a turn within the last week, which weekly totals hide."""
TOO_LITTLE, HALF_TRUST = 30.0, 40.0
"""In `Lesson.evidence`: up to the first nothing is learnt, and so much more earns half of the most trust."""
_FREEDOM, _MEAN_ABSOLUTE = 5, 0.949
"""A learnt forecast's error follows Student's t, whose mean absolute value is the second."""
_CORRELATION = 0.4
"""Between two places' errors, where there is no past to learn it from."""
_MOST_WEEKS_AHEAD = 8
_WHOLE = 0.9
"""The share of a total that its parts must hold for their forecasts to be summed to its own."""


class Forecasts:
    def __init__(self, locations: Sequence[Observations], completeness: Sequence[Array]) -> None:
        self._locations, self._weeks = locations, Weeks(locations, completeness)
        last = max(end_of(data) + data.horizon * data.step_days for data in locations)
        ahead = min(-(-(last - self._weeks.end) // 7), _MOST_WEEKS_AHEAD)
        lessons = learn(self._weeks.main, self._weeks.others, max(ahead, 1))
        self._lessons = [lesson if lesson and lesson.evidence > TOO_LITTLE else None for lesson in lessons]
        self._shared_scores: Array | None = None
        self._sum: dict[int, Array] = {}
        """Of the parts' draws, by the day on which a step of their forecasts ends."""
        self._summed: list[int] = []

    def of_part(self, place: int, estimate: Estimate, rng: np.random.Generator) -> Estimate:
        """With a forecast whose rows go with those of the other places, as their past errors have gone together."""
        data, draws = self._locations[place], self._learnt(place, estimate, rng)
        if draws is None:
            return estimate
        if len(self._locations) == 1:
            return _with_forecast(estimate, draws, np.arange(len(draws))) if any(self._lessons) else estimate
        if self._shared_scores is None:
            self._shared_scores = rng.standard_normal(len(draws))
        correlation = np.mean([lesson.correlation for lesson in self._lessons if lesson] or _CORRELATION)
        scores = np.sqrt(correlation) * self._shared_scores + np.sqrt(1 - correlation) * rng.standard_normal(len(draws))
        order = _ordered_like(draws, scores)
        for day, values in zip(_ends(data), draws[order].T, strict=True):
            self._sum[day] = self._sum.get(day, 0) + values
        self._summed.append(place)
        return _with_forecast(estimate, draws[order], order)

    def of_total(self, place: int, estimate: Estimate, rng: np.random.Generator) -> Estimate:
        """With the sum of the parts' forecasts, where those are nearly all of it. Call it after `of_part` for each."""
        data, draws = self._locations[place], self._learnt(place, estimate, rng)
        if draws is None:
            return estimate
        days, recent = _ends(data), np.nansum(np.expm1(self._weeks.main.level[:, -4:]), axis=1)
        whole = [part for part in self._summed if set(days) <= set(_ends(self._locations[part]))]
        alike = all(self._locations[part].step_days == data.step_days for part in self._summed)
        share = recent[whole].sum() / recent[place]
        if data.level or not alike or not _WHOLE < share < 1 / _WHOLE:
            return _with_forecast(estimate, draws, np.arange(len(draws)))
        # What the total holds beyond its parts is taken to go as they do. A smaller difference is the tracks' own.
        summed = np.column_stack([self._sum[day] for day in days]) / (share if abs(share - 1) > 0.02 else 1)
        return _with_forecast(estimate, np.asarray(np.round(summed), float), _ordered_like(draws, summed.sum(axis=1)))

    def _learnt(self, place: int, estimate: Estimate, rng: np.random.Generator) -> Array | None:
        """Each week's draws keep their order and their shape within the week, and only their total moves."""
        data = self._locations[place]
        if estimate.forecast is None or estimate.forecast.draws is None:
            return None
        steps, behind = 7 // data.step_days, self._weeks.end - end_of(data)
        if not any(self._lessons) or 7 % data.step_days or behind < 0 or behind % data.step_days:
            return estimate.forecast.draws
        own, factors = estimate.forecast.draws + 1e-3 * self._weeks.units[place], np.ones(len(estimate.forecast.draws))
        usual, draws = np.append(np.pad(data.filled_cases, (steps, 0), "edge"), own.mean(axis=0)), own.copy()
        for week, start in enumerate(range(behind // data.step_days, data.horizon, steps)):
            part = own[:, start : start + steps]
            if week < len(self._lessons) and (lesson := self._lessons[week]) and np.isfinite(lesson.centre[place]):
                # A week that the forecast ends in is completed as the week before it ran.
                before = usual[len(data) + start :][:steps] + 1e-9
                totals = part.sum(axis=1) * before.sum() / before[: part.shape[1]].sum() / self._weeks.units[place]
                factors = _blended(totals, lesson, place, MOST_TRUST[data.step_days], rng) / totals
            draws[:, start : start + steps] = part * factors[:, None]
        return draws if data.level else np.floor(np.minimum(draws, MOST_CASES) + rng.random(draws.shape))


def _blended(totals: Array, lesson: Lesson, place: int, most_trust: float, rng: np.random.Generator) -> Array:
    """The mean of the two forecasts' quantiles on the log scale, at each draw's own rank."""
    ranks = np.argsort(np.lexsort([rng.random(len(totals)), totals]))
    learnt = lesson.centre[place] + lesson.miss[place] / _MEAN_ABSOLUTE * stdtrit(_FREEDOM, (ranks + 0.5) / len(ranks))
    trust = most_trust * (lesson.evidence - TOO_LITTLE) / (lesson.evidence - TOO_LITTLE + HALF_TRUST)
    return np.expm1(np.maximum(trust * learnt + (1 - trust) * np.log1p(totals), 0))


def _ends(data: Observations) -> list[int]:
    return [end_of(data) + data.step_days * (step + 1) for step in range(data.horizon)]


def _ordered_like(draws: Array, scores: Array) -> np.ndarray:
    """The order of the rows in which their sums rank as the scores do."""
    return np.argsort(draws.sum(axis=1), kind="stable")[np.argsort(np.argsort(scores))]


def _with_forecast(estimate: Estimate, draws: Array, order: np.ndarray) -> Estimate:
    """The nowcast's rows follow, since each is one path with the forecast's."""
    nowcast = estimate.nowcast
    if nowcast is not None and nowcast.draws is not None:
        nowcast = replace(nowcast, draws=nowcast.draws[order])
    return replace(estimate, forecast=Estimate.from_draws(draws), nowcast=nowcast)
