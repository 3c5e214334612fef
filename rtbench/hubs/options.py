"""What the user chooses, and the text in which they give it."""

import datetime as dt
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self, TypeVar

import polars as pl

from rtbench.core.errors import InputError

WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
LEVELS = (0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.975)
_Number = TypeVar("_Number", int, float)


class Days(NamedTuple):
    """`2021-03-08`, or `FIRST..LAST` with either end open, perhaps followed by weekdays: `2021-03-07../sun+mon`."""

    first: dt.date
    last: dt.date
    weekdays: tuple[int, ...]

    @classmethod
    def parse(cls, text: str, option: str) -> Self:
        span, _, names = text.partition("/")
        first, dots, last = span.partition("..")
        try:
            days = cls(
                dt.date.fromisoformat(first) if first else dt.date.min,
                dt.date.fromisoformat(end) if (end := last if dots else first) else dt.date.max,
                tuple(WEEKDAYS.index(name[:3].lower()) + 1 for name in (names.split("+") if names else WEEKDAYS)),
            )
        except ValueError:
            raise InputError(
                f"{option}: {text!r} is not a day or a span of days. Write 2024-11-20, 2024-11-20..2025-05-31, "
                "2024-11-20.. or, for some weekdays of a span, 2024-11-20../sun+mon."
            ) from None
        if days.last < days.first:
            raise InputError(f"{option}: {text} ends before it begins.")
        return days


def within(day: pl.Expr, spans: Sequence[Days]) -> pl.Expr:
    """Whether a day is in any of the spans. With none, every day is."""
    tests = [day.is_between(span.first, span.last) & day.dt.weekday().is_in(span.weekdays) for span in spans]
    return pl.any_horizontal(tests or [day.is_not_null()])


def chosen_days(days: Sequence[dt.date], spans: Sequence[Days]) -> set[dt.date]:
    return set(pl.DataFrame({"day": days}, {"day": pl.Date}).filter(within(pl.col("day"), spans))["day"])


@dataclass(frozen=True, kw_only=True)
class Options:
    """Each field is a command-line option, which its help describes. An empty one keeps everything."""

    commit: str
    target: str | None
    where: dict[str, str]
    models: Sequence[str]
    locations: Sequence[str]
    horizons: Sequence[int]
    quantiles: Sequence[float]
    origins: Sequence[Days]
    due: dt.timedelta | None
    allow_late: int
    counts: str | None
    vintages: str | None
    dates: Sequence[Days]
    as_of: Sequence[Days]
    grace: int
    max_age: int
    observed: str | int | Sequence[dt.date]
    """`latest`, `oracle`, the days that a target has to settle, or the days on which seasons closed."""
    anomalies: dt.date | None
    """The day whose list of anomalies applies. None applies no list."""
    test: Sequence[Days | str]
    decimals: int | None
    baseline: str | None
    generation_interval: str | None
    delay: str | None
    description: str | None
    credit: str | None


def items(given: list[str] | None) -> list[str]:
    """The list in an option that takes commas, and can be repeated."""
    return [item.strip() for text in given or () for item in text.split(",") if item.strip()]


def numbers(given: list[str] | None, kind: Callable[[str], _Number], option: str) -> list[_Number]:
    try:
        return [kind(item) for item in items(given)]
    except ValueError:
        raise InputError(f"{option} takes {'whole ' * (kind is int)}numbers, not {','.join(items(given))}.") from None


def days(given: list[str] | None, option: str) -> list[Days]:
    return [Days.parse(item, option) for item in items(given)]


def days_or_names(given: list[str] | None) -> list[Days | str]:
    return [Days.parse(item, "--test") if re.match(r"\d{4}-|\.\.", item) else item for item in items(given)]


def pairs(given: list[str] | None) -> dict[str, str]:
    if bad := [text for text in given or () if "=" not in text]:
        raise InputError(f"--where takes COLUMN=VALUE, not {bad[0]!r}.")
    return {name.strip().lower(): value.strip() for name, value in (text.split("=", 1) for text in given or ())}


def settling(rule: str) -> str | int | list[dt.date]:
    if rule in ("latest", "oracle"):
        return rule
    try:
        return int(rule) if re.fullmatch(r"\d{1,4}", rule) else [dt.date.fromisoformat(day) for day in rule.split(",")]
    except ValueError:
        raise InputError(
            f"--observed takes latest, oracle, a number of days, or dates such as 2024-05-06,2025-07-09, not {rule!r}."
        ) from None


def days_late(rule: str) -> int:
    if rule != "all" and not re.fullmatch(r"[0-9]{1,4}", rule):
        raise InputError(f"--allow-late takes a number of days, or all, not {rule!r}.")
    return dt.timedelta.max.days if rule == "all" else int(rule)


def anomalies_day(rule: str) -> dt.date | None:
    try:
        return None if rule == "none" else dt.date.max if rule == "latest" else dt.date.fromisoformat(rule)
    except ValueError:
        raise InputError(f"--anomalies takes latest, none or a date such as 2022-08-22, not {rule!r}.") from None
