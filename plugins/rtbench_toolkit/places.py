"""Several locations of one epidemic, as one series."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rtbench import EstimationError, Observations
from rtbench_toolkit import Array


def summed(locations: Sequence[Observations]) -> Observations:
    """The total of these locations, on the steps of the largest, with its delay and reporting.

    Where some have no count, the total is raised by their usual share, so that a gap does not look like a fall. It is
    missing where those that have one usually hold under half. Levels are averaged, each over its own mean.
    """
    step = max(locations, key=lambda data: np.nansum(data.cases))
    if any(data.step_days != step.step_days or (data.offset - step.offset) % step.step_days for data in locations):
        return summed([data.daily() for data in locations])
    if any(data.level != step.level for data in locations):
        raise EstimationError("Counts and levels cannot be summed.")
    locations = [data.along_the_trend() for data in locations]

    def rows(field: str) -> Array:
        return np.array([_beside(getattr(data, field), data, step) for data in locations])

    cases = rows("cases")
    means = np.nansum(cases, axis=1) / np.maximum(np.isfinite(cases).sum(axis=1), 1)
    if step.level:
        cases, means = cases / np.where(means > 0, means, np.nan)[:, None], 1.0 * (means > 0)

    def total(values: Array) -> Array:
        share = np.tensordot(means + 1e-9, np.isfinite(values), 1) / np.sum(means + 1e-9)
        return np.nansum(values, axis=0) / np.where(share >= 0.5, share, np.nan)

    shared = [] if step.level else ["tests", "imported", "revisions"]
    fields: dict[str, Any] = dict.fromkeys(["tests", "imported", "revisions", "weights", "coverage", "report_steps"])
    for field in shared:
        if all(getattr(data, field) is not None for data in locations):
            fields[field] = total(rows(field))
    fields |= {"signals": (), "history": None, "population": None, "detection_limit": 0.0, "total": True}
    return step.replace(cases=total(cases), **fields)


def _beside(values: Array, data: Observations, other: Observations) -> Array:
    """One location's values on the steps of another. NaN where it has none."""
    steps = np.arange(len(other)) + (other.offset - data.offset) // data.step_days
    inside = (steps >= 0) & (steps < len(data))
    return np.where(inside, values[np.where(inside, steps, 0)].T, np.nan).T
