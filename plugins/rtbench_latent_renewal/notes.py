"""What the user must be told about a fit."""

from collections.abc import Iterator

import numpy as np

from rtbench import Observations
from rtbench_latent_renewal.reports.revisions import held_up_pace
from rtbench_toolkit import Array
from rtbench_toolkit.renewal import log_rt_of_growth

_GROWTHS = np.linspace(0, 3, 301)
"""A day."""
_LARGEST_BIAS = 0.1
"""The share by which whole days may raise Rt without a note."""


def notes(data: Observations, pauses: int, founded_rt: Array) -> Iterator[str]:
    """`founded_rt` holds the medians of the steps that are not mostly prior."""
    if pauses:
        yield f"Reporting seems to pause: {pauses} of the counts were pooled with later ones, or set aside."
    if (pace := held_up_pace(data)) is not None:
        yield (
            f"In the last week, late reports came in at {pace:.0%} of their usual pace. "
            "If the rest are held up, the latest Rt, the nowcast and the forecast are too low."
        )
    highest = float(np.nanmax(founded_rt, initial=1))
    if highest > (1 + _LARGEST_BIAS) * (unbiased := _with_same_day_infections(data, highest)):
        yield (
            "At this speed, whole days bias Rt upwards, since no one can infect on their own day of infection. "
            f"Its peak of {highest:.1f} would be about {unbiased:.1f} in continuous time."
        )


def _with_same_day_infections(data: Observations, rt: float) -> float:
    """The Rt that gives the same growth if the generation interval keeps its mass at lag 0."""
    whole, exact = (log_rt_of_growth(_GROWTHS, data.generation_interval.weights(first_lag=lag)) for lag in (1, 0))
    return float(np.exp(np.interp(np.log(rt), whole, exact))) if np.log(rt) < whole[-1] else rt
