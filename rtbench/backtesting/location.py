"""One location of a dataset as a source of questions. It is sent to the workers, so it holds no outcome."""

import datetime as dt
import math
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rtbench.backtesting.totals import Totals
from rtbench.backtesting.weekly_targets import HORIZONS
from rtbench.core.arrays import Series
from rtbench.core.errors import InputError
from rtbench.core.estimate import Estimate
from rtbench.core.estimator import Estimator, not_applicable
from rtbench.core.observations import Observations
from rtbench.reading.assumptions import Assumptions, plain_counts
from rtbench.reading.loader import CaseSeries, History, Schema, cut
from rtbench.reading.series.period import unit_days
from rtbench.reading.together import first_day, with_history, without_revisions
from rtbench.running.fingerprints import Fingerprints, digest
from rtbench.running.questions import Question, Source
from rtbench.storing.answers import UNREADABLE, Answer
from rtbench.storing.outcomes import Origin, key_with_all_locations

# Enough for an origin some weeks earlier to find its latest step.
_DAYS_OF_RT_KEPT = 70
_EPOCH = dt.date(1970, 1, 1).toordinal()

Schemas = Mapping[tuple[dt.date | int, int | None], Schema]
"""One location's, by origin and length of history. A length of None is the whole series, for `Observations.history`."""


@dataclass(frozen=True)
class Terms:
    """What holds at every location and origin."""

    assumptions: Assumptions
    history_days: int
    shorter_history_days: int | None
    levels: tuple[float, ...]
    project_all: bool
    last_value: str
    """The name of the estimator whose task gives the last-value forecast."""
    wider: Mapping[str, Collection[str]] = field(default_factory=dict)
    """By label, the `models` of each estimator that sees other locations or earlier seasons."""
    all_locations: str | None = None
    """Where there are several, a digest of all that such an estimator sees of them."""

    @property
    def lengths(self) -> list[int]:
        return list(filter(None, (self.history_days, self.shorter_history_days)))


class Window(NamedTuple):
    """A target without its outcome. Days are counted from 1970, or are the file's own numbers."""

    horizon: int
    first: int
    last: int


class Backtested(Source):
    def __init__(
        self,
        name: str,
        history: History,
        windows: Mapping[dt.date | int, Sequence[Window]],
        population: float | None,
        terms: Terms,
        schemas: Schemas,
        company: str | None,
    ) -> None:
        """`windows` has every origin that could be asked, so that asking for more of them invalidates nothing.

        `schemas` has one for each origin that is asked and each length of history. `company` is a digest of all the
        locations' counts, where they had a say in those.
        """
        self.schemas, self._company = schemas, company
        self.name, self.history, self.windows, self.population, self.terms = name, history, windows, population, terms

    @cached_property
    def _definition(self) -> str:
        return self.definition(self.terms.project_all)

    def definition(self, project_all: bool) -> str:
        """A digest of its counts, targets and terms. A term that is not used is left out of it."""
        terms, assumed = self.terms, vars(self.terms.assumptions)
        optional = {**assumed, "population": self.population}
        stated = {
            **{name: value for name, value in optional.items() if value},
            **{"delay": assumed["delay"], "history_days": terms.history_days, "levels": terms.levels},
            **{"project_all": project_all, "last_value": terms.last_value},
        }
        days = [(_number(day), one) for day, one in self.windows.items()]
        return digest(self.history.digest(), sorted(days), stated)

    @property
    def features(self) -> Collection[str]:
        """Whether the counts are daily is for each cut to say."""
        has = {"daily": True, "tests": "tests" in self.history.records.counts, "delay": self.terms.assumptions.delay}
        return [name for name, present in has.items() if present]

    def pose(self, seed: int, question: int | Origin, track: str) -> Question:
        assert isinstance(question, Origin)
        return AsItStood(self, question.day)

    def fingerprint(self, prints: Fingerprints) -> str:
        return digest(self._definition, self.terms.shorter_history_days, *filter(None, [self._company]))

    def scoring_fingerprint(self, prints: Fingerprints) -> str:
        return prints.harness("backtest")

    def key(self, prints: Fingerprints, seed: int, estimator: str, track: str) -> str:
        own = super().key(prints, seed, estimator, track)
        return key_with_all_locations(own, self.terms.wider.get(estimator, ()), self.terms.all_locations)

    def describe(self) -> Mapping[str, Any]:
        signals = [signal.form.signal.name for signal in self.history.signals]
        days = (_number(max(self.windows)) - int(self.history.dates[0]) + 1) * unit_days(self.history)
        offered = {"signals": signals, "locations": self.terms.all_locations, "seasons": days > self.terms.history_days}
        return {"definition": self._definition} | {word: value for word, value in offered.items() if value}


def _number(day: dt.date | int) -> int:
    return day.toordinal() - _EPOCH if isinstance(day, dt.date) else day


