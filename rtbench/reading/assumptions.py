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
        """A population can bound neither a level nor cases that already pass it, and is then left out."""
        share = self.reported_share or 1.0
        if population is not None and (series.level or np.nansum(series.cases) >= population * share):
            population = None
        data = series.observations(
            self.generation_interval,
            delay=self.delay,
            truncation=self.truncation,
            population=population,
            reported_share=share,
        )
        if not self.daily:
            return data
        data = data.daily()
        signals = tuple(map(_from_its_first_day, data.signals, series.signals))
        return _from_its_first_day(data, series).replace(signals=signals)

    def notes_on_signals(self, has_signals: bool) -> list[Note]:
        """Each further signal must state its delay, and is then out of step with a main series that has none."""
        said = (
            "The other signals have their delays, but the main series has none, so it is taken to be dated by "
            "infection. If it is not, give --delay."
        )
        warning = "The main series has no delay, so it may be out of step with the other signals."
        return [Note(said, warning=warning)] if has_signals and self.delay is None else []


def _from_its_first_day(daily: Observations, series: CaseSeries) -> Observations:
    start = series.start
    if isinstance(start, dt.date) and series.dated_by == "last":
        start -= dt.timedelta(series.step_days - 1)
    return daily.replace(start=start, even_shares=True)


def plain_counts(data: Observations) -> Observations:
    """The main series alone, as counts, and as if every source had reported, which is how forecasts are given."""
    return data.suited_to(("holidays", "aggregated"))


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
