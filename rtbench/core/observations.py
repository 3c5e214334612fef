"""What an estimator is given."""

import dataclasses
import datetime as dt
from collections.abc import Collection
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from rtbench.core.arrays import Series, frozen, interpolate_missing
from rtbench.core.distribution import Distribution
from rtbench.core.errors import InputError
from rtbench.core.signal import Reports, Signal, as_distribution

_OF_THE_SIGNAL = tuple(field.name for field in dataclasses.fields(Signal))


@dataclass(frozen=True, eq=False)
class Observations:
    """A question for an estimator: one signal's evenly spaced counts, and what is known of the epidemic behind it.

    The generation interval, `start`, `horizon`, `holidays` and `population` are the question's, and the rest is the
    signal's.
    Every array has a value per step, and is float and read-only. Counts need not be whole.
    """

    cases: Series
    """Locally acquired cases. NaN is a missing step. A report of several steps is spread evenly over them."""
    generation_interval: Distribution
    _: KW_ONLY
    step_days: int = 1
    """Days in a step: 1 for daily counts, 7 for weekly ones."""
    delay: Distribution | None = None
    """From infection to the step in which a case is counted."""
    tests: Series | None = None
    """Tests done, NaN where unknown."""
    imported: Series | None = None
    """Cases infected elsewhere. They infect others, and are not part of `cases`."""
    report_steps: Series | None = None
    """Where some reports cover several steps: their number on the report's last step, and 0 on its others."""
    truncation: Distribution | None = None
    """From a case's own step until it enters the data, which leaves the last counts too low."""
    start: dt.date | int = 0
    """The date, or the user's own number, of the first step."""
    horizon: int = 0
    """Steps to forecast past the end, for estimators that provide forecasts."""
    revisions: Series | None = None
    """Shape (steps, ages): each step's count as it stood 0, 1, 2… days after its last day. NaN where that day is yet
    to come, or came before the first vintage. `cases` holds the counts as they stand now."""
    age: int = 0
    """Days from the last day of the last step until now, the day on which the counts stood so."""
    doubtful: Series | None = None
    """1 on each step whose count may be wrong, as after a correction that could not be placed."""
    holidays: tuple[int, ...] = ()
    """Public holidays, in days from the first day of the first step. They may lie past the end."""
    population: float | None = None
    """How many people could be infected, which bounds a forecast."""
    reported_share: float = 1.0
    """The share of infections that become cases. It matters only with a `population`."""

    even_shares: bool = False
    """Whether a report of several steps must stay spread evenly over them for every method, as `--daily` asks."""

    if TYPE_CHECKING:
        _signal: Signal = dataclasses.field(init=False)

    def __post_init__(self) -> None:
        held = vars(self)
        held["generation_interval"] = as_distribution("generation_interval", self.generation_interval)
        held["_signal"] = signal = Signal(**{name: held[name] for name in _OF_THE_SIGNAL})
        held.update(vars(signal), holidays=tuple(map(int, self.holidays)))
        if self.horizon < 0:
            raise InputError("horizon must be at least 0.")
        if self.population is not None and not 0 < self.population < np.inf:
            raise InputError(f"population must be a number above 0, not {self.population}.")

    def _with(self, signal: Signal, **changes: Any) -> "Observations":
        """The same question, of another signal."""
        return self if signal is self._signal else dataclasses.replace(self, **vars(signal), **changes)

    def __len__(self) -> int:
        return len(self.cases)

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Pickling makes arrays writeable again, and an earlier release's pickle lacks the newer fields.
        defaults = {field.name: field.default for field in dataclasses.fields(self)}
        self.__dict__.update({**defaults, **state})
        self.__post_init__()

    def replace(self, **changes: Any) -> "Observations":
        """A copy with some fields changed. Other `cases` leave behind the old ones' `revisions` and `doubtful`."""
        if "cases" in changes:
            changes = {"revisions": None, "doubtful": None, **changes}
        return dataclasses.replace(self, **changes)

    @property
    def generation_weights(self) -> Series:
        """The generation interval by lag in steps. Index 0 is lag 0, and holds 0."""
        return self.generation_interval.weights(self.step_days, first_lag=1)

    @property
    def delay_weights(self) -> Series:
        """The delay by lag in steps, from lag 0. It is `[1.0]` where there is no delay."""
        return self.delay.weights(self.step_days) if self.delay else frozen([1.0])

    @cached_property
    def filled_cases(self) -> Series:
        """`cases` with missing steps interpolated: for sums over the past, never for a likelihood."""
        return frozen(interpolate_missing(self.cases))

    @cached_property
    def infection_pressure(self) -> Series:
        """Λ: past cases, local and imported, weighted by the generation interval. It is 0 on the first step."""
        infectors = self.filled_cases if self.imported is None else self.filled_cases + np.nan_to_num(self.imported)
        return frozen(np.convolve(infectors, self.generation_weights)[: len(self)])

    @cached_property
    def completeness(self) -> Series:
        """The expected share of each step's final count that is in by the end of the series."""
        return self._signal.completeness()

    @property
    def reports(self) -> Reports:
        """The reports that are not missing, for a likelihood that treats aggregated steps exactly."""
        return self._signal.reports()

    def daily(self) -> "Observations":
        """The same reports on daily steps, each spread evenly over its days and marked in `report_steps`."""
        return self._with(self._signal.daily(), horizon=self.horizon * self.step_days)

    def without_holidays(self) -> "Observations":
        """For a method that does not model holidays: their counts are missing, as is that of the day after each.

        That is right whether a holiday's cases are lost or come in a day late. A report of several days is kept.
        """
        return self._with(self._signal.without_holidays(self.holidays))

    def along_the_trend(self) -> "Observations":
        """For a method that does not model reports of several steps: each is shared as the trend through them runs.

        Even shares make stairs, on whose treads Rt looks like 1. Each report keeps its total.
        """
        return self._with(self._signal.along_the_trend())

    def suited_to(self, models: Collection[str]) -> "Observations":
        """What a method with this `Estimator.models` can best use of a real series."""
        data = self if "holidays" in models else self.without_holidays()
        return data if "aggregated" in models or self.even_shares else data.along_the_trend()

    def until(self, last_step: int) -> "Observations":
        """The series up to and including a step. A report that closes later is not known yet, so it is missing.

        The counts stay as they stand now, and their revisions are left behind.
        """
        return self._with(self._signal.until(last_step))

    @property
    def features(self) -> frozenset[str]:
        """Which of the things that an estimator can need this series has."""
        has = {"tests": self.tests is not None, "delay": self.delay is not None, "daily": self.step_days == 1}
        return frozenset(name for name, present in has.items() if present)
