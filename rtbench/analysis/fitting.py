"""Running each estimator on each location, in parallel where that pays."""

import datetime as dt
import pickle
import sys
import time
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, redirect_stdout
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from rtbench.analysis.checking import Check, check
from rtbench.analysis.growth import taken_as_known
from rtbench.analysis.outlook import Outlook, outlook
from rtbench.analysis.prior import mostly_prior
from rtbench.analysis.quantiles import summarised
from rtbench.analysis.request import Request
from rtbench.core.errors import EstimationError, InputError
from rtbench.core.estimate import Estimate
from rtbench.core.estimator import Estimator
from rtbench.core.fitting import fit, prepared
from rtbench.core.locations import Answer, fit_locations
from rtbench.core.observations import Observations
from rtbench.core.seeding import Streams, global_streams_kept
from rtbench.reading.loader import UNNAMED
from rtbench.reading.together import ALL_LOCATIONS
from rtbench.storing.backtest_tables import TRACK
from rtbench.storing.outcomes import OK, Limits, Outcome, Task


@dataclass(frozen=True)
class Fit:
    """What is kept of one estimator's answer for one location."""

    rt: Estimate
    """`mostly_prior` is always set."""
    check: Check
    next_week: tuple[float, float, float]
    """The cases of the seven days past the end, or a level's mean over them: the median and the ends of the 95% band.
    NaN where unknown."""
    rt_for_growth: Estimate | None = None
    """Rt with an uncertain generation interval taken as known. That uncertainty cancels out of a growth rate."""
    interval_step: int = 1
    """The days to which the method rounds the generation interval."""
    outlook: Outlook | None = None
    signals: Mapping[str, "Fit"] = field(default_factory=dict)
    """For the other signals, by name. Their `rt` has no Rt, and carries their expected values, nowcast and forecast."""


class Job(NamedTuple):
    """One estimator on one series. The location and the origin name its random streams."""

    data: Observations
    label: str
    location: str = UNNAMED
    origin: dt.date | int = 0


class JointJob(NamedTuple):
    """One estimator on all the locations at once."""

    locations: Sequence[Observations]
    label: str
    asked: Sequence[int]
    """The positions of those whose estimates are wanted."""
    origin: dt.date | int


FitOrError = Fit | InputError | EstimationError
Progress = Callable[[int, int], None]

_USES = {"expected_cases": {"series", "fits"}, "infections": {"series"}, "nowcast": {"nowcast"}}
"""What wants each part of an estimate. `fits` is a plot that draws the expected values."""
# Starting workers takes a second or two, so shorter work stays in this process.
_WORTH_WORKERS_SECONDS = 4.0
_NO_LIMITS = Limits(timeout=30 * 86_400, memory=2**62)


