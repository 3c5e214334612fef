"""Where the tables of an analysis go, and writing them in each format."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import polars as pl

from rtbench.core.errors import InputError
from rtbench.core.files import checked_path, csv_chunks, replacing

TABLE_FORMATS = (".csv", ".tsv", ".parquet", ".json", ".xlsx")
PLOT_FORMATS = (".png", ".svg", ".pdf", ".html")
_EXCEL_ROWS = 1_048_575


@dataclass(frozen=True)
class Destinations:
    tables: dict[str, Path]
    plots: list[Path]
    submission: Path | None = None


def plan(out: str | Path | None, plots: Sequence[str], tables: Sequence[str], inputs: Sequence[object]) -> Destinations:
    """Where everything will go, checked before the work starts.

    The first table goes to `out`, and each other one beside it, as `rt.forecast.csv`. A workbook holds them all.
    """
    paths = {}
    if out is not None:
        first = checked_path(out, "--out", TABLE_FORMATS, inputs)
        for name in tables:
            beside = first.with_name(f"{first.stem}.{name}{first.suffix}")
            together = name == tables[0] or first.suffix.lower() == ".xlsx"
            paths[name] = first if together else checked_path(beside, "--out", TABLE_FORMATS, inputs)
    return Destinations(paths, [checked_path(plot, "--plot", PLOT_FORMATS, inputs) for plot in dict.fromkeys(plots)])


def write_tables(tables: Mapping[str, pl.DataFrame], paths: Mapping[str, Path]) -> None:
    for path in dict.fromkeys(paths.values()):
        sheets = {name: tables[name] for name in paths if paths[name] == path}
        table, kind = next(iter(sheets.values())), path.suffix.lower()
        with replacing(path) as file:
            if kind == ".xlsx":
                _write_workbook(sheets, file)
            elif kind == ".parquet":
                table.write_parquet(file)
            elif kind == ".json":
                table.write_json(file)
            else:
                for text in csv_chunks(table, "\t" if kind == ".tsv" else ","):
                    file.write(text.encode())


def _write_workbook(sheets: Mapping[str, pl.DataFrame], file: IO[bytes]) -> None:
    from xlsxwriter import Workbook

    for name, table in sheets.items():
        if len(table) > _EXCEL_ROWS:
            raise InputError(f"The {name} table has {len(table):,} rows, too many for Excel. Write .parquet or .csv.")
    with Workbook(file, {"constant_memory": True, "nan_inf_to_errors": True}) as book:
        bold, date = book.add_format({"bold": True}), book.add_format({"num_format": "yyyy-mm-dd"})
        for name, table in sheets.items():
            sheet = book.add_worksheet(name)
            sheet.freeze_panes(1, 0)
            writers: list[Any] = []
            for column, values in enumerate(table):
                is_text = values.dtype == pl.String
                lengths = map(len, values.drop_nulls().unique()) if is_text else ()
                sheet.set_column(column, column, min(max([10, *lengths]), 80) + 2)
                sheet.write_string(0, column, values.name, bold)
                writers.append(sheet.write_string if is_text else sheet.write)
            for row, cells in enumerate(table.iter_rows(), 1):
                for column, cell in enumerate(cells):
                    if hasattr(cell, "year") and cell.year <= 1900:  # Excel has no earlier dates.
                        sheet.write_string(row, column, cell.isoformat())
                    elif cell is not None:
                        writers[column](row, column, cell, date if hasattr(cell, "year") else None)
