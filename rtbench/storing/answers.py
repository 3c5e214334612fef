"""What is kept of an estimator's work on one question: its scores on an outbreak, or its answers at an origin."""

import json
import struct
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from rtbench.core.arrays import Series

UNREADABLE = "needs usable counts: "
"""Begins the reason of a task that is not applicable because its cut gives nothing to estimate from."""
RT_COLUMNS = ("date", "median", "q0.025", "q0.975", "median_of_shorter_history")

_as_json = lru_cache(1024)(json.dumps)


class Scores(NamedTuple):
    """Those on one replicate of a scenario, packed, since a run may have millions."""

    labels: str = "[]"
    """A JSON list of [period, metric]."""
    values: bytes = b""
    """A float64 for each label."""
    redraws: int = 0
    example: bytes = b""
    """For replicate 0, the series and its estimate, packed by `examples.pack`."""

    @classmethod
    def of(cls, rows: Sequence[tuple[str, str, float]], redraws: int, example: bytes) -> Self:
        """Each row has a period, a metric and its value."""
        values = struct.pack(f"<{len(rows)}d", *[row[2] for row in rows])
        return cls(_as_json(tuple(row[:2] for row in rows)), values, redraws, example)

    def by_period_and_metric(self) -> dict[tuple[str, str], float]:
        values = struct.unpack(f"<{len(self.values) // 8}d", self.values)
        return {(period, name): value for (period, name), value in zip(json.loads(self.labels), values, strict=True)}


class Answer(NamedTuple):
    """What an estimator said of one location at one origin of a backtest. It is scored when the tables are written."""

    location: str
    horizons: NDArray[np.int64]
    quantiles: Series
    """Shape (horizons, levels): the predicted total of each target. NaN where the estimate says nothing of it."""
    projected: NDArray[np.bool_]
    """For each horizon, whether the shared rule gave those, and not the estimator's own forecast or nowcast."""
    by_shared_rule: Series | None
    """The quantiles from its Rt alone, if it has a forecast or nowcast of its own."""
    rt: Series
    """Shape (steps, `RT_COLUMNS`): its recent estimates."""
