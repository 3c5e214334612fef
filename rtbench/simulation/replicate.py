"""One series: the truth, and what an estimator may see of it."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from rtbench.core.arrays import Series
from rtbench.core.distribution import Distribution
from rtbench.core.errors import InputError
from rtbench.core.generators import Outbreak
from rtbench.core.observations import Observations
from rtbench.core.vintages import Vintages
from rtbench.simulation.design import Design, Simulation
from rtbench.simulation.reported import Reported, padded


@dataclass(frozen=True, eq=False)
class Replicate(ABC):
    scenario: Design
    redraws: int
    """How many extinct outbreaks were drawn before this one."""
    regions: Mapping[str, "Replicate"] = field(default_factory=dict, kw_only=True)
    """Where the scenario has regions: each one's series, by name. The rest of this class is then of the first."""

    @property
    def each(self) -> tuple["Replicate", ...]:
        """The series of each region, or this one alone where there are none."""
        return tuple(self.regions.values()) or (self,)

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
    signals: tuple[Reported, ...]
    """Those that estimators are shown, with the main one first."""

    @property
    def outbreak(self) -> Outbreak:
        """As the main signal reports it."""
        return self.signals[0].outbreak

    @property
    def vintages(self) -> Vintages:
        return self.signals[0].vintages

    def summed(self, daily: Series) -> Series:
        """Daily counts of the outbreak, on the steps of the series."""
        return self.scenario.layout.summed(daily)

    @cached_property
    def true_rt(self) -> Series:
        layout = self.scenario.layout
        days = layout.by_step(self.outbreak.true_rt)
        return days.mean(axis=1) if layout.truth_day is None else days[:, layout.truth_day]

    @cached_property
    def final_cases(self) -> Series:
        return self.summed(self.outbreak.cases)

    @property
    def observations(self) -> Observations:
        """The whole series, as it stands on its last day."""
        return self._seen(self.scenario.layout.steps - 1, horizon=0)

    def observations_at(self, origin: int) -> Observations:
        return self._seen(origin, horizon=self.scenario.week)

    def _seen(self, origin: int, horizon: int) -> Observations:
        layout = self.scenario.layout
        main, *others = (signal.known_on(layout.last_day(origin)) for signal in self.signals)
        if main is None:
            raise InputError(f"Scenario {self.scenario.name}: {self.signals[0].name} has no step by origin {origin}.")
        if main.step_days != layout.step_days:
            # Rt is scored on the scenario's steps, so longer ones are shown as reports of several days.
            main = padded(main.daily(), origin + 1).replace(age=0)
        # A signal of which nothing has been published yet is left out. One with no delay counts infections at once.
        begun = [other for other in others if other is not None and not np.isnan(other.cases).all()]
        signals = tuple(other.replace(delay=other.delay or Distribution.from_table([1])) for other in begun)
        holidays = sorted({day for one in (main, *signals) for day in one.holidays})
        return main.replace(horizon=horizon, signals=signals, holidays=tuple(holidays))
