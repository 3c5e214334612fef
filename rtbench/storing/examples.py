"""Replicate 0 of each combination, kept whole so that it can be drawn. Of several regions, the first is kept."""

from collections.abc import Sequence

import numpy as np

from rtbench.core.arrays import Series
from rtbench.core.estimate import QUANTILE_LEVELS, Estimate
from rtbench.simulation import Replicate

COLUMNS = ("cases", "true_rt", "median", "q0.025", "q0.975")
_LEVELS = [QUANTILE_LEVELS.index(level) for level in (0.5, 0.025, 0.975)]


def pack(replicate: Replicate, track: str, estimates: Sequence[Estimate | None]) -> bytes:
    """`COLUMNS` for each step. In real time a step shows the first estimate of it that is scored."""
    band = np.full((len(replicate.true_rt), len(_LEVELS)), np.nan)
    fits = replicate.scenario.fits(track) if track == "real-time" else [np.arange(len(band))]
    for steps, estimate in reversed(list(zip(fits, estimates, strict=True))):
        band[steps] = np.nan if estimate is None else estimate.quantiles[steps][:, _LEVELS]
    # A drawing needs no more, and the table is half the size for it.
    with np.errstate(over="ignore"):
        band = band.round(3)
    return np.column_stack([replicate.observations.cases, replicate.true_rt, band]).astype("<f8").tobytes()


def unpack(example: bytes) -> Series:
    return np.frombuffer(example, "<f8").reshape(-1, len(COLUMNS))
