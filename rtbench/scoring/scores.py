"""Scoring one estimator's answers on one series."""

import dataclasses
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from rtbench.core.arrays import Series
from rtbench.core.errors import InputError
from rtbench.core.estimate import Estimate
from rtbench.core.metric import Metric, Scored
from rtbench.scoring.accuracy import average
from rtbench.scoring.intervals import covered, weighted_interval_score
from rtbench.simulation import Replicate

FORECAST_METRICS = {
    "forecast_wis": ("WIS of the forecast of the next week's counts, on the scale of log(1 + cases).", "lower"),
    "forecast_coverage_95": ("The share of the next week's counts that the 95% forecast interval holds.", "near 0.95"),
}
"""The description of each metric of forecasts, and which values are better."""
RANKABLE = ("wis", "absolute_deviation")
"""The metrics that can rank. Each is a mean over steps, so it can be put together again from blocks of time."""
STEPS = "steps"
"""Stored as a metric of each block of time: the number of its steps that were scored."""


def score(
    replicate: Replicate,
    track: str,
    estimates: Sequence[Estimate | None],
    baselines: Sequence[Estimate],
    metrics: Iterable[Metric],
    *,
    forecasts: bool = False,
) -> list[tuple[str, str, float]]:
    """(period, metric, value) for each that is defined.

    `estimates` and `baselines` have one entry for the retrospective track, and one per origin in real time. A step
    without an estimate takes the same entry's latest one. The baseline stands in before an entry's first estimate, and
    for an entry that is None. `forecasts` says that the estimator declares them. A step with no truth is not scored.

    With regions, they have an entry for each region in turn, origin by origin. A score is then the mean of those of the
    regions, or of a group's, whatever their sizes.
    """
    metrics, count = list(metrics), len(replicate.each)
    each = [
        _rows(series, track, estimates[place::count], baselines[place::count], metrics, forecasts)
        for place, series in enumerate(replicate.each)
    ]
    return (
        _over_regions(dict(zip(replicate.regions, each, strict=True)), replicate.scenario.groups)
        if count > 1
        else each[0]
    )


def _over_regions(
    rows: Mapping[str, list[tuple[str, str, float]]], groups: Mapping[str, tuple[str, ...]]
) -> list[tuple[str, str, float]]:
    values = defaultdict(list)
    for region, own in rows.items():
        wholes = ["all", *(group for group, members in groups.items() if region in members)]
        for period, metric, value in own:
            for name in wholes if period == "all" else [period]:
                values[name, metric].append(value)
    return [(*key, mean) for key, some in values.items() if not math.isnan(mean := sum(some) / len(some))]


def _rows(
    replicate: Replicate,
    track: str,
    estimates: Sequence[Estimate | None],
    baselines: Sequence[Estimate],
    metrics: Sequence[Metric],
    forecasts: bool,
) -> list[tuple[str, str, float]]:
    """The scores on one series."""
    scenario = replicate.scenario
    fits = scenario.fits(track)
    steps = np.concatenate(fits)
    whole = beside_truth(replicate, track, fits, estimates, baselines)
    known, rows = ~np.isnan(whole.truth), []
    for period in ("all", *scenario.scoring.periods):
        inside = scenario.in_period(period, steps) & known
        if inside.any():
            scored = whole if inside.all() else _subset(whole, inside)
            rows += [(period, metric.name, _value(metric, scored)) for metric in metrics]
    for block, inside in scenario.blocks(steps).items():
        if (inside := inside & known).any():
            scored = _subset(whole, inside)
            rows += [(block, metric.name, _value(metric, scored)) for metric in metrics if metric.name in RANKABLE]
            rows.append((block, STEPS, float(inside.sum())))
    if forecasts and track == "real-time":
        rows += _forecast_rows(replicate, estimates, baselines)
    return [row for row in rows if not math.isnan(row[2])]


def _value(metric: Metric, scored: Scored) -> float:
    try:
        with np.errstate(all="ignore"):
            return float(metric.score(scored))
    except Exception as error:
        raise InputError(f"The metric {metric.name} failed: {type(error).__name__}: {error}") from error


