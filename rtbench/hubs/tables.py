"""A hub's CSV and Parquet files as frames of text, and the text as dates and numbers."""

from collections.abc import Mapping, Sequence
from urllib.parse import unquote

import polars as pl

from rtbench.hubs.clone import Clone, Unreadable
from rtbench.reading.notes import quoted, some

SUFFIXES = (".csv", ".parquet", ".arrow")


def read_table(clone: Clone, path: str, blob: str) -> pl.DataFrame:
    """Every column as text, since teams differ on types: a location is 6, or "06". Folders `name=value` add columns."""
    content = clone.read(path, blob)
    try:
        if content.startswith(b"PAR1"):
            table = pl.read_parquet(content)
        elif content.startswith(b"ARROW1"):
            table = pl.read_ipc(content)
        else:
            text = content.replace("\N{NO-BREAK SPACE}".encode(), b" ")
            table = pl.read_csv(text, infer_schema=False, eol_char="\n" if b"\n" in text else "\r")
            if table.width == 1 or b"\0" in text:
                raise Unreadable(f"{path} is not as a hub's CSV must be: UTF-8, with commas, and the header first.")
        table = table.rename(lambda name: name.strip().lower())
        table = table.select(
            pl.all().exclude(pl.List, pl.Struct).cast(pl.String).str.strip_chars().replace(["", "NA"], None)
        )
    except pl.exceptions.PolarsError as error:
        raise Unreadable(f"{path} is not a table in UTF-8 CSV or Parquet: {str(error).splitlines()[0]}.") from None
    partitions = (folder.split("=", 1) for folder in path.split("/")[:-1] if "=" in folder)
    table = table.filter(pl.any_horizontal(pl.all().is_not_null()))
    return table.with_columns(**{name: pl.lit(unquote(value)) for name, value in partitions})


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
    return _checked(days, text, days.is_null(), path, "a date such as 2024-11-23")


def numbers(table: pl.DataFrame, path: str, *names: str) -> pl.Series:
    """An empty cell, NA or NaN is null."""
    text = column(table, path, *names)
    values = text.cast(pl.Float64, strict=False)
    bad = (values.is_null() & text.is_not_null()) | values.is_infinite()
    return _checked(values.fill_nan(None), text, bad, path, "a number")


def _checked(values: pl.Series, text: pl.Series, bad: pl.Series, path: str, kind: str) -> pl.Series:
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
    first = {key: clashes[key][0] for key in keys}
    twins = table.filter(rows.select(pl.all_horizontal(pl.col(key) == first[key] for key in keys)).to_series())
    apart = [one for one in twins if one.n_unique() > 1 and one.cast(pl.Float64, strict=False).has_nulls()]
    advice = f" Choose with --where, such as --where {quoted(f'{apart[0].name}={apart[0][0]}')}." if apart else ""
    raise Unreadable(f"{path} has several values for {', '.join(f'{key} {first[key]}' for key in keys)}.{advice}")
