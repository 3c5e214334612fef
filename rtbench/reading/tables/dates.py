"""A column of dates, weeks or step numbers, read as a whole."""

import datetime as dt
import re
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl
from epiweeks import Week, Year

from rtbench.core.arrays import Series
from rtbench.core.errors import InputError
from rtbench.reading.notes import Note, quoted
from rtbench.reading.tables import names
from rtbench.reading.tables.date_text import CLOCK, EPOCH, Written, as_date, day_number, full_year, take_apart
from rtbench.reading.tables.numbers import is_missing
from rtbench.reading.tables.table import Flags, Table

_WEEK_SYSTEMS = {"iso-week": "iso", "mmwr-week": "cdc"}
_EXCEL_1970 = 25_569
EXCEL_SERIALS = (_EXCEL_1970, 73_051)  # 1970 to 2099
_ORDERS = {"%d/%m/%Y": (2, 1, 0), "%m/%d/%Y": (2, 0, 1), "%y/%m/%d": (0, 1, 2)}
_DAYS = (day_number(1, 1, 1), day_number(9999, 12, 31))


@dataclass(frozen=True)
class Times:
    values: Series
    """Days since 1970, or the user's own numbers. NaN where there is none."""
    unreadable: Flags
    dated: bool
    weekly: bool = False
    """The values are known to be weeks: their first days if `dated`, and otherwise their numbers."""
    written: str | None = None
    """The `--date-format` that reads them alike, where they could be read in another way."""
    split: tuple[int, ...] = ()
    """The weeks that have a row for each side of New Year."""

    def keep(self, wanted: Flags) -> "Times":
        return replace(self, values=self.values[wanted], unreadable=self.unreadable[wanted])


def read_times(cells: pl.Series, name: str, table: Table, date_format: str | None, notes: list[Note]) -> Times:
    if cells.dtype == pl.String and date_format is None and cells.str.contains(r"^\d{4}-\d\d-\d\d$").all():
        iso = cells.str.to_date("%Y-%m-%d", strict=False)  # The usual case, without a loop in Python.
        cells = iso if iso.null_count() == cells.null_count() < len(cells) else cells
    if cells.dtype == pl.Date:
        days = cells.to_physical().cast(pl.Float64).to_numpy()
        outside = (days < _DAYS[0]) | (days > _DAYS[1])
        return Times(np.where(outside, np.nan, days), outside, dated=True)
    text = cells.cast(pl.String)
    if date_format is None:  # Millions of timestamps are only a few days.
        text = text.str.replace(r"^(\d{4}-\d\d-\d\d)[T ]\d\d:.*", "$1")
    text = text.fill_null("")
    distinct = text.unique(maintain_order=True)
    codes = text.cast(pl.Enum(distinct)).to_physical().to_numpy()
    column = _Column(distinct.to_list(), codes, name, table, notes)
    days, dated, weekly = column.read(date_format)
    if dated:
        days[(days < _DAYS[0]) | (days > _DAYS[1])] = np.nan
    unreadable = np.isnan(days) & [not is_missing(cell) for cell in column.cells]
    unreadable[column.left_out] = False
    return Times(days[codes], unreadable[codes], dated, weekly, date_format or column.written, tuple(column.split))


def read_other_times(name: str, table: Table, date_format: str | None, notes: list[Note]) -> Times:
    """Dates other than the counts' own. They need not be written alike, so the format holds only if it fits."""
    if date_format:
        with suppress(InputError):
            return read_times(table.columns[name], name, table, date_format, notes)
    return read_times(table.columns[name], name, table, None, notes)


