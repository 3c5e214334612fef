"""A hub's CSV and Parquet files as frames of text, and the text as dates and numbers.

Counts are read as any user's file is. Forecasts are held to the form that hubs require, since thousands of files are
read, and a guess at one team's meaning would change its score.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.parse import unquote

import polars as pl

from rtbench.core.errors import InputError
from rtbench.hubs.clone import Clone, Files, Unreadable
from rtbench.reading import ReadOptions
from rtbench.reading.limits import check_shape
from rtbench.reading.notes import Note, quoted, some
from rtbench.reading.tables.files import read_file

SUFFIXES = (".csv", ".parquet", ".arrow")
_PARQUET, _ARROW = b"PAR1", b"ARROW1"
_KEEP_FEWER = " Keep only those you need."  # The reader's advice, which the user of a hub cannot follow.


def read_table(clone: Files, path: str, blob: str) -> pl.DataFrame:
    """Every column as text, since teams differ on types: a location is 6, or "06". Folders `name=value` add columns."""
    return _as_text(_strictly(clone.read(path, blob), path), path)


def read_any_table(clone: Clone, path: str, blob: str, notes: list[Note]) -> tuple[pl.DataFrame, str | None]:
    """As `read_table`, in any form that `estimate` reads. Also gives the separator of a text file."""
    content = clone.read(path, blob)
    if content.startswith(_ARROW):
        return _as_text(_strictly(content, path), path), None
    if not content.startswith(_PARQUET):
        check_size(path, content.count(b"\n"), 1)
    with TemporaryDirectory() as scratch:
        (file := Path(scratch, "hub-counts")).write_bytes(content)
        del content
        own: list[Note] = []
        try:
            table = read_file(file, ReadOptions(), own)
        except InputError as error:
            raise Unreadable(str(error).replace(file.name, path).removesuffix(_KEEP_FEWER)) from None
    notes += [Note(note.text.replace(file.name, path)) for note in own]
    frame = pl.DataFrame(table.columns).with_columns(pl.col(pl.String).str.replace_all("\N{NO-BREAK SPACE}", " "))
    return _as_text(frame, path), table.separator


def check_size(path: str, rows: int, columns: int) -> None:
    try:
        check_shape(path, rows, columns)
    except InputError as error:
        raise Unreadable(str(error).removesuffix(_KEEP_FEWER)) from None


def _strictly(content: bytes, path: str) -> pl.DataFrame:
    """The size is checked before the rows are read, since polars ends the process when memory runs out."""
    try:
        if content.startswith((_PARQUET, _ARROW)):
            scan = pl.scan_parquet(content) if content.startswith(_PARQUET) else pl.scan_ipc(content)
            check_size(path, scan.select(pl.len()).collect().item(), len(scan.collect_schema()))
            return scan.collect()
        text = content.replace("\N{NO-BREAK SPACE}".encode(), b" ")
        end = b"\n" if b"\n" in text else b"\r"
        check_size(path, text.count(end), text.count(b",", 0, max(text.find(end), 0) or None) + 1)
        table = pl.read_csv(text, infer_schema=False, eol_char=end.decode())
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise _not_a_table(path, error) from None
    if table.width == 1 or b"\0" in text:
        raise Unreadable(f"{path} is not as a hub's CSV must be: UTF-8, with commas, and the header first.")
    return table


def _as_text(table: pl.DataFrame, path: str) -> pl.DataFrame:
    """NA stays as it is written, since it is Namibia as well as a missing number."""
    try:
        table = table.rename(lambda name: name.strip().lower())
        table = table.select(pl.all().exclude(pl.List, pl.Struct).cast(pl.String).str.strip_chars().replace("", None))
        table = table.filter(pl.any_horizontal(pl.all() != "NA"))
    except pl.exceptions.PolarsError as error:
        raise _not_a_table(path, error) from None
    partitions = (folder.split("=", 1) for folder in path.split("/")[:-1] if "=" in folder)
    return table.with_columns(**{name.lower(): pl.lit(unquote(value)) for name, value in partitions})


def _not_a_table(path: str, error: BaseException) -> Unreadable:
    return Unreadable(f"{path} is not a table in UTF-8 CSV or Parquet: {str(error).partition(chr(10))[0]}.")


def matching(table: pl.DataFrame, wanted: Mapping[str, str]) -> pl.DataFrame:
    """The rows that have each wanted value, in those of the columns that the table has."""
    return table.filter(True, *(pl.col(name) == value for name, value in wanted.items() if name in table.columns))


def column(table: pl.DataFrame, path: str, *names: str) -> pl.Series:
    """The first of these columns that the table has."""
    if found := [name for name in names if name in table.columns]:
        return table[found[0]]
    raise Unreadable(f"{path} has no column {' or '.join(names)}. It has {some(table.columns, shown=12)}.")


def locations(table: pl.DataFrame) -> pl.Expr:
    """A hub for one place needs no column of locations."""
    return pl.col("location") if "location" in table.columns else pl.lit("all")


def dates(table: pl.DataFrame, path: str, *names: str) -> pl.Series:
    text = column(table, path, *names)
    days = text.str.extract(r"^(\d{4}-\d\d?-\d\d?)(?:$|[ T])").str.to_date("%Y-%m-%d", strict=False)
    return checked(
        days, text, days.is_null() | ~days.dt.year().is_between(1000, 2999), path, "a date such as 2024-11-23"
    )


def numbers(table: pl.DataFrame, path: str, *names: str) -> pl.Series:
    """An empty cell, NA or NaN is null."""
    text = column(table, path, *names)
    values = text.cast(pl.Float64, strict=False)
    bad = (values.is_null() & text.is_not_null() & (text != "NA")) | values.is_infinite()
    return checked(values.fill_nan(None), text, bad, path, "a number")


def checked(values: pl.Series, text: pl.Series, bad: pl.Series, path: str, kind: str) -> pl.Series:
    if bad.any():
        raise Unreadable(f"{path}: {quoted(text.filter(bad)[0] or '')} in the column {text.name} is not {kind}.")
    return values


def one_each(rows: pl.DataFrame, keys: Sequence[str], table: pl.DataFrame, path: str) -> pl.DataFrame:
    """`rows` without repeats. Two that differ on the same keys are refused, with what tells them apart in `table`."""
    if not rows.select(keys).is_duplicated().any():
        return rows
    distinct = rows.unique(maintain_order=True)
    clashes = distinct.filter(distinct.select(keys).is_duplicated())
    if clashes.is_empty():
        return distinct
    raise clash(rows, clashes.select(keys).row(0, named=True), table, path)


def clash(rows: pl.DataFrame, first: Mapping[str, object], table: pl.DataFrame, path: str) -> Unreadable:
    """The error for rows that share the values `first` and differ."""
    twins = table.filter(rows.select(pl.all_horizontal(pl.col(key) == first[key] for key in first)).to_series())
    apart = [one for one in twins if one.n_unique() > 1 and one.cast(pl.Float64, strict=False).has_nulls()]
    advice = f" Choose with --where, such as --where {quoted(f'{apart[0].name}={apart[0][0]}')}." if apart else ""
    return Unreadable(f"{path} has several values for {', '.join(f'{key} {first[key]}' for key in first)}.{advice}")
