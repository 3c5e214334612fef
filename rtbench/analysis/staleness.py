"""Counts that have stopped coming, so that the estimates are of the past and next week may be over."""

import datetime as dt

from rtbench.analysis.analysis import Location
from rtbench.analysis.cautions import Caution
from rtbench.reading.notes import plural

_WEEK = 7
_HISTORICAL_DAYS = 90  # A file that ends longer ago than this is taken for a study of the past, and not a feed.
Day = dt.date | int


def current_date() -> dt.date:
    return dt.date.today()


def present_day(locations: list[Location], as_of: Day | None, scheduled: bool) -> Day:
    """The day from which a count's age is measured: `--as-of`, or today, or for an old file its own latest day.

    A `scheduled` job, which has set a limit to the age, never takes its file for an old one.
    """
    if as_of is not None:
        return as_of
    latest = max(signal.stood_on() for location in locations for signal in location.signals())
    if not isinstance(latest, dt.date):
        return latest
    today = current_date()
    return today if scheduled or 0 <= (today - latest).days <= _HISTORICAL_DAYS else latest


def age(location: Location, day: Day) -> int:
    """Days from the end of the last count until that day."""
    if (last := location.last_day) is None:
        return 0
    gap = day - last
    return int(gap.days if isinstance(gap, dt.timedelta) else gap * location.data.step_days // location.stride)


def how_old(location: Location, day: Day) -> str:
    return (
        f"The data on {location.counted} end on {location.last_day}, {plural(age(location, day), 'day')} before {day}."
    )


def stale(location: Location, day: Day, max_age: int | None) -> Caution | None:
    """By default, once a whole week, or a whole step if that is longer, has passed with no count."""
    if age(location, day) <= (max(_WEEK, location.days_in_a_report) if max_age is None else max_age):
        return None
    first, last = location.next_week()
    past = bool(last < day)
    return Caution(
        "The data are stale" + (", so next week is already past." if past else "."),
        f"Stale data. {how_old(location, day)}" + f" Next week, {first} to {last}, is already past." * past,
    )
