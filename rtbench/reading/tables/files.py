"""Opening a file or standard input. Its kind is told from its content, since names often lie."""

import gzip
import io
import re
import stat
import sys
import zlib
from pathlib import Path

import polars as pl

from rtbench.core.errors import InputError
from rtbench.reading.limits import MAX_BYTES, check_bytes, check_shape
from rtbench.reading.notes import Note
from rtbench.reading.options import ReadOptions, as_names
from rtbench.reading.tables.frames import table_from_polars
from rtbench.reading.tables.layout import find_table
from rtbench.reading.tables.table import Table
from rtbench.reading.tables.text import read_text
from rtbench.reading.tables.workbooks import read_workbook

_ZIP, _OLD_EXCEL, _PARQUET, _GZIP = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1", b"\x1f\x8b"


def read_file(path: str | Path, options: ReadOptions, notes: list[Note]) -> Table:
    """The table in a file, or on standard input if the path is `-`."""
    source = "standard input" if str(path) == "-" else Path(path).name or str(path)
    data = _bytes(path, source)
    given = (options.date_column, options.cases_column, options.tests_column, options.location_column, options.level)
    named = {name.lower() for option in given for name in as_names(option)}
    if data.startswith((_ZIP, _OLD_EXCEL)):
        return read_workbook(data, source, as_names(options.sheet), named, notes)
    if as_names(options.sheet):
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
