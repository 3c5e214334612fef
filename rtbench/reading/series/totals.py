"""Running totals: telling them from new counts, and taking their differences."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from rtbench.core.arrays import Series
from rtbench.core.errors import InputError
from rtbench.reading.notes import quoted
from rtbench.reading.series.records import EACH_COLUMN, Form, Records, Say
from rtbench.reading.tables import names
from rtbench.reading.tables.table import Flags, Integers

_ENOUGH_RISES = 10
_RARE_FALLS = 0.05
_FEW_FALLS = 0.15
_BEYOND_ROUNDING = 20
_SMALL_COUNT = 50
_LOCATIONS_JUDGED = 200
_LONGEST_SLIP = 7
"""In rows."""
_MEDIAN_SQUARE = 0.455
"""Of a standard normal."""
_KEPT = "The counts hardly ever fall, but were read as new. If they are a running total, Rt is wrong."
_BY_SHAPE = "The counts were read as a running total, by their shape alone."


def running_totals(places: Sequence[Records], form: Form, say: Say, beside_totals: bool = False) -> set[str]:
    """The kinds of count that are running totals. Each column decides for itself, from its name and its locations.

    `beside_totals` says that these are the rows of a further signal, and that the main series is a running total.
    """
    asked = bool(form.options.cumulative) and not beside_totals
    found: set[str] = set()
    if form.options.line_list or form.options.cumulative is False:
        return found
    for role in places[0].counts:
        column, courses = form.columns[role], [_Course.of(one, role) for one in places]
        if role == "cases":
            is_total = beside_totals and _others_are_totals(column, role, courses, beside_totals)
            is_total = is_total or _cases_are_totals(column, courses, asked, places[0].source, say)
        else:
            is_total = _others_are_totals(column, role, courses, "cases" in found)
        if is_total and not (role == "cases" and asked):
            other = f"--{role}-column none" if "cases" in found else "--no-cumulative"
            said = f"{_named(column)} is a running total (cumulative), so it was differenced into new counts."
            by_shape = role == "cases" and not (names.is_cumulative(column) or names.words(column) & names.TOTAL)
            say(f"{said} If that is wrong, give {other}.", _BY_SHAPE if by_shape and not beside_totals else None)
        found |= {role} if is_total else set()
    return found


def _named(column: str) -> str:
    return column if column == EACH_COLUMN else quoted(column)


class _Course(NamedTuple):
    """A location's known values, and the changes between them."""

    times: Integers
    values: Series
    changes: Series
    rates: Series
    """The mean change a day over the seven changes up to each, which evens out weekdays and irregular dates."""

    @classmethod
    def of(cls, records: Records, role: str) -> "_Course":
        known = ~np.isnan(records.counts[role].values)
        values, times = records.counts[role].values[known], records.times[known]
        back = np.maximum(np.arange(1, len(values)) - 7, 0)
        return cls(times, values, np.diff(values), (values[1:] - values[back]) / (times[1:] - times[back]))


def _tally(courses: list[_Course]) -> tuple[int, int, bool]:
    """The rises, the falls, and whether the falls are few, and slight or made up. Small early counts may fall."""
    changes = np.concatenate([course.changes for course in courses])
    early = np.concatenate([np.maximum.accumulate(course.values)[1:] < _SMALL_COUNT for course in courses])
    early &= (changes[~early] > 0).sum() >= _ENOUGH_RISES
    rises, falls = int((changes > 0).sum()), int((changes < 0).sum())
    few = (changes[~early] < 0).sum() <= _FEW_FALLS * (changes[~early] > 0).sum()
    slight = -changes[changes < 0].sum() <= _FEW_FALLS * changes[changes > 0].sum()
    made_up = all(course.values[-1] == course.values.max() for course in courses if len(course.values))
    return rises, falls, bool(falls <= _RARE_FALLS * rises or (few and (slight or made_up)))


