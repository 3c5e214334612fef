"""A schema in words, and as the options that would state it."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rtbench.reading.notes import as_options, quoted
from rtbench.reading.options import as_names
from rtbench.reading.series.case_series import CaseSeries
from rtbench.reading.series.records import Form
from rtbench.reading.series.schema import Schema

_SHAPES = {
    "long": "a row for each count",
    "locations": "a column for each location",
    "dates": "a column for each date",
    "vintages": "a column for each vintage",
    "delays": "a column for each reporting delay",
}
_AS_GIVEN = ("encoding", "sheet", "decimal", "missing", "duplicates")


class Statement(NamedTuple):
    part: str
    reading: str
    options: str = ""
    """Empty where there is nothing to choose, or where an option would turn off a repair that the series needs."""


def statements(schema: Schema, series: Sequence[CaseSeries]) -> list[Statement]:
    """Their options, with any `--location`, `--as-of` and `--holidays`, read the file as these series again."""
    return [*_layout(schema.form), *_steps(schema, series), *_counts(schema)]


def _layout(form: Form) -> Iterator[Statement]:
    options = form.options
    if options.line_list:
        yield Statement("shape", "a row for each case", "--line-list")
    else:
        yield Statement("shape", _SHAPES[form.shape], "--wide" * (form.shape == "locations"))
    if conditions := [f"{name}={value}" for name, value in options.conditions()]:
        yield Statement("rows", "as given", as_options("where", conditions))
    for name in _AS_GIVEN:
        if given := as_names(getattr(options, name)):
            yield Statement(name, "as given", as_options(name, given))
    for role in ("date", "cases", "tests", "imported", "location", "as_of"):
        flag, columns = f"{role.replace('_', '-')}-column", [name for kind, name in form.named if kind == role]
        if columns:
            yield Statement(flag.replace("-", " "), " and ".join(map(quoted, columns)), as_options(flag, columns))
        elif given := as_names(getattr(options, f"{role}_column")):
            yield Statement(flag.replace("-", " "), "as given", as_options(flag, given))
    if form.date_format:
        yield Statement("date format", form.date_format, as_options("date-format", [form.date_format]))


def _steps(schema: Schema, series: Sequence[CaseSeries]) -> Iterator[Statement]:
    lengths, form = sorted({one.step_days for one in series}), schema.form
    steps = [schema.steps[one.location] for one in series]
    repaired = any(own.moved or own.step_days != one.step_days for own, one in zip(steps, series, strict=True))
    repaired |= any(one.report_steps is not None or np.isnan(one.cases).any() for one in series)
    # Stating a step of one day would only turn off the search for days with no report, which next week may need.
    stated = form.options.step_days or (lengths[0] if len(lengths) == 1 and lengths[0] > 1 and not repaired else None)
    reading = f"{' or '.join(map(str, lengths))} day{'s' * (lengths != [1])}"
    yield Statement("step", reading, f"--step-days {stated}" if stated else "")
    if ends := sorted({one.dated_by for one in series if one.stride > 1}):
        option = {"first": "--week-starting", "last": "--week-ending"}[ends[0]] * (len(ends) == 1)
        yield Statement("date", f"each step's {' or '.join(ends)} day", option)


def _counts(schema: Schema) -> Iterator[Statement]:
    form = schema.form
    if form.options.line_list:
        return
    if "cases" in schema.running:
        yield Statement("cases", "running totals", "--cumulative")
    else:
        yield Statement("cases", "new counts", "" if schema.running else "--no-cumulative")
    if "tests" in form.columns:
        yield Statement("tests", "running totals" if "tests" in schema.running else "new counts")
    if "imported" in form.columns:
        kind = "running totals" if "imported" in schema.running else "new counts"
        where, option = (
            ("among", "--imports-included")
            if form.options.imports_included
            else ("apart from", "--no-imports-included")
        )
        yield Statement("imported", f"{kind}, {where} the cases", option)
    if form.revised:
        reading, kind = ("adds to those before", "increments") if form.additions else ("is the count so far", "totals")
        yield Statement("vintages", f"each {reading}", f"--vintage-counts {kind}")
