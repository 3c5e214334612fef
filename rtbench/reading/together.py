"""What a method that models `locations` or `seasons` is handed beyond one recent series, by every command."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

import numpy as np

from rtbench.core.errors import InputError, unknown
from rtbench.core.observations import Observations
from rtbench.reading.limits import MAX_REVISED_STEPS
from rtbench.reading.notes import Note, as_options, some
from rtbench.reading.options import as_names
from rtbench.reading.series.case_series import CaseSeries
from rtbench.reading.series.schema import Schema
from rtbench.reading.sums import find_totals

ALL_LOCATIONS = "(all locations)"
"""It names the random streams of a fit to all at once, so that no location's name has a part in them."""


def first_day(series: CaseSeries) -> int:
    """In days from 1970, or from the file's own time 0."""
    return int(series.days()[0][0].astype(np.int64)) * series.unit_days


def revisions_fit(schemas: Iterable[Schema]) -> bool:
    """Whether there is room for the revisions of all the steps of these, with their signals."""
    every = (one for schema in schemas for one in (schema, *schema.signals.values()))
    return sum(len(steps) for one in every for steps in one.steps.values()) <= MAX_REVISED_STEPS


def without_revisions(series: CaseSeries) -> CaseSeries:
    """The truncation that they showed is kept."""
    return replace(series, revisions=None, signals=tuple(map(without_revisions, series.signals)))


def with_history(data: Observations, whole: Observations, days_earlier: int) -> Observations:
    """`whole` is all of the same series, and begins so many days earlier. It is left out if it holds nothing more."""
    days = [sum(len(one) * one.step_days for one in (series, *series.signals)) for series in (data, whole)]
    return data.replace(history=whole.replace(offset=-days_earlier)) if days[1] > days[0] else data


def on_one_calendar(
    locations: Sequence[Observations], first_days: Sequence[int], totals: Collection[int] | None
) -> list[Observations]:
    """With their offsets, and their totals marked. `totals` are positions, and None finds them from the counts."""
    earliest = min(first_days, default=0)
    placed = [data.replace(offset=first - earliest) for data, first in zip(locations, first_days, strict=True)]
    found = find_totals(placed).places if totals is None else totals
    return [data.replace(total=True) if place in found else data for place, data in enumerate(placed)]


def named_totals(given: str | Sequence[str] | None, names: Collection[str], what: str = "--total") -> list[str] | None:
    """The locations that were named as totals, in any letter case. None leaves them to be found."""
    if given is None:
        return None
    spellings = {name.casefold(): name for name in names}
    wanted = [name for name in as_names(given) if name in names or name.casefold() != "none"]
    for name in wanted:
        if name.casefold() not in spellings:
            raise InputError(f"{what}: {unknown('location', name, sorted(names))[:600]}")
    totals = sorted({name if name in names else spellings[name.casefold()] for name in wanted})
    if totals and len(totals) == len(names):
        raise InputError(f"{what} names every location. A total needs its parts beside it.")
    return totals


def notes_on_totals(locations: Sequence[Observations], names: Sequence[str], when: str = "") -> list[Note]:
    """Of those that the counts show, for locations that are on one calendar."""
    places, layers = find_totals(locations)
    if not places:
        return []
    totals = [names[place] for place in places]
    said = (
        f"{some(totals)} {'is' if len(totals) == 1 else 'are each'} the total of the other locations{when}, so an "
        "estimator that takes all at once does not count that as further evidence."
    )
    if layers == 1:
        return [Note(f"{said} If that is wrong, give --total none.")]
    remedy = f"Name all the totals, as in {as_options('total', [*totals, 'NAME'])}."
    return [Note(f"{said} The others hold each case {layers} times, so some are totals too. {remedy}")]