@dataclass
class _Column:
    """The distinct cells of the column. `codes` gives each row's place among them."""

    cells: list[str]
    codes: np.ndarray
    name: str
    table: Table
    notes: list[Note]
    written: str | None = None
    split: list[int] = field(default_factory=list)
    left_out: list[int] = field(default_factory=list)

    def at(self, cell: int | np.integer) -> str:
        return f"{self.table.at(np.argmax(self.codes == cell))}: {quoted(self.cells[cell])}"

    def read(self, date_format: str | None) -> tuple[Series, bool, bool]:
        """The values, whether they are dates, and whether they are weeks."""
        if date_format is not None and date_format not in _WEEK_SYSTEMS:
            return self._formatted(date_format), True, bool(re.search("%[VUW]", date_format))
        says_week = date_format is not None or bool(names.words(self.name) & names.WEEK)
        written = [take_apart(cell.removesuffix(".0")) for cell in self.cells]
        numbers = np.array([_plain_number(cell) for cell in self.cells])
        for index in np.flatnonzero(says_week & (numbers >= 190001) & (numbers <= 209953)):
            written[index] = Written("pair", divmod(int(numbers[index]), 100))
        forms = [part.form for part in written if part]
        if len(forms) < np.isfinite(numbers).sum() / 2 or not forms:
            return self._numbered(numbers, says_week)
        usual = max(set(forms), key=lambda form: (forms.count(form), form))
        example = next(index for index, part in enumerate(written) if part and part.form == usual)
        if usual == "yearless":
            raise InputError(f"{self.at(example)} lacks a year or a day. Write each date in full, as 2021-03-04.")
        if usual == "pair" and not says_week and all(p.numbers[1] <= 12 for p in written if p and p.form == "pair"):
            raise InputError(
                f"{self.at(example)} could be a month or a week. Months are too coarse to estimate Rt from. "
                "If these are weeks, give --date-format iso-week or --date-format mmwr-week."
            )
        if usual in ("week", "pair"):
            return self._weeks(written, date_format), True, not any(p and p.numbers[2:] > (0,) for p in written)
        days = np.array([day_number(*p.numbers) if p and p.form == "date" else np.nan for p in written])
        serial = (numbers >= EXCEL_SERIALS[0]) & (numbers < EXCEL_SERIALS[1])
        days[serial] = np.floor(numbers[serial]) - _EXCEL_1970
        return (self._ordered(written, days) if "unordered" in forms else days), True, False

    def _formatted(self, date_format: str) -> Series:
        if not (re.search("%[YyGxc]", date_format) and re.search("%[djVUWxc]", date_format)):
            raise InputError(
                f'--date-format {quoted(date_format)} must give the year and the day, as in "%d/%m/%Y", '
                "or be iso-week or mmwr-week."
            )
        # strptime ignores a week's number unless it is given a weekday too.
        weekday = re.search("%[VUW]", date_format) and not re.search("%[aAuw]", date_format)
        suffix, pattern = (" 0" if "%U" in date_format else " 1", " %w") if weekday else ("", "")

        digits = len(EPOCH.strftime(date_format)) if re.fullmatch("(%[dmyY])+", date_format) else 0

        def parse(cell: str) -> float:
            cell = cell.zfill(digits)  # A spreadsheet drops the first zero of 01032021.
            for text in (cell, re.sub(CLOCK, "", cell)):
                try:
                    return (dt.datetime.strptime(text + suffix, date_format + pattern).date() - EPOCH).days
                except (ValueError, re.error):
                    pass
            # A workbook's true dates arrive in this form, however the sheet shows them.
            if self.table.separator is None and (found := re.fullmatch(r"(\d{4})-(\d\d)-(\d\d) [\d:.]+", cell)):
                return day_number(*map(int, found.groups()))
            return np.nan

        days = np.array([parse(cell.removesuffix(".0")) for cell in self.cells], float)
        if np.isnan(days).all():
            raise InputError(
                f"{self.at(0)} does not match --date-format {quoted(date_format)}, nor does any other row."
            )
        return days

    def _numbered(self, numbers: Series, says_week: bool) -> tuple[Series, bool, bool]:
        if np.isnan(numbers).all():
            raise InputError(
                f'{self.at(0)} is not a date. Describe the dates with --date-format, such as "%d/%m/%Y", '
                "or name another column with --date-column."
            )
        middle, first = np.nanmedian(numbers), int(np.argmax(np.isfinite(numbers)))
        scales = {
            "Excel's day numbers": (EXCEL_SERIALS, 1, _EXCEL_1970),
            "seconds since 1970, in UTC": ((3e8, 5e9), 86_400, 0),
            "milliseconds since 1970, in UTC": ((3e11, 5e12), 86_400_000, 0),
        }
        for what, ((low, high), per_day, origin) in scales.items():
            if low <= middle < high:
                days = np.floor(numbers / per_day) - origin
                if _DAYS[0] <= days[first] <= _DAYS[1]:
                    self.notes.append(Note(f"Read the dates as {what}: {self.cells[first]} is {as_date(days[first])}."))
                return days, True, False
        if middle >= 100_000:
            raise InputError(
                f"{self.at(first)} looks like a date in an unknown form. Give --date-format, such as "
                '"%y%m%d", "%d%m%Y" or iso-week.'
            )
        said = names.words(self.name)
        if said & (names.MONTH | names.YEAR) and not said & (names.DAY | names.WEEK):
            raise InputError(f"{quoted(self.name)} counts months or years. Rt needs counts by day or by week.")
        in_order = numbers[self.codes]
        jumps = np.flatnonzero((np.abs(np.diff(in_order)) >= 51) & (np.fmin(in_order[1:], in_order[:-1]) == 1))
        if says_week and len(jumps) and np.nanmax(numbers) <= 53 and len(set(numbers[np.isfinite(numbers)])) < 52:
            raise InputError(
                f"{self.table.at(jumps[0] + 1)}: the week numbers pass a new year. "
                "Add a column named year, or write the weeks as 2021-W01."
            )
        return np.where((numbers % 1 == 0) & (np.abs(numbers) < 1e9), numbers, np.nan), False, says_week

    def _weeks(self, written: list[Written | None], date_format: str | None) -> Series:
        said = names.words(self.name)
        system = _WEEK_SYSTEMS.get(date_format or "") or ("cdc" if said & names.MMWR and "iso" not in said else "iso")
        title, first_day, other = ("ISO", "Monday", "mmwr") if system == "iso" else ("MMWR", "Sunday", "iso")
        days = np.full(len(written), np.nan)
        weeks = {i: (*part.numbers, 0)[:3] for i, part in enumerate(written) if part and part.form in ("week", "pair")}
        there = {numbers[:2] for numbers in weeks.values()}
        for index, (year, week, weekday) in weeks.items():
            own_year = _year_of_the_week(year, week, system, there)
            try:
                days[index] = (Week(own_year, week, system).startdate() - EPOCH).days + max(weekday - 1, 0)
            except (ValueError, OverflowError):
                if week == 53:
                    raise InputError(
                        f"{self.at(index)} is not an {title} week, since {year} has only 52. "
                        f"If these are {other.upper()} weeks, give --date-format {other}-week."
                    ) from None
            if own_year != year and not weekday:
                part_of = f"{self.at(index)} is the part of week {week} of {own_year} that falls in {year}"
                if (own_year, week) in there:
                    self.split.append(int(days[index]))
                    self.notes.append(Note(f"{part_of}, so the week's two parts are added."))
                else:
                    days[index] = np.nan
                    self.left_out.append(index)
                    self.notes.append(Note(f"{part_of}. The rest of that week has no row, so it is left out."))
        self.written = f"{title.lower()}-week"
        if date_format is None:
            hint = f"For {other.upper()} weeks give --date-format {other}-week."
            self.notes.append(Note(f"Read the weeks as {title} weeks, each dated by its {first_day}. {hint}"))
        return days

    def _ordered(self, written: list[Written | None], known: Series) -> Series:
        """Choose among day-first, month-first and (for two-digit years) year-first."""
        open_ = {index: part.numbers for index, part in enumerate(written) if part and part.form == "unordered"}
        readings = {}
        for order, (year, month, day) in _ORDERS.items():
            readings[order] = known.copy()
            for index, numbers in open_.items():
                readings[order][index] = day_number(full_year(numbers[year]), numbers[month], numbers[day])
        read = {order: np.isfinite(days).sum() for order, days in readings.items()}
        best = {order: days for order, days in readings.items() if read[order] == max(read.values())}
        if not max(read.values()):
            return known
        # The wrong place for a two-digit year scatters the days of a month over decades.
        spans = {order: np.nanmax(days) - np.nanmin(days) for order, days in best.items()}
        best = {order: days for order, days in best.items() if spans[order] <= 2 * min(spans.values()) + 730}
        if any(not np.array_equal(days, next(iter(best.values())), equal_nan=True) for days in best.values()):
            order = self._evenly_spaced(best)
            return self._in_order(order, best[order], next(iter(open_)))
        day_first, month_first = (np.isfinite(readings[order]) for order in list(_ORDERS)[:2])
        only_day, only_month = np.flatnonzero(day_first & ~month_first), np.flatnonzero(month_first & ~day_first)
        if len(only_day) and len(only_month) and "%y/%m/%d" not in best:
            raise InputError(
                f"{self.at(only_day[0])} has the day first, but {self.at(only_month[0])} has the month first. "
                "Write all the dates one way."
            )
        return self._in_order(*next(iter(best.items())), next(iter(open_)))

    def _in_order(self, order: str, days: Series, example: int) -> Series:
        """Remember the format, if one reads all the cells."""
        with suppress(InputError):
            date_format = _format_like(self.cells[example], order)
            if np.array_equal(self._formatted(date_format), days, equal_nan=True):
                self.written = date_format
        return days

    def _evenly_spaced(self, readings: dict[str, Series]) -> str:
        """The one reading that gives an unbroken run of days or weeks, if there is just one."""
        first, *others = readings.values()
        index = int(np.argmax(np.any([np.abs(days - first) > 0 for days in others], axis=0)))
        cell = self.cells[index]
        formats = {order: _format_like(cell, order) for order in readings}
        spoken = {order: _spoken(days[index]) for order, days in readings.items() if np.isfinite(days[index])}
        gaps = {order: np.diff(np.unique(days[np.isfinite(days)])) for order, days in readings.items()}
        even = [order for order, gap in gaps.items() if len(gap) >= 4 and set(gap) in ({1}, {7})]
        if len(even) == 1:
            said = f"Read {quoted(cell)} as {spoken[even[0]]}, since only that order spaces the dates evenly."
            self.notes.append(Note(f"{said} If that is wrong, give --date-format."))
            return even[0]
        raise InputError(
            f"{self.at(index)} could be {' or '.join(dict.fromkeys(spoken.values()))}, and no other row decides "
            f"between day and month.\nSay which with --date-format {' or '.join(map(quoted, formats.values()))}."
        )


