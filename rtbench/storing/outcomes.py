"""Tasks, and how they end."""

import datetime as dt
import hashlib
import json
from collections.abc import Callable, Collection
from typing import Any, NamedTuple, Self

from rtbench.core.estimator import WIDER

OK, NOT_APPLICABLE, FAILED, TIMED_OUT = "ok", "not-applicable", "failed", "timed-out"
OTHER_CODE = "other-code"
"""The status of a task whose worker has other code than the run was planned with. It is never stored."""
UNAVAILABLE = "unavailable: "
"""Begins the reason of a task that is not applicable only because this machine could not run it. Each run tries it."""
MACHINE_FAILED = f"{UNAVAILABLE}the machine failed: "

DEFAULT_TIMEOUT = 600.0
DEFAULT_MEMORY_LIMIT = "4GB"


class Combination(NamedTuple):
    """With a question, it makes a task."""

    source: str
    """The name of what poses the questions: a scenario, or a location of a dataset."""
    estimator: str
    track: str


class Origin(NamedTuple):
    """A question of a backtest: the counts of some locations, as they stood on a day."""

    day: dt.date | int
    """A date, or the file's own number."""
    locations: tuple[str, ...]


class Task(NamedTuple):
    source: str
    estimator: str
    track: str
    question: int | Origin
    """The number of a scenario's replicate, or a backtest's origin."""
    key: str
    """The fingerprint of all that the result depends on, besides the question."""

    @property
    def combination(self) -> Combination:
        return Combination(self.source, self.estimator, self.track)

    def __str__(self) -> str:
        which = f"origin {self.question.day}" if isinstance(self.question, Origin) else f"replicate {self.question}"
        return f"{self.estimator} on {self.source}, {self.track}, {which}"


class Outcome(NamedTuple):
    """A finished task."""

    task: Task
    status: str
    reason: str = ""
    seconds: float = 0.0
    detail: str = ""
    """The traceback, and the last of what the estimator printed."""
    exceeded: str = ""
    """The field of `Limits` that stopped the task, if one did."""
    result: Any = None
    """`Scores` on a replicate, an `Answer` for each location of an origin, or a fit to a user's own series."""

    @classmethod
    def of_row(cls, task: Task, status: str, reason: str | None, seconds: float | None) -> Self:
        """As far as a table of tasks tells."""
        return cls(task, status, reason or "", seconds or 0.0, exceeded="timeout" if status == TIMED_OUT else "")

    @property
    def went_wrong(self) -> bool:
        return self.status in (FAILED, TIMED_OUT) or self.reason.startswith(MACHINE_FAILED)

    def report(self) -> str:
        return f"=== {self.task} ===\n{self.status}: {self.reason}\n{self.detail.rstrip()}\n\n"


class Limits(NamedTuple):
    """What one task may use: seconds of wall time, and bytes of resident memory."""

    timeout: float
    memory: int


def short_hash(things: Any, plain: Callable[[Any], Any] | None = None) -> str:
    """Of anything that JSON can hold, after `plain` has put the rest into such a form."""
    return hashlib.sha256(json.dumps(things, sort_keys=True, default=plain).encode()).hexdigest()[:20]


def storage_key(seed: int, combination: Combination, source: str, estimator: str, scoring: str) -> str:
    """What a combination's results are stored under, given the three fingerprints."""
    return short_hash([seed, combination, source, estimator, scoring])


def key_with_all_locations(key: str, models: Collection[str], all_locations: str | None) -> str:
    """In a backtest, what sees other locations or earlier seasons is keyed on a digest of all the locations too.

    A whole series is read as all the locations' rows show that it should be, so that holds for `seasons` alone.
    """
    return short_hash([key, all_locations]) if all_locations and not WIDER.isdisjoint(models) else key
