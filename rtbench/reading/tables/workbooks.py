"""The table on a workbook's sheets."""

import io
import re
import zipfile
import zlib
from typing import IO

import numpy as np
import polars as pl

from rtbench.core.errors import InputError, unknown
from rtbench.reading.limits import MAX_EMPTY_CELLS, check_bytes, check_shape
from rtbench.reading.notes import Note, quoted, some
from rtbench.reading.tables.date_text import looks_like_date
from rtbench.reading.tables.layout import find_table
from rtbench.reading.tables.names import role
from rtbench.reading.tables.numbers import looks_like_number
from rtbench.reading.tables.table import Table, unique_names

_ROW = re.compile(rb"<(?:\w+:)?row\b(?:[^>]*?\sr\s*=\s*.(\d{1,12}))?")
# A cell that closes itself has only a format, and takes no room.
_CELL = re.compile(rb"<(?:\w+:)?c\s(?:[^>]*?\s)?r\s*=\s*.([A-Za-z]{1,7})(\d{1,12})[^>]*(?<!/)>")
_UNPLACED_CELL = re.compile(rb"<(?:\w+:)?c(?=[\s/>])(?![^>]*\sr\s*=)")


def read_workbook(data: bytes, source: str, sheets: list[str], named: set[str], notes: list[Note]) -> Table:
    import fastexcel

    try:
        if data.startswith(b"PK"):
            _check_unpacked_size(data, source)
        book = fastexcel.read_excel(data)
        there = {name.lower(): name for name in book.sheet_names}
        for sheet in sheets:
            if sheet.lower() not in there:
                raise InputError(f"{source}: {unknown('sheet', sheet, book.sheet_names)}")
        names = [there[sheet.lower()] for sheet in sheets] or book.sheet_names
        grids = {
            name: book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string").to_polars() for name in names
        }
    except (fastexcel.FastExcelError, zipfile.BadZipFile, zlib.error, RuntimeError):
        raise InputError(
            f"{source} is not a workbook that can be read. If it is an archive, unpack it; if it has a password, "
            "save it without."
        ) from None
    tables, problems = {}, []
    for name, grid in grids.items():
        where = source if len(book.sheet_names) == 1 else f"{source}, sheet {quoted(name)}"
        try:
            tables[name] = find_table(grid, np.arange(len(grid)) + 1, where, None, named)
        except InputError as error:
            problems.append(error)
    if problems and (sheets or not tables):
        raise problems[0]
    if len(tables) > 1 and sheets:
        return _joined(tables, source)
    likely = [name for name, table in tables.items() if _could_be_a_series(table)] or list(tables)
    if len(likely) > 1:
        raise InputError(
            f"{source} has tables on the sheets {some([*map(quoted, likely)], shown=10)}. Say which with --sheet, "
            "and repeat it to join them."
        )
    if len(tables) > 1:
        notes.append(Note(f"Read the sheet {quoted(likely[0])}, the only one that looks like a series."))
    return tables[likely[0]]


def _could_be_a_series(table: Table) -> bool:
    dated = any(sum(map(looks_like_date, values.drop_nulls().head(5))) >= 3 for values in table.columns.values())
    named = any(role(name) in ("time", "cases") or looks_like_date(name) for name in table.columns)
    cells = (cell for values in table.columns.values() for cell in values.drop_nulls().head(50))
    return dated or (named and len(table) > 1 and any(map(looks_like_number, cells)))


def _joined(tables: dict[str, Table], source: str) -> Table:
    """One sheet below another, with a column that names each row's sheet."""
    spelt: dict[str, str] = {}
    widest = max(tables, key=lambda sheet: len(tables[sheet].columns))
    for name in tables[widest].columns:
        spelt.setdefault(name.casefold(), name)
    label, frames = unique_names([*spelt.values(), "sheet"])[-1], []
    for sheet, table in tables.items():
        if odd := [name for name in table.columns if name.casefold() not in spelt]:
            raise InputError(
                f"{source}: the sheets cannot be joined, since {quoted(sheet)} has the column {quoted(odd[0])} and "
                f"{quoted(widest)} has not. Head them alike."
            )
        frame = pl.DataFrame({spelt[name.casefold()]: cells for name, cells in table.columns.items()})
        frames.append(frame.with_columns(pl.lit(sheet).alias(label)))
    whole, rows = pl.concat(frames, how="diagonal"), np.concatenate([table.rows for table in tables.values()])
    check_shape(source, *whole.shape)
    return Table(source, whole.to_dict(), rows, has_header=tables[widest].has_header, sheets=label)


def _check_unpacked_size(data: bytes, source: str) -> None:
    """A small workbook can unpack to gigabytes, and one stray cell far away makes a huge grid."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_bytes(f"{source}, unpacked,", sum(member.file_size for member in archive.infolist()))
        spare = MAX_EMPTY_CELLS
        for member in archive.namelist():
            if "sheet" in member.lower() and member.lower().endswith(".xml"):
                with archive.open(member) as sheet:
                    rows, columns, filled = _reach(sheet, source)
                if (spare := spare - max(rows * columns - 11 * filled, 0)) < 0:
                    raise InputError(
                        f"{source}, which reaches row {rows:,} and column {columns:,}, has more than the limit of "
                        f"{MAX_EMPTY_CELLS:,} empty cells. Delete the stray cell far from the table: Ctrl+End finds it."
                    )


def _reach(sheet: IO[bytes], source: str) -> tuple[int, int, int]:
    """Its last row and column, and its filled cells. The size that a sheet declares may be absent or wrong."""
    rows = columns = filled = 0
    text = b""
    while (more := sheet.read(1 << 22)) or text:
        text += more
        whole = text.rfind(b"row>") + len(b"row>") if more else len(text)
        text, done = text[whole:], text[:whole]
        cells = _CELL.findall(done)
        filled += done.count(b"</c>") + done.count(b":c>")
        rows = max([rows, *(int(number) for number in {number for _, number in cells})])
        columns = max([columns, *(_column_number(letters) for letters in {letters for letters, _ in cells})])
        if _UNPLACED_CELL.search(done):  # Each of these follows the one before, in a row that may have a number.
            parts = _ROW.split(done)
            for number, row in zip(parts[1::2], parts[2::2], strict=True):
                rows = max(rows, int(number)) if number else rows + 1
                columns = max(columns, len(_UNPLACED_CELL.findall(row)))
        check_shape(f"{source}, which reaches row {rows:,} and column {columns:,},", rows, columns)
    return rows, columns, filled


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(letters.upper()[::-1]))