def _year_of_the_week(year: int, week: int, system: str, there: set[tuple[int, ...]]) -> int:
    """The year that a week belongs to, where a file may give the calendar's year instead.

    The first days of January may lie in the last year's last week, and the last of December in the next year's first.
    Such a row stands at the wrong end of its year, far from any other.
    """
    if not dt.MINYEAR + 1 < year < dt.MAXYEAR - 1 or week not in (1, 52, 53):
        return year
    edge, beside, far_end = (
        (dt.date(year, 12, 31), range(2, 10), 52) if week == 1 else (dt.date(year, 1, 1), range(44, week), 1)
    )
    true = Week.fromdate(edge, system)
    if true.week != week or true.year == year:
        return year
    if week > Year(year, system).totalweeks() and (true.year, week) in there:
        return int(true.year)
    alone = not any((year, other) in there for other in beside)
    return (
        int(true.year)
        if alone and ((year, far_end) in there or {(true.year, week), (true.year, week - 1)} <= there)
        else year
    )


def _plain_number(cell: str) -> float:
    found = re.fullmatch(r"(?:(?:day|week|wk|d|w|t) ?)?(-?\d{1,15}(?:[.,]\d+)?(?:e\+?\d\d?)?)", names.plain(cell))
    return float(found[1].replace(",", ".")) if found else np.nan


def _spoken(day: float) -> str:
    date = as_date(day)
    return f"{date.day} {date:%B %Y}"


def _format_like(cell: str, order: str) -> str:
    mark = next((letter for letter in cell if letter in "/.- "), "/")
    return (order if re.search(r"\d{4}", cell) else order.replace("Y", "y")).replace("/", mark)