@dataclass(frozen=True)
class Fitter:
    request: Request
    wanted: Collection[str] = ()
    """The tables that will be made. Parts that none of them needs are dropped, since they can fill gigabytes."""

    def warm_up(self, label: str) -> None:
        """Nothing is timed here, so the first fit can do the compiling."""

    def perform(self, task: Task, job: Job, failure: Outcome | None, on_fit: Callable[[int], None]) -> Outcome:
        """In a worker."""
        if failure:
            error = EstimationError(f"{job.label} crashed its process, or ran out of memory: {failure.reason}.")
            return Outcome(task, OK, result=error)
        on_fit(1)
        start, result = time.perf_counter(), self.fit(job)
        return Outcome(task, OK, seconds=time.perf_counter() - start, result=result)

    def fit(self, job: Job) -> FitOrError:
        data, estimator = job.data, self.request.estimator(job.label)
        asked = data.replace(horizon=self._horizon(data)) if "summary" in self.wanted else data

        def estimated(question: Observations) -> Estimate:
            with self._fitting(job.location, job.origin) as streams:
                return fit(estimator, question, streams)

        try:
            estimate, for_growth = estimated(asked), None
            if self._needs_known_interval(data):
                for_growth = summarised(estimated(_with_known_interval(asked)), self.request.quantiles)
        except (Exception, SystemExit) as error:
            return _as_ours(error, job.label)
        return self._of_the_estimate(estimator, estimate, data, asked, for_growth)

    def fit_together(self, job: JointJob) -> list[FitOrError]:
        """For each location that is asked. As in a backtest, all their forecasts reach the same day."""
        estimator, kept = self.request.estimator(job.label), [job.locations[place] for place in job.asked]
        handed = self._to_one_end(job.locations)

        def estimated(questions: Sequence[Observations]) -> list[Answer]:
            with self._fitting(ALL_LOCATIONS, job.origin) as streams:
                if len(questions) == 1:
                    return [fit(estimator, questions[0], streams)]
                answers = fit_locations(estimator, questions, streams)
            return [answers[place] for place in job.asked]

        for_growth: Sequence[Answer | None] = [None] * len(kept)
        try:
            if any(map(self._needs_known_interval, kept)):
                for_growth = [
                    summarised(one, self.request.quantiles) if isinstance(one, Estimate) else one
                    for one in estimated(list(map(_with_known_interval, handed)))
                ]
            answers = estimated(handed)
        except (Exception, SystemExit) as error:
            return [_as_ours(error, job.label)] * len(kept)
        fits: list[FitOrError] = []
        for place, data, answer, known in zip(job.asked, kept, answers, for_growth, strict=True):
            if not isinstance(answer, Estimate):
                fits.append(_as_ours(answer, job.label))
            elif isinstance(known, Exception):
                fits.append(_as_ours(known, job.label))
            else:
                fits.append(self._of_the_estimate(estimator, answer, data, handed[place], known))
        return fits

    def _horizon(self, data: Observations) -> int:
        """The summary tells of the next seven days."""
        return max(data.horizon, -(-7 // data.step_days) * ("summary" in self.wanted))

    def _to_one_end(self, locations: Sequence[Observations]) -> list[Observations]:
        ends = [data.offset + (len(data) + self._horizon(data)) * data.step_days for data in locations]
        if not any(map(self._horizon, locations)):
            return list(locations)
        end = max(ends)
        return [data.replace(horizon=-((data.offset - end) // data.step_days) - len(data)) for data in locations]

    def _needs_known_interval(self, data: Observations) -> bool:
        return "growth" in self.wanted and data.generation_interval.in_doubt

    @contextmanager
    def _fitting(self, location: str, origin: dt.date | int) -> Iterator[Streams]:
        with self.request.registry.active(), redirect_stdout(sys.stderr), global_streams_kept():
            yield Streams(self.request.seed, location, origin, TRACK)

    def _of_the_estimate(
        self,
        estimator: Estimator,
        estimate: Estimate,
        data: Observations,
        asked: Observations,
        for_growth: Estimate | None,
    ) -> Fit:
        """`asked` is `data` with the horizon that the estimator was given."""
        seen = prepared(estimator, asked.replace(history=None) if asked.history else asked)
        rt = replace(self._kept(estimate, data), mostly_prior=mostly_prior(estimate, estimator, seen))
        signals = {
            other.name: self._of_a_signal(estimate.signals[other.name], other)
            for other in data.signals
            if other.name in estimate.signals
        }
        ahead = outlook(estimate, data) if "outlook" in self.wanted else None
        next_week = _next_week(estimate.forecast, data)
        return Fit(rt, check(estimate, data, seen), next_week, for_growth, outlook=ahead, signals=signals)

    def _of_a_signal(self, fitted: Estimate, data: Observations) -> Fit:
        nothing = np.zeros(len(data), bool)
        parts: dict[str, Any] = {"expected_cases": fitted, "nowcast": fitted.nowcast, "forecast": fitted.forecast}
        estimate = replace(Estimate.from_point(np.full(len(data), np.nan)), **parts)
        ahead = outlook(estimate, data) if "outlook" in self.wanted else None
        return Fit(
            self._kept(estimate, data), Check(nothing, nothing), _next_week(fitted.forecast, data), outlook=ahead
        )

    def _kept(self, estimate: Estimate, data: Observations) -> Estimate:
        bare = partial(summarised, levels=self.request.quantiles)
        kept: dict[str, Any] = {"diagnostics": estimate.diagnostics, "notes": estimate.notes}
        if data.horizon and estimate.forecast is not None:
            kept["forecast"] = bare(estimate.forecast, steps=data.horizon)
        if "series" in self.wanted:
            kept["series"] = {name: bare(part) for name, part in estimate.series.items()}
        for name, uses in _USES.items():
            if uses & {*self.wanted} and (part := getattr(estimate, name)) is not None:
                kept[name] = bare(part)
        return replace(bare(estimate), draws=estimate.draws if "draws" in self.wanted else None, **kept)


def _with_known_interval(data: Observations) -> Observations:
    history = _with_known_interval(data.history) if data.history else None
    return data.replace(generation_interval=taken_as_known(data.generation_interval), history=history)


def _as_ours(error: BaseException, label: str) -> InputError | EstimationError:
    """One that can be pickled, and that holds no frame of a fit unless it is the estimator's own fault."""
    if isinstance(error, InputError | EstimationError):
        return (InputError if isinstance(error, InputError) else EstimationError)(str(error))
    failure = EstimationError(f"{label} failed: {type(error).__name__}: {error}")
    failure.__cause__ = error
    return failure


def _next_week(forecast: Estimate | None, data: Observations) -> tuple[float, float, float]:
    """With no joint draws the steps' quantiles are summed, as if they erred together, which errs on the wide side."""
    days = np.diff(np.minimum(np.arange(0, 7 + data.step_days, data.step_days), 7))
    shares = days / (7 if data.level else data.step_days)
    if forecast is None or len(forecast) < len(shares):
        return np.nan, np.nan, np.nan
    levels, steps = (0.5, 0.025, 0.975), slice(len(shares))
    if forecast.draws is None:
        median, low, high = (float(forecast.quantile(level)[steps] @ shares) for level in levels)
    else:
        median, low, high = np.quantile(forecast.draws[:, steps] @ shares, levels).tolist()
    return (median, low, high) if forecast.has_intervals else (median, np.nan, np.nan)


def fit_all(
    fitter: Fitter, work: Sequence[Job], jobs: int | None, progress: Progress | None, scheduler: str | None = None
) -> list[FitOrError]:
    """In the order of the work. `jobs` is the most processes to use; None is one for each core."""
    if scheduler and not _can_travel(fitter):
        raise InputError("An estimator that cannot be pickled cannot go to a scheduler. Put it in a plugin file.")
    progress, fits = progress or (lambda done, total: None), {}
    progress(0, len(work))
    for place, result in (
        in_workers(fitter, work, 0, jobs, scheduler) if scheduler else _here_at_first(fitter, work, jobs)
    ):
        fits[place] = result
        progress(len(fits), len(work))
    return [fits[place] for place in range(len(work))]


def _here_at_first(fitter: Fitter, work: Sequence[Job], jobs: int | None) -> Iterator[tuple[int, FitOrError]]:
    """The rest moves to workers once it is clear that they will pay."""
    # An estimator's first fit pays for imports and compilation, so it says little of the rest, unless it is long.
    first_round, spent = len(fitter.request.estimators), 0.0
    for done, job in enumerate(work, 1):
        start = time.perf_counter()
        yield done - 1, fitter.fit(job)
        if done == first_round + 1:
            spent = 0.0
        spent += time.perf_counter() - start
        warm = done > first_round
        each, left = spent / (done - first_round * warm), len(work) - done
        sure = (warm and spent > 0.2) or each > 2 * _WORTH_WORKERS_SECONDS
        if jobs != 1 and sure and left > 1 and each * left > _WORTH_WORKERS_SECONDS:
            from rtbench.running.workers.starting import default_jobs

            jobs = min(jobs or default_jobs(), left) if _can_travel(fitter) else 1
            if jobs > 1:
                yield from in_workers(fitter, work, done, jobs)
                return


def _can_travel(fitter: Fitter) -> bool:
    """An estimator made in a notebook may hold something, such as a connection, that cannot go to a worker."""
    import cloudpickle

    try:
        cloudpickle.dumps(fitter)
    except (TypeError, pickle.PicklingError):
        return False
    return True


def in_workers(
    fitter: Fitter, work: Sequence[Job], first: int, jobs: int | None, scheduler: str | None = None
) -> Iterator[tuple[int, FitOrError]]:
    """The work from `first` on, each result with its place, in the order in which they finish."""
    from rtbench.running.workers.starting import start_workers

    places = range(first, len(work))
    tasks = (Task(str(place), work[place].label, TRACK, place, "") for place in places)
    with closing(start_workers(lambda: fitter, _NO_LIMITS, jobs, scheduler)) as workers:
        for outcome in workers.perform(tasks, {str(place): pickle.dumps(work[place]) for place in places}):
            yield int(outcome.task.source), outcome.result
