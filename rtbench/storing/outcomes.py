"""Tasks, and how they end."""

import hashlib
import json
import struct
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple, Self

OK, NOT_APPLICABLE, FAILED, TIMED_OUT = "ok", "not-applicable", "failed", "timed-out"
OTHER_CODE = "other-code"
"""The status of a task whose worker has other code than the run was planned with. It is never stored."""
UNAVAILABLE = "unavailable: "
"""Begins the reason of a task that is not applicable only because this machine could not run it. Each run tries it."""
MACHINE_FAILED = f"{UNAVAILABLE}the machine failed: "

DEFAULT_TIMEOUT = 600.0
DEFAULT_MEMORY_LIMIT = "4GB"

_as_json = lru_cache(1024)(json.dumps)


class Combination(NamedTuple):
    """A scenario's name, an estimator's label and a track. With a replicate, it makes a task.

    In a backtest the scenario is a location, and the replicate is the number of an origin.
    """

    scenario: str
    estimator: str
    track: str


class Task(NamedTuple):
    scenario: str
    estimator: str
    track: str
    replicate: int
    key: str
    """The fingerprint of all that the result depends on, besides the replicate."""

    def __str__(self) -> str:
        return f"{self.estimator} on {self.scenario}, {self.track}, replicate {self.replicate}"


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
    labels: str = "[]"
    """A JSON list of [period, metric]."""
    values: bytes = b""
    """A float64 for each label."""
    redraws: int = 0
    example: bytes = b""
    """For replicate 0, the series and its estimate, packed by `examples.pack`."""

    @classmethod
    def of_row(cls, task: Task, status: str, reason: str | None, seconds: float | None) -> Self:
        """As far as a table of tasks tells."""
        return cls(task, status, reason or "", seconds or 0.0, exceeded="timeout" if status == TIMED_OUT else "")

    def marked(self, rows: Sequence[tuple[str, str, float]], redraws: int, example: bytes) -> Self:
        labels = _as_json(tuple(row[:2] for row in rows))
        values = struct.pack(f"<{len(rows)}d", *[row[2] for row in rows])
        return self._replace(labels=labels, values=values, redraws=redraws, example=example)

    @property
    def went_wrong(self) -> bool:
        return self.status in (FAILED, TIMED_OUT) or self.reason.startswith(MACHINE_FAILED)

    def report(self) -> str:
        return f"=== {self.task} ===\n{self.status}: {self.reason}\n{self.detail.rstrip()}\n\n"

    def scores(self) -> dict[tuple[str, str], float]:
        """By period and metric."""
        values = struct.unpack(f"<{len(self.values) // 8}d", self.values)
        return {(period, name): value for (period, name), value in zip(json.loads(self.labels), values, strict=True)}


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
