"""All the locations of a dataset as one source, for a method that takes them at once. It holds no outcome."""

import datetime as dt
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from rtbench.backtesting.location import AsItStood, Backtested, Company
from rtbench.core.estimate import Estimate
from rtbench.core.estimator import NEEDS, Estimator
from rtbench.core.observations import Observations
from rtbench.reading.notes import Note
from rtbench.reading.together import ALL_LOCATIONS, notes_on_totals, on_one_calendar, revisions_fit
from rtbench.running.fingerprints import Fingerprints
from rtbench.running.questions import Question, Source
from rtbench.storing.outcomes import NOT_APPLICABLE, OK, Origin, Outcome


class Everywhere(Source):
    name = ALL_LOCATIONS

    def __init__(
        self, locations: Mapping[str, Backtested], totals: Collection[str] | None, own_targets: bool, definition: str
    ) -> None:
        """`totals` is None where each origin's counts are to show them."""
        self.locations, self.totals, self.own_targets, self._definition = locations, totals, own_targets, definition

    @property
    def features(self) -> Collection[str]:
        """Each location declines for itself."""
        return NEEDS

    def pose(self, seed: int, question: int | Origin, track: str) -> Question:
        assert isinstance(question, Origin)
        return _AllAsTheyStood(self, question)

    def notes(self, day: dt.date | int) -> list[Note]:
        """Of the totals that the counts showed on a day."""
        if self.totals is not None:
            return []
        question = _AllAsTheyStood(self, Origin(day, ()))
        return notes_on_totals(question.views, question.names, f" as they stood on {day}")

    def fingerprint(self, prints: Fingerprints) -> str:
        return self._definition

    def scoring_fingerprint(self, prints: Fingerprints) -> str:
        return prints.harness("backtest")

    def describe(self) -> Mapping[str, Any]:
        return {"definition": self._definition}


class _AllAsTheyStood(Question):
    """What is handed over does not depend on which locations are asked, so neither does any answer."""

    def __init__(self, source: Everywhere, origin: Origin) -> None:
        day, self._totals = origin.day, source.totals
        windows = [] if source.own_targets else [one.windows.get(day, ()) for one in source.locations.values()]
        until = max((window.last for own in windows for window in own), default=None)
        whole = [one.schemas[day, None] for one in source.locations.values() if (day, None) in one.schemas]
        company = Company(until, revisions_fit(whole))
        each = {name: AsItStood(one, day, company) for name, one in source.locations.items()}
        self._asked = {name: each[name] for name in origin.locations}
        self.names = [name for name, one in each.items() if one.views]
        self._shortened = [name for name, one in each.items() if one.extra_views]
        self.views = self._placed({name: (each[name].views[0], each[name].first_days[0]) for name in self.names})
        self.extra_views = self._placed(
            {name: (each[name].extra_views[0], each[name].first_days[1]) for name in self._shortened}
        )
        self.locations = max(len(self.views), 1)

    def _placed(self, cuts: Mapping[str, tuple[Observations, int]]) -> list[Observations]:
        named = self._totals
        totals = None if named is None else {place for place, name in enumerate(cuts) if name in named}
        return on_one_calendar([data for data, _ in cuts.values()], [first for _, first in cuts.values()], totals)

    def place(self, view: Observations) -> str:
        return next((one.place(view) for one in self._asked.values()), "")

    def mark(self, estimator: Estimator, estimates: Sequence[Estimate | None], baselines: Sequence[Estimate]) -> None:
        """Each location marks its own, in `conclude`."""

    def conclude(
        self,
        estimator: Estimator,
        outcome: Outcome,
        endings: Sequence[Outcome],
        estimates: Sequence[Estimate | None],
        baselines: Sequence[Estimate],
    ) -> Outcome:
        """Its result is each asked location's outcome. All that were fitted share the seconds."""
        of_all, of_shorter = estimates[: len(self.names)], estimates[len(self.names) :]
        fitted = dict(zip(self.names, zip(endings, of_all, strict=True), strict=True))
        shorter, parts = dict(zip(self._shortened, of_shorter, strict=True)), {}
        for name, question in self._asked.items():
            if reason := question.declines(estimator):
                parts[name] = Outcome(outcome.task, NOT_APPLICABLE, reason)
                continue
            ending, estimate = fitted[name]
            answers = question.mark(estimator, [estimate, shorter.get(name)], ())
            parts[name] = ending._replace(seconds=outcome.seconds / self.locations, result=answers)
        worst = next((part for part in parts.values() if part.went_wrong), Outcome(outcome.task, OK))
        return worst._replace(seconds=outcome.seconds, result=parts)
