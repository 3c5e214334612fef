"""Running each estimator on each location, in parallel where that pays."""

import pickle
import sys
import time
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import redirect_stdout
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rtbench.analysis.checking import Check, check
from rtbench.analysis.depletion import depleted
from rtbench.analysis.growth import without_doubt
from rtbench.analysis.prior import mostly_prior
from rtbench.analysis.request import Request
from rtbench.core.errors import EstimationError, InputError
from rtbench.core.estimate import Estimate
from rtbench.core.estimator import Estimator
from rtbench.core.observations import Observations
from rtbench.core.seeding import stream


@dataclass(frozen=True)
class Fit:
    """What is kept of one estimator's answer for one location."""

    rt: Estimate
    """`mostly_prior` is always set."""
    check: Check
    next_week: tuple[float, float, float]
    """The cases of the seven days past the end: the median and the ends of the 95% band. NaN where unknown."""
    rt_for_growth: Estimate | None = None
    """Rt with the generation interval taken as known, if it is in doubt. That doubt cancels out of a growth rate."""
    interval_step: int = 1
    """The days to which the method rounds the generation interval."""


Task = tuple[Observations, str]
Outcome = Fit | InputError | EstimationError
Progress = Callable[[int, int], None]

# Starting workers takes a second or two, so shorter work stays in this process.
_WORTH_WORKERS_SECONDS = 4.0
_BATCH_SECONDS = 0.5
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")


@dataclass(frozen=True)
class Fitter:
    request: Request
    wanted: Collection[str] = ()
    """The tables that will be made. Parts that none of them needs are dropped, since they can fill gigabytes."""

    def __call__(self, tasks: Sequence[Task]) -> list[Outcome]:
        return [self.fit(*task) for task in tasks]

    def fit(self, data: Observations, label: str) -> Outcome:
        estimator = self.request.estimator(label)
        # With --daily, a week is shared evenly among its days, as it is in the benchmark.
        seen = data.suited_to((*estimator.models, *["aggregated"] * self.request.daily))
        week = -(-7 // data.step_days)
        if "summary" in self.wanted and "forecast" in estimator.provides and data.horizon < week:
            seen = seen.replace(horizon=week)
        try:
            estimate = self._estimate(estimator, seen, label)
            for_growth = None
            if "growth" in self.wanted and data.generation_interval.in_doubt:
                known = seen.replace(generation_interval=without_doubt(data.generation_interval))
                for_growth = _bare(self._estimate(estimator, known, label))
        except (InputError, EstimationError) as error:
            return (InputError if isinstance(error, InputError) else EstimationError)(str(error))
        except (Exception, SystemExit) as error:
            failure = EstimationError(f"{label} failed: {type(error).__name__}: {error}")
            failure.__cause__ = error
            return failure
        if estimate.forecast and data.population and "population" not in estimator.models:
            estimate = replace(estimate, forecast=depleted(estimate.forecast, data, estimate.nowcast))
        rt = replace(self._kept(estimate, data.horizon), mostly_prior=mostly_prior(estimate, estimator, seen))
        return Fit(rt, check(estimate, data, seen), _next_week(estimate.forecast, data.step_days), for_growth)

    def _estimate(self, estimator: Estimator, data: Observations, label: str) -> Estimate:
        # The location is not in the stream's name, so a series gives one answer whatever file it is in.
        rng = stream(self.request.seed, "estimate", label)
        with self.request.registry.active(), redirect_stdout(sys.stderr):
            return estimator.fit(data, rng)

    def _kept(self, estimate: Estimate, horizon: int) -> Estimate:
        kept: dict[str, Any] = {"diagnostics": estimate.diagnostics, "notes": estimate.notes}
        if horizon and estimate.forecast is not None:
            kept["forecast"] = _bare(estimate.forecast, horizon)
        if "series" in self.wanted:
            kept["series"] = {name: _bare(part) for name, part in estimate.series.items()}
        for table, name in (("series", "expected_cases"), ("series", "infections"), ("nowcast", "nowcast")):
            if table in self.wanted and (part := getattr(estimate, name)) is not None:
                kept[name] = _bare(part)
        return replace(_bare(estimate), draws=estimate.draws if "draws" in self.wanted else None, **kept)


def _bare(estimate: Estimate, steps: int | None = None) -> Estimate:
    """The summary of the first steps, without the parts, and the draws, which take a hundred times the room."""
    first = slice(steps)
    return Estimate(estimate.mean[first], estimate.quantiles[first], estimate.p_above_1[first], estimate.has_intervals)


def _next_week(forecast: Estimate | None, step_days: int) -> tuple[float, float, float]:
    """With no joint draws the steps' quantiles are summed, as if they erred together, which errs on the wide side."""
    shares = np.diff(np.minimum(np.arange(0, 7 + step_days, step_days), 7)) / step_days
    if forecast is None or len(forecast) < len(shares):
        return np.nan, np.nan, np.nan
    levels, steps = (0.5, 0.025, 0.975), slice(len(shares))
    if forecast.draws is None:
        median, low, high = (float(forecast.quantile(level)[steps] @ shares) for level in levels)
    else:
        median, low, high = np.quantile(forecast.draws[:, steps] @ shares, levels).tolist()
    return (median, low, high) if forecast.has_intervals else (median, np.nan, np.nan)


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
