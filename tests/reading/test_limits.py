"""Input past a limit is refused before it can fill the memory."""

import datetime as dt
import gzip
import io
import re
import subprocess
import sys
import textwrap
import tracemalloc
import zipfile

import polars as pl
import pytest
from xlsxwriter import Workbook

from rtbench import InputError
from rtbench.reading import limits
from rtbench.reading.loader import load
from tests.reading.samples import rows, write


def too_large(path):
    with path.open("wb") as file:
        file.truncate(limits.MAX_BYTES + 1)


def too_large_unpacked(path):
    path.write_bytes(gzip.compress(b"1,2\n" * 250_000) * (limits.MAX_BYTES // 10**6 + 1))


def too_long(path):
    path.write_bytes(b"1\n" * (limits.MAX_ROWS + 1))


def too_long_parquet(path):
    pl.select(cases=pl.repeat(True, limits.MAX_ROWS + 1)).write_parquet(path)


def too_wide(path):
    path.write_bytes(b"1," * 1_000_000)


def one_long_row_among_many(path):
    path.write_bytes(b"1,2\n" * 100_000 + b"," * 19_000)


def stray_cell(path):
    with Workbook(path) as book:
        sheet = book.add_worksheet()
        sheet.write("A1", "cases")
        sheet.write("XFD1048576", 1)


def centuries(path):
    write(path.parent, "date,cases", *rows(cases=[1] * 200, step=365, start=dt.date(1850, 1, 1)), name=path.name)


def many_long_locations(path):
    lines = [f"{place},{day},1" for place in range(700) for day in (0, 1, 2, -30_000, -30_001, -30_002)]
    write(path.parent, "region,day,cases", *lines, name=path.name)


@pytest.mark.parametrize(
    "make",
    [
        *[too_large, too_large_unpacked, too_long, too_long_parquet, too_wide, one_long_row_among_many],
        *[stray_cell, centuries, many_long_locations],
    ],
)
def test_input_past_a_limit_is_refused_in_little_memory(tmp_path, make):
    make(tmp_path / "input")
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="limit"):
            load(tmp_path / "input")
        assert tracemalloc.get_traced_memory()[1] < 100e6
    finally:
        tracemalloc.stop()


FAR_CELLS = {
    "placed": '<row r="1048576"><c r="XFD1048576"><v>1</v></c></row>',
    "oddly written": "<row r='1048576'><c s='0' r='xfd1048576' ><v>1</v></c></row>",
    "unplaced": '<row r="1048576">' + "<c/>" * 16_000 + "<c><v>1</v></c></row>",
}


def with_far_row(path, row, dimension=""):
    """A workbook of three counts and this row, which declares no size, or a wrong one."""
    with Workbook(whole := io.BytesIO()) as book:
        book.add_worksheet().write_column("A1", ["cases", 4, 5, 3])
    with zipfile.ZipFile(whole) as source, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in source.namelist():
            text = re.sub("<dimension[^>]*>", dimension, source.read(name).decode())
            archive.writestr(name, text.replace("</sheetData>", f"{row}</sheetData>"))
    return path


def test_a_far_cell_is_refused_whatever_size_the_sheet_declares(tmp_path):
    paths = [with_far_row(tmp_path / f"{name}.xlsx", row) for name, row in FAR_CELLS.items()]
    paths.append(with_far_row(tmp_path / "wrong.xlsx", FAR_CELLS["placed"], '<dimension ref="A1:A4"/>'))
    # Unchecked, such a file aborts the process, so it is read in another.
    script = """
        import sys
        from rtbench import InputError
        from rtbench.reading.loader import load
        if sys.platform == "linux":
            import resource
            resource.setrlimit(resource.RLIMIT_AS, (8 << 30, 8 << 30))
        for path in sys.argv[1:]:
            try:
                load(path)
            except InputError as error:
                print(error)
    """
    command = [sys.executable, "-c", textwrap.dedent(script), *paths]
    said = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    assert said.count("which reaches row 1,048,576 and column 16,") == len(paths)


@pytest.mark.parametrize(("cell", "sheets"), [("BE1048576", 1), ("XFD3000", 1), ("C1048576", 4)])
def test_a_far_cell_within_the_limit_of_cells_is_refused_too(tmp_path, cell, sheets):
    with Workbook(tmp_path / "a.xlsx") as book:
        for _ in range(sheets):
            book.add_worksheet().write_column("A1", ["cases", 4, 5, 3])
    row = f'<row r="{cell.lstrip("BCDEFX")}"><c r="{cell}"><v>1</v></c></row></sheetData>'.encode()
    with zipfile.ZipFile(tmp_path / "a.xlsx") as source, zipfile.ZipFile(tmp_path / "far.xlsx", "w") as archive:
        for name in source.namelist():
            archive.writestr(name, source.read(name).replace(b"</sheetData>", row))
    with pytest.raises(InputError, match=r"empty cells\. Delete the stray cell"):
        load(tmp_path / "far.xlsx")


def test_a_far_cell_with_only_a_format_does_no_harm(tmp_path):
    path = with_far_row(tmp_path / "a.xlsx", '<row r="1048576"><c r="XFD1048576" s="0"/></row>')
    assert list(load(path).series[0].cases) == [4, 5, 3]
