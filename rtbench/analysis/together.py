"""What an estimator that models `locations` or `seasons` sees beyond the recent counts of those asked for."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from rtbench.analysis.analysis import Location
from rtbench.analysis.fitting import JointJob
from rtbench.analysis.inputs import Settings, read_counts, read_wholes
from rtbench.analysis.preparing import by_request, request_at, with_horizon
from rtbench.analysis.request import Request
from rtbench.core.errors import InputError
from rtbench.core.estimator import WIDER
from rtbench.core.observations import Observations
from rtbench.reading.loader import CaseSeries, LoadedSeries
from rtbench.reading.notes import Note
from rtbench.reading.population import is_one_number, populations
from rtbench.reading.together import first_day, named_totals, notes_on_totals, on_one_calendar, with_history

_MANY_LOCATIONS = 5


@dataclass(frozen=True)
class Surroundings:
    everywhere: LoadedSeries | None = None
    """All the file's locations, if there are several and an estimator takes them at once."""
    wholes: dict[str | None, CaseSeries] = field(default_factory=dict)
    """By location, all of each series that `--history` or `--since` cuts short, if an estimator is to have that."""
    totals: Sequence[str] | None = None
    """Those that were named."""


def wider_words(request: Request) -> frozenset[str]:
    """Which of `locations` and `seasons` any of its estimators models."""
    return WIDER & {word for label in request.all_estimators for word in request.estimator(label).models}


def read_surroundings(data: Any, settings: Settings, dataset: LoadedSeries, request: Request) -> Surroundings:
    """As they stood when `dataset` did."""
    words, everywhere, totals = wider_words(request), None, None
    if dataset.as_of is not None:
        settings = settings.changed({"as_of": str(dataset.as_of)})
    if "locations" in words and dataset.schema.form.several:
        filtered, settings = settings.reading.location is not None, settings.changed({"location": None})
        everywhere = read_counts(data, settings) if filtered else dataset
        totals = named_totals(settings.epidemic.total, everywhere.names.values())
    wholes = read_wholes(data, settings, everywhere or dataset) if "seasons" in words else {}
    return Surroundings(everywhere, wholes, totals)


def questions(
    locations: Sequence[Location], dataset: LoadedSeries, request: Request, around: Surroundings, notes: list[Note]
) -> dict[str | None, Observations]:
    """By location, all that such an estimator is handed. It takes the whole series out of `around`, to save memory."""
    source, asked = around.everywhere or dataset, {location.name: location.data for location in locations}
    found, first_days = {}, []
    for series, data in _each(source, {one.location: one for one in dataset.series}, asked, request):
        if whole := around.wholes.pop(series.location, None):
            past = request_at(series.location, source, request).observations(whole, data.population)
            data = with_history(data, past, first_day(series) - first_day(whole))
        found[series.location] = data
        first_days.append(first_day(series))
    if around.everywhere is None:
        return found
    names, named = [source.names[place] for place in found], around.totals
    totals = None if named is None else {place for place, name in enumerate(names) if name in named}
    placed = on_one_calendar(list(found.values()), first_days, totals)
    notes += notes_on_totals(placed, names) if named is None else []
    return dict(zip(found, placed, strict=True))


def _each(
    source: LoadedSeries,
    as_asked: Mapping[str | None, CaseSeries],
    asked: Mapping[str | None, Observations],
    request: Request,
) -> Iterator[tuple[CaseSeries, Observations]]:
    """Each location that has cases. Those that were not asked for are read under their own settings too."""
    yield from ((series, asked[place]) for place, series in as_asked.items() if not series.lacks)
    for own, group in by_request(source, request):
        others = [series for series in group if series.location not in asked and not series.lacks]
        people: list[float | None] = [None] * len(others)
        if others and not (is_one_number(own.population) and own.population == request.population):
            with suppress(InputError):
                people = populations(own.population, own.reported_share or 1, others, [])
        for series, number in zip(others, people, strict=True):
            yield series, with_horizon(own.observations(series, number), own)


def joint_job(
    label: str, handed: Mapping[str | None, Observations], asked: Sequence[Location], origin: dt.date | int
) -> JointJob:
    places = {name: place for place, name in enumerate(handed)}
    return JointJob(list(handed.values()), label, [places[location.name] for location in asked], origin)


def notes_on_daily_steps(dataset: LoadedSeries, request: Request) -> list[Note]:
    """Revisions are of whole steps, so on daily ones there are none for locations to learn from one another."""
    daily = (series for series in dataset.series if request_at(series.location, dataset, request).daily)
    if not (dataset.schema.form.revised and dataset.schema.form.several and any(one.step_days > 1 for one in daily)):
        return []
    text = (
        "With --daily it gets each location's truncation, but not the revisions. So a location with few vintages "
        "cannot borrow the others' pattern, and may have no nowcast. For that, leave out --daily."
    )
    labels = request.all_estimators if request.estimators else ()
    return [Note(text, None, one) for one in labels if {"locations", "revisions"} <= {*request.estimator(one).models}]


def notes_on_pooling(dataset: LoadedSeries, request: Request, settings: Settings) -> list[Note]:
    """Where no estimator takes all locations at once. One that only hands them on to another is not suggested."""
    if not request.estimators or "locations" in wider_words(request):
        return []
    notes = []
    if settings.epidemic.total is not None:
        notes.append(Note("--total matters only to an estimator that takes all locations at once, and none here does."))
    kinds = request.registry.estimators.items() if len(dataset.series) >= _MANY_LOCATIONS else ()
    able = [name for name, kind in kinds if "locations" in kind.models and not (kind.delegates or kind.unavailable())]
    if able:
        notes.append(
            Note(
                f"Each of the {len(dataset.series):,} locations is estimated alone. To let them learn from one "
                f"another, which helps small ones most, give --estimator {' or '.join(sorted(able))}."
            )
        )
    return notes