def _cases_are_totals(column: str, courses: list[_Course], asked: bool, source: str, say: Say) -> bool:
    said = names.words(column)
    rises, falls, seldom = _tally(courses)
    if asked or names.is_cumulative(column):
        if falls > max(3, rises / 3) and not seldom:
            remedy = "Leave out --cumulative" if asked and not names.is_cumulative(column) else "Give --no-cumulative"
            raise InputError(
                f"{source}: {_named(column)} falls {falls:,} times, so it is not a running total. "
                f"{remedy} to read it as new counts."
            )
        return True
    if seldom and rises >= 3 and not said & names.NEW and (said & names.TOTAL or _most_cannot_be_new(courses)):
        return True
    if seldom and not said & names.NEW and _most(courses, _rather_smooth):
        raise InputError(
            f"{source}: {_named(column)} hardly ever falls, and is rather smooth, so it could be a running total or "
            "the new counts of a growing outbreak. Give --cumulative if it is a total, and if not, --no-cumulative."
        )
    ends_flat = any(len(one.values) > 10 and np.ptp(one.values[-10:]) == 0 and one.values[-1] >= 5 for one in courses)
    if (seldom and rises >= _ENOUGH_RISES and falls <= _FEW_FALLS * rises) or (ends_flat and rises > max(2, 2 * falls)):
        say(
            f"{_named(column)} hardly ever falls, as a running total would. It was read as new counts. "
            "If it is cumulative give --cumulative, and if not, --no-cumulative.",
            _KEPT if ends_flat or falls <= _RARE_FALLS / 2 * rises else None,
        )
    return False


def _others_are_totals(column: str, role: str, courses: list[_Course], beside_totals: bool) -> bool:
    """Tests do not rise week after week without a fall, as cases can."""
    said = names.words(column)
    rises, _, seldom = _tally(courses)
    if not (seldom and rises) or said & names.NEW:
        return False
    if beside_totals or said & (names.CUMULATIVE | names.TOTAL):
        return True
    return rises >= _ENOUGH_RISES and (role == "tests" or _most_cannot_be_new(courses))


def _most_cannot_be_new(courses: list[_Course]) -> bool:
    """New counts can rise without a break while an outbreak grows, but not in these ways."""

    def cannot(course: _Course) -> bool:
        by_its_noise = _is_noisy(course) and (_too_smooth(course) or _too_steady(course) or _at_uneven_dates(course))
        return by_its_noise or _levels_off(course) or _piles_up(course)

    return _most(courses, cannot)


