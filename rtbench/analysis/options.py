"""The options of `estimate`."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Annotated

from rtbench.core.estimator import Estimator
from rtbench.core.options import Flag, Jobs, Plugins, Scheduler, Seed
from rtbench.reading.options import HistoryDays

DEFAULT_ESTIMATOR = "latent-renewal"


@dataclass(frozen=True)
class EstimateOptions:
    estimator: Annotated[
        str | Estimator | Sequence[str | Estimator],
        Flag(
            f"Such as epiestim:window=7; see rtbench list. Can be repeated. The default is {DEFAULT_ESTIMATOR}.",
            "NAME[:SETTINGS]",
            list[str],
        ),
    ] = DEFAULT_ESTIMATOR
    _: KW_ONLY
    history: HistoryDays = None
    since: Annotated[str | int | dt.date | None, Flag("Use no count from before this day.", "DATE", str)] = None
    horizon: Annotated[int, Flag("Forecast the cases this far ahead.", "DAYS")] = 0
    quantiles: Annotated[
        str | float | Sequence[float] | None,
        Flag("Add these quantiles to the tables, such as 0.01,0.99.", "LEVELS", str),
    ] = None
    week_ends_on: Annotated[
        str | None, Flag("The last day of a week in --table weekly. By default the file's own, or Saturday.", "WEEKDAY")
    ] = None
    out: Annotated[str | Path | None, Flag("Write .csv, .tsv, .parquet, .json or .xlsx.", "FILE", Path)] = None
    plot: Annotated[str | Path | None, Flag("Draw .png, .svg, .pdf or .html.", "FILE", Path)] = None
    table: Annotated[
        str | Sequence[str] | None,
        Flag(
            "Give rt (the default), summary, growth, draws, nowcast, forecast, weekly, forecast-draws, series, "
            "diagnostics, cases, schema or notes. Can be repeated.",
            "NAME",
            list[str],
        ),
    ] = None
    mark_prior: Annotated[bool, Flag("Add the column mostly_prior.")] = False
    seed: Seed = 0
    plugins: Plugins = ()
    jobs: Jobs = None
    scheduler: Scheduler = None
