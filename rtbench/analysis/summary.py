"""Where each location stands now: the figures of the summary, and the words for them."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rtbench.analysis.analysis import Analysis, Location
from rtbench.analysis.cautions import days_without_cases
from rtbench.analysis.checking import NOTABLE_BIAS, swings, whole_days_bias
from rtbench.analysis.fitting import Fit
from rtbench.analysis.growth import doubling_days, growth_rate
from rtbench.analysis.prior import lag_steps
from rtbench.core.estimator import Estimator
from rtbench.core.observations import Observations
from rtbench.core.pooling import is_pooled
from rtbench.reading.tables.table import Flags

_WORDS = ((0.95, "very likely {}"), (0.75, "likely {}"))
_LEVEL_DAYS = 365
_COMPLETE = 0.9
_RECENT_DAYS = 14
_CHANGE_IN_TESTS = 1.25  # The factor from one week to the next.
_EITHER_WAY = "could go either way"
_UNKNOWN = (np.nan, np.nan, np.nan)


@dataclass(frozen=True)
class Standing:
    """One estimator's latest well-founded Rt for one location. A triple is a median and the ends of its 95% band."""

    location: str | None
    estimator: str
    warnings: tuple[str, ...]
    time: dt.date | int | None = None
    rt: tuple[float, float, float] = _UNKNOWN
    p_above_1: float = np.nan
    doubling_days: float = np.nan
    """NaN unless the trend has a direction."""
    next_week: tuple[float, float, float] = _UNKNOWN
    days_without_cases: int = 0
    """Above 0 only if the cases have ended."""
    growth_rate: float = np.nan
    """A day, at the median Rt."""
    rt_week_before: float = np.nan
    """The median that the summary gave for the counts as they stood a week earlier."""
    counted: str = "cases"
    level: bool = False
    is_main: bool = True
    """The row of another signal has its own last count and next week, and the location's Rt."""
    last_time: dt.date | int | None = None
    last_count: float = np.nan
    """The whole of the last report, though it may have been spread over several steps."""
    next_week_days: tuple[dt.date | int, dt.date | int] | None = None
    """Its first and last, where there is a forecast."""

    @property
    def change(self) -> float:
        return self.rt[0] - self.rt_week_before

    def days_after(self, other: "Standing") -> int:
        """From the time of another's Rt to this one's, in the user's own numbers if undated. 0 if either has none."""
        if self.time is None or other.time is None:
            return 0
        return _ordinal(self.time) - _ordinal(other.time)

    @property
    def has_direction(self) -> bool:
        return not self.days_without_cases and self.trend not in (None, _EITHER_WAY)

    @property
    def trend(self) -> str | None:
        if self.days_without_cases:
            return f"no cases for {self.days_without_cases:,} days"
        if self.time is None:
            return None
        if np.isnan(self.p_above_1):
            return "level" if self.rt[0] == 1 else f"{'growing' if self.rt[0] > 1 else 'shrinking'}, chance unknown"
        chance, way = max((self.p_above_1, "growing"), (1 - self.p_above_1, "shrinking"))
        return next((words.format(way) for least, words in _WORDS if chance >= least), _EITHER_WAY)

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
            "pace": "" if not self.has_direction else pace if days <= _LEVEL_DAYS else "about level",
            "change": "" if np.isnan(self.change) else f"{round(self.change, 2) + 0:+.2f}".replace("-", "−"),
            "last_time": "" if self.last_time is None else str(self.last_time),
            "last_count": amount(self.last_count, self.level),
            "next_week": amount(self.next_week[0], self.level),
            "next_week_band": amounts(*self.next_week[1:], self.level),
            "next_week_days": "{} to {}".format(*self.next_week_days) if self.next_week_days else "",
        }


def _ordinal(time: dt.date | int) -> int:
    return time.toordinal() if isinstance(time, dt.date) else time


def number(value: float, decimals: int) -> str:
    if np.isnan(value):
        return ""
    return f"{value:.2g}" if abs(value) >= 1e9 else f"{value:,.{decimals if abs(value) < 100 else 0}f}"


def band(low: float, high: float, decimals: int) -> str:
    return " – ".join(filter(None, (number(low, decimals), number(high, decimals))))


