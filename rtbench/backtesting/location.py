"""One location of a dataset as a source of questions. It is sent to the workers, so it holds no outcome."""

import datetime as dt
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rtbench.backtesting.totals import Totals
from rtbench.core.distribution import Distribution
from rtbench.core.errors import InputError
from rtbench.core.estimate import Estimate
from rtbench.core.estimator import Estimator, not_applicable
from rtbench.core.observations import Observations
from rtbench.reading.loader import History, cut
from rtbench.running.fingerprints import Fingerprints, digest
from rtbench.running.questions import Marks, Question, Source
from rtbench.storing.answers import UNREADABLE, origin_of, pack

# Enough for an origin some weeks earlier to find its latest step.
_DAYS_OF_RT_KEPT = 70


@dataclass(frozen=True)
class Terms:
    """What holds at every location and origin."""

    generation_interval: Distribution
    delay: Distribution | None
    history_days: int
    levels: tuple[float, ...]
    project_all: bool
    last_value: str
    """The name of the estimator whose task gives the last-value forecast."""


class Window(NamedTuple):
    """A target without its outcome. Days are counted from 1970, or are the file's own numbers."""

    horizon: int
    first: int
    last: int


class Location(Source):
    def __init__(self, name: str, history: History, windows: Mapping[int, Sequence[Window]], terms: Terms) -> None:
        """`windows` has every origin that could be asked, so that asking for more of them invalidates nothing."""
        self.name, self._history, self._windows, self._terms = name, history, windows, terms
        self._definition = digest(history.digest(), sorted(windows.items()), terms)

    @property
    def features(self) -> Collection[str]:
        """Whether the counts are daily is for each cut to say."""
        has = {"daily": True, "tests": "tests" in self._history.records.counts, "delay": self._terms.delay is not None}
        return [name for name, present in has.items() if present]

    def pose(self, seed: int, number: int, track: str) -> Question:
        day = origin_of(number, self._history.records.dated)
        return _Origin(self._history, day, self._windows[day], self._terms)

    def fingerprint(self, prints: Fingerprints) -> str:
        return digest(self._definition, prints.code(cut.__module__))

    def scoring_fingerprint(self, prints: Fingerprints) -> str:
        return prints.code(__name__, pack.__module__)

    def describe(self) -> Mapping[str, Any]:
        return {"definition": self._definition}


class _Origin(Question):
    def __init__(self, history: History, day: int, windows: Sequence[Window], terms: Terms) -> None:
        self._terms, self._horizons = terms, [window.horizon for window in windows]
        self._when: dt.date | int = history.records.when(day)
        self.views, self._unreadable = [], ""
        try:
            series, _ = cut(history, self._when, terms.history_days)
            if series.lacks:
                raise InputError(f"{history.records.source} {series.lacks}.")
        except InputError as error:
            self._unreadable = f"{UNREADABLE}{error}"
            return
        first, self._last_days = (days.astype(np.int64) for days in series.days())
        spans = (np.array([(window.first, window.last + 1) for window in windows]) - first[0]) / series.stride
        horizon = 0 if terms.project_all else max(0, math.ceil(spans.max()) - len(first))
        data = series.observations(terms.generation_interval, delay=terms.delay, horizon=horizon)
        self.views, self._totals = [data], Totals(data.replace(), spans, terms.levels)

    def declines(self, estimator: Estimator) -> str | None:
        return self._unreadable or not_applicable(estimator, self.views[0].features)

    def place(self, view: Observations) -> str:
        return f"at origin {self._when}: "

    def mark(self, estimator: Estimator, estimates: Sequence[Estimate | None], baselines: Sequence[Estimate]) -> Marks:
        (estimate,), terms = estimates, self._terms
        if estimate is None:
            return Marks([])
        is_reference = estimator.name == terms.last_value
        predictions = self._totals.last_value() if is_reference else self._totals.of(estimate, terms.project_all)
        band = [estimate.quantile(level) * (1 if estimate.has_intervals else np.nan) for level in (0.025, 0.975)]
        rt = np.column_stack([self._last_days, estimate.median, *band])[np.isfinite(estimate.median)]
        rows, example = pack(
            self._horizons, terms.levels, *predictions, rt[-(_DAYS_OF_RT_KEPT // self.views[0].step_days) :]
        )
        return Marks(rows, example=example)
