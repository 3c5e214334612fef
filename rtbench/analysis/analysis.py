"""From counts and a request to estimates, with all that the user should be told of them."""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtbench.analysis.cautions import Caution, cautions
from rtbench.analysis.checking import whole_days_note
from rtbench.analysis.fitting import Fit, Fitter, Job, Progress, fit_all
from rtbench.analysis.growth import interval_step
from rtbench.analysis.request import Request
from rtbench.core.errors import EstimationError, InputError
from rtbench.core.estimate import Estimate
from rtbench.core.estimator import not_applicable
from rtbench.core.observations import Observations
from rtbench.core.pooling import FITS, is_pooled
from rtbench.reading.loader import UNNAMED, CaseSeries, LoadedSeries
from rtbench.reading.notes import Note, plural, some
from rtbench.reading.pinning import Statement, statements
from rtbench.reading.population import populations
from rtbench.reading.series.case_series import days_after
from rtbench.reading.series.spacing import unit_name
from rtbench.reading.tables.table import Flags

_MUCH_MORE_TESTING = 3
_REMEDIES = {
    "tests": "Name the column of tests with --tests-column.",
    "delay": "Give one with --delay.",
    "daily": "Give --daily to spread each count over its days.",
}


@dataclass(frozen=True)
class Location:
    name: str | None
    data: Observations
    stride: int
    cautions: tuple[Caution, ...]
    fits: dict[str, Fit]
    """By the estimator's label, for those that gave something."""
    dated_by: str = "first"
    """Whether a step of several days bears the date of its `first` or its `last`."""
    days_in_a_report: int = 1
    """The file's own step, which `--daily` does not change."""

    def times(self, *, ahead: bool = False) -> NDArray[Any]:
        """The label of each step, or of each step of the forecast."""
        steps = np.arange(len(self.data), len(self.data) + self.data.horizon) if ahead else np.arange(len(self.data))
        return days_after(self.data.start, steps * self.stride)

    def days(self, steps: NDArray[np.int64]) -> tuple[NDArray[Any], NDArray[Any]]:
        """The first and the last day of each of these steps, which may lie past the end."""
        first = steps * self.stride - (self.stride - 1) * (self.dated_by == "last")
        return days_after(self.data.start, first), days_after(self.data.start, first + self.stride - 1)

    @property
    def week_length(self) -> int:
        """In the units of `times`: 7, or 1 where the user numbers the weeks."""
        return max(7 * self.stride // self.data.step_days, 1)


@dataclass(frozen=True)
class Analysis:
    source: str
    request: Request
    locations: list[Location]
    notes: list[Note]
    failure: InputError | EstimationError | None
    """Set if an estimator gave nothing for any location."""
    schema: Sequence[Statement] = ()


def analyse(
    dataset: LoadedSeries,
    request: Request,
    notes: list[Note],
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    wanted: Collection[str] = (),
    progress: Progress | None = None,
) -> Analysis:
    """Add to `notes` as it goes, so that they can be shown even if it raises, which it does if nothing is estimated.

    `wanted` names the tables that will be made, and has `outlook` if forecasts will be taken as draws or totals.
    """
    if jobs is not None and jobs < 1:
        raise InputError(f"--jobs must be at least 1, not {jobs}.")
    labels = list(request.estimators)
    people = populations(request.population, request.reported_share or 1, dataset.series, notes)
    doubts = _doubtful_readings(dataset.notes)
    locations = [
        _location(series, number, request, doubts[None] + doubts[series.location] * bool(series.location), notes)
        for series, number in zip(dataset.series, people, strict=True)
    ]
    usable = [location for location, series in zip(locations, dataset.series, strict=True) if not series.lacks]
    for label in labels:
        _check_suits(label, request, [location.data for location in usable], notes)
    pairs = [(location, label) for location in usable for label in labels]
    origins = {series.location: _origin(series, dataset) for series in dataset.series}
    work = [Job(place.data, label, *origins[place.name]) for place, label in pairs]
    outcomes = fit_all(Fitter(request, wanted), work, jobs, progress, scheduler)
    errors: dict[str, list[tuple[Location, InputError | EstimationError]]] = {label: [] for label in labels}
    for (location, label), outcome in zip(pairs, outcomes, strict=True):
        if isinstance(outcome, Fit):
            notes += [Note(text, location.name, label) for text in outcome.rt.notes]
            if not np.isnan(outcome.rt.mean).all():
                notes += [Note(text, location.name, label) for text in _findings(location, outcome)]
                location.fits[label] = outcome
                continue
            outcome = EstimationError(f"{label} gives no estimate on any step of this series.")
        errors[label].append((location, outcome))
    failed = [label for label in labels if len(errors[label]) == len(usable)]
    failure = errors[failed[0]][0][1] if failed else None
    for label in labels:
        notes += [
            Note(f"No estimate. {error}", place.name, label) for place, error in errors[label] if error is not failure
        ]
    if failure and len(failed) == len(labels):
        raise failure
    if {"growth", "summary"} & {*wanted}:
        _find_interval_steps(locations, Fitter(request))
    schema = statements(dataset.schema, dataset.series) if "schema" in wanted else []
    return Analysis(dataset.source, request, locations, notes, failure, schema)


def _origin(series: CaseSeries, dataset: LoadedSeries) -> tuple[str, dt.date | int]:
    """What names the random streams. With `--as-of`, it is what names them in a backtest at that origin.

    Otherwise the location has no part in it, so that a series gives one answer whatever else is in its file.
    """
    if dataset.as_of is not None:
        return dataset.names[series.location], dataset.as_of
    return UNNAMED, days_after(series.days()[1][-1].item(), np.array([series.age])).item()


def _find_interval_steps(locations: list[Location], fitter: Fitter) -> None:
    found: dict[tuple[str, int], int] = {}
    for location in locations:
        for label, fit in location.fits.items():

            def attempt(data: Observations, label: str = label) -> Estimate | None:
                return outcome.rt if isinstance(outcome := fitter.fit(Job(data, label)), Fit) else None

            if (key := (label, location.data.step_days)) not in found:
                found[key] = interval_step(attempt, location.data)
            location.fits[label] = replace(fit, interval_step=found[key])


def _doubtful_readings(notes: list[Note]) -> defaultdict[str | None, list[Caution]]:
    """By location. Those of None hold for all."""
    found = defaultdict[str | None, list[Caution]](list)
    for note in notes:
        if note.warning:
            found[note.location].append(Caution(note.warning, note.text))
    return found


def _location(
    series: CaseSeries, population: float | None, request: Request, doubts: list[Caution], notes: list[Note]
) -> Location:
    data = request.observations(series, population)
    as_read = series.observations(request.generation_interval, truncation=request.truncation)
    stride, days = series.stride, series.step_days
    found = cautions(as_read)
    notes += [Note(caution.note, series.location) for caution in found]
    if request.daily and days > 1:
        stride = 1
        if not isinstance(series.start, dt.date):
            notes.append(Note(f"With --daily, time counts days, from day {series.start}."))
    elif days > 1 and request.generation_interval.mean < 0.75 * days:
        notes.append(
            Note(
                f"The generation interval (mean {request.generation_interval.mean:.3g} days) is shorter than a step of "
                f"{days} days, which pushes Rt away from 1 in a method that works on those steps. "
                "Give --daily to estimate on daily steps."
            )
        )
    if request.horizon_days:
        data = data.replace(horizon=-(-request.horizon_days // data.step_days))
    found = (*found, *{doubt.warning: doubt for doubt in doubts}.values())
    return Location(series.location, data, stride, found, {}, series.dated_by, days)


def _swing_in_testing(data: Observations) -> float:
    """The most tests in a week over the fewest."""
    tests, week = np.zeros(0) if data.tests is None else data.tests[data.tests > 0], max(7 // data.step_days, 1)
    weekly = np.convolve(tests, np.ones(week), "valid") if len(tests) else np.ones(1)
    return float(weekly.max() / weekly.min())


def _check_suits(label: str, request: Request, series: list[Observations], notes: list[Note]) -> None:
    """Refuse an estimator that can run nowhere, and say what it will take no account of."""
    estimator = request.estimator(label)
    features = frozenset().union(*(data.features for data in series))
    if reason := not_applicable(estimator, features):
        remedies = [remedy for need, remedy in _REMEDIES.items() if need in estimator.needs and need not in features]
        raise InputError(" ".join([f"{label} {reason}.", *remedies]))
    given = {
        "delay": (request.delay, "It ignores --delay, so its Rt is by date of report and lags the infections."),
        "truncation": (request.truncation, "It ignores --truncation, so its last estimates will be too low."),
        "revisions": (
            not request.truncation and "truncation" not in estimator.models and any(data.truncation for data in series),
            "It takes the last counts as complete, so its last estimates will be too low.",
        ),
        "population": (
            request.population is not None and "forecast" in estimator.provides,
            "It does not model --population, so its forecast is slowed afterwards, as people become immune.",
        ),
        "tests": ("tests" in features, "It ignores the column of tests, so a change in testing looks like one in Rt."),
        "imports": (
            any(data.imported is not None for data in series),
            "It does not model imported cases, so its Rt may be too high where they are many.",
        ),
        "doubtful": (
            any(data.doubtful is not None for data in series),
            "It makes no use of which counts may be wrong after a correction, so its bands may be too narrow there.",
        ),
        "holidays": (
            any(data.holidays for data in series),
            "It does not model holidays, so the counts of each holiday and of the day after are set aside as unknown."
            if any(data.step_days == 1 and len(data.reports.total) > len(data) / 2 for data in series)
            else "It makes no use of holidays in counts of several days.",
        ),
        "aggregated": (
            any(data.report_steps is not None for data in series),
            "It takes a report of several steps as a count on each, so its bands are too narrow there.",
        ),
    }
    with request.registry.active():
        members = estimator.uses() if estimator.delegates else ()
    handed_on = {word for member in members for word in member.models} & {"holidays", "aggregated", "population"}
    for what, (present, text) in given.items():
        if present and what not in (*estimator.models, *estimator.needs, *handed_on):
            notes.append(Note(text, estimator=label))
    if "tests" in estimator.models and (swing := max(map(_swing_in_testing, series))) >= _MUCH_MORE_TESTING:
        text = (
            f"It takes cases to rise with the tests done, which vary {swing:,.0f}-fold. If testing follows the "
            "epidemic, as when the sick seek tests, that draws Rt towards 1: give --tests-column none."
        )
        notes.append(Note(text, estimator=label))
    if any(is_pooled(data, estimator.models) for data in series):
        text = (
            f"For the uncertainty in mean_sd and sd_sd, its bands pool {FITS} fits, each with its own plausible values."
        )
        if "intervals" not in estimator.provides:
            text += " It has no bands of its own, so these show that uncertainty alone."
        notes.append(Note(text, estimator=label))
    for option, value in (("--horizon", request.horizon_days), ("--population", request.population is not None)):
        if value and "forecast" not in estimator.provides and option[2:] not in estimator.models:
            notes.append(Note(f"It does not forecast, so it ignores {option}.", estimator=label))


def _findings(location: Location, fit: Fit) -> list[str]:
    found, check, cases = [], fit.check, location.data.cases
    if check.expected is not None:
        ratios = [
            (
                np.nansum(cases[run][~np.isnan(check.expected[run])]),
                np.nansum(check.expected[run][~np.isnan(cases[run])]),
                run,
            )
            for run in (slice(*ends) for ends in runs(check.misfit))
        ]
        seen, due, run = max(ratios, key=lambda one: abs(np.log((one[0] + 1) / (one[1] + 1))))
        worst = f"At worst ({_span(location, run.start, run.stop)})" if len(ratios) > 1 else "There"
        found.append(
            f"The fit does not follow the counts on {_where(location, check.misfit)}. {worst} it expects "
            f"{due:{',.0f' if due < 1e9 else '.2g'}} cases, against {seen:,.0f} reported. Do not rely on Rt near there."
        )
    if check.set_aside.any():
        found.append(
            f"Much of the data was set aside: {_where(location, check.set_aside)}. Rt there rests on the rest."
        )
    if fit.rt.mostly_prior.any():
        where = _where(location, fit.rt.mostly_prior)
        found.append(f"The data say little on {where}, so the estimate there is mostly the prior.")
    if note := whole_days_note(fit.rt, location.data):
        found.append(note)
    return found


def runs(marked: Flags) -> NDArray[np.int64]:
    """A row for each run of marked steps: its first step, and the one after its last."""
    return np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2)


def _where(location: Location, marked: Flags) -> str:
    ends = runs(marked)
    spans = some([_span(location, start, stop) for start, stop in ends[:3]], len(ends))
    return f"{plural(int(marked.sum()), unit_name(location.data.step_days))} ({spans})"


def _span(location: Location, start: int, stop: int) -> str:
    times = location.times()
    return f"{times[start]} to {times[stop - 1]}" if stop > start + 1 else str(times[start])
