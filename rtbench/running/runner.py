"""Carrying out a plan: find what is missing, compute it, and write the tables."""

from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from functools import partial
from typing import Any

from rtbench.core.errors import InputError
from rtbench.core.terminal import Progress, say
from rtbench.reading.notes import plural, some
from rtbench.running.bench import Bench
from rtbench.running.fingerprints import DeclaredVersions
from rtbench.running.gathering import Questions, able_to_pose, by_location, gathered
from rtbench.running.manifest import describe
from rtbench.running.options import Running
from rtbench.running.plan import Plan
from rtbench.storing.folder import is_by_entry, writing_to
from rtbench.storing.outcomes import OTHER_CODE, Combination, Outcome, Task
from rtbench.storing.store import opened


def execute(plan: Plan, running: Running, once_stored: Callable[[Any], object] | None = None) -> Any:
    """The plan's results. With `out`, tasks stored there are reused and new ones are stored as they finish.

    `once_stored` is called at the end, while no other run can write to the folder.
    """
    if is_by_entry(running.folder):
        plan = plan.keyed_on(DeclaredVersions)
    questions = {one: plan.questions[one.source] for one in plan.keys}
    with opened(running.folder, plan.publication, describe(plan, running.limits)) as store:
        store.keep_absent(plan.skipped, plan.applicable)
        done = store.finished(plan.applicable, running.retry_failed)
        waiting = gathered(plan, {one: [which for which in questions[one] if which not in done[one]] for one in done})
        every = gathered(plan, {one: questions[one] for one in done})
        missing, total = sum(map(len, waiting.values())), sum(map(len, every.values()))
        if running.progress:
            stored = f", {total - missing:,} already stored" if missing < total else ""
            say(f"{plural(missing, 'task')} to run{stored}.")
        if missing:
            work = able_to_pose(plan, waiting)
            with closing(perform(work, _in_turn(work, waiting), missing, running)) as outcomes:
                for outcome in outcomes:
                    store.add(*by_location(plan, outcome))
        results = store.publish(questions, plan.skipped)
        if running.folder and once_stored:
            with writing_to(running.folder):
                once_stored(results)
        return results


def perform(plan: Plan, tasks: Iterable[Task], count: int, running: Running) -> Generator[Outcome, None, None]:
    """The outcomes of `count` of a plan's tasks, in the order in which they finish. Close it to end the workers."""
    import cloudpickle

    from rtbench.running.workers.starting import start_workers

    def compiling(labels: list[str]) -> None:
        meter.wait_for(f"Compiling {some(labels)}. Later runs will not need to." if labels else "")

    bench = partial(Bench, plan.registry, plan.seed, prints=type(plan.fingerprints))
    sources = {name: cloudpickle.dumps(source) for name, source in plan.sources.items()}
    differing, failed = set(), 0
    with (
        closing(start_workers(bench, running.limits, running.jobs, running.scheduler, compiling)) as workers,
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
            if running.scheduler
            else "changed during the run. To finish,"
        )
        raise InputError(
            f"Tasks of {', '.join(sorted(differing))} were left out, since code that they depend on {cause} "
            "give the same command again."
        )


def _in_turn(plan: Plan, waiting: Questions) -> Iterator[Task]:
    """By question first, so that the time left can be judged early; then by source, so that each is posed once."""
    by_question: dict[Any, list[Combination]] = {}
    for one in sorted(waiting):
        for which in waiting[one]:
            by_question.setdefault(which, []).append(one)
    return (Task(*one, which, plan.keys[one]) for which in sorted(by_question) for one in by_question[which])
