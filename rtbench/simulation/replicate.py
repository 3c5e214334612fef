"""One series: the truth, and what an estimator may see of it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from rtbench.core.arrays import Series
from rtbench.core.distribution import Distribution
from rtbench.core.generators import Outbreak
from rtbench.core.observations import Observations
from rtbench.core.vintages import Integers, Vintages
from rtbench.simulation.design import Design, Simulation


@dataclass(frozen=True, eq=False)
class Replicate(ABC):
    scenario: Design
    redraws: int
    """How many extinct outbreaks were drawn before this one."""

    @property
    @abstractmethod
    def true_rt(self) -> Series:
        """NaN on a step whose truth is not known."""

    @property
    @abstractmethod
    def final_cases(self) -> Series:
        """The local cases of each step, once all have arrived. Forecasts are scored against these."""

    @property
    @abstractmethod
    def observations(self) -> Observations:
        """The whole series."""

    @abstractmethod
    def observations_at(self, origin: int) -> Observations:
        """The series as it stood at the end of step `origin`, with a week to forecast."""


@dataclass(frozen=True, eq=False)
class SimulatedReplicate(Replicate):
    scenario: Simulation
    outbreak: Outbreak

    def _by_step(self, daily: Series) -> Series:
        layout = self.scenario.layout
        return np.asarray(daily, dtype=float)[layout.skip_days :][: layout.steps * layout.step_days].reshape(
            layout.steps, layout.step_days
        )

    def summed(self, daily: Series) -> Series:
        """Daily counts of the outbreak, on the steps of the series."""
        return self._by_step(daily).sum(axis=1)

    @cached_property
    def true_rt(self) -> Series:
        days, truth_day = self._by_step(self.outbreak.true_rt), self.scenario.layout.truth_day
        return days.mean(axis=1) if truth_day is None else days[:, truth_day]

    @cached_property
    def final_cases(self) -> Series:
        return self.summed(self.outbreak.cases)

    @property
    def observations(self) -> Observations:
        """The whole series, as it stands on its last day."""
        return self._seen(self.scenario.layout.steps - 1, horizon=0)

    def observations_at(self, origin: int) -> Observations:
        return self._seen(origin, horizon=self.scenario.week)

    @cached_property
    def vintages(self) -> Vintages:
        """Each step's count whenever it appeared or changed. A step's time is its last day."""
        outbreak, layout, final = self.outbreak, self.scenario.layout, self._final
        if outbreak.revisions is None:
            closing = np.arange(layout.steps) if final.report_steps is None else np.flatnonzero(final.report_steps)
            reported_on = np.repeat(closing, np.diff(closing, prepend=-1))
            return Vintages(self._last_days, self._last_days[reported_on], final.cases)
        # At a step's age 0, its first day is already step_days − 1 days old.
        ages = np.arange(outbreak.revisions.shape[1])
        to_come = outbreak.revisions[:, -1:] - outbreak.revisions
        counts = final.cases[:, None] - sum(
            to_come[self._last_days - back][:, np.minimum(ages + back, ages[-1])] for back in range(layout.step_days)
        )
        step, age = np.nonzero((ages == 0) | (np.abs(np.diff(counts, prepend=0)) > 0))
        return Vintages(self._last_days[step], self._last_days[step] + age, counts[step, age])

    @cached_property
    def _last_days(self) -> Integers:
        layout = self.scenario.layout
        return layout.last_day(0) + layout.step_days * np.arange(layout.steps)

    def _seen(self, origin: int, horizon: int) -> Observations:
        data = self._final.until(origin)
        if self.outbreak.revisions is None:
            return data.replace(horizon=horizon)
        days = self._last_days[: origin + 1]
        cases, revisions = self.vintages.known(days, days[-1]), self.vintages.revisions(days, days, days[-1])
        return data.replace(cases=cases, revisions=revisions, horizon=horizon)

    @cached_property
    def _final(self) -> Observations:
        """The whole series, once no count will change."""
        outbreak, layout, told = self.outbreak, self.scenario.layout, self.scenario.told
        daily = {"cases": outbreak.cases, "tests": outbreak.tests if told.tests else None}
        if told.imports or outbreak.imported is None:
            daily["imported"] = outbreak.imported
        else:
            daily["cases"] = outbreak.cases + outbreak.imported
        counts = {name: self.summed(values) for name, values in daily.items() if values is not None}
        if outbreak.report_days is not None:
            counts = _pooled(counts, np.flatnonzero(outbreak.report_days[layout.skip_days :]))
        return Observations(
            counts["cases"],
            told.generation_interval or outbreak.generation_interval,
            step_days=layout.step_days,
            delay=as_told(told.delay, outbreak.delay),
            truncation=as_told(told.truncation, outbreak.truncation),
            tests=counts.get("tests"),
            imported=counts.get("imported"),
            report_steps=counts.get("report_steps"),
            holidays=tuple(day - layout.skip_days for day in outbreak.holidays if day >= layout.skip_days),
        )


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