def amount(value: float, level: bool) -> str:
    """A count is whole. A level, whose units may be any, has three significant figures."""
    if level:
        value = float(f"{value:.3g}")
    if level and 0 < abs(value) < 100:
        return f"{value:#.3g}".removesuffix(".")
    return number(value, 0)


def amounts(low: float, high: float, level: bool) -> str:
    return " – ".join(filter(None, (amount(low, level), amount(high, level))))


def standings(analysis: Analysis) -> list[Standing]:
    """One for each location, estimator and signal."""
    estimators = {label: analysis.request.estimator(label) for label in analysis.labels}
    earlier = standings(analysis.week_before) if analysis.week_before else []
    before = {(one.location, one.estimator): one for one in earlier}
    rows = []
    for location in analysis.locations:
        for label in location.labels:
            row = Standing(location.name, label, ("No estimate: see the notes.",))
            if label in location.fits:
                row = _standing(location, label, location.fits[label], estimators[label])
            # Unless a later step has since become well founded, the difference is a revision and not a change.
            if (then := before.get((location.name, label))) and row.days_after(then) > 0:
                row = replace(row, rt_week_before=then.rt[0])
            rows += [_of_signal(row, signal, signal is location) for signal in location.signals()]
    return rows


def _of_signal(row: Standing, signal: Location, is_main: bool) -> Standing:
    if not is_main:
        fit = signal.fits.get(row.estimator)
        row = replace(row, next_week=fit.next_week if fit else _UNKNOWN, is_main=False)
    if (step := signal.last_reported) is not None:
        last = float(signal.data.reports.total[-1])
        # The shares of a report that was spread over its days add up to it only within rounding.
        row = replace(
            row, last_time=signal.times()[step].item(), last_count=last if signal.data.level else round(last, 6)
        )
    days = None if np.isnan(row.next_week[0]) else signal.next_week()
    return replace(row, counted=signal.counted, level=signal.data.level, next_week_days=days)


def next_week_in_words(rows: Sequence[Standing]) -> str:
    """A sentence that dates next week, or nothing where there is no forecast."""
    spans = {row.next_week_days for row in rows if row.next_week_days}
    if not spans:
        return ""
    unless = ", unless a row gives other dates" * (len(spans) > 1)
    mean = " For a level it is the week's mean." * any(row.level and row.next_week_days for row in rows)
    return f"Next week is the 7 days after the series ends: {usual_next_week(rows)}{unless}.{mean}"


def usual_next_week(rows: Sequence[Standing]) -> str:
    spans = Counter(row.words()["next_week_days"] for row in rows if row.next_week_days)
    return max(spans, key=spans.__getitem__, default="")


def shared_warnings(rows: Sequence[Standing]) -> list[str]:
    """Those that every one of several locations has, and that so single none out."""
    if len({row.location for row in rows}) < 2:
        return []
    return [text for text in rows[0].warnings if all(text in row.warnings for row in rows)]


def warnings_by_text(rows: Sequence[Standing]) -> dict[str, list[str]]:
    """Each warning, with the locations that it is about. The estimator is named too where there are several."""
    several, found = len({row.estimator for row in rows}) > 1, defaultdict[str, list[str]](list)
    for row in rows:
        about = row.location or ""
        if several:
            about = f"{about} ({row.estimator})" if about else row.estimator
        for text in row.warnings if row.is_main else ():
            found[text] += [about] * bool(about)
    return dict(found)