def _filled(
    estimate: Estimate | None, baseline: Estimate, steps: NDArray[np.int64]
) -> tuple[Series, Series, Series, NDArray[np.bool_], NDArray[np.bool_]]:
    """The mean, the quantiles, P(R > 1), whether each step is the baseline's, and whether it is carried forward."""
    own = baseline if estimate is None else estimate
    latest = np.maximum.accumulate(np.where(np.isnan(own.mean), -1, np.arange(len(own))))[steps]
    gap = (latest < 0) | (estimate is None)
    mean = np.where(gap, baseline.mean[steps], own.mean[latest])
    quantiles = np.where(gap[:, None], baseline.quantiles[steps], own.quantiles[latest])
    above = np.where(gap, baseline.p_above_1[steps], own.p_above_1[latest])
    return mean, quantiles, np.where(np.isnan(above), mean > 1, above), gap, ~gap & (latest < steps)


def beside_truth(
    replicate: Replicate,
    track: str,
    fits: list[NDArray[np.int64]],
    estimates: Sequence[Estimate | None],
    baselines: Sequence[Estimate],
) -> Scored:
    """The estimates on the steps of `fits`, with their gaps filled."""
    step_days = np.float64(replicate.scenario.layout.step_days)
    steps = np.concatenate(fits)
    filled = [_filled(*fit) for fit in zip(estimates, baselines, fits, strict=True)]
    mean, quantiles, above, gap, carried = (np.concatenate(column) for column in zip(*filled, strict=True))
    origin = np.concatenate([np.full(len(fit), fit[-1]) for fit in fits])
    later = np.full(len(steps), np.nan)
    if estimates[-1] is not None:
        later = np.where((origin < origin[-1]) & ~gap, estimates[-1].median[steps], np.nan)
    return Scored(
        truth=replicate.true_rt[steps],
        mean=mean,
        quantiles=quantiles,
        p_above_1=above,
        day=steps * step_days,
        known_on=(origin if track == "real-time" else steps) * step_days,
        follows=np.concatenate([np.arange(len(fit)) > 0 for fit in fits]),
        last_crossing=_last_crossing(replicate.true_rt, replicate.scenario.scoring.burn_in)[steps] * step_days,
        later_median=later,
        from_baseline=gap,
        carried=carried,
    )


def _last_crossing(truth: Series, burn_in: int) -> Series:
    """For each step, the latest scored step on which the truth arrived on the other side of 1."""
    off_1 = np.flatnonzero((truth < 1) | (truth > 1))
    above = truth[off_1] > 1
    crossings = off_1[1:][above[1:] != above[:-1]]
    crossings = crossings[crossings >= burn_in]
    return np.concatenate([[np.nan], crossings])[np.searchsorted(crossings, np.arange(len(truth)), side="right")]


def _subset(scored: Scored, inside: NDArray[np.bool_]) -> Scored:
    columns = {field.name: getattr(scored, field.name)[inside] for field in dataclasses.fields(scored)}
    columns["follows"] &= np.concatenate([[False], inside[:-1]])[inside]
    return Scored(**columns)


def _forecast_rows(
    replicate: Replicate, estimates: Sequence[Estimate | None], baselines: Sequence[Estimate]
) -> list[tuple[str, str, float]]:
    scenario = replicate.scenario
    counts, forecasts = [], []
    for origin, estimate, baseline in zip(scenario.origins, estimates, baselines, strict=True):
        if baseline.forecast is None:
            return []
        ahead = replicate.final_cases[origin + 1 :][: scenario.week]
        known = np.flatnonzero(~np.isnan(ahead))
        counts.append(ahead[known])
        forecasts.append(_filled(None if estimate is None else estimate.forecast, baseline.forecast, known)[1])
    truth, quantiles = np.log1p(np.concatenate(counts)), np.log1p(np.maximum(np.concatenate(forecasts), 0))
    return [
        ("all", "forecast_wis", average(weighted_interval_score(quantiles, truth))),
        ("all", "forecast_coverage_95", average(covered(quantiles, truth, 95))),
    ]
