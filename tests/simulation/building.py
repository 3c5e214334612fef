"""Small scenarios, written as the tables that a file would hold, and a way to compare what they show."""

import dataclasses

from rtbench import Observations
from rtbench.simulation import scenario_from_table

INTERVAL = "gamma:mean=4.8,sd=2.3"


def scenario(*reporting, transmission=None, **keys):
    table = {
        "days": 70,
        "rt": {"kind": "steps", "levels": [1.0]},
        "transmission": {"kind": "renewal", "generation_interval": INTERVAL, "initial": 10**6, "seeded_days": 10}
        | (transmission or {}),
        "reporting": list(reporting),
        "scoring": {"burn_in": 14, "origins": [40]},
    }
    return scenario_from_table("small", table | keys)


def contents(data):
    """All that an estimator can read, in a form that can be compared."""
    fields = {field.name: getattr(data, field.name) for field in dataclasses.fields(Observations)}
    return {**fields, "signals": [contents(other) for other in data.signals]}
