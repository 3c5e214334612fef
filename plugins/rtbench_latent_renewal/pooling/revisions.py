"""Each place's pattern of revisions, drawn towards the other places' where it has few vintages of its own."""

from collections.abc import Sequence

import numpy as np

from rtbench import Observations
from rtbench_latent_renewal.reports.revisions import Maturity, maturity

VINTAGES = 6.0
"""In weeks: the other places' pattern weighs as much as a place's own vintages of so long."""
_HALF_LIFE = 8.0
"""In weeks, of a vintage's weight."""
_FEW_CASES = 10.0
"""A week's revision of so many cases says half of what one of very many does."""
_OLDEST = 120
"""Days. Older counts are taken as settled."""


def shared_maturity(locations: Sequence[Observations]) -> list[Maturity]:
    """Places are compared at the same age of their counts. A total is left as it is, and teaches nothing."""
    own = [maturity(data) for data in locations]
    seen = np.array([0.0 if data.total else _weeks_seen(data) for data in locations])
    if np.count_nonzero(seen) < 1 or len(locations) < 2:
        return own
    by_age = np.array([_by_age(one, data.age) for one, data in zip(own, locations, strict=True)])
    trust = seen / (seen + VINTAGES)
    weights = trust[:, None] * np.isfinite(by_age[:, 0])

    def mean(values: np.ndarray) -> np.ndarray:
        return np.nansum(weights * values, axis=0) / weights.sum(axis=0)

    logs, shared_error, own_error, upset = by_age.transpose(1, 0, 2)
    # A place that has shown little may be like any of the others, so their spread adds to its error.
    usual = np.array([mean(logs), mean(shared_error + (logs - mean(logs)) ** 2), mean(own_error), mean(upset)])
    result = []
    for data, one, values, share in zip(locations, own, by_age, trust, strict=True):
        blended = np.where(np.isfinite(usual), share * values + (1 - share) * usual, values)
        result.append(one if data.total or data.level else _by_day(blended, one, data.age))
    return result


def _weeks_seen(data: Observations) -> float:
    """For how long the first revisions of its counts have been seen. Old weeks and small counts weigh less."""
    if data.revisions is None or data.level or data.age + data.step_days >= data.revisions.shape[1]:
        return 0.0
    before, after = data.revisions[:, data.age], data.revisions[:, data.age + data.step_days]
    weekly, weeks = (after + 0 * before) * 7 / data.step_days, data.step_days / 7
    recency = 0.5 ** (np.arange(len(data))[::-1] * weeks / _HALF_LIFE)
    return float(weeks * np.nansum(recency * weekly / (weekly + _FEW_CASES)))


def _by_age(one: Maturity, age: int) -> np.ndarray:
    """The log of the completeness, the two variances and the chance of an upset. NaN at ages that it lacks."""
    values = np.array([np.log(np.maximum(one.completeness, 1e-6)), one.shared_error**2, one.own_error**2, one.upset])
    return np.pad(values[:, ::-1], ((0, 0), (age, _OLDEST)), constant_values=np.nan)[:, :_OLDEST]


def _by_day(by_age: np.ndarray, one: Maturity, age: int) -> Maturity:
    logs, shared_error, own_error, upset = by_age[:, age : age + len(one.completeness)][:, ::-1]
    recent = np.exp(logs), np.sqrt(shared_error), np.sqrt(own_error), upset
    blended = [np.append(old[: len(old) - len(new)], new) for old, new in zip(one, recent, strict=False)]
    # What it says of the tail stays the place's own.
    return Maturity(*blended, *one[len(blended) :])
