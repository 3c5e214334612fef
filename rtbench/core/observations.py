"""What an estimator is given."""

import dataclasses
import datetime as dt
from collections.abc import Collection
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtbench.core.arrays import Series, frozen, interpolate_missing
from rtbench.core.distribution import Distribution
from rtbench.core.errors import InputError

_ARRAYS = ("cases", "tests", "imported", "report_steps", "doubtful")


class Reports(NamedTuple):
    """The counts as they were reported: report i has `total[i]` cases in steps `first[i]` to `last[i]` inclusive."""

    first: NDArray[np.int64]
    last: NDArray[np.int64]
    total: Series


@dataclass(frozen=True, eq=False)
class Observations:
    """One evenly spaced series of counts, and what is known about the pathogen and its reporting.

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
    """1 on each step whose count is in doubt, as after a correction that could not be placed."""
    holidays: tuple[int, ...] = ()
    """Public holidays, in days from the first day of the first step. They may lie past the end."""
    population: float | None = None
    """How many people could be infected, which bounds a forecast."""
    reported_share: float = 1.0
    """The share of infections that become cases. It matters only with a `population`."""

    def __post_init__(self) -> None:
        for name in ("generation_interval", "delay", "truncation"):
            value = getattr(self, name)
            if isinstance(value, str):
                object.__setattr__(self, name, Distribution.parse(value))
            elif not isinstance(value, Distribution) and (value is not None or name == "generation_interval"):
                raise InputError(f'{name} must be a Distribution, or text such as "gamma:mean=4.8,sd=2.3".')
        for name in _ARRAYS:
            if name == "cases" or getattr(self, name) is not None:
                object.__setattr__(self, name, self._checked(name))
        if self.step_days < 1 or self.horizon < 0 or self.age < 0:
            raise InputError("step_days must be at least 1, and horizon and age at least 0.")
        if self.population is not None and not 0 < self.population < np.inf:
            raise InputError(f"population must be a number above 0, not {self.population}.")
        if not 0 < self.reported_share <= 1:
            raise InputError(f"reported_share must be above 0 and at most 1, not {self.reported_share}.")
        object.__setattr__(self, "holidays", tuple(map(int, self.holidays)))
        if self.revisions is not None:
            object.__setattr__(self, "revisions", revisions := frozen(self.revisions))
            if revisions.ndim != 2 or len(revisions) != len(self) or not revisions.size:
                raise InputError(f"revisions must have shape ({len(self)}, ages), not {revisions.shape}.")
        if self.report_steps is not None:
            last = np.flatnonzero(self.report_steps)
            if not np.array_equal(self.report_steps[last], np.diff(last, prepend=-1)) or not self.report_steps[-1]:
                raise InputError(
                    "report_steps must cover each step once: n on a report's last step, after n − 1 zeros."
                )

    def _checked(self, name: str) -> Series:
        try:
            values = frozen(getattr(self, name))
        except (TypeError, ValueError):
            raise InputError(f"{name} must hold numbers.") from None
        if values.ndim != 1 or not len(values) or len(values) != len(self.cases):
            raise InputError(f"{name} must be one series with a value per step, not of shape {values.shape}.")
        if (bad := np.flatnonzero((values < 0) | np.isinf(values))).size:
            raise InputError(f"{name} cannot be negative or infinite, but step {bad[0]} has {values[bad[0]]:g}.")
        return values

    def __len__(self) -> int:
        return len(self.cases)

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Pickling makes arrays writeable again.
        self.__dict__.update(state)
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
        share = np.ones(len(self))
        if self.truncation:
            arrived = np.cumsum(self.truncation.weights())
            age = np.minimum(self.age + np.arange(len(self) * self.step_days), len(arrived) - 1)[::-1]
            share = arrived[age].reshape(-1, self.step_days).mean(axis=1)
        return frozen(share)

    @property
    def reports(self) -> Reports:
        """The reports that are not missing, for a likelihood that treats aggregated steps exactly."""
        steps = np.ones(len(self)) if self.report_steps is None else self.report_steps
        last = np.flatnonzero(steps)
        first = last + 1 - steps[last].astype(np.int64)
        total = np.add.reduceat(self.cases, first)
        known = ~np.isnan(total)
        return Reports(first[known], last[known], total[known])

    def daily(self) -> "Observations":
        """The same reports on daily steps, each spread evenly over its days and marked in `report_steps`."""
        days = self.step_days
        if days == 1:
            return self
        report_steps = np.zeros(len(self) * days)
        report_steps[days - 1 :: days] = days * (1 if self.report_steps is None else self.report_steps)
        spread = {
            name: np.repeat(values / days, days)
            for name in ("cases", "tests", "imported")
            if (values := getattr(self, name)) is not None
        }
        doubtful = None if self.doubtful is None else np.repeat(self.doubtful, days)
        # The revisions are of whole steps, and do not say which day's count changed.
        daily = {"report_steps": report_steps, "doubtful": doubtful, "step_days": 1}
        return self.replace(**spread, **daily, horizon=self.horizon * days)

    def without_holidays(self) -> "Observations":
        """For a method that does not model holidays: their counts are missing, as is that of the day after each.

        That is right whether a holiday's cases are lost or come in a day late. A report of several days is kept.
        """
        days = np.arange(len(self))
        aside = np.isin(days, self.holidays) | np.isin(days - 1, self.holidays)
        if self.report_steps is not None:
            aside &= self.report_steps == 1
        if self.step_days > 1 or not aside.any():
            return self
        revisions = None if self.revisions is None else np.where(aside[:, None], np.nan, self.revisions)
        return self.replace(cases=np.where(aside, np.nan, self.cases), revisions=revisions, doubtful=self.doubtful)

    def along_the_trend(self) -> "Observations":
        """For a method that does not model reports of several steps: each is shared as the trend through them runs.

        Even shares make stairs, on whose treads Rt looks like 1. Each report keeps its total.
        """
        first, last, total = self.reports
        if len(total) < 2 or (first == last).all():
            return self
        steps, lengths, middles = np.flatnonzero(~np.isnan(self.cases)), last - first + 1, (first + last) / 2
        starts = np.cumsum(lengths) - lengths
        knots = target = np.log((total + 0.5) / lengths)
        for _ in range(20):
            # The outer halves of the first and last reports go on as their inner halves do.
            slopes = np.clip((np.diff(knots) / np.diff(middles))[[0, -1]], -0.25, 0.25)
            beyond = slopes[0] * np.minimum(steps - middles[0], 0) + slopes[1] * np.maximum(steps - middles[-1], 0)
            curve = np.exp(np.interp(steps, middles, knots) + beyond)
            sums = np.add.reduceat(curve, starts)
            knots = np.clip(knots + np.log((total + 0.5) / sums), target - 1, target + 1)
        cases = self.cases.copy()
        cases[steps] = curve / np.repeat(sums, lengths) * np.repeat(total, lengths)
        return self.replace(cases=cases, revisions=self.revisions, doubtful=self.doubtful)

    def suited_to(self, models: Collection[str]) -> "Observations":
        """What a method with this `Estimator.models` can best use of a real series."""
        data = self if "holidays" in models else self.without_holidays()
        return data if "aggregated" in models else data.along_the_trend()

    def until(self, last_step: int) -> "Observations":
        """The series up to and including a step. A report that closes later is not known yet, so it is missing.

        The counts stay as they stand now, and their revisions are left behind.
        """
        cut = {
            name: np.array(values[: last_step + 1]) for name in _ARRAYS if (values := getattr(self, name)) is not None
        }
        if "report_steps" in cut:
            unreported = np.flatnonzero(cut["report_steps"]).max(initial=-1) + 1
            for name, values in cut.items():
                values[unreported:] = {"report_steps": 1, "doubtful": 0}.get(name, np.nan)
        return self.replace(**cut)

    @property
    def features(self) -> frozenset[str]:
        """Which of the things that an estimator can need this series has."""
        has = {"tests": self.tests is not None, "delay": self.delay is not None, "daily": self.step_days == 1}
        return frozenset(name for name, present in has.items() if present)
