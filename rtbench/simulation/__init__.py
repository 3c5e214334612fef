"""Scenarios and suites, and the outbreaks that they describe."""

from rtbench.simulation.replicate import Replicate
from rtbench.simulation.scenario import (
    TRACKS,
    RecordedScenario,
    Scenario,
    load_scenario,
    scenario_from_table,
    scenario_names,
    scenario_with,
)
from rtbench.simulation.suite import Suite, load_suite, suite_names
from rtbench.simulation.table import simulation_table
from rtbench.simulation.variants import scenario_label, split_settings

__all__ = [
    "TRACKS",
    "RecordedScenario",
    "Replicate",
    "Scenario",
    "Suite",
    "load_scenario",
    "load_suite",
    "scenario_from_table",
    "scenario_label",
    "scenario_names",
    "scenario_with",
    "simulation_table",
    "split_settings",
    "suite_names",
]
