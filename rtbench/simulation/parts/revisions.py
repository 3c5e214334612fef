"""Stages after which a day's count depends on when one looks."""

import numpy as np

from rtbench.core.arrays import Series
from rtbench.core.component import setting
from rtbench.core.distribution import Distribution
from rtbench.core.errors import InputError
from rtbench.core.generators import Outbreak, Reporting
from rtbench.core.vintages import MAX_AGE
from rtbench.simulation.parts.reporting import Share, Week, whole


def with_arrivals(outbreak: Outbreak, rng: np.random.Generator) -> Outbreak:
    """Draw the revisions that the outbreak's truncation stands for, unless it has some."""
    if outbreak.truncation is None or outbreak.revisions is not None:
        return outbreak
    return _arriving(outbreak, outbreak.truncation.weights(), rng)


def _arriving(outbreak: Outbreak, chances: Series, rng: np.random.Generator) -> Outbreak:
    """Each case enters the data at an age drawn from `chances`, which may have a row for each day."""
    people = whole(outbreak.cases)
    counts = rng.multinomial(people, chances).cumsum(axis=1).astype(float)
    return outbreak.replace(cases=np.where(np.isnan(outbreak.cases), np.nan, people), revisions=counts)


def _later_by(outbreak: Outbreak, delay: Distribution) -> Distribution:
    if outbreak.revisions is not None:
        raise InputError("a stage that makes cases arrive late cannot follow one that revises counts. Put it first.")
    return outbreak.truncation + delay if outbreak.truncation else delay


class Truncation(Reporting):
    """Cases keep their date but reach the data later, so the last counts before any cut are too low."""

    name = "truncation"
    distribution: Distribution = setting(..., "From a case's date until it enters the data.")

    def apply(self, outbreak: Outbreak, rng: np.random.Generator) -> Outbreak:
        return outbreak.replace(truncation=_later_by(outbreak, self.distribution))


class WeekdayTruncation(Reporting):
    """Truncation in which little is entered at weekends, so that the delay depends on a case's weekday.

    Estimators are told the mean of the seven delays. Whatever is left enters after 120 days.
    """

    name = "weekday-truncation"
    distribution: Distribution = setting(..., "From a case's date until it is ready to be entered.")
    held: Week = setting(..., "The share of ready cases that wait another day, on days 0 to 6 of each week.")

    def apply(self, outbreak: Outbreak, rng: np.random.Generator) -> Outbreak:
        ready = np.pad(_later_by(outbreak, self.distribution).weights(), (0, MAX_AGE))
        chances, waiting = np.zeros((7, MAX_AGE + 1)), np.zeros(7)
        for age in range(MAX_AGE):
            waiting += ready[age]
            chances[:, age] = waiting * (1 - np.roll(self.held, -age))
            waiting -= chances[:, age]
        chances[:, -1] = waiting + ready[MAX_AGE:].sum()
        revised = _arriving(outbreak, chances[np.arange(len(outbreak.cases)) % 7], rng)
        return revised.replace(truncation=Distribution.from_table(chances.mean(axis=0)))


class Overcount(Reporting):
    """Some days' counts hold duplicates, which are later taken back."""

    name = "overcount"
    chance: Share = setting(..., "The probability that a day is overcounted.")
    size: float = setting(..., "The mean excess, as a multiple of the day's count. It is exponential.", gt=0, le=1000)
    lasts: Distribution = setting(..., "Until the excess is taken back, which is a day at least.")
    backdated: bool = setting(
        True,
        "Whether the day's own count is revised. If not, the excess comes off the count of the day on which it is "
        "found, and a count that this makes negative is missing.",
    )

    def apply(self, outbreak: Outbreak, rng: np.random.Generator) -> Outbreak:
        days, lifetimes = len(outbreak.cases), self.lasts.weights(first_lag=1)
        excess = rng.exponential(self.size, days) * (rng.random(days) < self.chance)
        lasts = rng.choice(len(lifetimes), days, p=lifetimes)
        if not self.backdated:
            duplicates = whole(excess * outbreak.cases)
            cases = outbreak.cases + duplicates - np.bincount(np.arange(days) + lasts, duplicates)[:days]
            return outbreak.replace(cases=np.where(cases < 0, np.nan, cases))
        outbreak = with_arrivals(outbreak, rng)
        counts = outbreak.cases[:, None] if outbreak.revisions is None else outbreak.revisions
        counts = np.pad(counts, ((0, 0), (0, max(lasts.max() + 1 - counts.shape[1], 0))), mode="edge")
        standing = np.arange(counts.shape[1]) < lasts[:, None]
        return outbreak.replace(revisions=counts + whole(excess[:, None] * counts) * standing)
