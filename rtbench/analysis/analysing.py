"""From counts and a request to estimates."""

import datetime as dt
from collections.abc import Callable, Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rtbench.analysis.analysis import Analysis, Location
from rtbench.analysis.findings import findings
from rtbench.analysis.fitting import Fit, FitOrError, Fitter, Job, Progress, fit_all
from rtbench.analysis.growth import interval_step
from rtbench.analysis.options import DEFAULT_ESTIMATOR
from rtbench.analysis.preparing import by_request, prepare_locations, with_staleness
from rtbench.analysis.request import Request
from rtbench.analysis.suitability import check_suits
from rtbench.analysis.together import Surroundings, joint_job, questions, wider_words
from rtbench.core.distribution import Distribution
from rtbench.core.errors import EstimationError, InputError
from rtbench.core.estimate import Estimate
from rtbench.core.observations import Observations
from rtbench.reading.loader import UNNAMED, CaseSeries, LoadedSeries
from rtbench.reading.notes import Note
from rtbench.reading.pinning import statements
from rtbench.reading.series.case_series import days_after


def analyse(
    dataset: LoadedSeries,
    request: Request,
    notes: list[Note],
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    wanted: Collection[str] = (),
    progress: Progress | None = None,
    earlier: LoadedSeries | None = None,
    surroundings: Callable[[LoadedSeries], Surroundings] | None = None,
) -> Analysis:
    """Add to `notes` as it goes, so that they can be shown even if it raises, which it does if nothing is estimated.

    `wanted` names the tables that will be made, and has `outlook` if forecasts will be taken as draws or totals.
    `earlier` holds the counts as they stood a week before, which are fitted too. `surroundings` reads what
    else of the input stood beside either, for an estimator that sees other locations or earlier seasons.
    """
    if jobs is not None and jobs < 1:
        raise InputError(f"--jobs must be at least 1, not {jobs}.")
    locations = with_staleness(prepare_locations(dataset, request, notes), dataset, request, notes)
    _check_estimators(locations, dataset, request, notes)
    before = [] if earlier is None else _earlier_locations(earlier, request)
    fitter = Fitter(request, wanted)
    total = len(_pairs(locations, dataset)) + (len(_pairs(before, earlier)) if earlier else 0)
    progress = progress or (lambda done, total: None)
    progress(0, total)
    today = _work(locations, dataset, fitter, surroundings, notes)
    progress(sum(not isinstance(job, Job) for job in today.jobs), total)
    then = _work(before, earlier, fitter, surroundings, []) if earlier and before else _Work([], [])
    waiting = [job for job in today.jobs + then.jobs if isinstance(job, Job)]
    done = iter(fit_all(fitter, waiting, jobs, lambda fits, of: progress(total - of + fits, total), scheduler))
    outcomes = [next(done) if isinstance(job, Job) else job for job in today.jobs + then.jobs]
    failure = _record(today.pairs, outcomes[: len(today.pairs)], notes)
    if failure and not any(location.fits for location in locations):
        raise failure
    _record(then.pairs, outcomes[len(today.pairs) :], [])
    if tried := bool({"growth", "summary"} & {*wanted}):
        _find_interval_steps(locations, Fitter(request))
    notes += _notes_on_long_steps(locations, tried)
    schema = statements(dataset.schema, dataset.series) if "schema" in wanted else []
    week_before = Analysis(dataset.source, request, before, [], None) if before else None
    return Analysis(dataset.source, request, locations, notes, failure, schema, week_before)


def _earlier_locations(earlier: LoadedSeries, request: Request) -> list[Location]:
    try:
        return prepare_locations(earlier, request, [])
    except InputError:
        return []


def _check_estimators(locations: list[Location], dataset: LoadedSeries, request: Request, notes: list[Note]) -> None:
    data = {location.name: location.data for location in locations}
    told: set[Note] = set()
    for own, group in sorted(by_request(dataset, request), key=lambda pair: pair[0] is not request):
        said: list[Note] = []
        if usable := [data[series.location] for series in group if not series.lacks]:
            for label in own.estimators:
                check_suits(label, own, usable, said)
        if own is request:
            told.update(said)
            notes += said
        else:
            notes += [note._replace(location=group[0].location) for note in said if note not in told]


class _Work(NamedTuple):
    pairs: list[tuple[Location, str]]
    jobs: list[Job | FitOrError]
    """For each pair, its job or else its part of a fit to all locations."""


