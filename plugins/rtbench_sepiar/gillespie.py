"""Gillespie's direct method for a model whose events have rates linear in its state."""

import numpy as np

from rtbench_toolkit import Array
from rtbench_toolkit.compiling import ordered_kernel


@ordered_kernel
def count_events(hazards: Array, changes: Array, start: Array, limit: int, rng: np.random.Generator) -> Array:
    """How often each event happens on each day, shape (days, events). Stops once event 0 has passed `limit`."""
    days, events, compartments = hazards.shape
    state, counts, cumulative = start.copy(), np.zeros((days, events)), np.empty(events)
    for day in range(days):
        # Waiting times have no memory, so starting the clock afresh when the rates change is exact.
        clock = 0.0
        while limit >= 0:
            total = 0.0
            for event in range(events):
                for k in range(compartments):
                    total += hazards[day, event, k] * state[k]
                cumulative[event] = total
            if total == 0:
                break
            clock += rng.standard_exponential() / total
            if clock >= 1:
                break
            pick, event = rng.random() * total, 0
            for earlier in range(events - 1):
                event += cumulative[earlier] <= pick
            for k in range(compartments):
                state[k] += changes[event, k]
            counts[day, event] += 1
            limit -= event == 0
    return counts
