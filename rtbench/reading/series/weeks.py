"""Whether the date of a step of several days is its first day or its last."""

import calendar

from rtbench.reading.series.history import Snapshot
from rtbench.reading.series.records import Records, Say
from rtbench.reading.tables import names


def weekday(day: int) -> str:
    return calendar.day_name[(day + 3) % 7]


def dated_by(snapshot: Snapshot, records: Records, stride: int, say: Say) -> str:
    """`first` or `last`: by an option, by the column's name, by the vintages, or else by the weekday."""
    form = snapshot.history.form
    said = names.end_of_week(form.columns.get("time", ""))
    if form.options.week_ending or form.options.week_starting:
        return "last" if form.options.week_ending and not form.weekly else "first"
    if stride == 1 or form.weekly or not records.dated:
        return "first"
    if said:
        return said
    day = weekday(int(records.times[0]))
    if labels_vintages_too(snapshot, stride):
        end, why = "last", "as its count was known by then"
    elif stride % 7:
        end, why = "last", "as a report follows its cases"
    else:
        # ISO weeks begin on Monday, and MMWR weeks on Sunday. Any other day is one of closing or of publishing.
        end, why = "first" if day in ("Sunday", "Monday") else "last", f"as it is a {day}"
    other = "last, give --week-ending" if end == "first" else "first, give --week-starting"
    say(f"Each date is taken as its {'week' if stride == 7 else 'step'}'s {end} day, {why}. If it is the {other}.")
    return end


def labels_vintages_too(snapshot: Snapshot, stride: int) -> bool:
    """Whether the vintages are steps, as the dates are, and a count is known in its own."""
    return snapshot.lags is not None and not (snapshot.lags % stride).any() and snapshot.lags.min() == 0
