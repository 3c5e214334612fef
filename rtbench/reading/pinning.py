"""A schema in words, and as the options that would state it."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rtbench.reading.notes import as_options
from rtbench.reading.options import as_names
from rtbench.reading.series.case_series import CaseSeries
from rtbench.reading.series.records import Form
from rtbench.reading.series.schema import Schema
from rtbench.reading.signal_options import given_delays, is_level, named_values, same_name

_SHAPES = {
    "long": "a row for each count",
    "locations": "a column for each location",
    "dates": "a column for each date",
    "vintages": "a column for each vintage",
    "delays": "a column for each reporting delay",
}
_COLUMNS = {
    "date": "column of dates",
    "cases": "column of cases",
    "tests": "column of tests",
    "imported": "column of imported cases",
    "location": "column of locations",
    "as_of": "column of vintages",
}
_OF_A_SIGNAL = {
    "weight_column": "column of weights",
    "detection_limit": "limit of detection",
    "coverage_column": "column of coverage",
    "reporting_change": "change of reporting",
}
_AS_GIVEN = ("encoding", "sheet", "decimal", "missing", "duplicates")


class Statement(NamedTuple):
    part: str
    reading: str
    option: str | None = None
    """Without its dashes. None where there is nothing to choose, or where it would turn off a repair that is needed."""
    value: str | None = None


def statements(schema: Schema, series: Sequence[CaseSeries]) -> list[Statement]:
    """Their options, with any `--location`, `--as-of` and `--holidays`, read the file as these series again."""
    return [*_layout(schema.form), *_steps(schema, series), *_counts(schema), *_signals(schema, series)]


def as_command_line(stated: Sequence[Statement]) -> str:
    return " ".join(
        f"--{option}" if value is None else as_options(option, [value]) for _, _, option, value in stated if option
    )


def _layout(form: Form) -> Iterator[Statement]:
    options = form.options
    if options.line_list:
        yield Statement("shape", "a row for each case", "line-list")
    else:
        yield Statement("shape", _SHAPES[form.shape], "wide" if form.shape == "locations" else None)
    for name, value in options.conditions():
        yield Statement("rows", "as given", "where", f"{name}={value}")
    for name in _AS_GIVEN:
        yield from (Statement(name, "as given", name, value) for value in as_names(getattr(options, name)))
    for role, part in _COLUMNS.items():
        columns = [name for kind, name in form.named if kind == role] or as_names(getattr(options, f"{role}_column"))
        yield from (Statement(part, name, f"{role.replace('_', '-')}-column", name) for name in columns)
    if form.date_format:
        yield Statement("date format", form.date_format, "date-format", form.date_format)


def _steps(schema: Schema, series: Sequence[CaseSeries]) -> Iterator[Statement]:
    lengths, steps = sorted({one.step_days for one in series}), [schema.steps[one.location] for one in series]
    repaired = any(own.moved or own.step_days != one.step_days for own, one in zip(steps, series, strict=True))
    repaired |= any(one.report_steps is not None or np.isnan(one.cases).any() for one in series)
    reading = _in_days(lengths)
    # Stating a step of one day would only turn off the search for days with no report, which next week may need.
    if schema.form.options.step_days or (len(lengths) == 1 and lengths[0] > 1 and not repaired):
        yield Statement("step", reading, "step-days", str(lengths[0]))
    else:
        yield Statement("step", reading)
    if ends := sorted({one.dated_by for main in series for one in (main, *main.signals) if one.stride > 1}):
        option = {"first": "week-starting", "last": "week-ending"}[ends[0]] if len(ends) == 1 else None
        yield Statement("a date is", f"its step's {' or '.join(ends)} day", option)


def _counts(schema: Schema) -> Iterator[Statement]:
    form = schema.form
    if form.options.line_list:
        return
    if form.signal.sampled:
        yield Statement(form.signal.name, "a level", "level", form.signal.name)
        return
    kinds = {role: "running totals" if role in schema.running else "new counts" for role in form.columns}
    # --no-cumulative speaks for the tests and the other signals too.
    any_total = any(one.running for one in (schema, *schema.signals.values()))
    option = "cumulative" if "cases" in schema.running else None if any_total else "no-cumulative"
    yield Statement("cases", kinds["cases"], option)
    if "tests" in kinds:
        yield Statement("tests", kinds["tests"])
    if "imported" in kinds:
        where, prefix = ("among", "") if form.options.imports_included else ("apart from", "no-")
        yield Statement("imported cases", f"{kinds['imported']}, {where} the cases", f"{prefix}imports-included")
    if form.revised:
        reading, kind = ("adds to those before", "increments") if form.additions else ("is the count so far", "totals")
        yield Statement("a vintage", reading, "vintage-counts", kind)


def _signals(schema: Schema, series: Sequence[CaseSeries]) -> Iterator[Statement]:
    options = schema.form.options
    for name, delay in given_delays(options).items():
        found = [other for one in series for other in one.signals if same_name(other.name, name)]
        part, read = f"signal {name}", next((one for key, one in schema.signals.items() if same_name(key, name)), None)
        if not (found and read):
            yield Statement(part, "no data")
            continue
        first, last = min(one.days()[0][0] for one in found), max(one.days()[1][-1] for one in found)
        reading = f"on steps of {_in_days(sorted({one.step_days for one in found}))}, from {first} to {last}"
        yield Statement(part, reading, "signal", f"{name}={delay if isinstance(delay, str) else found[0].delay}")
        if is_level(name, options):
            yield Statement(part, "a level", "level", name)
        else:
            yield Statement(part, "running totals" if read.running else "new counts")
    for option, part in _OF_A_SIGNAL.items():
        for signal, value in named_values(options, option):
            given = value if signal is None else f"{signal}={value}"
            yield Statement(part, "as given", option.replace("_", "-"), given)


def _in_days(lengths: list[int]) -> str:
    return f"{' or '.join(map(str, lengths))} day{'s' * (lengths != [1])}"
