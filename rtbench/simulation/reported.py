"""One signal of a simulated outbreak: its days summed into steps, and what was known of it on each day."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from rtbench.core.arrays import Series
from rtbench.core.distribution import Distribution
from rtbench.core.errors import InputError
from rtbench.core.generators import Outbreak
from rtbench.core.observations import Observations
from rtbench.core.vintages import Integers, Vintages
from rtbench.simulation.layout import Timeline, Told


@dataclass(frozen=True, eq=False)
class Reported:
    name: str
    outbreak: Outbreak
    """After the signal's last stage of reporting."""
    timeline: Timeline
    told: Told
    lag_days: int = 0
    """Days from the end of a step until it is published."""

    def __post_init__(self) -> None:
        outbreak, daily = self.outbreak, self.timeline.step_days == 1
        if outbreak.report_days is not None and (not daily or outbreak.revisions is not None):
            raise InputError("a cadence needs step_days = 1, and counts that are not truncated or revised.")
        if outbreak.level and (not daily or outbreak.revisions is not None or outbreak.report_days is not None):
            raise InputError(f"{self.name} is a level, which needs step_days = 1, and no truncation or cadence.")

    @cached_property
    def last_days(self) -> Integers:
        return self.timeline.last_day(0) + self.timeline.step_days * np.arange(self.timeline.steps)

    @cached_property
    def vintages(self) -> Vintages:
        """Each step's count whenever it appeared or changed. A step's time is its last day."""
        outbreak, final, last_days = self.outbreak, self.final, self.last_days
        if outbreak.revisions is None:
            closing = np.arange(len(final)) if final.report_steps is None else np.flatnonzero(final.report_steps)
            reported_on = np.repeat(closing, np.diff(closing, prepend=-1))
            return Vintages(last_days, last_days[reported_on] + self.lag_days, final.cases)
        # At a step's age 0, its first day is already step_days − 1 days old.
        ages = self.lag_days + np.arange(outbreak.revisions.shape[1])
        to_come = outbreak.revisions[:, -1:] - outbreak.revisions
        counts = final.cases[:, None] - sum(
            to_come[last_days - back][:, np.minimum(ages + back, len(ages) - 1)] for back in range(final.step_days)
        )
        step, age = np.nonzero((ages == self.lag_days) | (np.abs(np.diff(counts, prepend=0)) > 0))
        return Vintages(last_days[step], last_days[step] + ages[age], counts[step, age])

    def known_on(self, day: int) -> Observations | None:
        """The steps that had ended by this day of the scenario, if any had. Those not yet published are missing."""
        if not len(days := self.last_days[self.last_days <= day]):
            return None
        data = self.final.until(len(days) - 1)
        changes = tuple(one for one in data.reporting_changes if one + self.timeline.skip_days <= day)
        data = data.replace(age=day - int(days[-1]), reporting_changes=changes)
        if self.lag_days:
            data = _missing_from(data, int((days <= day - self.lag_days).sum()))
        if self.outbreak.revisions is None:
            return data
        return data.replace(cases=self.vintages.known(days, day), revisions=self.vintages.revisions(days, days, day))

    @cached_property
    def final(self) -> Observations:
        """The whole series, once no count will change."""
        outbreak, told, skipped = self.outbreak, self.told, self.timeline.skip_days
        daily = {"cases": outbreak.cases, "tests": outbreak.tests if told.tests else None}
        if told.imports or outbreak.imported is None:
            daily["imported"] = outbreak.imported
        else:
            daily["cases"] = outbreak.cases + outbreak.imported
        if outbreak.weights is not None:
            daily["weights"] = np.where(np.isnan(outbreak.cases), np.nan, outbreak.weights)
        counts = {name: self.timeline.summed(values) for name, values in daily.items() if values is not None}
        if outbreak.report_days is not None:
            counts = _pooled(counts, np.flatnonzero(outbreak.report_days[skipped:]))
        return Observations(
            counts["cases"],
            told.generation_interval or outbreak.generation_interval,
            name=self.name,
            step_days=self.timeline.step_days,
            delay=as_told(told.delay, outbreak.delay),
            truncation=as_told(told.truncation, outbreak.truncation),
            tests=counts.get("tests"),
            imported=counts.get("imported"),
            report_steps=counts.get("report_steps"),
            holidays=tuple(day - skipped for day in outbreak.holidays if day >= skipped),
            level=outbreak.level,
            weights=counts.get("weights"),
            detection_limit=outbreak.detection_limit,
            reporting_changes=tuple(day - skipped for day in outbreak.reporting_changes if day > skipped),
        )


def _missing_from(data: Observations, first: int) -> Observations:
    """Nothing is known of the steps from `first` on, nor of a report that reaches into them."""
    return padded(data.until(first - 1), len(data)) if first else padded(data, len(data), kept=0)


def padded(data: Observations, steps: int, kept: int | None = None) -> Observations:
    """So many steps, of which those after the data's end, or after the first `kept`, are missing."""
    arrays = {}
    for name in ("cases", "tests", "imported", "weights", "report_steps"):
        if (values := getattr(data, name)) is not None:
            arrays[name] = np.full(steps, 1 if name == "report_steps" else np.nan)
            arrays[name][: len(values[:kept])] = values[:kept]
    return data.replace(**arrays)


def _pooled(counts: dict[str, Series], report_days: Integers) -> dict[str, Series]:
    """Each report's total, spread evenly over its days, and `report_steps`. Days after the last report are missing."""
    lengths = np.diff(report_days, prepend=-1)
    reported = int(lengths.sum())
    pooled = {name: np.full(len(values), np.nan) for name, values in counts.items()}
    for name, values in counts.items():
        totals = np.add.reduceat(values[:reported], report_days + 1 - lengths)
        pooled[name][:reported] = np.repeat(totals / lengths, lengths)
    report_steps = (np.arange(len(counts["cases"])) >= reported).astype(float)
    report_steps[report_days] = lengths
    return {**pooled, "report_steps": report_steps}


def as_told(told: Distribution | Literal[False] | None, true: Distribution | None) -> Distribution | None:
    return None if told is False else told or true
