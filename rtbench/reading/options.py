"""What a user can say about their file, and about the epidemic behind its counts."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Annotated, Any

from rtbench.core.errors import InputError, unknown
from rtbench.core.options import Flag
from rtbench.reading.limits import MAX_STEP_DAYS

CHOICES = {
    "missing": ("unknown", "zero", "accumulate"),
    "duplicates": ("sum", "first", "last"),
    "decimal": ("point", "comma"),
    "vintage_counts": ("totals", "increments"),
}

_Names = str | Sequence[str] | None
_BySignal = Any
"""Text or a list of it, as on the command line, or a dict by signal."""
HistoryDays = Annotated[int | None, Flag("How far back an estimator sees.", "DAYS")]


@dataclass(frozen=True, kw_only=True)
class DistributionOptions:
    generation_interval: Annotated[
        Any,
        Flag(
            "In days: gamma:mean=4.8,sd=2.3 (or lognormal, weibull, shifted-gamma), or a lag,probability table.",
            "DISTRIBUTION",
            str,
        ),
    ]
    delay: Annotated[Any, Flag("From infection to the date that a case bears.", "DISTRIBUTION", str)] = None
    truncation: Annotated[
        Any, Flag("From a case's date until it is in the file, if late counts are low.", "DISTRIBUTION", str)
    ] = None


@dataclass(frozen=True, kw_only=True)
class EpidemicOptions(DistributionOptions):
    population: Annotated[
        Any, Flag("People who could be infected, to bound a forecast. Or a location,population table.", "N|FILE", str)
    ] = None
    reported_share: Annotated[
        float | None, Flag("With --population: the share of infections reported. The default is 1.", "SHARE")
    ] = None
    daily: Annotated[bool, Flag("Estimate on daily steps from weekly counts.")] = False
    total: Annotated[
        _Names,
        Flag(
            "A location that holds others, or none. By default the counts show it. Can be repeated.", "NAME", list[str]
        ),
    ] = None


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """None leaves the matter to the reader."""

    date_column: Annotated[str | None, Flag("The column of dates, weeks or day numbers.", "NAME")] = None
    cases_column: Annotated[str | None, Flag("The column of cases.", "NAME")] = None
    tests_column: Annotated[str | None, Flag("The column of tests done, or none.", "NAME")] = None
    imported_column: Annotated[str | None, Flag("The column of imported cases, or none.", "NAME")] = None
    imports_included: Annotated[
        bool | None,
        Flag("Whether the cases include the imported ones.", name="--imports-included/--no-imports-included"),
    ] = None
    location_column: Annotated[
        _Names, Flag("The column of locations, or none. Repeat it to join columns.", "NAME", list[str])
    ] = None
    location: Annotated[
        _Names, Flag("Keep only this location, by name or code. Can be repeated.", "NAME", list[str])
    ] = None
    where: Annotated[
        _Names | Mapping[str, Any],
        Flag("Keep only these rows, such as age_group=all. Can be repeated.", "COLUMN=VALUE", list[str]),
    ] = None
    date_format: Annotated[str | None, Flag('Such as "%d/%m/%Y", or iso-week or mmwr-week.', "FORMAT")] = None
    step_days: Annotated[int | None, Flag("The days that each row covers, if not as the dates suggest.", "DAYS")] = None
    cumulative: Annotated[
        bool | None,
        Flag("Whether the counts are running totals, if not as they look.", name="--cumulative/--no-cumulative"),
    ] = None
    line_list: Annotated[bool, Flag("Each row is one case.")] = False
    wide: Annotated[bool, Flag("Each column of numbers is a location.")] = False
    missing: Annotated[
        str | None, Flag("A gap is unknown (the default) or zero, or its cases accumulate in the next report.", "RULE")
    ] = None
    duplicates: Annotated[str | None, Flag("For rows that share a date: sum, first or last.", "RULE")] = None
    decimal: Annotated[str | None, Flag("The decimal mark: point or comma.", "MARK")] = None
    encoding: Annotated[str | None, Flag("The text encoding, such as cp1250.", "NAME")] = None
    sheet: Annotated[_Names, Flag("The sheet of a workbook. Repeat it to join sheets.", "NAME", list[str])] = None
    as_of: Annotated[
        str | dt.date | None, Flag("Use the counts as they stood on this day, such as 2023-02-01.", "DATE", str)
    ] = None
    as_of_column: Annotated[str | None, Flag("The column that says when each count was known, or none.", "NAME")] = None
    vintage_counts: Annotated[
        str | None, Flag("Whether each vintage holds a date's totals so far, or increments to them.", "KIND")
    ] = None
    week_ending: Annotated[bool, Flag("The date of a weekly count is its week's last day.")] = False
    week_starting: Annotated[bool, Flag("The date of a weekly count is its week's first day.")] = False
    holidays: Annotated[
        Any, Flag("Public holidays: a code such as DE or US-CA, or a file of dates.", "CODE|FILE", str)
    ] = None
    signal: Annotated[
        _BySignal,
        Flag("A further signal, with its delay from infection. Can be repeated.", "COLUMN=DELAY", list[str]),
    ] = None
    level: Annotated[
        _Names,
        Flag("The main column or a signal is a measurement, not a count. Can be repeated.", "COLUMN", list[str]),
    ] = None
    weight_column: Annotated[
        _BySignal, Flag("The weight of a level's samples, such as the people sampled.", "[LEVEL=]NAME", list[str])
    ] = None
    detection_limit: Annotated[
        _BySignal, Flag("A level's limit of detection, if its cells do not give it.", "[LEVEL=]NUMBER", list[str])
    ] = None
    coverage_column: Annotated[
        _BySignal, Flag("The share or percentage of the sources that reported.", "[SIGNAL=]NAME", list[str])
    ] = None
    reporting_change: Annotated[
        _BySignal, Flag("A day from which the scale may differ. Can be repeated.", "[SIGNAL=]DATE", list[str])
    ] = None

    def __post_init__(self) -> None:
        for name, allowed in CHOICES.items():
            if (value := getattr(self, name)) is not None and value not in allowed:
                raise InputError(f"--{name.replace('_', '-')}: {unknown('choice', str(value), allowed)}")
        step = self.step_days
        if step is not None and not (isinstance(step, Integral) and 1 <= step <= MAX_STEP_DAYS):
            raise InputError(f"--step-days must be a whole number from 1 to {MAX_STEP_DAYS}, not {step!r}.")
        if self.line_list and (self.cumulative or self.wide or self.cases_column):
            raise InputError("--line-list counts rows, so it cannot go with --cumulative, --wide or --cases-column.")
        if self.line_list and (self.signal or self.level or self.coverage_column):
            raise InputError("--line-list counts rows, so it cannot go with --signal, --level or --coverage-column.")
        if self.week_ending and self.week_starting:
            raise InputError("Give --week-ending or --week-starting, not both.")
        if self.wide and (self.cases_column or self.location_column):
            raise InputError(
                "--wide reads every column of numbers as a location, so it cannot go with --cases-column or "
                "--location-column. Choose among the locations with --location."
            )

    def conditions(self) -> list[tuple[str, str]]:
        """`where`, as pairs of a column and a value."""
        return as_pairs(self.where, "--where takes COLUMN=VALUE, such as age_group=all")

    def on_series(self) -> tuple[object, ...]:
        """The options that bear on a series once its rows have been picked out."""
        rules = self.step_days, self.cumulative, self.line_list, self.missing, self.duplicates
        # Published scores are keyed on this, so an option that came later has a part only where it is used.
        return *rules, self.week_ending, self.week_starting, *["imports included"] * bool(self.imports_included)


def as_names(value: object) -> list[str]:
    """An option that takes one name or several, as a list."""
    if value is None:
        return []
    return [str(item) for item in value] if isinstance(value, list | tuple | set) else [str(value)]


def as_pairs(given: object, usage: str) -> list[tuple[str, str]]:
    """An option that takes NAME=VALUE, several of those or a mapping. `usage` begins the message for anything else."""
    if isinstance(given, Mapping):
        return [(str(name), value) for name, values in given.items() for value in as_names(values) or [""]]
    parts = [text.partition("=") for text in as_names(given)]
    for name, mark, _ in parts:
        if not (name and mark):
            raise InputError(f"{usage}, not {name + mark!r}.")
    return [(name, value) for name, _, value in parts]
