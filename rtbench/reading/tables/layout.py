"""Finding the table in a grid of cells: below any titles, with or without a header."""

import re
from collections import Counter
from itertools import pairwise

import numpy as np
import polars as pl

from rtbench.core.errors import InputError
from rtbench.reading.notes import quoted
from rtbench.reading.tables.date_text import looks_like_date
from rtbench.reading.tables.names import TOTAL, role
from rtbench.reading.tables.numbers import is_missing, looks_like_number
from rtbench.reading.tables.table import Flags, Integers, Table, trimmed, unique_names

_SAMPLE_ROWS = 120
_SAMPLE_COLUMNS = 60
Row = tuple[str | None, ...]


def find_table(grid: pl.DataFrame, rows: Integers, source: str, separator: str | None, named: set[str]) -> Table:
    """`named` holds the column names that the user gave, in lower case."""
    cells = pl.DataFrame([trimmed(column) for column in grid])
    used = [column.name for column in cells if column.null_count() < len(column)]
    if not used:
        raise InputError(f"{source} is empty.")
    filled = cells.select(pl.any_horizontal(pl.col(used).is_not_null())).to_series().to_numpy()
    comment = cells[used[0]].str.contains(r"^(#(\s|#|$)|sep=.?$)").fill_null(False).to_numpy()
    if len(used) > 1:  # "#" also heads a column of row numbers.
        comment = comment & ((cells[used[0]] != "#") | cells[used[1]].is_null()).fill_null(True).to_numpy()
    content = np.flatnonzero(filled & ~comment)
    if not len(content):
        raise InputError(f"{source} holds only comments.")
    sample = cells[content[:_SAMPLE_ROWS]].select(used[:_SAMPLE_COLUMNS]).rows()
    header, first = _header_and_first_row(sample, named)
    if first >= len(content):
        raise InputError(f"{source} has no rows of data below its header.")
    body = content[first:]
    names: list[str | None] = [None] * grid.width
    if header is not None:
        names = list(cells.row(int(content[header])))
        if header and not any(_kind(cell) in ("number", "date") for cell in sample[header - 1]):
            names = _completed(names, cells.row(int(content[header - 1])))
        if separator:
            width = sum(cell is not None for cell in grid.row(int(content[header])))
            names = _aligned(names, width, cells[body], rows[body], source, separator)
    if len(used) == 1:  # With no dates to place the counts, an empty line is a missing step.
        body = np.arange(body[0], body[-1] + 1)
        body = body[~comment[body]]
        if len(body) > 2 and not filled[body[1::2]].any():  # Doubled line endings.
            body = body[::2]
    cells = cells[body]
    columns = {
        name: values
        for name, given, values in zip(unique_names(names), names, cells, strict=True)
        if given or values.null_count() < len(values)
    }
    return Table(source, columns, rows[body], separator, has_header=header is not None)


def is_total(table: Table, among: Flags) -> Flags:
    """Which of these rows say that they are a total."""
    pattern = rf"(?i)^\W*(?:grand\s+)?(?:{'|'.join(sorted(TOTAL))}|gesamtsumme|合計|合计|итого|всего)\b"
    total = np.zeros(len(table), bool)
    for values in list(table.columns.values())[:10]:
        if values.dtype == pl.String:
            total[among] |= values.filter(pl.Series(among)).str.contains(pattern).fill_null(False).to_numpy()
    return total


def _completed(names: list[str | None], above: Row) -> list[str | None]:
    """A header of two rows names some columns in the upper one only. A title fills one cell, or two."""
    if sum(upper is not None and name is None for name, upper in zip(names, above, strict=True)) < 3:
        return names
    return [name or upper for name, upper in zip(names, above, strict=True)]


def _kind(cell: str | None) -> str | None:
    if cell is None or is_missing(cell):
        return None
    return "number" if looks_like_number(cell) else "date" if looks_like_date(cell) else "text"


def _header_and_first_row(sample: list[Row], named: set[str]) -> tuple[int | None, int]:
    kinds = [[_kind(cell) for cell in row] for row in sample]
    sizes = [sum(cell is not None for cell in row) for row in sample]
    usual_size = Counter(sizes[len(sizes) // 2 :]).most_common(1)[0][0]
    for index, (row, below) in enumerate(pairwise(kinds)):
        if row.count("date") >= 3 and below.count("date") == 0 and below.count("number") >= 2:
            return index, index + 1  # Dates run across the page.

    def known_names(index: int) -> int:
        if "date" in kinds[index] or sizes[index] < min(2, usual_size):
            return 0
        roles = ["time" if cell.lower() in named else role(cell) for cell in sample[index] if cell and len(cell) < 60]
        if "number" in kinds[index] and (roles[:1] != ["time"] or sizes[index] < 3):
            return 0
        return len(set(roles) & {"time", "cases", "count", "tests", "location"})

    usual = [Counter(column[len(column) // 2 :]).most_common(1)[0][0] for column in zip(*kinds, strict=True)]
    key = next((usual.index(kind) for kind in ("date", "number") if kind in usual), None)
    data = [] if key is None else [i for i, row in enumerate(kinds) if row[key] == usual[key]]
    # A title can hold a date or a number too, but the header lies above most of the data.
    above = range(data[min(len(data) // 2, 5)] if data else len(sample))
    if above:
        best = max(above, key=lambda index: (known_names(index), sizes[index], -index))
        if known_names(best):
            return best, best + 1
    if key is None or not data:
        return 0, 1
    first = next((i for i in data if sizes[i] >= min(2, usual_size) or i + 1 in data), data[0])
    # A row just above with a number where the data have one is data too, though its date is absent or mistyped.
    while first and _is_undated(kinds[first - 1], sample[first - 1][key], usual):
        first -= 1
    if (
        first
        and sizes[first - 1] >= max(usual_size - 1, 1)
        and (sizes[first - 1] > 1 or sample[first - 1][key] is None)
    ):
        return first - 1, first
    return (first - 1 if first and usual_size == 1 and "text" in kinds[first - 1] else None), first


def _is_undated(kinds: list[str | None], time: str | None, usual: list[str | None]) -> bool:
    if len(usual) == 1:
        return kinds == [None]
    has_count = any(kind == expected == "number" for kind, expected in zip(kinds, usual, strict=True))
    return has_count and time is not None and (is_missing(time) or bool(re.search(r"\d", time)))


def _aligned(
    names: list[str | None], width: int, body: pl.DataFrame, rows: Integers, source: str, separator: str
) -> list[str | None]:
    """The header over the right columns. A number past its end means that a cell was cut in two."""
    if width == body.width:
        return names
    beyond = body.to_series(width)
    labels = body.to_series(0)
    if body.width == width + 1 and not beyond.null_count() and labels.n_unique() == len(labels):
        numbered = labels.cast(pl.Int64, strict=False).diff().drop_nulls()
        if len(numbered) == len(labels) - 1 and (numbered > 0).all() and _kind(body.item(0, 1)) != "number":
            return [None, *names[:-1]]  # R's write.table puts no name over its row names.
        if labels.to_list() == [str(row + 1) for row in range(len(labels))] and separator != ",":
            return [None, *names[:-1]]
    if len(cut := beyond.str.contains(r"^[\d.]+$").arg_true()):
        line = separator.join(cell or "" for cell in body.row(cut[0])).rstrip(separator)
        raise InputError(
            f"{source}, row {rows[cut[0]]}: {quoted(line)} has more cells than the header. "
            f"If a number or a name holds {separator!r}, put it in quotation marks."
        )
    return names
