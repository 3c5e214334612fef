"""Tasks on local worker processes, so that whatever an estimator does costs only its own task."""

import pickle
import signal
import time
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import groupby
from queue import Empty, SimpleQueue
from threading import Event
from typing import Any, NamedTuple

from rtbench.core.errors import EstimationError, InputError
from rtbench.running.workers.process import WorkerProcess
from rtbench.running.workers.serving import END_OF_OUTPUT, FITTING, PREPARING, WARMING_UP, Stage
from rtbench.storing.outcomes import FAILED, MACHINE_FAILED, NOT_APPLICABLE, TIMED_OUT, Limits, Outcome, Task

_TICK = 0.05
_LEAST_WARM_UP = 20.0
_LONGEST_PREPARATION = 1800.0
_SIGNS_OF_COMPILING = ("/numba/core/", "\\numba\\core\\", "importlib._bootstrap", " in _compile_model")
"""In a worker's stack. The last is for a plugin that waits for another compiler, in a function of that name."""
# Imports and cached machine code load in less.
_SECONDS_THAT_MEAN_COMPILING = 5.0
_MOST_PUT_OFF = 500
# A job scheduler, a user or the kernel sends these, and the estimator may be blameless.
_FROM_OUTSIDE = [-number for number in signal.Signals if number.name in ("SIGKILL", "SIGTERM", "SIGINT", "SIGHUP")]


class Setup(NamedTuple):
    """What every worker of a run is told once."""

    limits: Limits
    greeting: bytes
    """What makes a `Performer`, pickled, so that only a worker process runs a plugin file."""


@dataclass
class _Seat:
    """A place for one worker, which is replaced when it dies."""

    queue: deque[Task] = field(default_factory=deque)
    process: WorkerProcess | None = None
    sources: set[str] = field(default_factory=set)
    warm: set[str] = field(default_factory=set)
    used: bool = False
    task: Task | None = None
    stage: str = PREPARING
    elapsed: float = 0.0
    extension: float = 0.0


def _series(task: Task) -> tuple[str, object]:
    return task.source, task.question


