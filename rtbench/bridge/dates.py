"""Dates in messages, which are days since 1970-01-01, and results that come by date."""

import datetime as dt
from collections.abc import Sequence
from typing import Literal, NamedTuple, Self

import numpy as np

from rtbench.core.arrays import Series
from rtbench.core.errors import EstimationError
from rtbench.core.observations import Observations

_EPOCH = dt.date(1970, 1, 1).toordinal()
# Many packages insist on dates, so a series that has only numbers is given some.
_STAND_IN_START = dt.date(2020, 1, 1)

Combining = Literal["mean", "sum", "last"]
"""How the values of a step's days become the step's: for Rt, for counts and for a level."""


class Span(NamedTuple):
    """A run of steps in the calendar."""

    first_day: int
    steps: int
    step_days: int

    @classmethod
    def of(cls, data: Observations) -> Self:
        start = data.start if isinstance(data.start, dt.date) else _STAND_IN_START
        return cls(start.toordinal() - _EPOCH, len(data), data.step_days)

    @classmethod
    def of_locations(cls, locations: Sequence[Observations]) -> list[Self]:
        """On one calendar, even where they have only numbers."""
        earliest = min(locations, key=lambda data: data.offset)
        shared = cls(cls.of(earliest).first_day - earliest.offset, 0, 1)
        return [shared.beside(data) for data in locations]

    def beside(self, signal: Observations) -> Self:
        """That of one of the `signals` of this span's series, or of its history."""
        return type(self)(self.first_day + signal.offset, len(signal), signal.step_days)

    @property
    def days(self) -> range:
        """The first day of each step."""
        return range(self.first_day, self.first_day + self.steps * self.step_days, self.step_days)

    def following(self, steps: int) -> Self:
        return self._replace(first_day=self.days.stop, steps=steps)

    def place(self, days: Series, rows: Series, combining: Combining) -> Series:
        """Rows with a value for each of `days`, as rows with a value for each step.

        Where the days are closer than the steps, a step has the mean of its days, the sum of all, or the last.
        """
        gaps = np.diff(ordered := np.sort(days))
        if (gaps == 0).any():
            raise EstimationError(f"The reply has the date {_text(ordered[gaps.argmin()])} twice.")
        offset = (days - self.first_day).astype(np.int64)
        inside = (offset >= 0) & (offset < self.steps * self.step_days)
        if self.steps and len(days) and not inside.any():
            raise EstimationError(
                f"The reply's dates, {_text(ordered[0])} to {_text(ordered[-1])}, are all outside those asked for, "
                f"{_text(self.first_day)} to {_text(self.days.stop - 1)}. Count from the request's dates."
            )
        by_day = np.full((len(rows), self.steps * self.step_days), np.nan)
        by_day[:, offset[inside]] = rows[:, inside]
        by_step = by_day.reshape(len(rows), self.steps, self.step_days)
        if combining != "mean" and (gaps < self.step_days).any():
            return by_step.sum(axis=2) if combining == "sum" else by_step[:, :, -1]
        known = np.isfinite(by_step)
        with np.errstate(invalid="ignore"):
            return by_step.sum(axis=2, where=known) / known.sum(axis=2)


def parse_days(text: str) -> Series:
    return np.array([_parse_day(word) for word in text.split()], dtype=float)


def _parse_day(word: str) -> int:
    try:
        date = dt.date.fromisoformat(word) if "-" in word[1:] else dt.date.fromordinal(int(float(word)) + _EPOCH)
    except (ValueError, OverflowError):
        raise EstimationError(
            f"The reply has the date {word!r}. Write dates as 2020-03-31, or as days since 1970-01-01."
        ) from None
    return date.toordinal() - _EPOCH


def _text(day: float) -> str:
    return str(np.datetime64(int(day), "D"))
