"""The whole of `estimate`, shared by the command and the function: check, read, fit, write."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from rtbench.analysis.analysis import Analysis, analyse
from rtbench.analysis.fitting import Progress
from rtbench.analysis.request import Request
from rtbench.analysis.tables import check_table_names, make_tables
from rtbench.analysis.writing import Destinations, plan, write_tables
from rtbench.reading import ReadOptions
from rtbench.reading.loader import load
from rtbench.reading.notes import Note


@dataclass(frozen=True)
class Answer:
    analysis: Analysis
    tables: dict[str, pl.DataFrame]
    """Those asked for, in order, and then the forecast if there is one."""
    written: Destinations


def answer(
    data: Any,
    request: Request,
    options: ReadOptions,
    notes: list[Note],
    *,
    tables: Sequence[str],
    mark_prior: bool,
    out: str | Path | None,
    plot: str | Path | None,
    other_inputs: Sequence[object],
    jobs: int | None,
    progress: Progress | None = None,
) -> Answer:
    check_table_names(tables, request.horizon_days)
    names = list(dict.fromkeys([*(tables or ["rt"]), *["forecast"] * bool(request.horizon_days)]))
    destinations = plan(out, plot, names, [data, options.holidays, request.population, *other_inputs])
    dataset = load(data, options)
    notes += dataset.notes
    analysis = analyse(dataset, request, notes, jobs=jobs, keep_series="series" in names, progress=progress)
    made = make_tables(analysis, names, mark_prior)
    notes += [
        Note(f"The {name} table is empty: these estimators give none.")
        for name in ("forecast", "series", "diagnostics")
        if name in made and made[name].is_empty()
    ]
    write_tables(made, destinations.tables)
    if destinations.plot:
        from rtbench.analysis.plotting import write_plot

        write_plot(analysis, destinations.plot)
    return Answer(analysis, made, destinations)
