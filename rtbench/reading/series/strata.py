"""Rows for age groups, targets or pathogens, which often stand beside their total."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import polars as pl

from rtbench.core.errors import InputError
from rtbench.reading.notes import Note, as_options, quoted, some
from rtbench.reading.options import ReadOptions, as_names
from rtbench.reading.series.columns import Roles, content, find_column
from rtbench.reading.tables import names
from rtbench.reading.tables.table import Table, as_labels

_MOST_VALUES = 300
_WHOLE = names.TOTAL | {"all", "alle", "both", "any", "tous", "todos", "tutti", "ensemble", "everyone"}
_SEXES = frozenset({"m", "f", "w", "male", "female", "men", "women", "other"})


def selected(table: Table, options: ReadOptions) -> Table:
    """The rows that `--where` asks for. Values of one column are alternatives."""
    wanted: dict[str, list[str]] = {}
    for name, value in options.conditions():
        wanted.setdefault(find_column(table, name, "--where"), []).append(value)
    for column, values in wanted.items():
        labels = as_labels(table.columns[column]).fill_null("")
        there = labels.unique(maintain_order=True).to_list()
        kept = [_matching(value, there, f"{table.source}, --where: {quoted(column)}") for value in values]
        table = table.keep(labels.is_in([label for found in kept for label in found]).to_numpy())
    return table


def _spelling(text: str) -> str:
    return names.plain(text).strip().removesuffix(".")


def _matching(value: str, there: list[str], subject: str) -> list[str]:
    for same in (_spelling, lambda text: _spelling(text).lstrip("0") or text[:1]):
        if found := [label for label in there if same(label) == same(value)]:
            return found
    raise InputError(f"{subject} is never {quoted(value)} in the rows kept. It is {_listed(there, 'or')}.")


def _listed(values: Sequence[str], joint: str = "and") -> str:
    head, _, tail = some([*map(quoted, values[:12])], len(values), shown=12).rpartition('" and ')
    return f'{head}" {joint} {tail}' if head else tail


def check_repeats(table: Table, roles: Roles, options: ReadOptions, notes: list[Note], only: str | None = None) -> None:
    """Where a column explains why dates repeat, have the user choose among its values.

    `only` names the one location that the table was cut down to, since the others may lack these values.
    """
    if options.line_list or roles.time is None or options.duplicates in ("first", "last"):
        return
    key = [roles.time, *roles.location, *as_names(roles.as_of)]
    if not (columns := _explaining(table, key, roles)):
        return
    values = {
        name: as_labels(table.columns[name]).fill_null("").unique(maintain_order=True).to_list() for name in columns
    }
    totals = {name: _total_among(table, name, values[name], [*key, *set(columns) - {name}], roles) for name in columns}
    if options.duplicates == "sum":
        for name, total in totals.items():
            if total is not None:
                said = (
                    f"{quoted(total)} under {quoted(name)} looks like a total, so --duplicates sum counts cases twice."
                )
                notes.append(Note(f"{said} Give {_where(name, total)} in its place."))
        return
    why = ", and for each ".join(f"{quoted(name)} ({_listed(values[name])})" for name in columns)
    example, rest = [as_options("location", [only])] if only else [], table
    for name in columns:  # Not every pair of values need be there.
        there = as_labels(rest.columns[name]).fill_null("")
        value = totals[name] if totals[name] in there else min(there.unique(maintain_order=True), key=_unlike_cases)
        example.append(_where(name, str(value)))
        rest = rest.keep((there == value).to_numpy())
    advice = [f"Choose with --where, as in {' '.join(example)}."]
    if not roles.wide:
        advice.append(f"For a series of each, give {as_options('location-column', [*roles.location, *columns])}.")
    if columns == ["signal"]:
        advice.append("To use several at once, give the others as --signal NAME=DELAY.")
    if all(totals[name] is None and _are_apart(values[name]) for name in columns):
        advice.append("To add them up, give --duplicates sum.")
    raise InputError(f"{table.source}: the dates repeat, with a row for each {why}.\n{' '.join(advice)}")


def _unlike_cases(label: str) -> tuple[bool, bool]:
    return bool(names.words(label) & names.RATE), names.role(label) in ("other", "tests")


def _where(column: str, value: str) -> str:
    return as_options("where", [f"{column}={value}"])


def _explaining(table: Table, key: list[str], roles: Roles) -> list[str]:
    """The fewest columns of labels that tell most rows with one date apart."""
    counts = {*key, *roles.cases, roles.tests, roles.imported}
    labels = [name for name in table.columns if name not in counts]
    labels = [name for name in labels if names.is_stratum(name) or content(table.columns[name]) == "text"]
    labels = [name for name in labels if 1 < table.columns[name].n_unique() <= min(_MOST_VALUES, len(table) / 2)]
    if not labels or (told := table.kinds(*key)) > 0.9 * len(table):
        return []
    first, found = told, list[str]()
    while told < len(table) and len(found) < 4:
        more, name = max(((table.kinds(*key, *found, name), name) for name in labels), key=lambda pair: pair[0])
        if more <= 1.02 * told:
            break
        told, found = more, [*found, name]
    return found if told - first > (len(table) - first) / 2 else []


def _total_among(table: Table, column: str, values: list[str], key: list[str], roles: Roles) -> str | None:
    """The value that stands for all the others, by its name or by its counts."""
    for value in values:
        if names.words(value) & _WHOLE or re.fullmatch(r"0+ ?(\+|plus|- ?(99|1\d\d))", value):
            return value
    counts = table.columns[roles.cases[0]].cast(pl.Float64, strict=False)
    parts = {"label": as_labels(table.columns[column]), "count": counts}
    frame = pl.DataFrame({**{str(i): table.columns[name] for i, name in enumerate(key)}, **parts}).drop_nulls("count")
    others = pl.col("count").sum().over([str(i) for i in range(len(key))]) - pl.col("count")
    shares = frame.with_columns(others=others).filter(pl.col("others") > 0).group_by("label")
    alike = shares.agg(share=(pl.col("count") == pl.col("others")).mean()).filter(pl.col("share") > 0.8)
    return str(alike["label"][0]) if len(alike) == 1 else None


def _are_apart(values: list[str]) -> bool:
    """Whether no case can be in two of these: they are sexes, or ranges of age that do not overlap."""
    values = [value for value in map(names.plain, values) if value not in names.MISSING]
    if set(values) <= _SEXES:
        return True
    ranges = []
    for value in values:
        ends = [float(number) for number in re.findall(r"\d+", value)]
        if len(ends) == 1 and re.search(r"<|under|\+|>|≥|over|plus", value):
            ends = [0, ends[0] - 1] if re.search("<|under", value) else [ends[0], np.inf]
        if len(ends) != 2:
            return False
        ranges.append(ends)
    return all(before[1] < after[0] for before, after in pairwise(sorted(ranges)))
