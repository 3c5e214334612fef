"""Transmission by the renewal equation."""

from collections.abc import Iterable, Mapping

import numpy as np

from rtbench.core.arrays import Series
from rtbench.core.component import setting
from rtbench.core.distribution import Distribution
from rtbench.core.errors import InputError
from rtbench.core.generators import Outbreak, Transmission

# NumPy draws counts as 64-bit integers.
_MOST_INFECTIONS = 1e18


class Renewal(Transmission):
    """Each day's infections are drawn around Rt times the infection pressure of earlier ones."""

    name = "renewal"
    generation_interval: Distribution = setting(..., "From one infection to those that it causes.")
    initial: int = setting(10, "Infections on each seeded day.", ge=0, le=10**12)
    seeded_days: int = setting(1, "Days at the start that have `initial` infections.", ge=1)
    dispersion: float | None = setting(None, "Negative binomial size of each day's total. Poisson if absent.", gt=0)
    superspreading: float | None = setting(
        None, "k: each person's infectiousness is gamma with this shape and mean 1. Equal if absent.", gt=0
    )
    imports: float = setting(0.0, "Mean imported infections a day.", ge=0, le=1e12)
    population: int | None = setting(None, "People at risk. Rt is the curve times the share still susceptible.", gt=0)

    def named_days(self) -> Mapping[str, Iterable[float]]:
        return {"seeded_days": [self.seeded_days - 1]}

    def simulate(self, rt: Series, rng: np.random.Generator) -> Outbreak:
        days = len(rt)
        weights = self.generation_interval.weights(first_lag=1)
        imported = rng.poisson(self.imports, days).astype(float)
        infections, true_rt, pressure = np.zeros(days), np.array(rt), np.zeros(days + len(weights))
        susceptible = float(self.population or np.inf)
        for day in range(days):
            if self.population:
                true_rt[day] *= susceptible / self.population
            count = self.initial if day < self.seeded_days else self._draw(true_rt[day] * pressure[day], day, rng)
            infections[day] = min(count, susceptible)
            susceptible -= infections[day]
            infectiousness = infections[day] + imported[day]
            if self.superspreading:
                infectiousness = rng.gamma(self.superspreading * infectiousness, 1 / self.superspreading)
            pressure[day : day + len(weights)] += infectiousness * weights
        return Outbreak(
            true_rt, infections, infections, self.generation_interval, imported=imported if self.imports else None
        )

    def _draw(self, expected: float, day: int, rng: np.random.Generator) -> int:
        if self.dispersion:
            expected *= rng.gamma(self.dispersion, 1 / self.dispersion)
        if expected > _MOST_INFECTIONS:
            raise InputError(
                f"Infections pass {_MOST_INFECTIONS:g} on day {day}. Lower Rt, or set transmission.population."
            )
        return rng.poisson(expected)
