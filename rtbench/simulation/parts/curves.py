"""Rt curves that are the same in every replicate."""

from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, NonNegativeFloat, model_validator

from rtbench.core.arrays import Series
from rtbench.core.component import Settings, setting
from rtbench.core.generators import RtCurve


def _in_order(points: tuple[tuple[float, float], ...]) -> tuple[tuple[float, float], ...]:
    if not points or any(later[0] < earlier[0] for earlier, later in pairwise(points)):
        raise ValueError("give one or more [day, value] pairs, in order of day")
    return points


def _constant(points: Any) -> Any:
    return [[0, points]] if isinstance(points, int | float) else points


Points = Annotated[tuple[tuple[float, NonNegativeFloat], ...], BeforeValidator(_constant), AfterValidator(_in_order)]
"""[day, value] pairs, or one number for every day."""


def through(points: Points, days: int) -> Series:
    """Straight lines through (day, value) points. Of two points on one day, the second holds from that day."""
    at, values = np.array(points).T
    at[:-1] -= 1e-9 * (at[:-1] == at[1:])
    return np.interp(np.arange(days), at, values)


def _check_changes(changes: tuple[int, ...], pieces: tuple[float, ...], what: str) -> None:
    if len(changes) != len(pieces) - 1 or any(b <= a for a, b in pairwise((0, *changes))):
        raise ValueError(f"changes must be rising days after 0, one fewer than the {len(pieces)} {what}")


class Steps(RtCurve):
    """Constant pieces."""

    name = "steps"
    levels: tuple[NonNegativeFloat, ...] = setting(..., "Rt in each piece.", min_length=1)
    changes: tuple[int, ...] = setting((), "The first day of each piece after the first.")

    @model_validator(mode="after")
    def _pieces_match(self) -> Self:
        _check_changes(self.changes, self.levels, "levels")
        return self

    def named_days(self) -> Mapping[str, Iterable[float]]:
        return {"changes": self.changes}

    def values(self, days: int, rng: np.random.Generator) -> Series:
        return np.array(self.levels)[np.searchsorted(self.changes, np.arange(days), side="right")]


class Linear(RtCurve):
    """Straight lines through points, level before the first and after the last."""

    name = "linear"
    points: Points = setting(..., "[day, Rt] pairs. Two on the same day make a jump.")

    def named_days(self) -> Mapping[str, Iterable[float]]:
        return {"points": [day for day, _ in self.points]}

    def values(self, days: int, rng: np.random.Generator) -> Series:
        return through(self.points, days)


class Exponential(RtCurve):
    """Joined pieces of exponential rise or decay."""

    name = "exponential"
    start: float = setting(1.0, "Rt on day 0.", gt=0)
    rates: tuple[float, ...] = setting(..., "The daily change of log Rt in each piece.", min_length=1)
    changes: tuple[int, ...] = setting((), "The day on which each piece after the first begins.")

    @model_validator(mode="after")
    def _pieces_match(self) -> Self:
        _check_changes(self.changes, self.rates, "rates")
        return self

    def named_days(self) -> Mapping[str, Iterable[float]]:
        return {"changes": self.changes}

    def values(self, days: int, rng: np.random.Generator) -> Series:
        rates = np.array(self.rates)[np.searchsorted(self.changes, np.arange(days), side="right")]
        return self.start * np.exp(np.cumsum(rates) - rates)


class Wave(Settings):
    amplitude: float
    period: float = setting(..., "In days.", gt=0)
    shift: float = setting(0.0, "The day on which the wave rises through 0.")


class Sine(RtCurve):
    """A level plus a sum of sine waves."""

    name = "sine"
    level: float = setting(..., "The mean of Rt.", gt=0)
    waves: tuple[Wave, ...] = setting(..., "Tables of amplitude, period and shift, the last two in days.", min_length=1)

    def values(self, days: int, rng: np.random.Generator) -> Series:
        day = np.arange(days)
        waves = [wave.amplitude * np.sin(2 * np.pi * (day - wave.shift) / wave.period) for wave in self.waves]
        return self.level + np.sum(waves, axis=0)
