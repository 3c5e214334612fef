"""The one way to get workers, on this machine or on a cluster."""

import os
from collections.abc import Callable

import cloudpickle

from rtbench.running.workers.cluster import Cluster
from rtbench.running.workers.pool import Pool, Setup
from rtbench.running.workers.serving import Performer
from rtbench.storing.outcomes import Limits

_MOST_DEFAULT_JOBS = 8


def default_jobs() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, _MOST_DEFAULT_JOBS)


def start_workers(
    make_performer: Callable[[], Performer],
    limits: Limits,
    jobs: int | None,
    scheduler: str | None,
    compiling: Callable[[list[str]], None] = lambda labels: None,
) -> Pool | Cluster:
    """Each worker makes a performer of its own. Close what this returns to end them."""
    setup = Setup(limits, cloudpickle.dumps(make_performer))
    return Cluster(setup, scheduler) if scheduler else Pool(setup, jobs or default_jobs(), compiling)
