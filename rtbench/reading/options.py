"""What a user can say about their file, to settle what the reader must not guess."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from rtbench.core.errors import InputError, unknown
from rtbench.reading.limits import MAX_STEP_DAYS

CHOICES = {
    "missing": ("unknown", "zero", "accumulate"),
    "duplicates": ("sum", "first", "last"),
    "decimal": ("point", "comma"),
    "vintage_counts": ("totals", "increments"),
}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Each field is the command-line option of the same name. None leaves the matter to the reader."""

    date_column: str | None = None
    cases_column: str | None = None
    tests_column: str | None = None
    imported_column: str | None = None
    location_column: str | Sequence[str] | None = None
    location: str | Sequence[str] | None = None
    date_format: str | None = None
    step_days: int | None = None
    cumulative: bool | None = None
    line_list: bool = False
    wide: bool = False
    missing: str | None = None
    duplicates: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | Sequence[str] | None = None
    as_of: str | dt.date | None = None
    as_of_column: str | None = None
    vintage_counts: str | None = None
    week_ending: bool = False
    week_starting: bool = False
    where: str | Sequence[str] | Mapping[str, Any] | None = None
    holidays: Any = None

    def __post_init__(self) -> None:
        for name, allowed in CHOICES.items():
            if (value := getattr(self, name)) is not None and value not in allowed:
                raise InputError(f"--{name.replace('_', '-')}: {unknown('choice', str(value), allowed)}")
        step = self.step_days
        if step is not None and not (isinstance(step, Integral) and 1 <= step <= MAX_STEP_DAYS):
            raise InputError(f"--step-days must be a whole number from 1 to {MAX_STEP_DAYS}, not {step!r}.")
        if self.line_list and (self.cumulative or self.wide or self.cases_column):
            raise InputError("--line-list counts rows, so it cannot go with --cumulative, --wide or --cases-column.")
        if self.week_ending and self.week_starting:
            raise InputError("Give --week-ending or --week-starting, not both.")
        if self.wide and (self.cases_column or self.location_column):
            raise InputError(
                "--wide reads every column of numbers as a location, so it cannot go with --cases-column or "
                "--location-column. Choose among the locations with --location."
            )

    def conditions(self) -> list[tuple[str, str]]:
        """`where`, as pairs of a column and a value."""
        if isinstance(self.where, Mapping):
            return [(str(name), value) for name, values in self.where.items() for value in as_names(values) or [""]]
        parts = [text.partition("=") for text in as_names(self.where)]
        for name, mark, _ in parts:
            if not (name and mark):
                raise InputError(f"--where takes COLUMN=VALUE, such as age_group=all, not {name + mark!r}.")
        return [(name, value) for name, _, value in parts]

    def on_series(self) -> tuple[object, ...]:
        """The options that bear on a series once its rows have been picked out."""
        rules = self.step_days, self.cumulative, self.line_list, self.missing, self.duplicates
        return *rules, self.week_ending, self.week_starting


def as_names(value: object) -> list[str]:
    """An option that takes one name or several, as a list."""
    if value is None:
        return []
    return [str(item) for item in value] if isinstance(value, list | tuple | set) else [str(value)]