class Company(NamedTuple):
    """What holds for all the locations of one fit."""

    until: int | None
    """The last day of any one's targets. None where rtbench sets them."""
    revisions_fit: bool
    """Whether there is room for the revisions of their whole series."""


class AsItStood(Question):
    def __init__(self, source: Backtested, day: dt.date | int, company: Company | None = None) -> None:
        """In `company` it need have no targets of its own."""
        self._source, self._day, self._company, terms = source, day, company, source.terms
        self.views, self._unreadable = [], ""
        try:
            self._series, data = self._cut(terms.history_days)
        except InputError as error:
            self._unreadable = f"{UNREADABLE}{error}"
            return
        self._first, self._last_days = (days.astype(np.int64) for days in self._series.days())
        # With --daily, each step of the file is several steps of the data.
        self._split = self._series.step_days // data.step_days
        horizon = 0 if terms.project_all else max(0, self._steps_asked() - len(data))
        cuts = [(self._series, data.replace(horizon=horizon))]
        if terms.shorter_history_days:
            with suppress(InputError):
                shorter = self._cut(terms.shorter_history_days)
                cuts += [shorter] if shorter[1].step_days == data.step_days else []
        self.first_days = [first_day(series) for series, _ in cuts]
        """Those of its view and of any extra one."""
        views = [data for _, data in cuts]
        if (day, None) in source.schemas:
            with suppress(InputError):
                series, whole = self._cut(None)
                views = [with_history(data, whole, first_day(own) - first_day(series)) for own, data in cuts]
        self.views, self.extra_views = views[:1], views[1:]

    def _cut(self, history_days: int | None) -> tuple[CaseSeries, Observations]:
        """The series is wanted for its days, so only the question keeps the revisions."""
        source = self._source
        series, _ = cut(source.history, self._day, history_days, source.schemas[self._day, history_days])
        if series.lacks:
            raise InputError(f"{source.history.records.source} {series.lacks}.")
        if history_days is None and self._company and not self._company.revisions_fit:
            series = without_revisions(series)
        return without_revisions(series), source.terms.assumptions.observations(series, source.population)

    def _positions(self, days: ArrayLike) -> Series:
        """Of the start of each day, where step i of the data covers i to i + 1."""
        return (np.asarray(days) - self._first[0]) * self._split / self._series.stride

    @property
    def _spans(self) -> Series:
        return self._positions([(one.first, one.last + 1) for one in self._source.windows[self._day]])

    def _steps_asked(self) -> int:
        """From its first step to the end of the forecast."""
        if self._company is None:
            return math.ceil(self._spans.max())
        if self._company.until is not None:
            return math.ceil(self._positions(self._company.until + 1))
        # Whether rtbench sets a target depends on later counts, so this follows its rule and not its targets.
        over = (_number(self._day) + 1 - int(self._first[0])) // self._series.stride
        return (over + max(HORIZONS) * max(1, round(7 / self._series.step_days))) * self._split

    @cached_property
    def _totals(self) -> Totals:
        return Totals(plain_counts(self.views[0]), self._spans, self._source.terms.levels)

    def declines(self, estimator: Estimator) -> str | None:
        return self._unreadable or not_applicable(estimator, self.views[0].features)

    def place(self, view: Observations) -> str:
        return f"at origin {self._day}: "

    def mark(
        self, estimator: Estimator, estimates: Sequence[Estimate | None], baselines: Sequence[Estimate]
    ) -> list[Answer] | None:
        (estimate, *of_shorter), source, terms = estimates, self._source, self._source.terms
        if estimate is None:
            return None
        is_reference = estimator.name == terms.last_value
        predictions = self._totals.last_value() if is_reference else self._totals.of(estimate, terms.project_all)
        has_own = estimate.forecast or estimate.nowcast or {"forecast", "nowcast"} & {*estimator.provides}
        by_rule = (
            self._totals.of(estimate, True).quantiles if has_own and not (is_reference or terms.project_all) else None
        )
        horizons = np.array([window.horizon for window in source.windows[self._day]], np.int64)
        return [Answer(source.name, horizons, *predictions, by_rule, self._recent_rt(estimate, *of_shorter))]

    def _recent_rt(self, estimate: Estimate, of_shorter: Estimate | None = None) -> Series:
        """At the end of each step of the file."""
        band = [estimate.quantile(level) * (1 if estimate.has_intervals else np.nan) for level in (0.025, 0.975)]
        shorter = np.full(len(estimate), np.nan)
        if of_shorter is not None and (shared := min(len(of_shorter), len(estimate))):
            shorter[-shared:] = of_shorter.median[-shared:]
        values = np.column_stack([estimate.median, *band, shorter])[self._split - 1 :: self._split]
        rt = np.column_stack([self._last_days, values])[np.isfinite(values[:, 0])]
        return rt[-(_DAYS_OF_RT_KEPT // (self.views[0].step_days * self._split)) :]
