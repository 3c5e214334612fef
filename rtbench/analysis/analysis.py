"""What an analysis holds: each location's data and fits, and all that the user should be told of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtbench.analysis.cautions import Caution
from rtbench.analysis.fitting import Fit
from rtbench.analysis.request import Request
from rtbench.core.errors import EstimationError, InputError
from rtbench.core.observations import Observations
from rtbench.reading.notes import Note
from rtbench.reading.pinning import Statement
from rtbench.reading.series.case_series import days_after
from rtbench.reading.tables.table import Flags


@dataclass(frozen=True)
class Location:
    name: str | None
    data: Observations
    stride: int
    cautions: tuple[Caution, ...]
    fits: dict[str, Fit]
    """By the estimator's label, for those that gave something."""
    dated_by: str = "first"
    """Whether a step of several days bears the date of its `first` or its `last`."""
    days_in_a_report: int = 1
    """The file's own step, which `--daily` does not change."""
    request: Request | None = None
    """What was asked for here."""
    counted: str = "cases"
    """What the file calls the counts, or the level."""

    def times(self, *, ahead: bool = False) -> NDArray[Any]:
        """The label of each step, or of each step of the forecast."""
        steps = np.arange(len(self.data), len(self.data) + self.data.horizon) if ahead else np.arange(len(self.data))
        return days_after(self.data.start, steps * self.stride)

    def days(self, steps: NDArray[np.int64]) -> tuple[NDArray[Any], NDArray[Any]]:
        """The first and the last day of each of these steps, which may lie past the end."""
        first = steps * self.stride - (self.stride - 1) * (self.dated_by == "last")
        return days_after(self.data.start, first), days_after(self.data.start, first + self.stride - 1)

    @property
    def week_length(self) -> int:
        """In the units of `times`: 7, or 1 where the user numbers the weeks."""
        return max(7 * self.stride // self.data.step_days, 1)

    @property
    def labels(self) -> list[str]:
        return list(self.request.estimators if self.request else self.fits)

    @property
    def last_day(self) -> Any:
        """The end of the last step with a count, or None."""
        return None if (step := self.last_reported) is None else self.days(np.array([step]))[1].item()

    @property
    def last_reported(self) -> int | None:
        """The last step with a count."""
        known = np.flatnonzero(~np.isnan(self.data.cases))
        return int(known[-1]) if len(known) else None

    def next_week(self) -> tuple[Any, Any]:
        """The first and the last of the seven days after the series ends."""
        (first,), _ = self.days(np.array([len(self.data)]))
        return first.item(), (first + self.week_length - 1).item()

    def stood_on(self) -> Any:
        """The day on which the counts stood so: that of their vintage, or else their last."""
        (last,) = self.days(np.array([len(self.data) - 1]))[1]
        return (last + self.data.age).item()

    def signals(self) -> list["Location"]:
        """Each series in turn, the main one first. The others' fits hold all but Rt."""
        (origin,), _ = self.days(np.zeros(1, np.int64))
        found = [self]
        for other in self.data.signals:
            stride, shift = (days * self.stride // self.data.step_days for days in (other.step_days, other.offset))
            first, stride = (origin + shift).item(), max(stride, 1)
            by_last = stride > 1 and other.start == (origin + shift + stride - 1).item()
            found.append(
                replace(
                    self,
                    data=other if by_last or other.start == first else other.replace(start=first),
                    stride=stride,
                    cautions=(),
                    fits={
                        label: fit.signals[other.name] for label, fit in self.fits.items() if other.name in fit.signals
                    },
                    dated_by="last" if by_last else "first",
                    days_in_a_report=other.step_days,
                    counted=other.name,
                )
            )
        return found


@dataclass(frozen=True)
class Analysis:
    source: str
    request: Request
    locations: list[Location]
    notes: list[Note]
    failure: InputError | EstimationError | None
    """Set if an estimator gave nothing for any location."""
    schema: Sequence[Statement] = ()
    week_before: "Analysis | None" = None
    """The same analysis of the counts as they stood a week earlier."""
    about: Mapping[str, str] = field(default_factory=dict)
    """What it would take to make it again: the version, the seed, the inputs and the data's date."""

    @property
    def labels(self) -> list[str]:
        return list(dict.fromkeys(label for location in self.locations for label in location.labels))

    @property
    def has_signals(self) -> bool:
        return any(location.data.signals for location in self.locations)


def runs(marked: Flags) -> NDArray[np.int64]:
    """A row for each run of marked steps: its first step, and the one after its last."""
    return np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2)
