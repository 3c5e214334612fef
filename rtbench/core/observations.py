"""What an estimator is given."""

import dataclasses
import datetime as dt
from collections.abc import Callable, Collection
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
    """A question for an estimator: an evenly spaced series, any other signals, and what is known of the epidemic.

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

    name: str = "cases"
    """What the series is called."""
    level: bool = False
    """Whether `cases` holds measurements in any units, such as concentrations, and not counts. Each is a sample of the
    last day of its step. A level has no `population`."""
    weights: Series | None = None
    """Of each sample of a level, such as the people sampled. Only their ratios matter, and NaN is unknown."""
    detection_limit: float = 0.0
    """A sample of a level at or below this says only that the level was not above it."""
    coverage: Series | None = None
    """The share of sources that reported each step's count, NaN where unknown. `cases` are as they reported."""
    reporting_changes: tuple[int, ...] = ()
    """When the scale of this series may jump, in days from the first day of its first step."""
    signals: tuple["Observations", ...] = ()
    """The other signals of the same epidemic, each with its own name, steps and delay. They take the generation
    interval and holidays of this one, and a `horizon` that reaches the end of its forecast."""
    offset: int = 0
    """Days until its own first day: from the main series' first, for one of the `signals` and for the `history`, and
    from a day that all share, for one of several locations. It can be negative."""
    history: "Observations | None" = None
    """Where this series is only the recent part: all of it as it stands now, with its signals, to learn from."""
    total: bool = False
    """Of one of several locations: whether it is a total that holds the others, and so is no further evidence."""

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
        if self.level:
            held["population"] = None
        held["signals"] = tuple(map(self._joined, self.signals))
        names = [self.name, *(other.name for other in self.signals)]
        if len(set(names)) < len(names):
            raise InputError(f"Each signal needs a name of its own, but they are called {', '.join(names)}.")

    def _joined(self, other: "Observations") -> "Observations":
        """Another signal, with what this question says of the epidemic."""
        if not isinstance(other, Observations) or other.signals:
            raise InputError("Each of signals must be an Observations, with no signals of its own.")
        if other.delay is None:
            raise InputError(f"The signal {other.name} needs its delay from infection.")
        days_ahead = (len(self) + self.horizon) * self.step_days - other._end
        shared: dict[str, Any] = {
            "generation_interval": self.generation_interval,
            "holidays": tuple(day - other.offset for day in self.holidays if day >= other.offset),
            "horizon": max(-(-days_ahead // other.step_days), 0) if self.horizon else 0,
            "population": None,
        }
        unchanged = all(
            getattr(other, name) is value or getattr(other, name) == value for name, value in shared.items()
        )
        return other if unchanged else dataclasses.replace(other, **shared)

    @property
    def _end(self) -> int:
        """Of one of the `signals`: the day after its last, in days from the main series' first."""
        return self.offset + len(self) * self.step_days

    def _each(self, change: Callable[["Observations"], "Observations"]) -> "Observations":
        """The same question, with this change to each of the other signals and to the history."""
        if not (self.signals or self.history):
            return self
        history = change(self.history) if self.history else None
        return dataclasses.replace(self, signals=tuple(map(change, self.signals)), history=history)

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
        """A copy with some fields changed. Other `cases` leave behind the old `revisions`, `doubtful` and `history`."""
        if "cases" in changes:
            changes = {"revisions": None, "doubtful": None, "history": None, **changes}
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
        """The same reports on daily steps, each spread evenly over its days and marked in `report_steps`.

        That holds for every signal, but a level's sample stays on its own day.
        """
        return self._with(self._signal.daily(), horizon=self.horizon * self.step_days)._each(Observations.daily)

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
        if self.signals and "signals" not in models:
            return self.replace(signals=()).suited_to(models)
        if self.history and "seasons" not in models:
            return self.replace(history=None).suited_to(models)
        data = self if "levels" in models else self._as_counts({})
        data = data._each(lambda other: other.suited_to(models))
        data = data if "coverage" in models else data._with(data._signal.at_full_coverage())
        data = data if "holidays" in models else data.without_holidays()
        return data if "aggregated" in models or self.even_shares else data.along_the_trend()

    def _as_counts(self, factors: dict[str, float]) -> "Observations":
        """Each level as counts. The history of a signal takes the factor of its recent part, which comes first."""
        if self.level:
            factors.setdefault(self.name, self._signal.counts_per_unit())
        return self._with(self._signal.as_counts(factors.get(self.name)))._each(lambda other: other._as_counts(factors))

    def until(self, last_step: int) -> "Observations":
        """The series up to and including a step. A report that closes later is not known yet, so it is missing.

        The counts stay as they stand now, and their revisions are left behind. The other signals are cut on the same
        day, and one that begins later is left out.
        """
        cut = self._with(self._signal.until(last_step))
        end = len(cut) * self.step_days
        begun = [other for other in self.signals if other.offset + other.step_days <= end]
        kept = [other.until((end - other.offset) // other.step_days - 1) for other in begun]
        aged = tuple(other.replace(age=self.age + end - other._end) for other in kept)
        past = self.history.until((end - self.history.offset) // self.history.step_days - 1) if self.history else None
        return cut.replace(signals=aged, history=past) if self.signals or past else cut

    @property
    def features(self) -> frozenset[str]:
        """Which of the things that an estimator can need this series has."""
        has = {"tests": self.tests is not None, "delay": self.delay is not None, "daily": self.step_days == 1}
        return frozenset(name for name, present in has.items() if present)
