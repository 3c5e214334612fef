"""A scenario's series as a table."""

from typing import TYPE_CHECKING, Any

import numpy as np

from rtbench.core.errors import InputError
from rtbench.simulation.replicate import Replicate, SimulatedReplicate
from rtbench.simulation.scenario import Scenario

if TYPE_CHECKING:
    import polars as pl

_DAY_0 = np.datetime64("2024-01-01")  # A Monday.


def simulation_table(scenario: Scenario, seed: int, replicates: int, vintages: bool = False) -> "pl.DataFrame":
    """`replicate, time, cases, true_rt`, then the scenario's other counts. These are the series that a run scores.

    With `vintages`, there is a row whenever a count appears or changes, and `time` and `as_of` are dates.
    For steps of several days, `end_date` takes the place of `time`.
    """
    import polars as pl

    if replicates < 1:
        raise InputError(f"replicates must be at least 1, not {replicates}.")
    frames = []
    for number in range(scenario.replicates(replicates)):
        columns = (_vintages if vintages else _series)(scenario.replicate(seed, number))
        frames.append(pl.DataFrame({"replicate": np.full(len(columns["cases"]), number), **columns}))
    table = pl.concat(frames).fill_nan(None)
    counts = table.select(pl.col(pl.Float64).exclude("true_rt"))
    return table.cast({column.name: pl.Int64 for column in counts if ((column % 1 == 0) & (column < 2.0**63)).all()})


def _series(replicate: Replicate) -> dict[str, Any]:
    data = replicate.observations
    columns = {
        "time": np.arange(len(data)),
        "cases": data.cases,
        "true_rt": replicate.true_rt,
        "tests": data.tests,
        "imported": data.imported,
        "report_steps": data.report_steps,
    }
    if isinstance(replicate, SimulatedReplicate):
        hidden = {"infections": replicate.outbreak.infections, **replicate.outbreak.columns}
        columns |= {name: replicate.summed(values) for name, values in hidden.items()}
    return {name: values for name, values in columns.items() if values is not None}


def _vintages(replicate: Replicate) -> dict[str, Any]:
    if not isinstance(replicate, SimulatedReplicate):
        raise InputError(f"{replicate.scenario.name} is recorded, so any vintages that it has are in its own table.")
    layout, rows, series = replicate.scenario.layout, replicate.vintages, _series(replicate)
    known = rows.as_of <= layout.last_day(layout.steps - 1)
    step = (rows.time[known] - layout.skip_days) // layout.step_days
    return {
        "time" if layout.step_days == 1 else "end_date": _DAY_0 + rows.time[known].astype("timedelta64[D]"),
        "as_of": _DAY_0 + rows.as_of[known].astype("timedelta64[D]"),
        "cases": rows.value[known],
        **{name: series[name][step] for name in ("true_rt", "tests", "imported") if name in series},
    }
