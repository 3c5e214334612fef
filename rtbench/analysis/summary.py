"""Where each location stands now: the figures of the summary, and the words for them."""

import datetime as dt
from dataclasses import dataclass

import numpy as np

from rtbench.analysis.analysis import Analysis, Location
from rtbench.analysis.fitting import Fit
from rtbench.analysis.growth import doubling_days, growth_rate
from rtbench.core.estimator import Estimator
from rtbench.core.pooling import has_uncertain_inputs

_WORDS = ((0.95, "very likely {}"), (0.75, "likely {}"))
_LEVEL_DAYS = 365
_COMPLETE = 0.9
_RECENT_DAYS = 14


@dataclass(frozen=True)
class Standing:
    """One estimator's latest well-founded Rt for one location. A triple is a median and the ends of its 95% band."""

    location: str | None
    estimator: str
    warnings: tuple[str, ...]
    time: dt.date | int | None = None
    rt: tuple[float, float, float] = (np.nan, np.nan, np.nan)
    p_above_1: float = np.nan
    doubling_days: float = np.nan
    next_week: tuple[float, float, float] = (np.nan, np.nan, np.nan)

    @property
    def trend(self) -> str | None:
        if self.time is None:
            return None
        if np.isnan(self.p_above_1):
            return "level" if self.rt[0] == 1 else f"{'growing' if self.rt[0] > 1 else 'shrinking'}, chance unknown"
        chance, way = max((self.p_above_1, "growing"), (1 - self.p_above_1, "shrinking"))
        return next((words.format(way) for least, words in _WORDS if chance >= least), "could go either way")

    def words(self) -> dict[str, str]:
        """For a reader. Empty where there is nothing to say."""
        days = abs(self.doubling_days)
        span = f"{days:.1f}" if days < 9.95 else f"{days:.0f}"
        pace = f"{'doubles' if self.doubling_days > 0 else 'halves'} in {span} days"
        return {
            "time": "" if self.time is None else str(self.time),
            "rt": number(self.rt[0], 2),
            "rt_band": band(*self.rt[1:], 2),
            "trend": self.trend or "",
            "pace": "" if self.time is None else pace if days <= _LEVEL_DAYS else "about level",
            "next_week": number(self.next_week[0], 0),
            "next_week_band": band(*self.next_week[1:], 0),
        }


def number(value: float, decimals: int) -> str:
    if np.isnan(value):
        return ""
    return f"{value:.2g}" if abs(value) >= 1e9 else f"{value:,.{decimals if abs(value) < 100 else 0}f}"


def band(low: float, high: float, decimals: int) -> str:
    return " – ".join(filter(None, (number(low, decimals), number(high, decimals))))


def standings(analysis: Analysis) -> list[Standing]:
    estimators = {label: analysis.request.estimator(label) for label in analysis.request.estimators}
    return [
        _standing(location, label, location.fits[label], estimators[label])
        if label in location.fits
        else Standing(location.name, label, ("No estimate: see the notes.",))
        for location in analysis.locations
        for label in estimators
    ]


def _standing(location: Location, label: str, fit: Fit, estimator: Estimator) -> Standing:
    data, rt, models = location.data, fit.rt, estimator.models
    # The bands that pooling gives a point estimate leave out the counts' noise, so they give no chance of growth.
    pooled_point = (
        has_uncertain_inputs(data) and "uncertain-inputs" not in models and "intervals" not in estimator.provides
    )
    next_week = (fit.next_week[0], np.nan, np.nan) if pooled_point else fit.next_week
    warnings = []
    unsound = fit.check.misfit | fit.check.set_aside
    recent = slice(-max(_RECENT_DAYS // data.step_days, 1), None)
    for flags, now, earlier in (
        (fit.check.misfit, "The fit misses some recent counts.", "The fit misses some earlier counts."),
        (fit.check.set_aside, "Many recent counts were set aside.", "Many earlier counts were set aside."),
    ):
        warnings += [now if flags[recent].any() else earlier] * bool(flags.any())
    if location.looks_incomplete:
        last = np.flatnonzero(~np.isnan(data.cases))[-1]
        unsound |= np.arange(len(data)) > last - 7 / data.step_days
        warnings.append("The last counts look incomplete, so Rt and next week's cases may be far too low.")
    if not {"truncation", "revisions"} & {*models} and (incomplete := data.completeness < _COMPLETE).any():
        unsound |= incomplete
        warnings.append("The method takes the incomplete last counts as complete.")
    warnings += rt.notes
    # A count bears on the Rt of one delay before it.
    lag = round(data.delay.mean / data.step_days) if data.delay and "delay" in models else 0
    unsound = np.convolve(unsound, np.ones(lag + 1))[lag:] > 0
    sound = np.flatnonzero(~(np.isnan(rt.mean) | rt.mostly_prior | unsound))
    if not len(sound):
        return Standing(location.name, label, ("No step has a well-founded Rt.", *warnings), next_week=next_week)
    step = sound[-1]
    if len(data) - 1 - step > lag + _RECENT_DAYS / data.step_days:
        warnings.insert(0, "This Rt is old: no later one is well founded.")
    if fit.interval_step > 1:
        warnings.append("Steps this long push Rt away from 1: give --daily.")
    spread = rt.quantile(0.025)[step], rt.quantile(0.975)[step], rt.p_above_1[step]
    low, high, above = spread if rt.has_intervals and not pooled_point else [np.nan] * 3
    rate = growth_rate(rt.median[step], data.generation_interval, fit.interval_step)
    return Standing(
        location.name,
        label,
        tuple(warnings),
        location.times()[step].item(),
        (float(rt.median[step]), float(low), float(high)),
        float(above),
        float(doubling_days(rate)),
        next_week,
    )
