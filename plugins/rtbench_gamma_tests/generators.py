"""The scenario parts of Goldstein, Wakefield and Minin's simulation."""

from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import Self

import numpy as np
from pydantic import NonNegativeFloat, field_validator, model_validator

from rtbench import Distribution, InputError, Outbreak, Reporting, Transmission, setting
from rtbench_toolkit import Array

Points = tuple[tuple[float, NonNegativeFloat], ...]


class Seir(Transmission):
    """A stochastic SEIR epidemic, simulated event by event. The curve is R0, and cases are those turning infectious."""

    name = "seir"
    population: int = setting(300_000, "People. The time to simulate grows with it.", ge=1, le=10**8)
    initial: int = setting(10, "People who are infectious on day 0.", ge=1)
    latent_days: float = setting(4.0, "The mean of the exponential latent period.", ge=0.01, le=365)
    infectious_days: float = setting(7.5, "The mean of the exponential infectious period.", ge=0.01, le=365)

    @model_validator(mode="after")
    def _initial_fits(self) -> Self:
        if self.initial > self.population:
            raise ValueError("initial cannot exceed population")
        return self

    def simulate(self, rt: Array, rng: np.random.Generator) -> Outbreak:
        from rtbench_gamma_tests.seir import gillespie

        susceptible, infections, onsets = gillespie(
            np.array(rt, dtype=float), self.population, self.initial, self.latent_days, self.infectious_days, rng
        )
        latent, infectious = (
            Distribution.parse(f"gamma:mean={days},sd={days}") for days in (self.latent_days, self.infectious_days)
        )
        return Outbreak(rt * susceptible / self.population, infections, onsets, latent + infectious, delay=latent)


class Testing(Reporting):
    """Each day's cases are negative binomial, with a mean proportional to that day's tests."""

    name = "testing"
    points: Points = setting(..., "[day, tests] pairs, joined by straight lines.")
    sd: float = setting(0.0, "Normal noise in each day's tests.", ge=0)
    detection: float = setting(..., "ρ: the share of a day's cases that is found, for each test.", gt=0, le=1)
    dispersion: float = setting(..., "κ: the negative binomial's size. Smaller is noisier.", gt=0)

    @field_validator("points")
    @classmethod
    def _in_order(cls, points: Points) -> Points:
        if not points or any(later[0] <= earlier[0] for earlier, later in pairwise(points)):
            raise ValueError("give one or more [day, tests] pairs, with rising days")
        return points

    def named_days(self) -> Mapping[str, Iterable[float]]:
        return {"points": [day for day, _ in self.points]}

    def apply(self, outbreak: Outbreak, rng: np.random.Generator) -> Outbreak:
        if outbreak.tests is not None:
            raise InputError("a scenario can have only one testing stage.")
        days, planned = np.array(self.points).T
        tests = np.rint(rng.normal(np.interp(np.arange(len(outbreak.cases)), days, planned), self.sd)).clip(0)
        share = self.detection * tests * rng.gamma(self.dispersion, 1 / self.dispersion, len(tests))

        def found(counts: Array) -> Array:
            return np.where(np.isnan(counts), np.nan, rng.poisson(share * np.nan_to_num(counts)))

        imported = None if outbreak.imported is None else found(outbreak.imported)
        return outbreak.replace(cases=found(outbreak.cases), imported=imported, tests=tests)