def _pairs(locations: list[Location], dataset: LoadedSeries) -> list[tuple[Location, str]]:
    """Each location that has cases, with each of its estimators."""
    usable = {series.location for series in dataset.series if not series.lacks}
    return [(location, label) for location in locations if location.name in usable for label in location.labels]


def _work(
    locations: list[Location],
    dataset: LoadedSeries,
    fitter: Fitter,
    surroundings: Callable[[LoadedSeries], Surroundings] | None,
    notes: list[Note],
) -> _Work:
    """A fit to all locations is made here and now, so that what it was handed need not be kept."""
    request, around = fitter.request, surroundings(dataset) if surroundings else Surroundings()
    origins = {series.location: _origin(series, dataset) for series in dataset.series if not series.lacks}
    pairs = _pairs(locations, dataset)
    models = {label: request.estimator(label).models for label in dict.fromkeys(label for _, label in pairs)}
    handed = questions(locations, dataset, request, around, notes) if wider_words(request) else {}
    jobs: dict[tuple[str | None, str], Job | FitOrError] = {}
    for label, words in models.items():
        asked = [place for place, own in pairs if own == label]
        if (everywhere := around.everywhere) and "locations" in words:
            origin = max(_origin(series, everywhere)[1] for series in everywhere.series)
            fits = fitter.fit_together(joint_job(label, handed, asked, origin))
            jobs |= {(place.name, label): fit for place, fit in zip(asked, fits, strict=True)}
            continue
        for place in asked:
            data = place.data.replace(history=handed[place.name].history) if "seasons" in words else place.data
            jobs[place.name, label] = Job(data, label, *origins[place.name])
    return _Work(pairs, [jobs[place.name, label] for place, label in pairs])


def _record(
    pairs: list[tuple[Location, str]], outcomes: list[FitOrError], notes: list[Note]
) -> InputError | EstimationError | None:
    """Give each location its fits. Returns the first error of an estimator that gave nothing anywhere."""
    errors: dict[str, list[tuple[Location, InputError | EstimationError]]] = {label: [] for _, label in pairs}
    for (location, label), outcome in zip(pairs, outcomes, strict=True):
        if isinstance(outcome, Fit):
            notes += [Note(text, location.name, label) for text in outcome.rt.notes]
            if not np.isnan(outcome.rt.mean).all():
                notes += [Note(text, location.name, label) for text in findings(location, outcome)]
                location.fits[label] = outcome
                continue
            outcome = EstimationError(f"{label} gives no estimate on any step of this series.")
        errors[label].append((location, outcome))
    answered = {label for location, label in pairs if label in location.fits}
    failure = next((found[0][1] for label, found in errors.items() if label not in answered), None)
    for label, found in errors.items():
        notes += [Note(f"No estimate. {error}", place.name, label) for place, error in found if error is not failure]
    return failure


def _origin(series: CaseSeries, dataset: LoadedSeries) -> tuple[str, dt.date | int]:
    """What names the random streams. With `--as-of`, it is what names them in a backtest at that origin.

    Otherwise the location has no part in it, so that a series gives one answer whatever else is in its file.
    """
    if dataset.as_of is not None:
        return dataset.names[series.location], dataset.as_of
    return UNNAMED, days_after(series.days()[1][-1].item(), np.array([series.age])).item()


def _find_interval_steps(locations: list[Location], fitter: Fitter) -> None:
    found: dict[tuple[str, int, Distribution], int] = {}
    for location in locations:
        for label, fit in location.fits.items():

            def attempt(data: Observations, label: str = label) -> Estimate | None:
                return outcome.rt if isinstance(outcome := fitter.fit(Job(data, label)), Fit) else None

            if (key := (label, location.data.step_days, location.data.generation_interval)) not in found:
                found[key] = interval_step(attempt, location.data)
            location.fits[label] = replace(fit, interval_step=found[key])


def _notes_on_long_steps(locations: list[Location], tried: bool) -> list[Note]:
    """`tried` says that each method's own step is known. One that works by day gains nothing from `--daily`."""
    notes = []
    for location in locations:
        mean, days = location.data.generation_interval.mean, location.data.step_days
        by_day = tried and all(fit.interval_step == 1 for fit in location.fits.values())
        if days > 1 and mean < 0.75 * days and not by_day:
            notes.append(
                Note(
                    f"The generation interval (mean {mean:.3g} days) is shorter than a step of {days} days, which "
                    "pushes Rt away from 1 in a method that works on those steps. Give --daily to estimate on daily "
                    f"steps, unless the method works by day, as {DEFAULT_ESTIMATOR} does."
                )
            )
    return list(dict.fromkeys(notes))
