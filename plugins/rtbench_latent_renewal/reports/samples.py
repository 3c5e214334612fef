"""The samples of a level as the model sees them, in a unit that is worked out from the samples themselves."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from rtbench import Observations
from rtbench_latent_renewal import priors
from rtbench_latent_renewal.reports.record import Record, days_of_change
from rtbench_toolkit import Array

_LONGEST_GAP = 14
"""Days. Samples that are no further apart tell of the days between them."""


@dataclass(frozen=True, eq=False)
class Samples(Record):
    """Each report is one day's sample, and is 0 if nothing was detected. `weight` is 1 for the typical sample."""

    detection_limit: float = 0.0

    @property
    def logs(self) -> Array:
        """Of the samples, with those below detection at half the limit."""
        return np.log(np.where(self.totals > 0, self.totals, self.detection_limit / 2))

    def covered(self) -> Array:
        covered = np.zeros(len(self))
        for day, gap in zip(self.last, np.diff(self.last, prepend=-1), strict=True):
            covered[day + 1 - min(gap, _LONGEST_GAP) : day + 1] = 1
        return covered

    def rough_cases(self) -> Array:
        """A running median, so that no one sample decides it."""
        return np.exp(np.interp(np.arange(len(self)), self.last, median_filter(self.logs, 5, mode="nearest")))


def read_samples(data: Observations) -> Samples:
    """A sample with no weight is left out. With no stated limit, a 0 says that the level was in its lowest tenth."""
    daily = data.daily()
    weights = np.full(len(daily), np.nan) if daily.weights is None else daily.weights
    days = np.flatnonzero(~np.isnan(daily.cases) & (weights != 0))
    values = np.where(daily.cases[days] > daily.detection_limit, daily.cases[days], 0)
    detected = values[values > 0] if values.any() else np.ones(1)
    unit = float(np.quantile(detected, 0.1)) / priors.LOW_LEVEL
    known = weights[days][~np.isnan(weights[days])]
    weights = np.where(weights > 0, weights / (np.median(known) if len(known) else 1), 1)
    ones, zeros = np.ones(len(daily)), np.zeros(len(daily))
    return Samples(
        *(days, days, values / unit),
        testing=ones,
        completeness=ones,
        shared_error=zeros,
        own_error=zeros,
        upset=zeros,
        tail_share=zeros,
        tail_error=zeros,
        beyond=zeros,
        known_error=zeros if daily.doubtful is None else priors.UNPLACED_CORRECTION_SD * daily.doubtful,
        weight=weights,
        changes=days_of_change(daily),
        delay=np.array(daily.delay_weights),
        unit=unit,
        detection_limit=daily.detection_limit / unit or priors.LOW_LEVEL,
    )