class Pool:
    """Up to `jobs` workers, started when first needed. Close it to end them.

    `compiling` is told, many times a second, which estimators are slow to warm up.
    """

    def __init__(self, setup: Setup, jobs: int, compiling: Callable[[list[str]], None] = lambda labels: None) -> None:
        timeout, self._memory = setup.limits
        self._allowed = {FITTING: timeout, WARMING_UP: max(timeout, _LEAST_WARM_UP), PREPARING: _LONGEST_PREPARATION}
        self._opening = [setup.greeting, pickle.dumps(self._allowed)]
        self._compiling = compiling
        self._seats = [_Seat() for _ in range(jobs)]
        self._inbox: SimpleQueue[tuple[_Seat, WorkerProcess, Any]] = SimpleQueue()
        self._groups: Iterator[list[Task]] = iter(())
        self._sources: Mapping[str, bytes] = {}
        self._failures: dict[Task, Outcome] = {}
        """Tasks that cost a worker its life, and wait for the next to score the baseline in their place."""
        self._deaths: Counter[Task] = Counter()
        self._compiled: set[str] = set()
        self._never_warm: set[str] = set()
        self.cancelled = Event()
        """Another thread can set this to make `perform` return early."""

    def close(self) -> None:
        for seat in self._seats:
            self._dismiss(seat)

    def perform(self, tasks: Iterable[Task], sources: Mapping[str, bytes]) -> Iterator[Outcome]:
        """Each task's outcome as it finishes, given the pickled sources by name."""
        self._groups = (list(group) for _, group in groupby(tasks, _series))
        self._sources = sources
        for seat in self._seats:
            self._assign(seat)
        last_check = before = time.monotonic()
        while any(seat.task for seat in self._seats) and not self.cancelled.is_set():
            news = None
            with suppress(Empty):
                news = self._inbox.get(timeout=_TICK)
            now = time.monotonic()
            for seat in self._seats:
                # A longer gap means that the run was suspended, which is no fault of the task.
                seat.elapsed += min(now - before, 1.0)
            before = now
            if news and (outcome := self._receive(*news)):
                self._assign(news[0])
                yield outcome
            # An answer that is waiting may be from a worker that seems dead or late.
            if now - last_check >= (_TICK if self._inbox.empty() else 10 * _TICK):
                last_check = now
                for seat in self._seats:
                    self._enforce_limits(seat)
                slow = [seat for seat in self._seats if seat.elapsed > _SECONDS_THAT_MEAN_COMPILING]
                self._compiling(sorted({one.task.estimator for one in slow if one.task and one.stage == WARMING_UP}))

    def _next_task(self, seat: _Seat) -> Task | None:
        """A worker keeps to one series while it can, so that the series is simulated once.

        It puts off an estimator that another is still compiling, and so compiles a different one meanwhile.
        """
        compiling = {one.task.estimator for one in self._seats if one.task and one is not seat} - self._compiled
        while True:
            for task in seat.queue:
                if task.estimator not in compiling:
                    seat.queue.remove(task)
                    return task
            if len(seat.queue) >= _MOST_PUT_OFF or not (group := next(self._groups, None)):
                break
            seat.queue.extend(group)
        if seat.queue:
            return seat.queue.popleft()
        longest = max((other.queue for other in self._seats), key=len)
        return longest.pop() if longest else None

    def _assign(self, seat: _Seat) -> None:
        previous, task = seat.task, self._next_task(seat)
        seat.task = task
        if task is None:
            return
        failure = self._failures.get(task)
        source = None if task.source in seat.sources else self._sources[task.source]
        warm_up = not (failure or task.estimator in seat.warm or task.estimator in self._never_warm)
        # With the series at hand there is nothing to prepare, and the worker need not say when it begins to fit.
        prepare = bool(source or warm_up or failure or not previous or _series(previous) != _series(task))
        seat.stage, seat.elapsed, seat.extension = PREPARING if prepare else FITTING, 0.0, 0.0
        seat.sources.add(task.source)
        if warm_up:
            seat.warm.add(task.estimator)
        request = pickle.dumps((task, source, warm_up, failure, prepare))
        if seat.process:
            seat.process.send(request)
        else:
            seat.process = WorkerProcess(
                [*self._opening, request], lambda who, what: self._inbox.put((seat, who, what))
            )

    def _dismiss(self, seat: _Seat) -> None:
        if process := seat.process:
            seat.process, seat.sources, seat.warm, seat.used = None, set(), set(), False
            process.kill()

    def _receive(
        self, seat: _Seat, process: WorkerProcess, message: Outcome | Exception | Stage | None
    ) -> Outcome | None:
        if process is not seat.process:
            return None
        if isinstance(message, Exception):
            raise message
        if message is None:
            self._died(seat, process)
        elif isinstance(message, Stage):
            seat.stage, seat.elapsed = message.name, 0.0
            seat.extension = (message.allowances - 1) * self._allowed[seat.stage]
            if seat.task and seat.stage != WARMING_UP:
                self._compiled.add(seat.task.estimator)
        else:
            seat.used = True
            self._failures.pop(message.task, None)
            printed = process.take_output(END_OF_OUTPUT if message.went_wrong else b"")
            if printed and message.went_wrong:
                return message._replace(detail=f"{message.detail}\nIts last output:\n{printed}")
            return message
        return None

    def _enforce_limits(self, seat: _Seat) -> None:
        process = seat.process
        if not process or not seat.task:
            return
        if process.exit_status() is not None:
            # A forked child can hold the pipe open after the worker's death. Its last words go first.
            time.sleep(_TICK)
            self._inbox.put((seat, process, None))
        elif seat.elapsed > self._allowed[seat.stage] + seat.extension:
            stack = process.stack()
            compiling = seat.stage == WARMING_UP and any(sign in stack for sign in _SIGNS_OF_COMPILING)
            if compiling and seat.elapsed < _LONGEST_PREPARATION:
                seat.extension += self._allowed[WARMING_UP]
            else:
                reason = f"took more than {self._allowed[seat.stage] + seat.extension:g} s"
                self._replace(seat, Outcome(seat.task, TIMED_OUT, reason, seat.elapsed, stack, "timeout"))
        elif process.memory() > self._memory:
            reason = f"used more than the memory limit of {self._memory / 1e9:.3g} GB"
            # What earlier tasks left in the worker is not this one's fault, so it gets a fresh worker first.
            self._replace(seat, Outcome(seat.task, FAILED, reason, seat.elapsed, process.stack(), "memory"), seat.used)

    def _died(self, seat: _Seat, process: WorkerProcess) -> None:
        if not seat.task:
            self._dismiss(seat)
            return
        status = process.exit_status(wait=2.0)
        if status is None:
            reason = "closed its worker's connection"
        elif status < 0:
            reason = f"its process was killed by signal {-status} ({signal.strsignal(-status)})"
        else:
            # Windows reports a crash as a status such as 0xC0000005.
            reason = f"its process exited with status {status if status < 256 else f'0x{status:X}'}"
        failure = Outcome(seat.task, FAILED, reason, seat.elapsed, process.take_output(END_OF_OUTPUT))
        if outside := status in _FROM_OUTSIDE:
            failure = failure._replace(status=NOT_APPLICABLE, reason=MACHINE_FAILED + reason)
        self._replace(seat, failure, outside)

    def _replace(self, seat: _Seat, failure: Outcome, blameless: bool = False) -> None:
        """End a worker, and hand its task to a new one: to try again, or to record the failure."""
        self._dismiss(seat)
        self._deaths[task := failure.task] += 1
        if seat.stage == PREPARING:
            if failure.exceeded == "memory" and not blameless:
                raise InputError(f"Before any estimator ran, a worker {failure.reason}. Raise --memory-limit.")
            if self._deaths[task] > 3 or failure.status == TIMED_OUT:
                raise EstimationError(
                    f"A worker stopped before it reached the estimator, for {task}: {failure.reason}.\n{failure.detail}"
                )
        elif not blameless or self._deaths[task] > 1:
            if seat.stage == WARMING_UP:
                # Each task still gets its own chance, and so its own reason.
                self._never_warm.add(task.estimator)
                del self._deaths[task]
            else:
                self._failures[task] = failure
        seat.queue.appendleft(task)
        self._assign(seat)
