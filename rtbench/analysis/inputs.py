"""Reading the counts and the assumptions, with the settings that single locations have."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from rtbench.analysis.forecasts import read_weekday
from rtbench.analysis.options import EstimateOptions, check_by_location
from rtbench.analysis.quantiles import read_levels
from rtbench.analysis.request import Request, make_request
from rtbench.core.errors import InputError, unknown
from rtbench.reading.loader import CaseSeries, LoadedSeries, as_table, load, load_wholes
from rtbench.reading.notes import Note
from rtbench.reading.options import EpidemicOptions, ReadOptions, as_names
from rtbench.running.options import whole_number

_PERIOD = ("history", "since")


@dataclass(frozen=True)
class Settings:
    """All the options of `estimate`."""

    options: EstimateOptions
    epidemic: EpidemicOptions
    reading: ReadOptions

    def changed(self, changes: Mapping[str, Any]) -> "Settings":
        return Settings(
            *(
                replace(group, **{key: value for key, value in changes.items() if key in vars(group)})
                for group in vars(self).values()
            )
        )

    def by_location(self) -> dict[str, dict[str, Any]]:
        return check_by_location(self.options.by_location)

    def inputs(self) -> list[Any]:
        """Every value that may name a file which is read."""
        own = [value for changes in self.by_location().values() for value in changes.values()]
        given = [self.options.reference, *vars(self.epidemic).values(), *vars(self.reading).values(), *own]
        delays = (
            self.reading.signal.values() if isinstance(self.reading.signal, Mapping) else as_names(self.reading.signal)
        )
        return [*given, *delays, *(str(delay).partition("=")[2] for delay in delays)]


def request_for(settings: Settings, notes: list[Note]) -> Request:
    """With a request of its own for each location whose settings ask for one."""
    request, own = _request(settings, notes), {}
    for name, changes in settings.by_location().items():
        said: list[Note] = []
        try:
            changed = settings.changed(changes)
            # A table of populations is matched to its locations together, so those without their own share a request.
            if changes.keys() - {*vars(settings.reading), *_PERIOD}:
                own[name] = _request(changed, said)
        except InputError as error:
            raise InputError(f"For {name}: {error}") from None
        notes += [note._replace(location=name) for note in said if note not in notes]
    return replace(request, by_location=own)


def _request(settings: Settings, notes: list[Note]) -> Request:
    options = settings.options
    if options.history is not None:
        whole_number("--history", options.history, 1)
    request = make_request(
        options.estimator,
        horizon=options.horizon,
        seed=options.seed,
        plugins=as_names(options.plugins),
        notes=notes,
        **vars(settings.epidemic),
    )
    return replace(
        request,
        quantiles=read_levels(options.quantiles),
        week_ends_on=read_weekday(options.week_ends_on),
        max_age=None if options.max_age is None else whole_number("--max-age", options.max_age, 0),
    )


def read_counts(data: Any, settings: Settings, as_of: dt.date | int | None = None) -> LoadedSeries:
    """A location with its own way of reading is read again, alone. `as_of` takes the place of the option."""
    settings = settings if as_of is None else settings.changed({"as_of": str(as_of)})
    dataset = _load(data, settings)
    places = {name: location for location, name in dataset.names.items()}
    for name, changes in settings.by_location().items():
        if name not in places and name not in dataset.all_names:
            raise InputError(f"by_location: {unknown('location', name, dataset.all_names or places)}")
        if name in places and changes.keys() & {*vars(settings.reading), *_PERIOD}:
            if _is_standard_input(data):
                raise InputError(f"{name} is read in its own way, and standard input cannot be read twice.")
            alone = _load(data, settings.changed({**changes, "location": places[name]}))
            dataset = _with_location(dataset, alone, places[name])
    return dataset


def read_wholes(data: Any, settings: Settings, dataset: LoadedSeries) -> dict[str | None, CaseSeries]:
    """All of each of its series, unless no period cuts any short."""
    own = settings.by_location()
    if all(one.get(key) is None for one in (vars(settings.options), *own.values()) for key in _PERIOD):
        return {}
    wholes = load_wholes(data, settings.reading)
    for place, name in dataset.names.items():
        if own.get(name, {}).keys() & vars(settings.reading):
            wholes.pop(place, None)
            wholes |= load_wholes(data, settings.changed({**own[name], "location": place}).reading)
    return wholes


def held_for_rereading(data: Any, settings: Settings, notes: list[Note]) -> Any:
    """The same counts, in a form that can be read more than once."""
    return as_table(data, settings.reading, notes) if _is_standard_input(data) else data


def a_week_before(data: Any, settings: Settings, dataset: LoadedSeries) -> LoadedSeries | None:
    """The counts as they stood a week before their latest vintage. None if there is no such vintage to be read."""
    if not dataset.schema.form.revised or _is_standard_input(data):
        return None
    last = max(one.days()[1][-1] + one.age for main in dataset.series for one in (main, *main.signals))
    try:
        return read_counts(
            data, settings, (last - max(7 * dataset.series[0].stride // dataset.series[0].step_days, 1)).item()
        )
    except InputError:
        return None


def _is_standard_input(data: Any) -> bool:
    return isinstance(data, str) and data == "-"


def _load(data: Any, settings: Settings) -> LoadedSeries:
    return load(data, settings.reading, settings.options.history, settings.options.since)


def _with_location(dataset: LoadedSeries, alone: LoadedSeries, location: str | None) -> LoadedSeries:
    if location is None:
        return alone
    series = {one.location: one for one in [*dataset.series, *alone.series]}
    notes = [note for note in dataset.notes if note.location != location]
    of_all = {note.text for note in notes if note.location is None}
    notes += [note._replace(location=location) for note in alone.notes if note.text not in of_all]
    return replace(dataset, series=[series[place] for place in dataset.names if place in series], notes=notes)
