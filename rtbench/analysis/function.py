"""`rtbench.estimate`."""

import datetime as dt
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

import polars as pl

from rtbench.analysis.pipeline import answer
from rtbench.analysis.request import DEFAULT_ESTIMATOR, make_request
from rtbench.core.estimator import Estimator
from rtbench.reading.notes import Note, gathered
from rtbench.reading.options import ReadOptions, as_names
from rtbench.reading.tables.frames import is_pandas


def estimate(
    data: Any,
    estimator: str | Estimator | Sequence[str | Estimator] = DEFAULT_ESTIMATOR,
    *,
    generation_interval: Any,
    delay: Any = None,
    truncation: Any = None,
    horizon: int = 0,
    population: Any = None,
    reported_share: float | None = None,
    daily: bool = False,
    seed: int = 0,
    plugins: str | Path | Sequence[str | Path] = (),
    jobs: int | None = None,
    table: str | Sequence[str] = "rt",
    mark_prior: bool = False,
    out: str | Path | None = None,
    plot: str | Path | None = None,
    date_column: str | None = None,
    cases_column: str | None = None,
    tests_column: str | None = None,
    imported_column: str | None = None,
    location_column: str | Sequence[str] | None = None,
    location: str | Sequence[str] | None = None,
    date_format: str | None = None,
    step_days: int | None = None,
    cumulative: bool | None = None,
    line_list: bool = False,
    wide: bool = False,
    missing: str | None = None,
    duplicates: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | Sequence[str] | None = None,
    as_of: str | dt.date | None = None,
    as_of_column: str | None = None,
    vintage_counts: str | None = None,
    week_ending: bool = False,
    week_starting: bool = False,
    where: str | Sequence[str] | Mapping[str, Any] | None = None,
    holidays: Any = None,
) -> Any:
    """Estimate Rt from case counts. The keywords are the options of `rtbench estimate`.

    `data` is a pandas or polars frame or series, a dict of columns, an array of daily counts, or a file's path.
    `estimator` is text such as `"epiestim:window=7"`, an `Estimator`, or a list of them. A distribution is text such
    as `"gamma:mean=4.8,sd=2.3"`, a `lag,probability` table or its path, or the probabilities of lags 0, 1, 2 and on.
    `population` is a number, or for several locations a dict by location, a `location,population` table or its path.

    Returns the Rt table, in pandas if given pandas and otherwise in polars. `table` chooses another: `"summary"`,
    `"growth"`, `"draws"`, `"nowcast"`, `"forecast"`, `"series"`, `"diagnostics"`, `"cases"` or `"notes"`. A list of
    names gives a dict of tables, from one fit:

        tables = rtbench.estimate(frame, generation_interval=interval, horizon=7, table=["rt", "forecast"])

    Notes come as warnings, unless the `"notes"` table is asked for. Raises `InputError` for bad input, and
    `EstimationError` if nothing could be estimated.
    """
    given = locals()
    options = ReadOptions(**{field.name: given[field.name] for field in fields(ReadOptions)})
    notes: list[Note] = []
    names = as_names(table) or ["rt"]
    request = make_request(
        estimator,
        generation_interval=generation_interval,
        delay=delay,
        truncation=truncation,
        horizon=horizon,
        population=population,
        reported_share=reported_share,
        daily=daily,
        seed=seed,
        plugins=as_names(plugins),
        notes=notes,
    )
    result = answer(
        data,
        request,
        options,
        notes,
        tables=names,
        mark_prior=mark_prior,
        out=out,
        plot=plot,
        other_inputs=[generation_interval, delay, truncation],
        jobs=jobs,
    )
    if result.analysis.failure:
        warnings.warn(str(result.analysis.failure), stacklevel=2)
    if horizon and "forecast" not in names and out is None and plot is None:
        warnings.warn('The forecast is a table of its own. Ask for it with table=["rt", "forecast"].', stacklevel=2)
    for line in [] if "notes" in names else gathered(notes):
        warnings.warn(line, stacklevel=2)
    frames = {name: _as_pandas(result.tables[name]) if is_pandas(data) else result.tables[name] for name in names}
    return frames[table] if isinstance(table, str) else frames


def _as_pandas(table: pl.DataFrame) -> Any:
    """Through NumPy, so that no pyarrow is needed."""
    import pandas

    return pandas.DataFrame({column.name: column.to_numpy() for column in table})
