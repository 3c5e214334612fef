"""One task, in this process: pose the question, fit each view of it, mark the fits."""

import errno
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cache, lru_cache

from rtbench.core.errors import EstimationError, InputError
from rtbench.core.estimate import Estimate
from rtbench.core.estimator import Estimator
from rtbench.core.fitting import fit
from rtbench.core.locations import fit_locations
from rtbench.core.observations import Observations
from rtbench.core.seeding import Streams
from rtbench.registry import Registry
from rtbench.running.clock import Stopwatch
from rtbench.running.fingerprints import Fingerprints
from rtbench.running.questions import Question, Source
from rtbench.scoring.comparison import original_of
from rtbench.storing.outcomes import FAILED, MACHINE_FAILED, NOT_APPLICABLE, OK, OTHER_CODE, Origin, Outcome, Task

_MOST_LOCATIONS_KEPT = 100
"""A question of more locations can fill a gigabyte, so it is forgotten before the next is posed."""
_LONGEST_REASON = 500
_LONGEST_TRACEBACK = 20_000
_SHORTAGES = ("ENOSPC", "EDQUOT", "EFBIG", "EROFS", "EACCES", "EPERM", "EMFILE", "ENFILE", "ENOMEM", "EIO")
_MACHINE_ERRORS = {getattr(errno, name) for name in _SHORTAGES if hasattr(errno, name)}


class Bench:
    """Performs tasks, remembering the latest questions. With `prints`, it refuses one planned for other code."""

    def __init__(
        self,
        registry: Registry,
        seed: int,
        caught: tuple[type[BaseException], ...] = (BaseException,),
        prints: type[Fingerprints] | None = None,
    ) -> None:
        self._registry, self._seed, self._caught = registry, seed, caught
        self._estimator = cache(registry.estimator)
        self._question = lru_cache(4)(self._pose)
        self._large: tuple[Source, int | Origin, str] | None = None
        self._prints = prints(registry) if prints else None
        self._keys: dict[str, str] = {}

    def warm_up(self, spec: str) -> None:
        # If the trouble is real, each task will meet it and store the reason.
        with suppress(*self._caught), self._registry.active():
            self._estimator(spec).warm_up()

    def perform(
        self,
        task: Task,
        source: Source,
        failure: Outcome | None = None,
        on_fit: Callable[[int], None] = lambda locations: None,
        on_fitted: Callable[[Sequence[Estimate | None], Sequence[Estimate]], None] = lambda *_: None,
    ) -> Outcome:
        """Given the `failure` that stopped an earlier attempt, fit nothing and mark the task as unanswered."""
        # This comes after the warm-up, since that is when an estimator imports its mathematics.
        if self._prints and task.key not in self._keys:
            self._keys[task.key] = source.key(self._prints, self._seed, task.estimator, task.track)
        if self._keys.get(task.key, task.key) != task.key:
            return Outcome(task, OTHER_CODE)
        if self._large not in (None, asked := (source, task.question, task.track)):
            self._question.cache_clear()
        question, baselines = self._question(*asked)
        self._large = asked if question.locations > _MOST_LOCATIONS_KEPT else None
        estimator = self._estimator(task.estimator)
        if reason := question.declines(estimator):
            return Outcome(task, NOT_APPLICABLE, reason)
        estimates: Sequence[Estimate | None] = [None] * len(baselines)
        if failure:
            outcome, endings = failure, [failure] * len(question.views)
        else:
            on_fit(question.locations)
            estimates, outcome, endings = self._fit_all(estimator, task, question)
        if outcome.status == NOT_APPLICABLE:
            return outcome
        on_fitted(estimates, baselines)
        return question.conclude(estimator, outcome, endings, estimates, baselines)

    def _pose(self, source: Source, which: int | Origin, track: str) -> tuple[Question, list[Estimate]]:
        question = source.pose(self._seed, which, track)
        task = Task(source.name, self._registry.baseline, track, which, "")
        baselines, ending, _ = self._fit_all(self._estimator(task.estimator), task, question)
        if ending.status != OK:
            raise InputError(f"{source.name} cannot be scored, since the baseline fails: {ending.reason}")
        return question, [estimate for estimate in baselines if estimate is not None]

    def _fit_all(
        self, estimator: Estimator, task: Task, question: Question
    ) -> tuple[list[Estimate | None], Outcome, list[Outcome]]:
        """The estimates, how the task ended, and how each view's fit did.

        A view that raises costs only its own estimate. The task then fails with the first such error.
        """
        which = task.question.day if isinstance(task.question, Origin) else task.question
        # Variants of a scenario are paired in the estimators' randomness too.
        source = task.source if isinstance(task.question, Origin) else original_of(task.source)
        streams = Streams(self._seed, source, which, task.track)
        estimates: list[Estimate | None] = []
        ending = well = Outcome(task, OK)
        endings = []
        with self._registry.active():
            stopwatch = Stopwatch()
            answers = self._answers(estimator, question.views, question.locations, streams)
            for data, answer in zip(question.views, answers, strict=True):
                estimates.append(answer if isinstance(answer, Estimate) else None)
                endings.append(well if isinstance(answer, Estimate) else _failure(task, answer, question.place(data)))
                if ending.status == OK or endings[-1].status == NOT_APPLICABLE:
                    ending = endings[-1]
            ending = ending._replace(seconds=stopwatch.seconds())
            answers = self._answers(estimator, question.extra_views, question.locations, streams)
            estimates += [answer if isinstance(answer, Estimate) else None for answer in answers]
        return estimates, ending, endings

    def _answers(
        self, estimator: Estimator, views: Sequence[Observations], locations: int, streams: Streams
    ) -> Iterator[Estimate | BaseException]:
        """Each view's estimate, or what went wrong. An error that a joint fit raises is that of all its locations."""
        size = locations if "locations" in estimator.models else 1
        for first in range(0, len(views), size):
            some = views[first : first + size]
            try:
                answers = fit_locations(estimator, some, streams) if size > 1 else [fit(estimator, some[0], streams)]
            except self._caught as error:
                yield from [error] * len(some)
            else:
                yield from answers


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
