"""Opening a file or standard input. Its kind is told from its content, since names often lie."""

import gzip
import io
import re
import stat
import sys
import zipfile
import zlib
from pathlib import Path

import numpy as np
import polars as pl

from rtbench.core.errors import InputError, unknown
from rtbench.reading.limits import MAX_BYTES, check_bytes, check_shape
from rtbench.reading.notes import Note, quoted, some
from rtbench.reading.options import ReadOptions, as_names
from rtbench.reading.tables.date_text import looks_like_date
from rtbench.reading.tables.frames import table_from_polars
from rtbench.reading.tables.layout import find_table
from rtbench.reading.tables.names import role
from rtbench.reading.tables.table import Table
from rtbench.reading.tables.text import read_text

_ZIP, _OLD_EXCEL, _PARQUET, _GZIP = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1", b"\x1f\x8b"


def read_file(path: str | Path, options: ReadOptions, notes: list[Note]) -> Table:
    """The table in a file, or on standard input if the path is `-`."""
    source = "standard input" if str(path) == "-" else Path(path).name or str(path)
    data = _bytes(path, source)
    given = (options.date_column, options.cases_column, options.tests_column, options.location_column)
    named = {name.lower() for option in given for name in as_names(option)}
    if data.startswith((_ZIP, _OLD_EXCEL)):
        return _workbook(data, source, options.sheet, named, notes)
    if options.sheet is not None:
        raise InputError(f"--sheet is for workbooks, and {source} is not one.")
    if data.startswith(_PARQUET):
        return _parquet(data, source)
    grid, rows, separator = read_text(data, source, options.encoding, notes)
    return find_table(grid, rows, source, separator, named)


def _bytes(path: str | Path, source: str) -> bytes:
    try:
        if str(path) == "-":
            data = sys.stdin.buffer.read(MAX_BYTES + 1)
        else:
            with Path(path).expanduser().open("rb") as file:
                status = Path(path).expanduser().stat()
                check_bytes(source, status.st_size)
                data = file.read() if stat.S_ISREG(status.st_mode) else file.read(MAX_BYTES + 1)
    except OSError as error:
        hint = " Download it first." if re.match(r"https?:/", str(path)) else ""
        raise InputError(f"Cannot read {path}: {error.strerror}.{hint}") from None
    check_bytes(source, len(data))
    return _unzipped(data, source) if data.startswith(_GZIP) else data


def _unzipped(data: bytes, source: str) -> bytes:
    try:
        with gzip.open(io.BytesIO(data)) as file:
            while file.read(1 << 24):  # Measure first, keeping nothing.
                check_bytes(source, file.tell())
        return gzip.decompress(data)
    except (OSError, EOFError, zlib.error):
        raise InputError(f"{source} is a damaged gzip file.") from None


def _parquet(data: bytes, source: str) -> Table:
    try:
        scan = pl.scan_parquet(io.BytesIO(data))
        check_shape(source, scan.select(pl.len()).collect().item(), len(scan.collect_schema()))
        frame = scan.collect()
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError):
        raise InputError(f"{source} is a damaged Parquet file.") from None
    return table_from_polars(frame, source, first_row=1)


def _workbook(data: bytes, source: str, sheet: str | None, named: set[str], notes: list[Note]) -> Table:
    import fastexcel

    try:
        if data.startswith(_ZIP):
            _check_unpacked_size(data, source)
        book = fastexcel.read_excel(data)
        names = [name for name in book.sheet_names if sheet is None or name.lower() == str(sheet).lower()]
        if not names:
            raise InputError(f"{source}: {unknown('sheet', str(sheet), book.sheet_names)}")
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
    if not tables:
        raise problems[0]
    likely = [name for name, table in tables.items() if _could_be_a_series(table)] or list(tables)
    if len(likely) > 1:
        raise InputError(
            f"{source} has tables on the sheets {some([*map(quoted, likely)], shown=10)}. Say which with --sheet."
        )
    if len(tables) > 1:
        notes.append(Note(f"Read the sheet {quoted(likely[0])}, the only one that looks like a series."))
    return tables[likely[0]]


def _could_be_a_series(table: Table) -> bool:
    dated = any(sum(map(looks_like_date, values.drop_nulls().head(5))) >= 3 for values in table.columns.values())
    named = any(role(name) in ("time", "cases") or looks_like_date(name) for name in table.columns)
    return dated or (named and len(table) > 1)


def _check_unpacked_size(data: bytes, source: str) -> None:
    """A small workbook can unpack to gigabytes, and one stray cell far away makes a huge grid."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_bytes(f"{source}, unpacked,", sum(member.file_size for member in archive.infolist()))
        for member in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", member):
                with archive.open(member) as sheet:
                    corner = re.search(rb'dimension ref="(?:\w+:)?([A-Z]+)(\d+)"', sheet.read(4000))
                if corner:
                    columns = sum((letter - 64) * 26**place for place, letter in enumerate(corner[1][::-1]))
                    reach = f"{source}, which reaches cell {(corner[1] + corner[2]).decode()},"
                    check_shape(reach, int(corner[2]), columns)
