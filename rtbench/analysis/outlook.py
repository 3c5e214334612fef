"""The last weeks' eventual counts and the forecast as one series, from which any week's total can be taken."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rtbench.analysis.checking import at_full_coverage
from rtbench.core.arrays import Series
from rtbench.core.estimate import QUANTILE_LEVELS, Estimate
from rtbench.core.observations import Observations

_DAYS_BACK = 42  # A hub may ask for weeks that have ended, since their counts are still being revised.


@dataclass(frozen=True)
class Outlook:
    first_step: int
    """The step of the series on which `counts` begins."""
    counts: Estimate
    """Each step's count as reported, nowcast or forecast. Its draws, where the forecast has some, are joint paths."""
    level: bool = False
    """A level is averaged over a span, where a count is summed."""

    def totals(self, spans: Sequence[tuple[int, int]]) -> Estimate:
        """The total over each span of steps, from its first to its last inclusive. NaN where a step is not held.

        Without joint paths, a total of several uncertain steps has a mean and no quantiles, since quantiles do not add.
        """
        counts = self.counts
        mean, quantiles = np.full(len(spans), np.nan), np.full((len(spans), len(QUANTILE_LEVELS)), np.nan)
        draws = None if counts.draws is None else np.full((len(counts.draws), len(spans)), np.nan)
        for place, (first, last) in enumerate(spans):
            steps = slice(first - self.first_step, last + 1 - self.first_step)
            if not 0 <= steps.start < steps.stop <= len(counts):
                continue
            parts = steps.stop - steps.start if self.level else 1
            mean[place] = counts.mean[steps].sum() / parts
            if draws is not None and counts.draws is not None:
                draws[:, place] = counts.draws[:, steps].sum(axis=1) / parts
            if np.count_nonzero(np.ptp(counts.quantiles[steps], axis=1)) <= 1:
                quantiles[place] = counts.quantiles[steps].sum(axis=0) / parts
            elif draws is not None:
                quantiles[place] = np.quantile(draws[:, place], QUANTILE_LEVELS)
        return Estimate(mean, quantiles, np.full(len(spans), np.nan), counts.has_intervals, draws=draws)


def outlook(estimate: Estimate, data: Observations) -> Outlook | None:
    """None without a forecast. A missing count with no nowcast is taken as the fit expects it, or interpolated."""
    if (forecast := estimate.forecast) is None:
        return None
    first = max(len(data) - -(-_DAYS_BACK // data.step_days), 0)
    data = at_full_coverage(data)
    reported = data.filled_cases
    if estimate.expected_cases is not None:
        expected = estimate.expected_cases.median
        reported = np.where(np.isnan(data.cases) & ~np.isnan(expected), expected, reported)
    nowcast = estimate.nowcast or Estimate.from_point(reported)

    def joined(past: Series, ahead: Series) -> Series:
        """Steps are the last axis."""
        past = np.where(np.isnan(past[..., first:]), reported[first:], past[..., first:])
        return np.concatenate([np.broadcast_to(past, (*ahead.shape[:-1], past.shape[-1])), ahead], axis=-1)

    draws = None
    if forecast.draws is not None:
        paths = len(forecast.draws)
        past = nowcast.median if nowcast.draws is None else nowcast.draws[np.arange(paths) % len(nowcast.draws)]
        draws = joined(past, forecast.draws)
    mean = joined(nowcast.mean, forecast.mean)
    quantiles = joined(nowcast.quantiles.T, forecast.quantiles.T).T
    counts = Estimate(mean, quantiles, np.full(len(mean), np.nan), forecast.has_intervals, draws=draws)
    return Outlook(first, counts, data.level)
