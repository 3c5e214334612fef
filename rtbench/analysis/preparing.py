"""From the series that were read to the question that each location puts to its estimators."""

import datetime as dt
from collections import defaultdict
from dataclasses import replace

from rtbench.analysis.analysis import Location
from rtbench.analysis.cautions import Caution, cautions
from rtbench.analysis.checking import at_full_coverage
from rtbench.analysis.request import Request
from rtbench.analysis.staleness import how_old, present_day, stale
from rtbench.core.errors import EstimationError
from rtbench.core.observations import Observations
from rtbench.reading.loader import CaseSeries, LoadedSeries
from rtbench.reading.notes import Note, gathered
from rtbench.reading.population import populations
from rtbench.reading.series.records import EACH_COLUMN

_UNTELLING = {"value", "values", "count", "counts", "n", "number", "total", "y", "observation"}
_MEASURES = {"signal", "measure", "metric", "indicator", "variable", "target"}


def request_at(location: str | None, dataset: LoadedSeries, request: Request) -> Request:
    own = request.by_location.get(dataset.names[location])
    if own is None:
        return request
    # These are the same everywhere, and may have been set since the location's request was made.
    return replace(own, horizon_days=request.horizon_days, estimators=request.estimators and own.estimators)


def by_request(dataset: LoadedSeries, request: Request) -> list[tuple[Request, list[CaseSeries]]]:
    """The series that share each request."""
    groups: dict[str | None, list[CaseSeries]] = {}
    for series in dataset.series:
        name = dataset.names[series.location]
        groups.setdefault(name if name in request.by_location else None, []).append(series)
    return [(request_at(group[0].location, dataset, request), group) for group in groups.values()]


def prepare_locations(dataset: LoadedSeries, request: Request, notes: list[Note]) -> list[Location]:
    doubts, counted, found = _doubtful_readings(dataset.notes), _what_is_counted(dataset), {}
    for own, group in by_request(dataset, request):
        for series, people in zip(
            group, populations(own.population, own.reported_share or 1, group, notes), strict=True
        ):
            location = _location(
                series, people, own, doubts[None] + doubts[series.location] * bool(series.location), notes
            )
            name = location.data.name
            found[series.location] = replace(
                location, counted=name if name != "cases" or location.data.signals else counted
            )
    return [found[series.location] for series in dataset.series]


def _what_is_counted(dataset: LoadedSeries) -> str:
    """The name of the column, or in a long table that of the measure which `--where` picks out."""
    form = dataset.schema.form
    column = form.columns.get("cases", EACH_COLUMN)
    if column.lower() in _UNTELLING:
        picked = [value for name, value in form.options.conditions() if name.lower() in _MEASURES]
        return picked[0] if len(picked) == 1 else "cases"
    return column if ("cases", column) in form.named and not column.startswith("column ") else "cases"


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
    data = with_horizon(request.observations(series, population), request)
    as_read = series.observations(request.generation_interval, truncation=request.truncation)
    stride, days = series.stride, series.step_days
    found = () if data.level else cautions(at_full_coverage(as_read))
    notes += [Note(caution.note, series.location) for caution in found]
    if request.daily and days > 1:
        stride = 1
        if not isinstance(series.start, dt.date):
            notes.append(Note(f"With --daily, time counts days, from day {series.start}."))
    found = (*found, *{doubt.warning: doubt for doubt in doubts}.values())
    return Location(series.location, data, stride, found, {}, series.dated_by, days, request)


def with_horizon(data: Observations, request: Request) -> Observations:
    return data.replace(horizon=-(-request.horizon_days // data.step_days)) if request.horizon_days else data


def with_staleness(
    locations: list[Location], dataset: LoadedSeries, request: Request, notes: list[Note]
) -> list[Location]:
    """Raises if the main series of any location is older than `--max-age` allows."""
    limits = [request_at(location.name, dataset, request).max_age for location in locations]
    day = present_day(locations, dataset.as_of, scheduled=any(limit is not None for limit in limits))
    marked, too_old = [], []
    for location, limit in zip(locations, limits, strict=True):
        caution = stale(location, day, limit)
        if caution and limit is not None:
            too_old.append(Note(f"{how_old(location, day)} --max-age allows {limit}.", location.name))
        elif caution:
            notes.append(Note(caution.note, location.name))
        notes += [
            Note(how_old(other, day), location.name) for other in location.signals()[1:] if stale(other, day, limit)
        ]
        marked.append(replace(location, cautions=(caution, *location.cautions)) if caution else location)
    if too_old:
        raise EstimationError(" ".join(["The data are stale, so nothing was estimated.", *gathered(too_old)]))
    return marked
