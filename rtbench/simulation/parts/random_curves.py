"""Rt curves drawn anew for each replicate, so that no method can be tuned to a shape."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping

import numpy as np
from pydantic import PositiveFloat, field_validator

from rtbench.core.arrays import Series
from rtbench.core.component import setting
from rtbench.core.errors import InputError
from rtbench.core.generators import RtCurve

_ATTEMPTS = 5000


def wandering(days: int, memory: float, rng: np.random.Generator) -> Series:
    """Standard normal values whose correlation falls by a factor e in `memory` days."""
    kept = np.exp(-1 / memory)
    path = rng.standard_normal(days)
    for day in range(1, days):
        path[day] = kept * path[day - 1] + np.sqrt(1 - kept**2) * path[day]
    return path


class _RandomCurve(RtCurve):
    spread: float = setting(0.3, "The standard deviation of log Rt.", gt=0, le=2)
    growth: tuple[float, float] = setting(
        (-10.0, 30.0),
        "Bounds on the running sum of log Rt, which keep the epidemic alive and finite. A curve that leaves them is "
        "drawn again. The sum divided by the mean generation interval is about the log of the growth since day 0.",
    )

    @abstractmethod
    def _standard(self, days: int, rng: np.random.Generator) -> Series:
        """A draw of log Rt over `spread`."""

    def values(self, days: int, rng: np.random.Generator) -> Series:
        for _ in range(_ATTEMPTS):
            log_rt = self.spread * self._standard(days, rng)
            grown = np.cumsum(log_rt)
            if self.growth[0] <= grown.min() and grown.max() <= self.growth[1]:
                return np.exp(log_rt)
        raise InputError(f"rt.growth: none of {_ATTEMPTS} curves stayed within {list(self.growth)}. Widen it.")


class RandomWalk(_RandomCurve):
    """A rough curve: log Rt is a random walk that is pulled back to 0."""

    name = "random-walk"
    memory: float = setting(60.0, "Days over which the correlation falls by a factor e.", gt=0)

    def _standard(self, days: int, rng: np.random.Generator) -> Series:
        return wandering(days, self.memory, rng)


class RandomSmooth(_RandomCurve):
    """A smooth curve: log Rt is a sum of three sine waves of random period and phase."""

    name = "random-smooth"
    shortest: float = setting(40.0, "The shortest period, in days.", gt=0)
    longest: float = setting(200.0, "The longest period, in days.", gt=0)

    def _standard(self, days: int, rng: np.random.Generator) -> Series:
        periods = self.shortest * (self.longest / self.shortest) ** rng.random(3)
        waves = np.sin(2 * np.pi * (np.arange(days)[:, None] / periods + rng.random(3)))
        return waves.sum(axis=1) / np.sqrt(1.5)


class RandomSteps(_RandomCurve):
    """Interventions: constant pieces of random length and level."""

    name = "random-steps"
    duration: float = setting(35.0, "The mean length of a piece, in days.", ge=1)
    ramp: int = setting(1, "Days that a change takes.", ge=1, le=365)

    def _standard(self, days: int, rng: np.random.Generator) -> Series:
        span = days + self.ramp - 1
        changes = np.cumsum(rng.gamma(4, self.duration / 4, size=span))
        levels = rng.standard_normal(span + 1)[np.searchsorted(changes, np.arange(span))]
        return np.convolve(levels, np.full(self.ramp, 1 / self.ramp), mode="valid")


class RandomSawtooth(_RandomCurve):
    """Restrictions that wear off: log Rt falls in a day, climbs steadily, and falls again."""

    name = "random-sawtooth"
    duration: float = setting(30.0, "The mean days from one fall to the next.", ge=1)

    def _standard(self, days: int, rng: np.random.Generator) -> Series:
        falls = np.cumsum([0, *rng.gamma(8, self.duration / 8, size=2 * days + 8)])
        cycles = np.interp(np.arange(days) + rng.random() * falls[1], falls, np.arange(len(falls)))
        return np.sqrt(12) * (cycles % 1 - 0.5)


class RandomPulses(_RandomCurve):
    """Gatherings: Rt is low, but for bursts of a few days, each of its own height."""

    name = "random-pulses"
    interval: float = setting(20.0, "The mean days from one burst to the next.", ge=1)
    width: int = setting(3, "Days that a burst lasts.", ge=1, le=365)

    def _standard(self, days: int, rng: np.random.Generator) -> Series:
        span, chance = days + self.width - 1, 1 / self.interval
        heights = rng.uniform(0.5, 1.5, span) * (rng.random(span) < chance)
        bursts = np.convolve(heights, np.ones(self.width), mode="valid")
        # The mean square of a height is 13/12.
        return (bursts - self.width * chance) / np.sqrt(self.width * chance * (13 / 12 - chance))


class RandomWave(RtCurve):
    """One wave: Rt is 1, climbs to a peak, falls below 1, and comes back to 1.

    Each setting that is a pair gives the least and the most, between which a value is drawn evenly.
    """

    name = "random-wave"
    start: tuple[float, float] = setting(..., "The day on which Rt begins to climb.")
    peak: tuple[PositiveFloat, PositiveFloat] = setting((1.4, 1.8), "The highest Rt.")
    trough: tuple[PositiveFloat, PositiveFloat] = setting((0.7, 0.85), "The lowest Rt.")
    rise: tuple[PositiveFloat, PositiveFloat] = setting((7.0, 14.0), "Days from the start to the peak.")
    fall: tuple[PositiveFloat, PositiveFloat] = setting(
        (30.0, 50.0), "Days from the peak to the trough, and from there back to 1."
    )

    @field_validator("start", "peak", "trough", "rise", "fall")
    @classmethod
    def _in_order(cls, bounds: tuple[float, float]) -> tuple[float, float]:
        if bounds[0] > bounds[1]:
            raise ValueError("give the least and then the most")
        return bounds

    def named_days(self) -> Mapping[str, Iterable[float]]:
        return {"start": self.start}

    def values(self, days: int, rng: np.random.Generator) -> Series:
        ranges = (self.start, self.peak, self.trough, self.rise, self.fall)
        start, peak, trough, rise, fall = (rng.uniform(*bounds) for bounds in ranges)
        # Half a cosine joins each turning point to the next, so the curve has no corners.
        turns = np.interp(np.arange(days), np.cumsum([start, rise, fall, fall]), range(4))
        eased = np.floor(turns) + (1 - np.cos(np.pi * (turns % 1))) / 2
        return np.exp(np.interp(eased, range(4), np.log([1, peak, trough, 1])))
