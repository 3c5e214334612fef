"""Tasks on a Dask cluster. Each Dask thread drives a local pool of one, so a crash never reaches Dask's own worker.

All that a task needs travels with it, and its outcome travels back, so no file system is shared.
"""

import pickle
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import islice
from threading import Lock, Timer
from typing import Any

from rtbench.core.errors import InputError
from rtbench.core.terminal import say
from rtbench.running.workers.pool import Pool, Setup
from rtbench.storing.outcomes import Outcome, Task

_BATCH_SECONDS = 1.0
_LARGEST_BATCH = 200
_IDLE_SECONDS = 30.0
_CONNECT_SECONDS = 10

# On a Dask worker: its pools, each with the run that it serves.
_lock = Lock()
_idle: dict[Pool, tuple[str, Timer]] = {}
_busy: dict[Pool, str] = {}


class Cluster:
    """A connection to a scheduler, with the same two methods as a `Pool`."""

    def __init__(self, setup: Setup, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError('A scheduler needs Dask. Install it with: pip install "rtbench[cluster]"') from None
        self._setup = pickle.dumps(setup)
        self._run = uuid.uuid4().hex
        self._seconds: dict[tuple[str, str], float] = {}
        try:
            self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(f"Cannot reach a Dask scheduler at {address}: {error}") from None

    def _threads(self) -> int:
        return sum(self._client.nthreads().values())

    def close(self) -> None:
        # The scheduler may be gone. Idle pools then close by themselves.
        with suppress(Exception):
            if self._client.status == "running":
                self._client.run(_close_pools, self._run, on_error="ignore", callback_timeout=_CONNECT_SECONDS)
        self._client.close()

    def perform(self, tasks: Iterable[Task], sources: Mapping[str, bytes]) -> Iterator[Outcome]:
        from concurrent.futures import CancelledError

        from distributed import KilledWorker, as_completed

        batches = self._batches(tasks)
        running: dict[Any, list[Task]] = {}
        finished = as_completed(loop=self._client.loop)

        def submit(batch: list[Task]) -> None:
            needed = {task.source: sources[task.source] for task in batch}
            future = self._client.submit(_perform, self._run, self._setup, pickle.dumps((batch, needed)), pure=False)
            running[future] = batch
            finished.add(future)

        def top_up() -> None:
            # More than the workers can take, so that a cluster that adapts to its load grows.
            for batch in islice(batches, max(0, 3 * self._threads() + 4 - len(running))):
                submit(batch)

        try:
            if not self._threads():
                say("The scheduler has no workers yet. Waiting for one.")
            top_up()
            for future in finished:
                batch = running.pop(future)
                try:
                    outcomes = pickle.loads(future.result())
                except KilledWorker:
                    submit(batch)
                    continue
                for outcome in outcomes:
                    self._seconds[outcome.task.estimator, outcome.task.track] = outcome.seconds
                    yield outcome
                top_up()
        except (ModuleNotFoundError, AttributeError) as error:
            raise InputError(f"A Dask worker cannot load rtbench: {error}. Install the same version there.") from None
        except (CancelledError, OSError) as error:
            raise InputError(f"The Dask scheduler was lost ({error}). Give the same command again to resume.") from None

    def _batches(self, tasks: Iterable[Task]) -> Iterator[list[Task]]:
        """About a second of work each, judged by the tasks so far. A slow or untried estimator ends a batch."""
        batch: list[Task] = []
        seconds = 0.0
        for task in tasks:
            batch.append(task)
            seconds += self._seconds.get((task.estimator, task.track), _BATCH_SECONDS)
            if seconds >= _BATCH_SECONDS or len(batch) == _LARGEST_BATCH:
                yield batch
                batch, seconds = [], 0.0
        if batch:
            yield batch


def _perform(run: str, setup: bytes, work: bytes) -> bytes:
    """On a Dask worker: perform a batch in a pool that stays warm for the next."""
    with _lock:
        pool = next((pool for pool, (owner, _) in _idle.items() if owner == run), None)
        if pool:
            _idle.pop(pool)[1].cancel()
        pool = pool or Pool(pickle.loads(setup), jobs=1)
        _busy[pool] = run
    outcomes = None
    try:
        outcomes = list(pool.perform(*pickle.loads(work)))
        return pickle.dumps(outcomes)
    finally:
        with _lock:
            del _busy[pool]
            if outcomes is None or pool.cancelled.is_set():
                pool.close()
            else:
                # A run that was killed cannot ask for its pools to be closed.
                timer = Timer(_IDLE_SECONDS, _close_idle, [pool])
                timer.daemon = True
                _idle[pool] = run, timer
                timer.start()


def _close_idle(pool: Pool) -> None:
    with _lock:
        if entry := _idle.pop(pool, None):
            entry[1].cancel()
            pool.close()


def _close_pools(run: str) -> None:
    with _lock:
        idle = [pool for pool, (owner, _) in _idle.items() if owner == run]
        for pool, owner in _busy.items():
            if owner == run:
                pool.cancelled.set()
    for pool in idle:
        _close_idle(pool)
