"""One written date, taken apart. Which reading is right is for the whole column to decide."""

import datetime as dt
import math
import re
from functools import lru_cache
from typing import NamedTuple

from rtbench.core.errors import InputError
from rtbench.reading.tables.names import plain

EPOCH = dt.date(1970, 1, 1)
# English, German, French, Spanish, Italian, Portuguese and Dutch. Any start of three letters or more will do.
_MONTHS = (
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz maerz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_MONTH_OF = {
    name[:length]: month
    for month, names in enumerate(_MONTHS, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}
CLOCK = r"(?i)(?:[t_]|,?\s+(?:at\s+)?)\d{1,2}:\d\d.*$"
_WEEK_WORD = r"(?:w|wk|week|kw|ew|se|s)"
_YEAR_WEEK = re.compile(rf"(\d{{4}})[-/ _,]*{_WEEK_WORD}[-. ]*(\d\d?)(?:-?([1-7]))?")
_WEEK_YEAR = re.compile(rf"{_WEEK_WORD}[-. ]*(\d\d?)(?:[-/ ,]+| of )(\d{{4}})")


class Written(NamedTuple):
    form: str
    """`date`: year, month, day. `unordered`: three numbers as written. `week`: year, week, weekday or 0.
    `pair`: a year and a week or month. `yearless`: a day and a month."""
    numbers: tuple[int, ...]


def full_year(year: int) -> int:
    return year if year >= 100 else year + (2000 if year < 69 else 1900)


@lru_cache(maxsize=4096)
def take_apart(cell: str) -> Written | None:
    text = plain(cell[:80]).strip("'=\" ")
    # A week written as a range is dated by its first day.
    text = re.sub(r"^(\d+([-/.])\d+\2\d+)(?: to | - | ?– ?|/(?=\d{4}-))\d+\2\d+\2\d+$", r"\1", text)
    # Some programs put the year after the time: "Sat Feb 20 00:00:00 UTC 2021".
    text = re.sub(r"^(\D+\d\d?) \d\d:\d\d\S*(?: [a-z]+)? (\d{4})$", r"\1 \2", text)
    text = re.sub(CLOCK + r"|(?<=^\d{8})t\d{4}.*|(?<=\d)z$", "", text)
    if found := _YEAR_WEEK.fullmatch(text):
        return Written("week", (int(found[1]), int(found[2]), int(found[3] or 0)))
    if found := _WEEK_YEAR.fullmatch(text):
        return Written("week", (int(found[2]), int(found[1]), 0))
    if found := re.fullmatch(r"(\d{4})[-/_ ](\d\d?)|(\d\d?)[-/](\d{4})", text):
        return Written("pair", (int(found[1] or found[4]), int(found[2] or found[3])))
    if found := re.fullmatch(r"((?:18|19|20)\d\d)(\d\d)(\d\d)", text):
        return Written("date", tuple(map(int, found.groups())))
    digits = re.findall(r"\d+", text)
    letters = [word for word in re.findall(r"[a-z]+", text) if word not in ("st", "nd", "rd", "th", "of", "de")]
    months = [_MONTH_OF[word] for word in letters if word in _MONTH_OF]
    if len(letters) > 3 or "e" in letters or ":" in text or any(len(number) not in (1, 2, 4) for number in digits):
        return None
    numbers = tuple(map(int, digits))
    if len(digits) == 3 and len(digits[1]) <= 2 and len(letters) <= 2:
        return Written("date" if len(digits[0]) == 4 else "unordered", numbers)
    if len(digits) == 2 and months:
        day, year = numbers[::-1] if len(digits[0]) == 4 else numbers
        return Written("date", (full_year(year), months[-1], day))
    if (len(digits) == 1 and months and len(letters) == 1) or re.fullmatch(r"\d\d?/\d\d?|\d\d?\.\d\d?\.", text):
        return Written("yearless", numbers)
    return None


def looks_like_date(cell: str) -> bool:
    return take_apart(cell) is not None


def day_number(year: int, month: int, day: int) -> float:
    """Days since 1970, or NaN if there is no such date."""
    try:
        return float((dt.date(year, month, day) - EPOCH).days)
    except (ValueError, OverflowError):
        return float("nan")


def as_date(day: float) -> dt.date:
    return EPOCH + dt.timedelta(int(day))


def read_day(given: object, dated: bool, flag: str) -> int:
    """An option's day: in days since 1970 if the input is `dated`, and otherwise in the input's own numbers."""
    if not dated:
        if not str(given).removeprefix("-").isdecimal():
            raise InputError(f"{flag} must be a whole number, as the times in the input are, not {str(given)!r}.")
        return int(str(given))
    written = take_apart(str(given))
    if not written or written.form != "date" or math.isnan(day := day_number(*written.numbers)):
        raise InputError(f"{flag} must be a date such as 2023-02-01, not {str(given)!r}.")
    return int(day)
