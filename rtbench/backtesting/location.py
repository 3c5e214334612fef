"""One location of a dataset as a source of questions. It is sent to the workers, so it holds no outcome."""

import datetime as dt
import math
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rtbench.backtesting.totals import Totals
from rtbench.core.arrays import Series
from rtbench.core.errors import InputError
from rtbench.core.estimate import Estimate
from rtbench.core.estimator import Estimator, not_applicable
from rtbench.core.observations import Observations
from rtbench.reading.assumptions import Assumptions, plain_counts
from rtbench.reading.loader import CaseSeries, History, Schema, cut
from rtbench.running.fingerprints import Fingerprints, digest
from rtbench.running.questions import Question, Source
from rtbench.storing.answers import UNREADABLE, Answer
from rtbench.storing.outcomes import Origin

# Enough for an origin some weeks earlier to find its latest step.
_DAYS_OF_RT_KEPT = 70
_EPOCH = dt.date(1970, 1, 1).toordinal()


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
        schemas: Mapping[tuple[dt.date | int, int], Schema],
        company: str | None,
    ) -> None:
        """`windows` has every origin that could be asked, so that asking for more of them invalidates nothing.

        `schemas` has one for each origin that is asked and each length of history. `company` is a digest of all the
        locations' counts, where they had a say in those.
        """
        self.schemas, self._company = schemas, company
        self.name, self.history, self.windows, self.population, self.terms = name, history, windows, population, terms
        self._definition = self.definition(terms.project_all)

    def definition(self, project_all: bool) -> str:
        """A digest of its counts, targets and terms. A term that is not used is left out of it."""
        terms, assumed = self.terms, vars(self.terms.assumptions)
        optional = {**assumed, "population": self.population}
        stated = {
            **{name: value for name, value in optional.items() if value},
            **{"delay": assumed["delay"], "history_days": terms.history_days, "levels": terms.levels},
            **{"project_all": project_all, "last_value": terms.last_value},
        }
        days = [
            (day.toordinal() - _EPOCH if isinstance(day, dt.date) else day, one) for day, one in self.windows.items()
        ]
        return digest(self.history.digest(), sorted(days), stated)

    @property
    def features(self) -> Collection[str]:
        """Whether the counts are daily is for each cut to say."""
        has = {"daily": True, "tests": "tests" in self.history.records.counts, "delay": self.terms.assumptions.delay}
        return [name for name, present in has.items() if present]

    def pose(self, seed: int, question: int | Origin, track: str) -> Question:
        assert isinstance(question, Origin)
        return _AsItStood(self, question.day)

    def fingerprint(self, prints: Fingerprints) -> str:
        return digest(self._definition, self.terms.shorter_history_days, *filter(None, [self._company]))

    def scoring_fingerprint(self, prints: Fingerprints) -> str:
        return prints.harness("backtest")

    def describe(self) -> Mapping[str, Any]:
        signals = [signal.form.signal.name for signal in self.history.signals]
        return {"definition": self._definition} | ({"signals": signals} if signals else {})


class _AsItStood(Question):
    def __init__(self, source: Backtested, day: dt.date | int) -> None:
        self._source, self._day, terms, windows = source, day, source.terms, source.windows[day]
        self.views, self._unreadable = [], ""
        try:
            series, data = self._cut(terms.history_days)
        except InputError as error:
            self._unreadable = f"{UNREADABLE}{error}"
            return
        first, self._last_days = (days.astype(np.int64) for days in series.days())
        # With --daily, each step of the file is several steps of the data.
        self._split = series.step_days // data.step_days
        spans = (np.array([(one.first, one.last + 1) for one in windows]) - first[0]) * self._split / series.stride
        horizon = 0 if terms.project_all else max(0, math.ceil(spans.max()) - len(data))
        self.views = [data.replace(horizon=horizon)]
        self._totals = Totals(plain_counts(data).replace(horizon=horizon), spans, terms.levels)
        if terms.shorter_history_days:
            with suppress(InputError):
                shorter = self._cut(terms.shorter_history_days)[1]
                self.extra_views = [shorter] if shorter.step_days == data.step_days else []

    def _cut(self, history_days: int) -> tuple[CaseSeries, Observations]:
        source = self._source
        series, _ = cut(source.history, self._day, history_days, source.schemas[self._day, history_days])
        if series.lacks:
            raise InputError(f"{source.history.records.source} {series.lacks}.")
        return series, source.terms.assumptions.observations(series, source.population)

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
