"""Outbreaks from Covasim, an agent-based simulator that owes nothing to the renewal equation."""

import rtbench
from rtbench_covasim.transmission import Covasim


@rtbench.hookimpl
def rtbench_generators() -> list[type[rtbench.Transmission]]:
    return [Covasim]
