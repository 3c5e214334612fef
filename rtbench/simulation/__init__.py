"""Scenarios and suites, and the outbreaks that they describe."""

from rtbench.simulation.replicate import Replicate
from rtbench.simulation.scenario import (
    TRACKS,
    RecordedScenario,
    Scenario,
    load_scenario,
    scenario_from_table,
    scenario_names,
)
from rtbench.simulation.suite import Suite, load_suite, suite_names
from rtbench.simulation.table import simulation_table

__all__ = [
    "TRACKS",
    "RecordedScenario",
    "Replicate",
    "Scenario",
    "Suite",
    "load_scenario",
    "load_suite",
    "scenario_from_table",
    "scenario_names",
    "simulation_table",
    "suite_names",
]
