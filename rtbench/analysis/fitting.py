"""Running each estimator on each location, in parallel where that pays."""

import pickle
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import redirect_stdout
from dataclasses import dataclass, replace
from typing import Any

from rtbench.analysis.prior import mostly_prior
from rtbench.analysis.request import Request
from rtbench.core.errors import EstimationError, InputError
from rtbench.core.estimate import Estimate
from rtbench.core.observations import Observations
from rtbench.core.seeding import stream

Task = tuple[Observations, str]
Outcome = Estimate | InputError | EstimationError
Progress = Callable[[int, int], None]

# Starting workers takes a second or two, so shorter work stays in this process.
_WORTH_WORKERS_SECONDS = 4.0
_BATCH_SECONDS = 0.5
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")


@dataclass(frozen=True)
class Fitter:
    request: Request
    keep_series: bool
    """Whether the expected cases, infections and other series are wanted. They can fill gigabytes."""

    def __call__(self, tasks: Sequence[Task]) -> list[Outcome]:
        return [self.fit(*task) for task in tasks]

    def fit(self, data: Observations, label: str) -> Outcome:
        estimator = self.request.estimator(label)
        # With --daily, a week is shared evenly among its days, as it is in the benchmark.
        data = data.suited_to((*estimator.models, *["aggregated"] * self.request.daily))
        # The location is not in the stream's name, so a series gives one answer whatever file it is in.
        rng = stream(self.request.seed, "estimate", label)
        try:
            with self.request.registry.active(), redirect_stdout(sys.stderr):
                estimate = estimator.fit(data, rng)
        except (InputError, EstimationError) as error:
            return (InputError if isinstance(error, InputError) else EstimationError)(str(error))
        except (Exception, SystemExit) as error:
            failure = EstimationError(f"{label} failed: {type(error).__name__}: {error}")
            failure.__cause__ = error
            return failure
        estimate = replace(estimate, mostly_prior=mostly_prior(estimate, estimator, data))
        if not self.keep_series:
            estimate = replace(estimate, expected_cases=None, infections=None, nowcast=None, series={})
        return _summarised(estimate)


def _summarised(estimate: Estimate) -> Estimate:
    """Without the draws, its own or its parts', which no table shows and which take a hundred times the room."""
    parts: dict[str, Any] = {
        name: _summarised(part) for name, part in vars(estimate).items() if isinstance(part, Estimate)
    }
    series = {name: _summarised(part) for name, part in estimate.series.items()}
    return replace(estimate, draws=None, series=series, **parts)


def fit_all(fitter: Fitter, tasks: Sequence[Task], jobs: int | None, progress: Progress | None) -> list[Outcome]:
    """The outcomes in the order of the tasks. `jobs` is the most processes to use; None is one for each core."""
    outcomes: list[Outcome] = []
    for outcome in _outcomes(fitter, tasks, jobs, progress or (lambda done, total: None)):
        outcomes.append(outcome)
        if progress:
            progress(len(outcomes), len(tasks))
    return outcomes


def _outcomes(fitter: Fitter, tasks: Sequence[Task], jobs: int | None, progress: Progress) -> Iterator[Outcome]:
    progress(0, len(tasks))
    # An estimator's first fit pays for imports and compilation, so it says little of the rest, unless it is long.
    first_round, spent = len(fitter.request.estimators), 0.0
    for done, task in enumerate(tasks, 1):
        start = time.perf_counter()
        yield fitter.fit(*task)
        if done == first_round + 1:
            spent = 0.0
        spent += time.perf_counter() - start
        warm = done > first_round
        each, left = spent / (done - first_round * warm), len(tasks) - done
        sure = (warm and spent > 0.2) or each > 2 * _WORTH_WORKERS_SECONDS
        if jobs != 1 and sure and left > 1 and each * left > _WORTH_WORKERS_SECONDS:
            from loky import cpu_count

            jobs = min(jobs or cpu_count(), left) if _can_travel(fitter) else 1
            if jobs > 1:
                yield from in_workers(fitter, tasks[done:], jobs, batch=max(1, int(_BATCH_SECONDS / each)))
                return


def _can_travel(fitter: Fitter) -> bool:
    """An estimator made in a notebook may hold something, such as a connection, that cannot go to a worker."""
    import cloudpickle

    try:
        cloudpickle.dumps(fitter)
    except (TypeError, pickle.PicklingError):
        return False
    return True


def in_workers(fitter: Fitter, tasks: Sequence[Task], jobs: int, batch: int) -> Iterator[Outcome]:
    from loky import BrokenProcessPool, ProcessPoolExecutor

    done, careful_until = 0, 0
    while done < len(tasks):
        # After a worker dies, the tasks in flight are run one by one, so that only the one at fault is lost.
        careful = done < careful_until
        todo, size = (tasks[done:careful_until], 1) if careful else (tasks[done:], batch)
        pool = ProcessPoolExecutor(1 if careful else jobs, env=_ONE_THREAD)
        try:
            batches = [todo[start : start + size] for start in range(0, len(todo), size)]
            for outcomes in (
                (pool.submit(fitter, one).result() for one in batches) if careful else pool.map(fitter, batches)
            ):
                done += len(outcomes)
                yield from outcomes
        except BrokenProcessPool:
            if careful:
                yield EstimationError(f"{tasks[done][1]} crashed its process, or ran out of memory.")
                done += 1
            else:
                careful_until = done + jobs * batch
        finally:
            pool.shutdown(kill_workers=True)