def _standing(location: Location, label: str, fit: Fit, estimator: Estimator) -> Standing:
    data, rt = location.data, fit.rt
    # The bands that pooling gives a point estimate leave out the counts' noise, so they give no chance of growth.
    pooled = is_pooled(data, estimator.models)
    pooled_point = pooled and "intervals" not in estimator.provides
    stopped = any(caution.stopped for caution in location.cautions)
    next_week = _UNKNOWN if stopped else (fit.next_week[0], np.nan, np.nan) if pooled_point else fit.next_week
    unsound, warnings = _unsound_counts(location, fit, estimator, forecasts=not np.isnan(next_week[0]))
    warnings += [*_what_is_ignored(data, estimator), *rt.notes]
    warnings = [text.replace("next week's cases", f"next week's {location.counted}") for text in warnings]
    standing = Standing(
        location.name,
        label,
        tuple(warnings),
        next_week=next_week,
        days_without_cases=0 if stopped else days_without_cases(data),
    )
    lag = lag_steps(estimator, data)
    # False zeros are so far off that they pull down the Rt of every step whose infections they could have counted.
    reach = max(lag, int(np.searchsorted(np.cumsum(data.delay_weights), 0.95))) if stopped and lag else lag
    unsound = np.convolve(unsound, np.ones(reach + 1))[reach:] > 0
    sound = np.flatnonzero(~(np.isnan(rt.mean) | rt.mostly_prior | unsound))
    if not len(sound):
        return replace(standing, warnings=("No step has a well-founded Rt.", *warnings))
    step = sound[-1]
    median = float(rt.median[step])
    if standing.days_without_cases:
        warnings.insert(0, "This Rt is old: the cases have since ended, and without cases Rt is unknown.")
    elif len(data) - 1 - step > lag + _RECENT_DAYS / data.step_days:
        warnings.insert(0, "This Rt is old: no later one is well founded.")
    if fit.interval_step > 1:
        warnings.append("Steps this long push Rt away from 1: give --daily.")
    if whole_days_bias(median, data) >= NOTABLE_BIAS:
        warnings.append("At this speed, steps of whole days put Rt too high.")
    if data.step_days == 1 and swings(rt.median[: step + 1]):
        warnings.append("Rt swings up and down within each week, so one day's value says little.")
    spread = rt.quantile(0.025)[step], rt.quantile(0.975)[step], rt.p_above_1[step]
    low, high, above = spread if rt.has_intervals and not pooled_point else _UNKNOWN
    standing = replace(
        standing,
        warnings=tuple(warnings),
        time=location.times()[step].item(),
        rt=(median, float(low), float(high)),
        p_above_1=float(above),
    )
    rate = growth_rate(median, data.generation_interval, fit.interval_step)
    standing = replace(standing, growth_rate=float(rate))
    return replace(standing, doubling_days=float(doubling_days(rate))) if standing.has_direction else standing


def _unsound_counts(location: Location, fit: Fit, estimator: Estimator, forecasts: bool) -> tuple[Flags, list[str]]:
    """The counts on which no Rt should be quoted, and the warnings about the counts."""
    data, check = location.data, fit.check
    unsound, warnings = check.misfit | check.set_aside, []
    recent = _last_days(data, _RECENT_DAYS)
    if check.misfit[recent].any():
        forecast = ", so next week's cases may be far off" * forecasts
        warnings.append(f"The fit misses some recent counts{forecast}.")
    elif check.misfit.any():
        warnings.append("The fit misses some earlier counts.")
    if check.set_aside.any():
        warnings.append(f"Many {'recent' if check.set_aside[recent].any() else 'earlier'} counts were set aside.")
    last = np.flatnonzero(~np.isnan(data.cases))[-1]
    for caution in location.cautions:
        if caution.unsound_days:
            unsound |= np.arange(len(data)) > last - caution.unsound_days / data.step_days
        warnings.append(caution.warning)
    if not {"truncation", "revisions"} & {*estimator.models} and (incomplete := data.completeness < _COMPLETE).any():
        unsound |= incomplete
        warnings.append("The method takes the incomplete last counts as complete.")
    return unsound, warnings


def _what_is_ignored(data: Observations, estimator: Estimator) -> list[str]:
    """Of the recent steps: what the data tell and the method does not use."""
    warnings, used = [], {*estimator.models, *estimator.needs}
    recent = _last_days(data, _RECENT_DAYS)
    if data.doubtful is not None and "doubtful" not in used and data.doubtful[recent].any():
        warnings.append("Some recent counts may be wrong after a correction, and the method takes them as they are.")
    if data.tests is not None and "tests" not in used and len(data) >= 2 * (week := max(7 // data.step_days, 1)):
        before, last = data.tests[-2 * week :].reshape(2, week)
        known = ~np.isnan(before + last)
        fewer, more = sorted((before[known].sum(), last[known].sum()))
        if more > _CHANGE_IN_TESTS * fewer:
            warnings.append("The number of tests has just changed, and the method takes that for a change in Rt.")
    return warnings


def _last_days(data: Observations, days: int) -> slice:
    return slice(-max(days // data.step_days, 1), None)
