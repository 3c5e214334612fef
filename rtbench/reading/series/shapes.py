"""Tables that run across the page, turned into a row for each count."""

import re
from dataclasses import replace

import numpy as np
import polars as pl

from rtbench.reading.limits import check_shape
from rtbench.reading.notes import Note
from rtbench.reading.options import ReadOptions, as_names
from rtbench.reading.series.columns import content
from rtbench.reading.tables import names
from rtbench.reading.tables.date_text import take_apart
from rtbench.reading.tables.table import Flags, Table, name_rows

_DELAY = re.compile(
    r"(?:(?:delay|lag|d|x|value|reported|cases|days?|weeks?|w)[ _.]?){0,2}"
    r"(?P<over>>|gt_?|over[ _]?)?(?P<from>>=|≥|ge_?)?(?P<delay>-\d|\d{1,3})[ _]?(?:d|w|days?|weeks?)?"
    r"(?P<on>[ _]?(?:\+|plus|or[ _]more|or[ _]later))?(?:[ _]?(?:d|w|days?|weeks?))?"
)

_LATER = {"later", "overflow", "longer", "beyond"}


def lengthened(table: Table, options: ReadOptions, notes: list[Note]) -> Table:
    """A column for each date, for each vintage or for each reporting delay becomes a row for each."""
    # R puts an X before a name that starts with a digit.
    dates = {name: name.removeprefix("X") for name in table.columns}
    dates = {name: date for name, date in dates.items() if (part := take_apart(date)) and part.form != "yearless"}
    if not (options.line_list or options.cases_column or options.wide) and (delays := _delays(table)):
        in_weeks = any(re.search(r"\dw$|^w(eeks?)?[ _.]?\d|weeks?$", name.lower()) for name in delays)
        filled = np.array([_filled(table.columns[name]) for name in delays if delays[name][0] != "-"])
        if (holes := (~filled[:-1] & filled[1:]).any(axis=0)).any():
            notes.append(Note(f"Took empty cells inside the triangle as no report: {name_rows(table.rows[holes])}."))
        return _melted(table, delays, "delay in weeks" if in_weeks else "delay", _others(table, delays))
    if len(dates) < 3:
        return table
    labels = _others(table, dates)
    if any(content(values) == "date" and values.n_unique() > 2 for name, values in labels.items() if _is_time(name)):
        return _melted(table, dates, "as_of", labels)
    if options.date_column:
        return table
    asked = {name.lower() for name in as_names(options.location_column)}
    kept = {name: values for name, values in labels.items() if names.role(name) == "location" or name.lower() in asked}
    layers = {name: values for name, values in labels.items() if names.is_stratum(name)}
    if not kept and (rest := [values for name, values in labels.items() if name not in layers]):
        kept = {"location": rest[0]}
    # Other words may explain why a location has several rows.
    kept |= layers | {name: values for name, values in labels.items() if _may_tell_rows_apart(name, values, kept)}
    return _melted(table, dates, "date", kept)


def shape(written: list[str], table: Table) -> str:
    """What ran across the page, in a table that had the `written` columns before it was lengthened."""
    if set(written) <= set(table.columns):
        return "long"
    new = set(table.columns) - set(written)
    return "vintages" if "as_of" in new else "delays" if new & {"delay", "delay in weeks"} else "dates"


def _may_tell_rows_apart(name: str, values: pl.Series, kept: dict[str, pl.Series]) -> bool:
    return (
        content(values) == "text" and names.role(name) is None and not any(values is other for other in kept.values())
    )


def _is_time(name: str) -> bool:
    return names.role(name) == "time" and not names.vintage_kind(name)


def _others(table: Table, across: dict[str, str]) -> dict[str, pl.Series]:
    return {name: values for name, values in table.columns.items() if name not in across}


def _delays(table: Table) -> dict[str, str]:
    """The columns of a reporting triangle, such as `delay_0` to `delay_7`, and the delay of each.

    A plus follows the last if it holds all later reports too.
    """
    found = {name: match for name in table.columns if (match := _DELAY.fullmatch(name.lower()))}
    found = dict(sorted(found.items(), key=lambda item: int(item[1]["delay"]) + bool(item[1]["over"])))
    delays = [int(match["delay"]) + bool(match["over"]) for match in found.values()]
    if len(delays) < 3 or len(set(delays)) < len(delays) or delays[0] > 1:
        return {}
    # Columns headed 1, 2, 3 could be districts, and "day 1" a date, unless the last rows are cut as a triangle's are.
    gaps = [int((~_filled(table.columns[name])).sum()) for name in found]
    named = bool(re.match("delay|lag", first := next(iter(found)).lower()))
    if "delay" not in first and "cases" in map(names.role, set(table.columns) - set(found)):
        return {}  # Such as the cases beside copies of them that lag by a day or two.
    stepped = gaps == sorted(gaps) and len(set(gaps)) > 2
    dated = any(
        _is_time(name) or content(values) == "date" for name, values in _others(table, dict.fromkeys(found, "")).items()
    )
    if not (dated and (named or stepped or delays[:3] == [0, 1, 2])):
        return {}
    labels = dict(zip(found, map(str, delays), strict=True))
    name, last = found.popitem()
    rest = [name for name in table.columns if names.words(name) & _LATER and name not in labels]
    if last["over"] or last["from"] or last["on"]:
        labels[name] += "+"
    elif len(rest) == 1 and content(table.columns[rest[0]]) == "number":
        labels[rest[0]] = f"{2 * delays[-1] - delays[-2]}+"
    return labels


def _melted(table: Table, across: dict[str, str], heading: str, kept: dict[str, pl.Series]) -> Table:
    """The columns `across` stacked as `cases`, with the label of each under `heading`."""
    check_shape(table.source, len(table) * len(across), 3)
    repeat = np.tile(np.arange(len(table)), len(across))
    # Beside the stacked counts, another column of counts can only be their total.
    columns = {name: cells.gather(repeat) for name, cells in kept.items() if names.role(name) not in ("cases", "count")}
    columns[heading] = pl.Series(list(across.values())).gather(np.arange(len(repeat)) // len(table))
    columns["cases"] = stacked([table.columns[name] for name in across])
    whole = replace(table, columns=columns, rows=table.rows[repeat])
    if heading != "date":
        return whole.keep(_filled(columns["cases"]))
    has_counts = columns["cases"].is_not_null().to_numpy().reshape(len(across), -1).sum(axis=0) > 0
    return whole.keep(has_counts[repeat])


def _filled(cells: pl.Series) -> Flags:
    missing = cells.cast(pl.String).str.to_lowercase().is_in(list(names.MISSING))
    return ~missing.fill_null(True).to_numpy()


def stacked(columns: list[pl.Series]) -> pl.Series:
    kind = pl.Float64 if all(values.dtype.is_numeric() for values in columns) else pl.String
    return pl.concat([values.cast(kind).alias("") for values in columns], rechunk=True)
