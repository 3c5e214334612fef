"""`rtbench simulate`."""

import sys
from typing import Annotated

import typer

from rtbench.cli.common import open_registry, say
from rtbench.core.options import Plugins, Seed


def simulate(
    scenario: Annotated[
        str,
        typer.Argument(help="A bundled scenario's name or the path of a TOML file, with any settings: NAME:days=100."),
    ],
    replicates: Annotated[int, typer.Option(min=1, help="How many series.")] = 1,
    seed: Seed = 0,
    plugin: Plugins = None,
    vintages: Annotated[
        bool, typer.Option("--vintages", help="Print each count whenever it changed, by date, with a column as_of.")
    ] = False,
) -> None:
    """Print simulated series, with their true Rt, as CSV.

    They are the series that `rtbench run` scores with the same seed.
    """
    from rtbench.simulation import load_scenario, simulation_table
    from rtbench.simulation.table import row_days

    loaded = load_scenario(scenario, open_registry(plugin))
    sys.stdout.write(simulation_table(loaded, seed, replicates, vintages).write_csv())
    if loaded.layout.step_days > 1 and not vintages and (days := row_days(loaded.replicate(seed, 0).observations)) > 1:
        say(f"Note: time counts steps of {days} days. To estimate from this table, give --step-days {days}.")
