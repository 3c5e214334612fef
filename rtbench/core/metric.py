"""What a metric implements, and what it is given."""

from abc import abstractmethod
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from rtbench.core.arrays import Series
from rtbench.core.component import Component
from rtbench.core.estimate import QUANTILE_LEVELS


@dataclass(frozen=True, eq=False)
class Scored:
    """An estimate beside the truth, on the scored steps of one series. Every array has a row per scored step."""

    truth: Series
    mean: Series
    quantiles: Series
    """Shape (rows, 9), at `QUANTILE_LEVELS`. Never NaN: see `from_baseline` and `carried`."""
    p_above_1: Series
    """0 or 1 for a point estimate."""
    day: Series
    """When the step began, in days from the start of the series."""
    known_on: Series
    """The day of the origin on the real-time track; otherwise the same as `day`."""
    follows: NDArray[np.bool_]
    """Whether the row is the step after the previous row, from the same fit."""
    last_crossing: Series
    """The latest day up to this one on which the true Rt crossed 1, or NaN."""
    later_median: Series
    """On the real-time track, the same step's median at the last origin, or NaN if there is no later one."""
    from_baseline: NDArray[np.bool_]
    """Whether the row is the baseline's, since the fit failed or had given no estimate up to this step."""
    carried: NDArray[np.bool_] = field(default_factory=lambda: np.zeros(0, bool))
    """Whether the fit left this step empty, so that the row is its latest estimate of an earlier step."""

    @property
    def median(self) -> Series:
        return self.quantile(0.5)

    def quantile(self, level: float) -> Series:
        """The quantile at one of `QUANTILE_LEVELS`."""
        return self.quantiles[:, QUANTILE_LEVELS.index(level)]


class Metric(Component):
    """A score of one estimate against the truth. Its docstring explains it on the site."""

    better: ClassVar[str] = "lower"
    """Which values are better, in a word or two: `lower`, `higher`, `near 0.95`."""

    @abstractmethod
    def score(self, scored: Scored) -> float:
        """The score over these steps, or NaN where it is not defined."""
