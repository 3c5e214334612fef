"""One task, in this process: pose the question, fit each view of it, mark the fits."""

import errno
import random
import traceback
import zlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache, lru_cache

import numpy as np

from rtbench.core.errors import EstimationError, InputError
from rtbench.core.estimate import Estimate
from rtbench.core.estimator import Estimator
from rtbench.core.seeding import stream
from rtbench.registry import Registry
from rtbench.running.clock import Stopwatch
from rtbench.running.questions import Question, Source
from rtbench.storing.outcomes import FAILED, MACHINE_FAILED, NOT_APPLICABLE, OK, Outcome, Task

_LONGEST_REASON = 500
_LONGEST_TRACEBACK = 20_000
_SHORTAGES = ("ENOSPC", "EDQUOT", "EFBIG", "EROFS", "EACCES", "EPERM", "EMFILE", "ENFILE", "ENOMEM", "EIO")
_MACHINE_ERRORS = {getattr(errno, name) for name in _SHORTAGES if hasattr(errno, name)}


class Bench:
    """Performs tasks, remembering the latest questions."""

    def __init__(
        self, registry: Registry, seed: int, caught: tuple[type[BaseException], ...] = (BaseException,)
    ) -> None:
        self._registry, self._seed, self._caught = registry, seed, caught
        self._estimator = cache(registry.estimator)
        self._question = lru_cache(4)(self._pose)

    def warm_up(self, spec: str) -> None:
        # If the trouble is real, each task will meet it and store the reason.
        with suppress(*self._caught), self._registry.active():
            self._estimator(spec).warm_up()

    def perform(
        self, task: Task, source: Source, failure: Outcome | None = None, on_fit: Callable[[], None] = lambda: None
    ) -> Outcome:
        """Given the `failure` that stopped an earlier attempt, fit nothing and mark the task as unanswered."""
        question, baselines = self._question(source, task.replicate, task.track)
        estimator = self._estimator(task.estimator)
        if reason := question.declines(estimator):
            return Outcome(task, NOT_APPLICABLE, reason)
        estimates: Sequence[Estimate | None] = [None] * len(baselines)
        if (outcome := failure) is None:
            on_fit()
            estimates, outcome = self._fit_all(estimator, task, question)
        if outcome.status == NOT_APPLICABLE:
            return outcome
        return outcome.marked(*question.mark(estimator, estimates, baselines))

    def _pose(self, source: Source, number: int, track: str) -> tuple[Question, list[Estimate]]:
        question = source.pose(self._seed, number, track)
        task = Task(source.name, self._registry.baseline, track, number, "")
        baselines, ending = self._fit_all(self._estimator(task.estimator), task, question)
        if ending.status != OK:
            raise InputError(f"{source.name} cannot be scored, since the baseline fails: {ending.reason}")
        return question, [estimate for estimate in baselines if estimate is not None]

    def _fit_all(self, estimator: Estimator, task: Task, question: Question) -> tuple[list[Estimate | None], Outcome]:
        """A view that raises costs only its own estimate. The task then fails with the first such error."""
        inputs = question.seen_by(estimator)
        names = ("estimate", task.scenario, task.replicate)
        streams = [stream(self._seed, *names, task.track, len(data)) for data in inputs]
        _seed_global_streams(zlib.crc32(ascii((self._seed, *names)).encode()))
        estimates: list[Estimate | None] = []
        ending = Outcome(task, OK)
        with self._registry.active():
            stopwatch = Stopwatch()
            for data, rng in zip(inputs, streams, strict=True):
                try:
                    estimates.append(estimator.fit(data, rng))
                except self._caught as error:
                    estimates.append(None)
                    if ending.status == OK or _of_the_machine(error):
                        ending = _failure(task, error, question.place(data))
            return estimates, ending._replace(seconds=stopwatch.seconds())


def _seed_global_streams(seed: int) -> None:
    """So that even an estimator that ignores its `rng` does not depend on which tasks ran before it."""
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002


def _of_the_machine(error: BaseException) -> bool:
    """Whether an error comes of a full disk, a folder that cannot be written, a missing library or the like."""
    return (
        isinstance(error, ModuleNotFoundError | PermissionError)
        or (isinstance(error, OSError) and error.errno in _MACHINE_ERRORS)
        # numba's words when it has nowhere to write its cache.
        or (isinstance(error, RuntimeError) and "no locator available" in str(error))
        or (error.__cause__ not in (None, error) and _of_the_machine(error.__cause__ or error))
    )


def _failure(task: Task, error: BaseException, where: str) -> Outcome:
    report = traceback.TracebackException.from_exception(error)
    plain = isinstance(error, EstimationError | InputError)
    words = " ".join((str(error) if plain else "".join(report.format_exception_only())).split())
    status, reason = (NOT_APPLICABLE, MACHINE_FAILED + words) if _of_the_machine(error) else (FAILED, where + words)
    detail = "".join(report.format())
    return Outcome(task, status, _storable(reason[:_LONGEST_REASON]), detail=_storable(detail[-_LONGEST_TRACEBACK:]))


def _storable(text: str) -> str:
    return text.encode(errors="backslashreplace").decode()
