"""Origins and targets for counts that come without any."""

from typing import Any

import numpy as np
import polars as pl
from numpy.lib.stride_tricks import sliding_window_view

from rtbench.backtesting.dataset import TARGETS, Dataset
from rtbench.core.distribution import Distribution
from rtbench.core.errors import InputError
from rtbench.reading.loader import UNNAMED, CaseSeries, Histories, History, cut, infer
from rtbench.reading.notes import Note

HORIZONS = (1, 2)
_LEAST_DAYS, _LEAST_STEPS = 21, 6
_COMPLETE = 0.95
_FIRST_SUNDAY = 3
# Completeness does not depend on it, but Observations need one.
_ANY_INTERVAL = Distribution.from_table([0, 1])


def with_weekly_targets(
    name: str,
    file: Histories,
    notes: list[Note],
    as_of: Any = None,
    truncation: Distribution | None = None,
) -> Dataset:
    """Their outcomes are the latest counts, or those of `as_of`. A location that cannot be read gets a note."""
    tables, units, problems = [pl.DataFrame(schema=TARGETS)], [], []
    histories = file.histories
    if as_of is None and histories[0].vintages and histories[0].form.options.line_list:
        # All of a list stood so on its last day, even where the last report came earlier.
        as_of = histories[0].records.when(max(history.vintage_days[-1] for history in histories + file.others))
    schema, said = infer(file, as_of)
    notes += said
    for history in histories:
        try:
            series, said = cut(history, as_of, schema=schema)
        except InputError as error:
            problems.append(Note(f"Left out. {error}", history.location))
            if len(problems) == len(histories):
                raise
            continue
        notes += said
        units.append(series.step_days // series.stride)
        tables.append(_targets(history, series.at_full_coverage(), truncation))
    notes += problems
    named = {history.name or UNNAMED: history for history in histories}
    return Dataset(name, named, pl.concat(tables), unit_days=max(units), own_targets=True, others=file.others)


def _targets(history: History, series: CaseSeries, truncation: Distribution | None) -> pl.DataFrame:
    """An origin ends each week, which for daily counts is on Sunday. With vintages it is each week's last vintage."""
    week = max(1, round(7 / series.step_days))
    ends = series.days()[1].astype(np.int64)
    if history.vintages:
        days = history.vintage_days[history.vintage_days <= ends[-1]]
        start = _FIRST_SUNDAY + 1 if series.stride == 1 else ends[0]
        origins = days[np.diff((days - start) // (week * series.stride), append=np.inf) > 0]
    else:
        phase = (ends - _FIRST_SUNDAY * history.records.dated) // series.stride
        origins = ends[phase % week == 0]
    known = np.searchsorted(ends, origins, "right")
    enough = (known >= max(_LEAST_STEPS, _LEAST_DAYS / series.step_days)) & (known < len(ends))
    origins, known = origins[enough], known[enough]
    complete = series.observations(_ANY_INTERVAL, truncation=truncation).completeness > _COMPLETE
    counts = np.append(np.where(complete, series.cases, np.nan), np.full(week * max(HORIZONS), np.nan))
    tables = []
    for horizon in HORIZONS:
        first = ends[known - 1] + 1 + (horizon - 1) * week * series.stride
        observed = sliding_window_view(counts, week)[known + (horizon - 1) * week].sum(axis=1)
        columns = {"origin": origins, "first_date": first, "last_date": first + week * series.stride - 1}
        tables.append(pl.DataFrame({**columns, "observed": observed}).with_columns(horizon=horizon))
    table = pl.concat(tables).with_columns(location=pl.lit(history.name or UNNAMED), split=None).fill_nan(None)
    return table.select(pl.col(name).cast(kind) for name, kind in TARGETS.items())
