"""Carrying out a plan: find what is missing, compute it, and write the tables."""

import math
import os
import pickle
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass
from numbers import Real
from pathlib import Path

from pydantic import ByteSize, TypeAdapter, ValidationError

from rtbench.core.errors import InputError
from rtbench.core.terminal import Progress, say
from rtbench.reading.notes import plural, some
from rtbench.running import code
from rtbench.running.manifest import describe
from rtbench.running.plan import Plan, whole_number
from rtbench.storing.folder import writing_to
from rtbench.storing.outcomes import (
    DEFAULT_MEMORY_LIMIT,
    DEFAULT_TIMEOUT,
    OTHER_CODE,
    Combination,
    Limits,
    Outcome,
    Task,
)
from rtbench.storing.results import Results
from rtbench.storing.store import opened

_MOST_DEFAULT_JOBS = 8
_LEAST_MEMORY = 100_000_000


@dataclass(frozen=True)
class Running:
    """How tasks are carried out. See `rtbench.run`."""

    out: str | Path | None = None
    jobs: int | None = None
    timeout: float = DEFAULT_TIMEOUT
    memory_limit: str | int = DEFAULT_MEMORY_LIMIT
    scheduler: str | None = None
    retry_failed: bool = False
    progress: bool = True

    def __post_init__(self) -> None:
        if not isinstance(self.timeout, Real) or not 0 < self.timeout < math.inf:
            raise InputError(f"timeout must be a number of seconds above 0, not {self.timeout!r}.")
        if _bytes(size := self.memory_limit) < _LEAST_MEMORY:
            raise InputError(f"The memory limit must be a size such as 4GB, and at least 100MB, not {size!r}.")
        if self.jobs is not None:
            whole_number("jobs", self.jobs, 1)

    @property
    def limits(self) -> Limits:
        return Limits(float(self.timeout), _bytes(self.memory_limit))

    @property
    def folder(self) -> Path | None:
        return None if self.out is None else Path(self.out).expanduser()


def execute(plan: Plan, running: Running, once_stored: Callable[[Results], object] | None = None) -> Results:
    """The plan's results. With `out`, tasks stored there are reused and new ones are stored as they finish.

    `once_stored` is called at the end, while no other run can write to the folder.
    """
    replicates = {one: plan.replicates[one.scenario] for one in plan.keys}
    with opened(running.folder, plan.publication, describe(plan, running.limits)) as store:
        store.keep_absent(plan.skipped, plan.applicable)
        done = store.finished(plan.applicable, running.retry_failed)
        waiting = {one: [number for number in replicates[one] if number not in done[one]] for one in done}
        missing, total = sum(map(len, waiting.values())), sum(len(replicates[one]) for one in done)
        if running.progress:
            stored = f", {total - missing:,} already stored" if missing < total else ""
            say(f"{plural(missing, 'task')} to run{stored}.")
        if missing:
            with closing(perform(plan, _in_turn(plan, waiting), missing, running)) as outcomes:
                for outcome in outcomes:
                    store.add(outcome)
        results = store.publish(replicates, plan.skipped)
        if running.folder and once_stored:
            with writing_to(running.folder):
                once_stored(results)
        return results


def perform(plan: Plan, tasks: Iterable[Task], count: int, running: Running) -> Generator[Outcome, None, None]:
    """The outcomes of `count` of a plan's tasks, in the order in which they finish. Close it to end the workers."""
    import cloudpickle

    from rtbench.running.workers.cluster import Cluster
    from rtbench.running.workers.pool import Pool, Setup

    def compiling(labels: list[str]) -> None:
        meter.wait_for(f"Compiling {some(labels)}. Later runs will not need to." if labels else "")

    setup = Setup(running.limits, pickle.dumps((plan.seed, plan.registry, code.parsed)))
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    jobs, scheduler = running.jobs or min(cores, _MOST_DEFAULT_JOBS), running.scheduler
    sources = {name: cloudpickle.dumps(source) for name, source in plan.sources.items()}
    differing, failed = set(), 0
    with (
        closing(Cluster(setup, scheduler) if scheduler else Pool(setup, jobs, compiling)) as workers,
        Progress("tasks", shown=running.progress) as meter,
    ):
        meter.update(0, count)
        for done, outcome in enumerate(workers.perform(tasks, sources), 1):
            failed += outcome.went_wrong
            meter.update(done, count, f"{failed:,} failed" if failed else "")
            if outcome.status == OTHER_CODE:
                differing.add(outcome.task.estimator)
            else:
                yield outcome
    if differing:
        cause = (
            "differs on the Dask workers. Install the same there, and"
            if scheduler
            else "changed during the run. To finish,"
        )
        raise InputError(
            f"Tasks of {', '.join(sorted(differing))} were left out, since code that they depend on {cause} "
            "give the same command again."
        )


def _in_turn(plan: Plan, waiting: Mapping[Combination, list[int]]) -> Iterator[Task]:
    """By replicate first, so that the time left can be judged early; then by source, so that each is posed once."""
    by_number: dict[int, list[Combination]] = {}
    for one in sorted(waiting):
        for number in waiting[one]:
            by_number.setdefault(number, []).append(one)
    return (Task(*one, number, plan.keys[one]) for number in sorted(by_number) for one in by_number[number])


def _bytes(size: str | int) -> int:
    """0 if it is no size."""
    try:
        return int(TypeAdapter(ByteSize).validate_python(size))
    except ValidationError:
        return 0
