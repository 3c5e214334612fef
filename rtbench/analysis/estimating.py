"""`rtbench.estimate`."""

import warnings
from typing import Any

import polars as pl

from rtbench.analysis.configuration import configurable
from rtbench.analysis.options import EstimateOptions
from rtbench.analysis.pipeline import answer
from rtbench.analysis.tables import FORECAST_TABLES
from rtbench.core.options import with_keywords
from rtbench.reading.notes import Note, gathered
from rtbench.reading.options import EpidemicOptions, ReadOptions, as_names
from rtbench.reading.tables.frames import is_pandas

_CALLER = 4  # The frames from `estimate` up to the user's line, past its two decorators.


@configurable
@with_keywords
def estimate(data: Any, options: EstimateOptions, epidemic: EpidemicOptions, reading: ReadOptions) -> Any:
    """Estimate Rt from case counts. The keywords are the options of `rtbench estimate`.

    `data` is a pandas or polars frame or series, a dict of columns, an array of daily counts, or a file's path.
    `estimator` is text such as `"epiestim:window=7"`, an `Estimator`, or a list of them. A distribution is text such
    as `"gamma:mean=4.8,sd=2.3"`, a `lag,probability` table or its path, or the probabilities of lags 0, 1, 2 and on.
    `population` is a number, or for several locations a dict by location, a `location,population` table or its path.

    Returns the Rt table, in pandas if given pandas and otherwise in polars. `table` chooses another: `"summary"`,
    `"growth"`, `"draws"`, `"nowcast"`, `"forecast"`, `"weekly"`, `"forecast-draws"`, `"series"`, `"diagnostics"`,
    `"cases"`, `"schema"`, `"about"` or `"notes"`. A list of names gives a dict of tables, from one fit:

        tables = rtbench.estimate(frame, generation_interval=interval, horizon=7, table=["rt", "forecast"])

    `config` is the path of a saved configuration, whose keys are these keywords and `file`. A keyword overrides it.
    `by_location` gives single locations their own, as in `{"North": {"delay": "gamma:mean=7,sd=3"}}`.

    Notes come as warnings, unless the `"notes"` table is asked for. Raises `InputError` for bad input, and
    `EstimationError` if nothing could be estimated.
    """
    notes: list[Note] = []
    names = as_names(options.table) or ["rt"]
    result = answer(data, options, epidemic, reading, notes)
    if result.analysis.failure:
        warnings.warn(str(result.analysis.failure), stacklevel=_CALLER)
    if options.horizon and not {*FORECAST_TABLES} & {*names} and options.out is None and options.plot is None:
        warnings.warn(
            'The forecast is a table of its own. Ask for it with table=["rt", "forecast"].', stacklevel=_CALLER
        )
    for line in gathered([] if "notes" in names else notes):
        warnings.warn(line, stacklevel=_CALLER)
    frames = {name: _as_pandas(result.tables[name]) if is_pandas(data) else result.tables[name] for name in names}
    return frames[names[0]] if options.table is None or isinstance(options.table, str) else frames


def _as_pandas(table: pl.DataFrame) -> Any:
    """Through NumPy, so that no pyarrow is needed."""
    import pandas

    return pandas.DataFrame({column.name: column.to_numpy() for column in table})
