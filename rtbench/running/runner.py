"""Carrying out a plan: find what is missing, compute it, and write the tables."""

import math
import os
import pickle
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from contextlib import closing
from numbers import Real
from pathlib import Path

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


def execute(
    plan: Plan,
    *,
    out: str | Path | None = None,
    jobs: int | None = None,
    timeout: float = DEFAULT_TIMEOUT,
    memory_limit: str | int = DEFAULT_MEMORY_LIMIT,
    scheduler: str | None = None,
    retry_failed: bool = False,
    progress: bool = True,
    once_stored: Callable[[Results, Path], None] | None = None,
) -> Results:
    """The plan's results. With `out`, tasks stored there are reused and new ones are stored as they finish.

    `once_stored` is called at the end, while no other run can write to the folder.
    """
    limits, jobs = checked_limits(timeout, memory_limit), checked_jobs(jobs)
    folder = None if out is None else Path(out).expanduser()
    replicates = {one: plan.replicates[one.scenario] for one in plan.keys}
    with opened(folder, plan.publication, describe(plan, limits)) as store:
        store.keep_absent(plan.skipped, plan.applicable)
        done = store.finished(plan.applicable, retry_failed)
        waiting = {one: [number for number in replicates[one] if number not in done[one]] for one in done}
        missing, total = sum(map(len, waiting.values())), sum(len(replicates[one]) for one in done)
        if progress:
            stored = f", {total - missing:,} already stored" if missing < total else ""
            say(f"{plural(missing, 'task')} to run{stored}.")
        if missing:
            tasks = _in_turn(plan, waiting)
            with closing(perform(plan, tasks, missing, limits, jobs, scheduler, progress=progress)) as outcomes:
                for outcome in outcomes:
                    store.add(outcome)
        results = store.publish(replicates, plan.skipped)
        if folder and once_stored:
            with writing_to(folder):
                once_stored(results, folder)
        return results


def perform(
    plan: Plan,
    tasks: Iterable[Task],
    count: int,
    limits: Limits,
    jobs: int,
    scheduler: str | None = None,
    *,
    progress: bool = True,
) -> Generator[Outcome, None, None]:
    """The outcomes of `count` of a plan's tasks, in the order in which they finish. Close it to end the workers."""
    import cloudpickle

    from rtbench.running.workers.cluster import Cluster
    from rtbench.running.workers.pool import Pool, Setup

    def compiling(labels: list[str]) -> None:
        meter.wait_for(f"Compiling {some(labels)}. Later runs will not need to." if labels else "")

    setup = Setup(limits, pickle.dumps((plan.seed, plan.registry, code.parsed)))
    sources = {name: cloudpickle.dumps(source) for name, source in plan.sources.items()}
    differing, failed = set(), 0
    with (
        closing(Cluster(setup, scheduler) if scheduler else Pool(setup, jobs, compiling)) as workers,
        Progress("tasks", shown=progress) as meter,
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


def checked_limits(timeout: float, memory_limit: str | int) -> Limits:
    from pydantic import ByteSize, TypeAdapter, ValidationError

    if not isinstance(timeout, Real) or not 0 < timeout < math.inf:
        raise InputError(f"timeout must be a number of seconds above 0, not {timeout!r}.")
    try:
        memory = int(TypeAdapter(ByteSize).validate_python(memory_limit))
    except ValidationError:
        memory = 0
    if memory < _LEAST_MEMORY:
        raise InputError(f"The memory limit must be a size such as 4GB, and at least 100MB, not {memory_limit!r}.")
    return Limits(float(timeout), memory)


def checked_jobs(jobs: int | None) -> int:
    if jobs is not None:
        return whole_number("jobs", jobs, 1)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, _MOST_DEFAULT_JOBS)
