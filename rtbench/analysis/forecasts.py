"""A location's forecast with its dates: step by step, and as weekly totals."""

import datetime as dt
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtbench.analysis.analysis import Location
from rtbench.core.errors import InputError, unknown
from rtbench.core.estimate import Estimate

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_END_OF_THE_EPIDEMIOLOGICAL_WEEK = WEEKDAYS.index("saturday")


class DatedForecast(NamedTuple):
    """A value for each period. The days are dates, or the user's own numbers."""

    first_days: NDArray[Any]
    last_days: NDArray[Any]
    counts: Estimate
    """`quantiles_at` gives it at any levels. Its `draws` are joint across the periods, or None."""


def read_weekday(name: object) -> int | None:
    """From 0 for Monday. The first three letters will do."""
    if name is None:
        return None
    for number, weekday in enumerate(WEEKDAYS):
        if str(name).lower() in (weekday, weekday[:3]):
            return number
    raise InputError(f"--week-ends-on: {unknown('weekday', str(name), WEEKDAYS)}")


def by_step(location: Location, label: str) -> DatedForecast | None:
    """Each step of the horizon. None if the estimator gave no forecast here. The analysis must want `outlook`."""
    steps = len(location.data) + np.arange(location.data.horizon)
    return totals(location, label, *location.days(steps))


def weekly_totals(
    location: Location, label: str, last_days: Sequence[dt.date | int] | NDArray[Any]
) -> DatedForecast | None:
    """The total of the week that ends on each of these days, summed along joint paths.

    The part of a week that has been reported counts as its nowcast, or as it stands. A week is NaN if it does not
    consist of whole steps, or lies past the horizon or more than six weeks back.
    """
    last = np.array(last_days, location.times().dtype)
    return totals(location, label, last - (location.week_length - 1), last)


def weeks_ahead(location: Location, weekday: int | None = None) -> NDArray[Any]:
    """The last day of each week that ends within the horizon.

    By default the weeks are the file's own if it is weekly, and otherwise end on Saturday. Without dates they follow
    on from the last count.
    """
    data = location.data
    _, (end, *ahead) = location.days(len(data) - 1 + np.arange(data.horizon + 1))
    days = np.array(ahead, end.dtype)
    if isinstance(data.start, dt.date) and (weekday is not None or location.days_in_a_report != 7):
        wanted = _END_OF_THE_EPIDEMIOLOGICAL_WEEK if weekday is None else weekday
        return days[np.array([day.weekday() == wanted for day in days.tolist()], bool)]
    return days[(days - end).astype(np.int64) % location.week_length == 0]


def totals(location: Location, label: str, first: NDArray[Any], last: NDArray[Any]) -> DatedForecast | None:
    """The total from each first day to its last."""
    if label not in location.fits or (outlook := location.fits[label].outlook) is None:
        return None
    (origin,), _ = location.days(np.zeros(1, np.int64))
    starts, stops = ((days - origin).astype(np.int64) / location.stride for days in (first, last + 1))
    spans = [
        (int(start), int(stop) - 1) if start % 1 == stop % 1 == 0 else (0, -1)
        for start, stop in zip(starts, stops, strict=True)
    ]
    return DatedForecast(first, last, outlook.totals(spans))
