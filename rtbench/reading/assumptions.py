"""What a user says of the epidemic behind their counts, and the one way in which counts become `Observations`."""

import datetime as dt
from dataclasses import dataclass
from typing import Any

import numpy as np

from rtbench.core.distribution import Distribution
from rtbench.core.errors import InputError
from rtbench.core.observations import Observations
from rtbench.reading.distributions import read_distribution
from rtbench.reading.notes import Note
from rtbench.reading.options import EpidemicOptions
from rtbench.reading.population import check_population
from rtbench.reading.series.case_series import CaseSeries


@dataclass(frozen=True, kw_only=True)
class Assumptions:
    generation_interval: Distribution
    delay: Distribution | None = None
    truncation: Distribution | None = None
    reported_share: float | None = None
    daily: bool = False

    def observations(self, series: CaseSeries, population: float | None = None) -> Observations:
        """A population that the cases already pass can bound nothing, and is left out."""
        share = self.reported_share or 1.0
        if population is not None and np.nansum(series.cases) >= population * share:
            population = None
        data = series.observations(
            self.generation_interval,
            delay=self.delay,
            truncation=self.truncation,
            population=population,
            reported_share=share,
        )
        if not self.daily or series.step_days == 1:
            return data.replace(even_shares=True) if self.daily else data
        start = series.start
        if isinstance(start, dt.date) and series.dated_by == "last":
            start -= dt.timedelta(series.step_days - 1)
        return data.daily().replace(start=start, even_shares=True)


def read_assumptions(options: EpidemicOptions, notes: list[Note]) -> Assumptions:
    """With all the checks that can be made before any count is read."""

    def optional(spec: Any, what: str) -> Distribution | None:
        return None if spec is None else read_distribution(spec, notes=notes, what=what)

    check_population(options.population, options.reported_share)
    assumptions = Assumptions(
        generation_interval=read_distribution(options.generation_interval, notes=notes, what="a generation interval"),
        delay=optional(options.delay, "a delay"),
        truncation=optional(options.truncation, "a truncation"),
        reported_share=options.reported_share,
        daily=options.daily,
    )
    _check_interval(assumptions.generation_interval, notes)
    return assumptions


def _check_interval(interval: Distribution, notes: list[Note]) -> None:
    same_day = float(interval.cdf(0.499))
    if same_day > 0.999:
        raise InputError("The generation interval is under half a day throughout. Are its lags in days?")
    if same_day > 0.05:
        moved = f"{same_day:.0%} of the generation interval falls on day 0, and is moved to day 1"
        notes.append(Note(f"{moved}, since no one infects on the day of their own infection."))
