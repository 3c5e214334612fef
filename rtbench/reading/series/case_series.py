"""What the reader gives for one location."""

import datetime as dt
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtbench.core.arrays import Series, interpolate_missing
from rtbench.core.distribution import Distribution
from rtbench.core.observations import Observations

_BY_STEP = ("cases", "tests", "imported", "report_steps", "revisions", "doubtful", "weights", "coverage")


def days_after(start: dt.date | int, days: NDArray[np.int64]) -> NDArray[Any]:
    """Dates, or the user's own numbers."""
    return np.datetime64(start, "D") + days.astype("timedelta64[D]") if isinstance(start, dt.date) else start + days


@dataclass(frozen=True, eq=False)
class CaseSeries:
    """One location's counts, or levels, on even steps. The arrays are those of `Observations`."""

    location: str | None
    """None where the input has only one."""
    start: dt.date | int
    step_days: int
    stride: int
    """From one step's label to the next: `step_days`, or 1 where the user numbers the weeks."""
    cases: Series
    tests: Series | None = None
    imported: Series | None = None
    report_steps: Series | None = None
    dated_by: str = "first"
    """Whether a step of several days bears the date of its `first` or its `last`."""
    revisions: Series | None = None
    age: int = 0
    truncation: Distribution | None = None
    """As learnt from the revisions."""
    doubtful: Series | None = None
    holidays: tuple[int, ...] = ()
    name: str = "cases"
    level: bool = False
    weights: Series | None = None
    detection_limit: float = 0.0
    coverage: Series | None = None
    reporting_changes: tuple[int, ...] = ()
    signals: tuple["CaseSeries", ...] = ()
    """The location's other signals, each with its own `start` and steps."""
    delay: Distribution | None = None
    """That of one of the `signals`."""

    def observations(
        self, generation_interval: Distribution, *, truncation: Distribution | None = None, **known: Any
    ) -> Observations:
        """`known` takes `delay` and `horizon`. A `truncation` takes the place of the learnt one."""
        signals = [
            other.observations(generation_interval, delay=other.delay, offset=self._days_until(other))
            for other in self.signals
        ]
        return Observations(
            generation_interval=generation_interval,
            step_days=self.step_days,
            start=self.start,
            truncation=truncation or self.truncation,
            age=self.age,
            holidays=self.holidays,
            name=self.name,
            level=self.level,
            detection_limit=self.detection_limit,
            reporting_changes=self.reporting_changes,
            signals=tuple(signals),
            **{name: getattr(self, name) for name in _BY_STEP},
            **known,
        )

    @property
    def unit_days(self) -> int:
        """The days from one of the input's times to the next: 7 where the user numbers the weeks."""
        return self.step_days // self.stride

    def _days_until(self, other: "CaseSeries") -> int:
        return int((other.days()[0][0] - self.days()[0][0]).astype(np.int64)) * self.unit_days

    def at_full_coverage(self) -> "CaseSeries":
        """With the counts as if every source had reported."""
        if self.coverage is None or np.isnan(self.coverage).all():
            return self
        share = interpolate_missing(self.coverage)
        return replace(self, cases=self.cases / np.where(share > 0, share, np.nan), coverage=None, revisions=None)

    def days(self) -> tuple[NDArray[Any], NDArray[Any]]:
        """The first and last day of each step: dates, or the user's own numbers."""
        first = np.arange(len(self.cases)) * self.stride - (self.stride - 1) * (self.dated_by == "last")
        return days_after(self.start, first), days_after(self.start, first + (self.stride - 1))

    def without_first(self, steps: int) -> "CaseSeries":
        """A report that this cuts in two keeps the share of its later steps."""
        kept: dict[str, Any] = {
            name: values[steps:].copy() for name in _BY_STEP if (values := getattr(self, name)) is not None
        }
        if "report_steps" in kept:
            kept["report_steps"] = np.minimum(kept["report_steps"], np.arange(len(kept["cases"])) + 1)
        shift = steps * self.stride
        start = self.start + dt.timedelta(shift) if isinstance(self.start, dt.date) else self.start + shift
        holidays = tuple(day - shift for day in self.holidays if day >= shift)
        days = steps * self.step_days
        changes = tuple(day - days for day in self.reporting_changes if day > days)
        return replace(self, start=start, holidays=holidays, reporting_changes=changes, **kept)

    def padded(self, before: int, after: int) -> "CaseSeries":
        """With so many missing steps at each end."""
        grown: dict[str, Any] = {
            name: np.pad(
                values,
                [(before, after), (0, 0)][: values.ndim],
                constant_values={"report_steps": 1, "doubtful": 0}.get(name, np.nan),
            )
            for name in _BY_STEP
            if (values := getattr(self, name)) is not None
        }
        shift = int(before) * self.stride
        start = self.start - dt.timedelta(shift) if isinstance(self.start, dt.date) else self.start - shift
        holidays = tuple(day + shift for day in self.holidays)
        age = max(0, self.age - int(after) * self.step_days)
        changes = tuple(day + int(before) * self.step_days for day in self.reporting_changes)
        return replace(self, start=start, holidays=holidays, age=age, reporting_changes=changes, **grown)

    @property
    def lacks(self) -> str | None:
        """Why there is nothing to estimate from, if that is so."""
        if self.level:
            return None if (self.cases > self.detection_limit).any() else "has no sample in which anything was detected"
        if np.isnan(self.cases).all():
            return "has no cases: every count is missing"
        if not (self.cases > 0).any() and (self.imported is None or not (self.imported > 0).any()):
            return "has no cases: the counts are all zeros"
        return None
