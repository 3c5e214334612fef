"""A scenario's series as a table."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from rtbench.core.arrays import Series
from rtbench.core.errors import InputError
from rtbench.core.observations import Observations
from rtbench.simulation.replicate import Replicate, SimulatedReplicate
from rtbench.simulation.reported import Reported
from rtbench.simulation.scenario import Scenario

if TYPE_CHECKING:
    import polars as pl

_DAY_0 = np.datetime64("2024-01-01")  # A Monday.


def simulation_table(scenario: Scenario, seed: int, replicates: int, vintages: bool = False) -> "pl.DataFrame":
    """`replicate, time, cases, true_rt`, then the scenario's other counts. These are the series that a run scores.

    Each other signal has a column, with a value on the row where each of its steps ends. Where the scenario has
    regions, `location` follows `replicate`.

    With `vintages`, there is a row whenever a count appears or changes, and `time` and `as_of` are dates.
    Where any steps are of several days, `end_date` takes the place of `time`. Several signals are in long form.
    """
    import polars as pl

    if replicates < 1:
        raise InputError(f"replicates must be at least 1, not {replicates}.")
    frames = []
    for number in range(scenario.replicates(replicates)):
        replicate = scenario.replicate(seed, number)
        for region, series in (replicate.regions or {"": replicate}).items():
            names = [
                pl.lit(number, pl.Int64).alias("replicate"),
                *([pl.lit(region).alias("location")] if region else []),
            ]
            for columns in _vintages(series) if vintages else [_series(series)]:
                frames.append(pl.DataFrame(columns).select(*names, pl.all()))
    table = pl.concat(frames, how="diagonal").fill_nan(None)
    counts = table.select(pl.col(pl.Float64).exclude("true_rt"))
    return table.cast({column.name: pl.Int64 for column in counts if ((column % 1 == 0) & (column < 2.0**63)).all()})


def row_days(data: Observations) -> int:
    """The days in a row of the table: those of a step, unless another signal's steps end between the main one's."""
    return math.gcd(data.step_days, *(days for other in data.signals for days in (other.step_days, other.offset)))


def _series(replicate: Replicate) -> dict[str, Any]:
    data = replicate.observations
    days = row_days(data)
    rows = len(data) * data.step_days // days

    def on_rows(values: Series, signal: Observations) -> Series:
        ends = (signal.offset + signal.step_days * np.arange(1, len(signal) + 1)) // days - 1
        inside, column = (ends >= 0) & (ends < rows), np.full(rows, np.nan)
        column[ends[inside]] = values[inside]
        return column

    columns = [(data.name, data.cases, data), ("true_rt", replicate.true_rt, data)]
    columns += [(name, values, data) for name, values in _companions(data).items()]
    for other in data.signals:
        columns += [(other.name, other.cases, other)]
        columns += [(f"{other.name}_{name}", values, other) for name, values in _companions(other).items()]
    if isinstance(replicate, SimulatedReplicate):
        hidden = {"infections": replicate.outbreak.infections, **replicate.outbreak.columns}
        columns += [(name, replicate.summed(values), data) for name, values in hidden.items()]
    return {"time": np.arange(rows), **{name: on_rows(values, signal) for name, values, signal in columns}}


def _companions(data: Observations) -> dict[str, Series]:
    columns = {
        "tests": data.tests,
        "imported": data.imported,
        "report_steps": data.report_steps,
        "weight": data.weights,
    }
    return {name: values for name, values in columns.items() if values is not None}


def _vintages(replicate: Replicate) -> list[dict[str, Any]]:
    """The rows of each signal."""
    if not isinstance(replicate, SimulatedReplicate):
        raise InputError(f"{replicate.scenario.name} is recorded, so any vintages that it has are in its own table.")
    return [_vintages_of(signal, replicate) for signal in replicate.signals]


def _vintages_of(signal: Reported, replicate: SimulatedReplicate) -> dict[str, Any]:
    layout, rows, several = replicate.scenario.layout, signal.vintages, len(replicate.signals) > 1
    known = rows.as_of <= layout.last_day(layout.steps - 1)
    if signal.outbreak.level:
        known &= ~np.isnan(rows.value)
    days, step_days = rows.time[known] - layout.skip_days, signal.timeline.step_days
    daily = all(one.timeline.step_days == 1 for one in replicate.signals)
    companions = {name: values for name, values in _companions(signal.final).items() if name != "report_steps"}
    return {
        "time" if daily else "end_date": _DAY_0 + rows.time[known].astype("timedelta64[D]"),
        "as_of": _DAY_0 + rows.as_of[known].astype("timedelta64[D]"),
        **({"signal": np.full(len(days), signal.name)} if several else {}),
        "value" if several else signal.name: rows.value[known],
        "true_rt": replicate.true_rt[days // layout.step_days],
        **{name: values[days // step_days] for name, values in companions.items()},
    }
