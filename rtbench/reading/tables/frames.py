"""Frames and arrays from Python, as the table that a file would give."""

import sys
from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from rtbench.core.errors import InputError
from rtbench.reading.limits import check_shape
from rtbench.reading.tables.table import Table, trimmed, unique_names

_SOURCE = "the data"


def is_pandas(data: object) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(data, pandas.DataFrame | pandas.Series)


def table_from_python(data: Any) -> Table:
    """From a pandas or polars frame or series, a mapping of columns, a list of records, or one array of counts."""
    if isinstance(data, pl.LazyFrame):
        data = data.collect()
    if isinstance(data, pl.DataFrame):
        return table_from_polars(data, _SOURCE)
    if is_pandas(data):
        columns = _pandas_columns(data)
    elif isinstance(data, Mapping):
        columns = [(str(name), values) for name, values in data.items()]
    elif isinstance(data, list) and data and all(isinstance(record, Mapping) for record in data):
        names = dict.fromkeys(name for record in data for name in record)
        columns = [(str(name), [record.get(name) for record in data]) for name in names]
    else:
        columns = [((data.name if isinstance(data, pl.Series) else "") or "cases", data)]
    names = dict.fromkeys(unique_names([name for name, _ in columns]))
    series = [_column(values).alias(name) for name, (_, values) in zip(names, columns, strict=True)]
    if len({len(values) for values in series}) > 1:
        lengths = ", ".join(f"{values.name} has {len(values)}" for values in series)
        raise InputError(f"The columns must be of one length, but {lengths}.")
    return table_from_polars(pl.DataFrame(series), _SOURCE)


def table_from_polars(frame: pl.DataFrame, source: str, first_row: int = 0) -> Table:
    if frame.is_empty():
        raise InputError(f"There are no rows in {source}.")
    check_shape(source, *frame.shape)
    columns = {}
    for name, values in zip(unique_names([*frame.columns]), frame, strict=True):
        if values.dtype == pl.Object:
            values = _column(values.to_list())
        if values.dtype in (pl.String, pl.Categorical, pl.Enum, pl.Null, pl.Boolean):
            columns[name] = trimmed(values.cast(pl.String))
        elif values.dtype == pl.Datetime:
            columns[name] = values.dt.date()  # The day on the clock of its own time zone.
        elif values.dtype == pl.Duration:
            columns[name] = values.dt.total_days()
        elif values.dtype.is_float() or values.dtype.is_decimal():
            columns[name] = values.cast(pl.Float64).fill_nan(None)
        elif values.dtype.is_integer() or values.dtype == pl.Date:
            columns[name] = values
    return Table(source, columns, np.arange(len(frame)) + first_row)


def _pandas_columns(data: Any) -> list[tuple[str, Any]]:
    frame = data.to_frame("cases" if data.name is None else data.name) if data.ndim == 1 else data
    columns = [(str(name), values) for name, values in frame.items()]
    for level, name in enumerate(frame.index.names):
        index = frame.index.get_level_values(level)
        # Plain row numbers are the time only of a lone column.
        if name not in frame.columns and (name is not None or index.dtype.kind not in "iu"):
            columns.insert(level, ("" if name is None else str(name), index.to_series()))
        elif name is None and frame.shape[1] == 1 and frame.dtypes.iloc[0].kind in "iuf" and index.nlevels == 1:
            columns.insert(0, ("time", index.to_series()))
    return columns


def _column(values: Any) -> pl.Series:
    """Converted through NumPy, so that pandas needs no pyarrow."""
    if isinstance(values, pl.Series):
        return values
    if is_pandas(values) and values.ndim == 1:
        if str(values.dtype).startswith("period"):
            values = values.dt.start_time
        if getattr(values.dtype, "tz", None):
            values = values.dt.tz_localize(None)
        if not isinstance(values.dtype, np.dtype) or values.dtype == object:
            values = values.to_numpy(float, na_value=np.nan) if values.dtype.kind in "iuf" else _objects(values)
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(float), np.nan)
    try:
        array = np.asarray(values)
    except ValueError:
        array = np.empty((0, 0))
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim != 1:
        raise InputError(
            "Give a path, a pandas or polars frame, a dict of columns or one array of counts, "
            f"not {type(values).__name__} of shape {array.shape}."
        )
    if array.dtype.kind in "Mm":
        return pl.Series(array.astype(f"{array.dtype.kind}8[us]"))
    if array.dtype.kind in "iuf":
        return pl.Series(array.astype(np.float64 if array.dtype.kind == "f" else np.int64))
    items = array.tolist()
    if all(item is None or type(item) in (int, float) for item in items) and float in set(map(type, items)):
        return pl.Series(items, dtype=pl.Float64, strict=False)
    return pl.Series([None if item is None else str(item) for item in items], dtype=pl.String)


def _objects(values: Any) -> Any:
    objects = values.to_numpy(dtype=object, copy=True)
    objects[values.isna().to_numpy()] = None
    return objects
