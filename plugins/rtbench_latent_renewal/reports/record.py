"""The counts as the model sees them: reports on a daily calendar, and the share of cases that each day shows."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from rtbench import Observations
from rtbench_latent_renewal import priors
from rtbench_latent_renewal.reports.pauses import holiday_error, join_pauses
from rtbench_latent_renewal.reports.revisions import Maturity, maturity, within_reports
from rtbench_toolkit import Array, Indices
from rtbench_toolkit.renewal import imports, mean_lag, past_sum, quantile_lag
from rtbench_toolkit.smoothing import centred_mean, fill_gaps

_BY_DAY = ("testing", *Maturity._fields, "known_error", "weight", "changes")


@dataclass(frozen=True, eq=False)
class Record:
    """Report i has `totals[i]` cases on days `first[i]` to `last[i]` inclusive. Other arrays have a value per day."""

    first: Indices
    last: Indices
    totals: Array
    testing: Array
    """Tests relative to their usual number."""
    completeness: Array
    shared_error: Array
    own_error: Array
    upset: Array
    tail_share: Array
    tail_error: Array
    beyond: Array
    """These seven are those of `Maturity`."""
    known_error: Array
    """The sd of a day's count relative to its mean, where a holiday or a correction makes it uncertain."""
    weight: Array
    """The share of sources that reported. The totals have been raised as if all had."""
    changes: Array
    """1 on each day on which the scale may jump."""
    delay: Array
    """By lag from 0."""
    unit: float = 1.0
    """What a total of 1 is in the signal's own units."""

    def __len__(self) -> int:
        return len(self.testing)

    @cached_property
    def visibility(self) -> Array:
        return self.testing * self.completeness

    @cached_property
    def lengths(self) -> Indices:
        """Each report's days."""
        return self.last - self.first + 1

    @cached_property
    def is_daily(self) -> bool:
        return bool((self.lengths == 1).all())

    def between(self, start: int, stop: int) -> Self:
        """These days alone, with the reports that lie wholly inside them. Days past either end are like that end."""
        inside, days = (self.first >= start) & (self.last < stop), np.arange(start, stop)
        nearest = np.clip(days, 0, len(self) - 1)
        by_day = {name: getattr(self, name)[nearest] for name in _BY_DAY}
        by_day["changes"] *= days == nearest
        return dataclasses.replace(
            self,
            first=self.first[inside] - start,
            last=self.last[inside] - start,
            totals=self.totals[inside],
            **by_day,
        )

    def by_report(self, daily: Array) -> Array:
        """Sum the first axis over each report's days."""
        if self.is_daily:
            return daily[self.last]
        padded = np.concatenate([daily, daily[:1]])
        return np.add.reduceat(padded, np.column_stack([self.first, self.last + 1]).ravel())[::2]

    def spread(self, daily: Array) -> Array:
        """Draws of shape (draws, days), with each report's days made equal, as those of the counts are."""
        lengths, even = self.lengths, daily.copy()
        if not self.is_daily:
            days = np.repeat(self.last + 1 - np.cumsum(lengths), lengths) + np.arange(lengths.sum())
            even[:, days] = np.repeat(self.by_report(daily.T).T / lengths, lengths, axis=1)
        return even

    def first_infection(self, imported: Array) -> int | None:
        """The earliest day on which the first case may well have been infected. None if there is no local case."""
        if not self.totals.any():
            return None
        day = self.first[self.totals > 0][0] - quantile_lag(self.delay, 0.75)
        return int(max(0, np.flatnonzero(imported).min(initial=day)))

    def outbreaks(self, imported: Array, reach: int) -> list[tuple[int, int]]:
        """The start and stop of the days to fit: all but those over `reach` days into a long time without any case.

        That is one of over three times `reach`, or twice at the end. Such a time tells no more than its first days do.
        """
        active = np.flatnonzero((self.totals > 0) | (self.by_report(imported) > 0))
        zeros, start, found = np.cumsum(self.lengths), 0, []
        for before, after in zip(active, [*active[1:], len(self.totals)], strict=True):
            ends = after == len(self.totals)
            if zeros[after - 1] - zeros[before] > (2 if ends else 3) * reach:
                found.append((start, int(self.last[np.searchsorted(zeros, zeros[before] + reach)]) + 1))
                if ends:
                    return found
                start = max(int(self.first[after]) - reach, found[-1][1])
        return [*found, (start, len(self))]

    def share_reported(self) -> Array:
        """The share of each day's infections whose reports are in the data."""
        return past_sum((self.covered() * self.completeness)[::-1], self.delay)[::-1]

    def covered(self) -> Array:
        """1 on each day that is in a report."""
        edges = np.bincount(self.first, minlength=len(self) + 1) - np.bincount(self.last + 1, minlength=len(self) + 1)
        return np.cumsum(edges)[:-1]

    def rough_cases(self) -> Array:
        """Daily cases as if fully visible, with aggregated and missing days interpolated."""
        seen = self.by_report(self.visibility)
        rates = self.totals / seen
        clear = self.by_report(self.completeness) >= min(0.3, self.completeness[self.last[0]])
        return np.interp(np.arange(len(self)), (self.first + self.last)[clear] / 2, rates[clear])

    def has_weekday_pattern(self) -> bool:
        """Whether weekdays differ enough, by an F test at about 5%, to be worth six more states."""
        short = self.last - self.first < 4
        days = self.last[short]
        if len(days) < 14:
            return False
        rates = (self.totals / self.by_report(self.visibility))[short]
        residuals = np.log1p(rates) - centred_mean(np.log1p(self.rough_cases()), 7)[(self.first[short] + days) // 2]
        residuals -= residuals.mean()
        counts = np.bincount(days % 7, minlength=7)
        between = np.sum(np.bincount(days % 7, residuals, 7) ** 2 / np.maximum(counts, 1))
        return bool(between / 6 > 2.5 * (residuals @ residuals - between) / (len(days) - 7) + 1e-6)


def read(data: Observations, mature: Maturity | None = None) -> tuple[Record, int]:
    """The record, and the number of reports that were read as held back by a pause in reporting."""
    coverage, data = _coverage(data.daily()), at_full_coverage(data)
    daily = data.daily()
    first, last, totals = daily.reports
    testing, delay = _relative_tests(daily), np.array(daily.delay_weights)
    mature = mature or maturity(data)
    holidays = np.isin(np.arange(len(daily)), data.holidays)
    known_error = holiday_error(holidays) + (
        0 if daily.doubtful is None else priors.UNPLACED_CORRECTION_SD * daily.doubtful
    )
    # The sources that are missing need not have had the same course as the rest.
    known_error = known_error + priors.MISSING_SOURCES_SD * np.sqrt(1 / coverage - 1)
    record = Record(first, last, totals, testing, *mature, known_error, coverage, days_of_change(daily), delay)
    if not len(totals):
        return record, 0
    record = dataclasses.replace(record, completeness=within_reports(record.completeness, first, last, totals))
    seen = record.by_report(record.visibility)
    visible = seen > 1e-3
    first, last, totals = join_pauses(first[visible], last[visible], totals[visible], seen[visible], holidays)
    return dataclasses.replace(record, first=first, last=last, totals=totals), int(visible.sum()) - len(totals)


def at_full_coverage(data: Observations) -> Observations:
    """The counts as if every source had reported."""
    return data.suited_to(("holidays", "aggregated", "levels"))


def days_of_change(daily: Observations) -> Array:
    return np.isin(np.arange(len(daily)), daily.reporting_changes).astype(float)


def imported_infections(data: Observations, record: Record) -> Array:
    """Imported cases are counted as late as local ones, so they were infectious before their day in the data."""
    lag, known = mean_lag(record.delay), imports(data.daily()) / np.maximum(record.completeness, 0.2)
    return np.concatenate([known, np.full(lag, known[-14:].mean())])[lag:]


def _coverage(daily: Observations) -> Array:
    """A day on which no source reported has no count, so any share will do for it."""
    if daily.coverage is None or np.isnan(daily.coverage).all():
        return np.ones(len(daily))
    coverage = fill_gaps(daily.coverage)
    return np.where(coverage > 0, coverage, 1)


def _relative_tests(daily: Observations) -> Array:
    if daily.tests is None or not (daily.tests > 0).any():
        return np.ones(len(daily))
    return fill_gaps(daily.tests) / np.median(daily.tests[daily.tests > 0])
