"""Each place's pattern of revisions, drawn towards the other places' where it has few vintages of its own."""

import warnings
from collections.abc import Sequence

import numpy as np

from rtbench import Observations
from rtbench_latent_renewal.reports.revisions import Maturity, maturity
from rtbench_toolkit import Array

VINTAGES = 6.0
"""In weeks: the other places' pattern weighs as much as a place's own vintages of so long."""
FIRST_VINTAGES = 2.0
"""In weeks. One release can rewrite every place's history, so a pattern that has been seen for so long is trusted by
half, however many places show it."""
_HALF_LIFE = 8.0
"""In weeks, of a vintage's weight."""
_FEW_CASES = 10.0
"""A week's revision of so many cases says half of what one of very many does."""
_VARIANCE_OVER_MEDIAN = 2.2
"""A normal's variance over its median square."""
_OLDEST = 120
"""Days. Older counts are taken as settled."""


def shared_maturity(locations: Sequence[Observations]) -> list[Maturity]:
    """Places are compared at the same age of their counts. A total learns from the others, and teaches them nothing."""
    own, seen = [maturity(data) for data in locations], np.array([_weeks_seen(data) for data in locations])
    teachers = (seen > 0) & [not data.total for data in locations]
    if len(locations) < 2 or not teachers.any():
        return own
    by_age = np.array([_by_age(one, data.age) for one, data in zip(own, locations, strict=True)])
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # Of ages that no place has.
        usual = np.nanmedian(by_age[teachers], axis=0)
        # A place that has shown little may be like any of the others, so their spread adds to its error.
        usual[1] += np.nanmedian((by_age[teachers, 0] - usual[0]) ** 2, axis=0) * _VARIANCE_OVER_MEDIAN
    longest = seen[teachers].max() ** 2
    lasting, result = longest / (longest + FIRST_VINTAGES**2), []
    for data, one, values, trust in zip(locations, own, by_age, seen / (seen + VINTAGES), strict=True):
        blended = np.where(np.isfinite(usual), trust * values + (1 - trust) * usual, values)
        stated = _by_age(maturity(data.replace(revisions=None)), data.age)[0]
        blended[1] += lasting * (1 - lasting) * (blended[0] - stated) ** 2
        blended[0] = lasting * blended[0] + (1 - lasting) * stated
        result.append(one if data.level else _by_day(blended, one, data.age))
    return result


def _weeks_seen(data: Observations) -> float:
    """For how long the first revisions of its counts have been seen. Old weeks and small counts weigh less."""
    if data.revisions is None or data.level or data.age + data.step_days >= data.revisions.shape[1]:
        return 0.0
    before, after = data.revisions[:, data.age], data.revisions[:, data.age + data.step_days]
    weekly, weeks = np.where(np.isnan(before), np.nan, after) * 7 / data.step_days, data.step_days / 7
    recency = 0.5 ** (np.arange(len(data))[::-1] * weeks / _HALF_LIFE)
    return float(weeks * np.nansum(recency * weekly / (weekly + _FEW_CASES)))


def _by_age(one: Maturity, age: int) -> Array:
    """The log of the completeness, the two variances and the chance of an upset. NaN at ages that it lacks."""
    values = np.array([np.log(np.maximum(one.completeness, 1e-6)), one.shared_error**2, one.own_error**2, one.upset])
    return np.pad(values[:, ::-1], ((0, 0), (age, _OLDEST)), constant_values=np.nan)[:, :_OLDEST]


def _by_day(by_age: Array, one: Maturity, age: int) -> Maturity:
    logs, shared_error, own_error, upset = by_age[:, age : age + len(one.completeness)][:, ::-1]
    recent = np.exp(logs), np.sqrt(shared_error), np.sqrt(own_error), upset
    blended = [np.append(old[: len(old) - len(new)], new) for old, new in zip(one, recent, strict=False)]
    # What it says of the tail stays the place's own.
    return Maturity(*blended, *one[len(blended) :])
