"""Gillespie's exact simulation of the SEIR model."""

import numpy as np

from rtbench_toolkit import Array
from rtbench_toolkit.compiling import ordered_kernel


@ordered_kernel
def gillespie(
    r0: Array, population: int, initial: int, latent_days: float, infectious_days: float, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    """For each day: the susceptibles at its start, its infections, and those who turn infectious on it."""
    at_start, infections, onsets = np.zeros(len(r0)), np.zeros(len(r0)), np.zeros(len(r0))
    susceptible, exposed, infectious = population - initial, 0, initial
    for day in range(len(r0)):
        at_start[day] = susceptible
        contact = r0[day] / infectious_days / population
        # Waiting times have no memory, so the clock can restart when the rate changes at midnight.
        time = 0.0
        while exposed + infectious:
            infection_rate, onset_rate = contact * susceptible * infectious, exposed / latent_days
            total_rate = infection_rate + onset_rate + infectious / infectious_days
            time += rng.standard_exponential() / total_rate
            if time >= 1:
                break
            event = rng.random() * total_rate
            if event < infection_rate:
                susceptible, exposed = susceptible - 1, exposed + 1
                infections[day] += 1
            elif event < infection_rate + onset_rate:
                exposed, infectious = exposed - 1, infectious + 1
                onsets[day] += 1
            else:
                infectious -= 1
    return at_start, infections, onsets
