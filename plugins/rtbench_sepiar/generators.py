"""The scenario parts of Won et al."""

import math
from abc import abstractmethod
from collections.abc import Iterable, Mapping
from typing import Literal

import numpy as np

import rtbench
from rtbench import setting
from rtbench_sepiar.compartments import CHANGES, Stages, solve
from rtbench_toolkit import Array

POPULATION = 10_000_000


class SepiarCurve(rtbench.RtCurve):
    """The curve of Won et al.: 1.2, then a sine wave between 0.7 and 1.7 on days 100 to 132, then 0.9."""

    name = "sepiar"

    def named_days(self) -> Mapping[str, Iterable[float]]:
        return {"kind": (100, 132)}

    def values(self, days: int, rng: np.random.Generator) -> Array:
        day = np.arange(days)
        return np.select([day < 100, day <= 132], [1.2, 1.2 + 0.5 * np.sin(0.1 * np.pi * (day - 100))], 0.9)


class _Sepiar(rtbench.Transmission):
    latent_days: float = setting(2.5, "Mean days from infection until infectious.", ge=0.01, le=100)
    presymptomatic_days: float = setting(2.5, "Mean days infectious before symptoms can start.", ge=0.01, le=100)
    infectious_days: float = setting(2.5, "Mean days from then until confirmation and isolation.", ge=0.01, le=100)
    asymptomatic_share: float = setting(0.3, "The share of infections that never has symptoms.", ge=0, lt=1)
    initial_infectious: int = setting(100, "People with symptoms at the start.", ge=1, le=POPULATION)
    counted: Literal["infections", "onsets", "confirmations"] = setting("confirmations", "What the cases count.")
    detection: float = setting(1.0, "The chance that an infection, onset or confirmation is counted.", gt=0, le=1)

    @abstractmethod
    def _events(self, hazards: Array, start: Array, rng: np.random.Generator) -> Array:
        """The number of each event on each day."""

    @abstractmethod
    def _detected(self, counts: Array, rng: np.random.Generator) -> Array:
        """The part of the counts that is seen."""

    def simulate(self, rt: Array, rng: np.random.Generator) -> rtbench.Outbreak:
        stages = Stages(self.latent_days, self.presymptomatic_days, self.infectious_days, self.asymptomatic_share)
        events = self._events(stages.hazards(rt), np.array([0.0, 0.0, self.initial_infectious, 0.0]), rng)
        infections, _, onsets, _, leave_i, leave_a = events.T
        if not np.minimum(infections, POPULATION + 1).sum() <= POPULATION:
            raise rtbench.InputError(
                f"{self.name} infects more than its {POPULATION:,} people, and does not model their running out. "
                "Lower Rt, the number of days or initial_infectious."
            )
        series = {"infections": infections, "onsets": onsets, "confirmations": leave_i + leave_a}
        passed = {"infections": (), "onsets": stages[:2], "confirmations": stages[:3]}[self.counted]
        return rtbench.Outbreak(
            true_rt=rt,
            infections=infections,
            cases=self._detected(series[self.counted], rng),
            generation_interval=_gamma(*stages.generation_moments()),
            delay=_gamma(sum(passed), math.hypot(*passed)) if passed else None,
            columns={name: series[name] for name in ("onsets", "confirmations")},
        )


class SepiarOde(_Sepiar):
    """The SEPIAR differential equations of Won et al. Counts are fractional and free of noise."""

    name = "sepiar-ode"

    def _events(self, hazards: Array, start: Array, rng: np.random.Generator) -> Array:
        with np.errstate(over="ignore", invalid="ignore"):
            return np.maximum(solve(hazards, start), 0)

    def _detected(self, counts: Array, rng: np.random.Generator) -> Array:
        return self.detection * counts


class SepiarGillespie(_Sepiar):
    """The SEPIAR model of Won et al., simulated exactly, one event at a time."""

    name = "sepiar-gillespie"

    def _events(self, hazards: Array, start: Array, rng: np.random.Generator) -> Array:
        from rtbench_sepiar.gillespie import count_events

        return count_events(hazards, CHANGES, start, POPULATION, rng)

    def _detected(self, counts: Array, rng: np.random.Generator) -> Array:
        return rng.binomial(counts.astype(np.int64), self.detection).astype(np.float64)


def _gamma(mean: float, sd: float) -> rtbench.Distribution:
    return rtbench.Distribution.parse(f"gamma:mean={mean},sd={sd}")