def _most(courses: list[_Course], test: Callable[[_Course], bool]) -> bool:
    """Of the locations that have risen often enough to tell."""
    long = [course for course in courses if (course.changes > 0).sum() >= 2 * _ENOUGH_RISES]
    long = long[:: len(long) // _LOCATIONS_JUDGED + 1]
    return bool(long) and 2 * sum(map(test, long)) >= len(long)


def _is_noisy(course: _Course) -> bool:
    """Whether it holds whole counts, which wobble by more than rounding would. A model's curve tells nothing."""
    wobble = np.diff(course.values, 4)
    turns = np.mean(wobble[1:] * wobble[:-1] < 0)
    return bool(np.median(np.abs(wobble)) > 2.5 and turns > 0.4 and not (course.values % 1).any())


def _roughness(course: _Course) -> tuple[float, int]:
    """Its noise from row to row, as a share of the least that new counts can have, which is Poisson's. And the rows."""
    squares = (np.diff(course.changes) ** 2 / (6 * np.maximum(course.values[1:-1], 1)))[-60:]
    return float(np.median(squares) / _MEDIAN_SQUARE), len(squares)


def _too_smooth(course: _Course) -> bool:
    """Chance makes new counts so smooth in about one series of 10,000."""
    roughness, rows = _roughness(course)
    return roughness < 0.0038 * (rows - 6)


def _rather_smooth(course: _Course) -> bool:
    """Chance makes new counts so smooth in one series of 100 or so. Steady growth, which gives one Rt either way,
    is doubted only if it is smoother still.
    """
    roughness, rows = _roughness(course)
    if roughness >= (0.2 if rows < 40 else 0.35) or not _is_noisy(course):
        return False
    values, times = np.maximum(course.values, 1), course.times - course.times[0]
    line = np.polyval(np.polyfit(times, np.log(values), 1, w=np.sqrt(values)), times)
    return roughness < 0.2 or bool(np.mean((np.log(values) - line) ** 2 * values) > 2)


def _at_uneven_dates(course: _Course) -> bool:
    """New counts over spans of uneven length would fall whenever the span did."""
    return bool(np.mean(np.diff(course.times, 2) != 0) > 0.6)


def _levels_off(course: _Course) -> bool:
    """Its growth has faded, and still it does not fall."""
    peak = np.maximum.accumulate(course.rates[6:])
    large = np.maximum.accumulate(course.values[7:] - course.values[:-7]) >= _BEYOND_ROUNDING
    faded = course.changes[6:][(course.rates[6:] < peak / 2) & large]
    if (course.changes < 0).sum() <= _RARE_FALLS * (course.changes > 0).sum():
        return len(faded) >= 3 and (faded < 0).mean() <= _FEW_FALLS
    return len(faded) >= _ENOUGH_RISES and (faded < 0).mean() <= 1 / _ENOUGH_RISES


def _too_steady(course: _Course) -> bool:
    """Counts of this size, or with changes so uneven, would have fallen far more often by chance alone."""
    changes, large = course.changes, course.values[1:] >= _SMALL_COUNT
    jolts = np.diff(changes, prepend=changes[1])
    usual, unevenness = (np.convolve(values, np.ones(7) / 7, "same") for values in (changes, jolts**2 / 3))
    noise = np.sqrt(np.maximum(2 * np.abs(course.values[1:]), unevenness) + 0.1)
    chances = 1 / (1 + np.exp(np.minimum(1.7 * (np.abs(usual) + 0.5) / noise, 50)))  # Close to the normal tail.
    # A fall that is slight beside the noise is a revision, and not what chance would give.
    falls = (changes < -noise / 3)[large].sum()
    return bool(chances[large].sum() >= 6 + 3 * falls)


def _piles_up(course: _Course) -> bool:
    """It starts x, 2x, 3x, and its growth then slows as only a sum's does."""
    first, rise = course.values[0], np.median(course.changes[:5])
    slowed = np.mean(course.changes[-7:]) / course.values[-1] < 0.2
    return bool(first >= _SMALL_COUNT and first / 2 <= rise <= 3 * first and slowed)


def _collapses(totals: Series) -> Integers:
    return np.flatnonzero((totals[1:] < totals[:-1] / 2) & (totals[:-1] >= _BEYOND_ROUNDING)) + 1


def _slips(totals: Series) -> Flags:
    """The totals that drop by over half for a few rows, and then are back at a stroke."""
    slips = np.zeros(len(totals), bool)
    for first in _collapses(totals):
        before, after = totals[first - 1], totals[first : first + _LONGEST_SLIP + 1]
        back = int(np.argmax(after >= before / 2))
        slips[first : first + back] |= after[back] >= before
    return slips


def _resets(times: Integers, totals: Series) -> Integers:
    """Where a total collapses to about one step's rise, as a year's does on 1 January. A correction leaves more."""

    def is_one_rise(row: int) -> bool:
        near = slice(max(row - 8, 0), row + 8)
        fastest = np.max(np.diff(totals[near]) / np.diff(times[near]), initial=0)
        return bool(0 <= totals[row] <= 3 * fastest * (times[row] - times[row - 1]))

    return np.array([row for row in _collapses(totals) if is_one_rise(row)], np.int64)


def differenced(records: Records, role: str, say: Say) -> Series:
    """The rise since the last known total, on each row that has a total."""
    totals = records.counts[role].values.copy()
    known = np.flatnonzero(~np.isnan(totals))
    if (slip := known[_slips(totals[known])]).size:
        say(f"Ignored running totals of {role} that collapse and recover at once: {records.cite(slip)}.")
        totals[slip] = np.nan
        known = np.setdiff1d(known, slip)
    rises = np.diff(totals[known], prepend=0)
    if (resets := _resets(records.times[known], totals[known])).size:
        say(
            f"The running total of {role} starts again from zero, so its first value after that is all new: "
            f"{records.cite(known[resets])}.",
            "The running total seems to start again from zero, and was read so.",
        )
        rises[resets] = totals[known[resets]]
    if len(rises) > 1 and rises[0] > max(20, 3 * rises[1:8].max()):
        where = records.cite(known[:1])
        say(f"Treated the first running total of {role} as missing, since it holds earlier counts too: {where}.")
        rises[0] = np.nan
    totals[known] = rises
    return totals
