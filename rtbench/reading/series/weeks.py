"""Whether the date of a step of several days is its first day or its last, and whether the last is over."""

import calendar

from rtbench.reading.series.case_series import CaseSeries
from rtbench.reading.series.history import Snapshot
from rtbench.reading.series.records import Records, Say
from rtbench.reading.series.tail import share_of_the_last_week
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


def check_last_week(series: CaseSeries, say: Say) -> None:
    """A file that is kept up has a row for the week that is under way. Nothing in it says when it was saved."""
    if (share := share_of_the_last_week(series.cases)) is None or series.stride != 7:
        return
    say(
        f"The last week, which ends on {series.days()[1][-1]}, has {share:.0%} of what the weeks before would give. If "
        "it was not over when the file was made, give that day with --as-of, and the week is left out.",
        "The last week may not be over. If so, Rt and next week's cases are far too low.",
    )
