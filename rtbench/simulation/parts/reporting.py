"""Stages between an infection and its count."""

from collections.abc import Callable, Iterable, Mapping
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field, field_validator

from rtbench.core.arrays import Series
from rtbench.core.component import setting
from rtbench.core.distribution import Distribution
from rtbench.core.generators import Outbreak, Reporting
from rtbench.simulation.parts.curves import Points, through
from rtbench.simulation.parts.random_curves import wandering

Share = Annotated[float, Field(ge=0, le=1)]
Week = Annotated[tuple[Share, ...], Field(min_length=7, max_length=7)]


def whole(counts: Series) -> NDArray[np.int64]:
    """Counts as people, with none on a missing day."""
    return np.rint(np.nan_to_num(counts)).astype(np.int64)


def recount(outbreak: Outbreak, change: Callable[[NDArray[np.int64]], ArrayLike]) -> Outbreak:
    """Put local and imported cases through the same stage. A missing day stays missing."""
    series = {"cases": outbreak.cases, "imported": outbreak.imported}
    return outbreak.replace(
        **{name: np.where(np.isnan(old), np.nan, change(whole(old))) for name, old in series.items() if old is not None}
    )


class Delay(Reporting):
    """Each case is counted after a random delay. Several of these make a chain."""

    name = "delay"
    distribution: Distribution = setting(..., "The delay.")

    def apply(self, outbreak: Outbreak, rng: np.random.Generator) -> Outbreak:
        def postpone(counts: NDArray[np.int64]) -> NDArray[np.int64]:
            by_lag = rng.multinomial(counts, self.distribution.weights())
            counted = np.zeros(sum(by_lag.shape), dtype=np.int64)
            for lag, column in enumerate(by_lag.T):
                counted[lag : lag + len(counts)] += column
            return counted[: len(counts)]

        total = outbreak.delay + self.distribution if outbreak.delay else self.distribution
        return recount(outbreak, postpone).replace(delay=total)


class Ascertainment(Reporting):
    """Each case is found with a probability that may change over time."""

    name = "ascertainment"
    points: Points = setting(..., "[day, probability] pairs, joined by straight lines.")

    @field_validator("points")
    @classmethod
    def _are_probabilities(cls, points: Points) -> Points:
        if any(share > 1 for _, share in points):
            raise ValueError("a probability cannot exceed 1")
        return points

    def named_days(self) -> Mapping[str, Iterable[float]]:
        return {"points": [day for day, _ in self.points]}

    def apply(self, outbreak: Outbreak, rng: np.random.Generator) -> Outbreak:
        return recount(outbreak, lambda counts: rng.binomial(counts, through(self.points, len(counts))))


class Noise(Reporting):
    """Negative binomial noise in the counts, which does not feed back into transmission."""

    name = "noise"
    dispersion: float = setting(..., "The negative binomial's size. Smaller is noisier.", gt=0)

    def apply(self, outbreak: Outbreak, rng: np.random.Generator) -> Outbreak:
        factor = rng.gamma(self.dispersion, 1 / self.dispersion, len(outbreak.cases))
        return recount(outbreak, lambda counts: rng.poisson(counts * factor))


class NoiseRuns(Reporting):
    """Counts run high or low for days on end, by a log-normal factor with mean 1."""

    name = "noise-runs"
    spread: float = setting(..., "The standard deviation of the factor's log.", gt=0, le=2)
    memory: float = setting(..., "Days over which its correlation falls by a factor e.", gt=0)

    def apply(self, outbreak: Outbreak, rng: np.random.Generator) -> Outbreak:
        factor = np.exp(self.spread * wandering(len(outbreak.cases), self.memory, rng) - self.spread**2 / 2)
        return recount(outbreak, lambda counts: rng.poisson(counts * factor))


class Weekday(Reporting):
    """Cases wait in a backlog over weekends and holidays. None is lost."""

    name = "weekday"
    held: Week = setting(..., "The share of waiting cases that wait another day, on days 0 to 6 of each week.")
    holidays: tuple[int, ...] = setting((), "Days with a longer backlog. Estimators are told them.")
    held_on_holidays: Share = setting(0.9, "The share that waits on a holiday.")

    def named_days(self) -> Mapping[str, Iterable[float]]:
        return {"holidays": self.holidays}

    def apply(self, outbreak: Outbreak, rng: np.random.Generator) -> Outbreak:
        def hold_back(counts: NDArray[np.int64]) -> NDArray[np.int64]:
            counted, backlog = np.zeros_like(counts), 0
            for day, count in enumerate(counts):
                waiting = backlog + count
                backlog = rng.binomial(waiting, self.held_on_holidays if day in self.holidays else self.held[day % 7])
                counted[day] = waiting - backlog
            return counted

        return recount(outbreak, hold_back).replace(holidays=tuple(sorted({*outbreak.holidays, *self.holidays})))


class Missing(Reporting):
    """Some days' counts are lost."""

    name = "missing"
    takes_levels = True
    share: Share = setting(0.0, "The probability that any one day is lost.")
    gaps: tuple[tuple[int, int], ...] = setting((), "[first, last] days of stretches that are lost.")

    def named_days(self) -> Mapping[str, Iterable[float]]:
        return {"gaps": [day for gap in self.gaps for day in gap]}

    def apply(self, outbreak: Outbreak, rng: np.random.Generator) -> Outbreak:
        day = np.arange(len(outbreak.cases))
        lost = rng.random(len(day)) < self.share
        for first, last in self.gaps:
            lost |= (first <= day) & (day <= last)
        return outbreak.replace(cases=np.where(lost, np.nan, outbreak.cases))


class Cadence(Reporting):
    """Reports come at irregular intervals, each with one total for the days since the last."""

    name = "cadence"
    points: Points = setting(..., "[day, mean days between reports] pairs, joined by straight lines.")

    @field_validator("points")
    @classmethod
    def _are_intervals(cls, points: Points) -> Points:
        if not all(1 <= interval <= 365 for _, interval in points):
            raise ValueError("the days between reports must be from 1 to 365")
        return points

    def named_days(self) -> Mapping[str, Iterable[float]]:
        return {"points": [day for day, _ in self.points]}

    def apply(self, outbreak: Outbreak, rng: np.random.Generator) -> Outbreak:
        days = len(outbreak.cases)
        waits = 1 + rng.poisson(through(self.points, days) - 1)
        report_days, day = np.zeros(days, dtype=bool), 0
        while day < days:
            report_days[day] = True
            day += waits[day]
        return outbreak.replace(report_days=report_days)
