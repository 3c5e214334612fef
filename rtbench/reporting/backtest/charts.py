"""Charts over time, as SVG paths on a grid of 100 by 100 that the page stretches."""

import datetime as dt
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from rtbench.core.arrays import Series
from rtbench.presenting.axes import Axis, linear_axis, log_axis, skill_axis

_WIDEST_RATIO = 30
_GAP = 3.5
_MONTHS = (1, 2, 3, 6, 12, 24, 60, 120, 240, 600)
_MOST_TICKS = 4


@dataclass(frozen=True)
class Frame:
    time: Axis
    labels: Sequence[str]
    """Of the ticks of time."""
    values: Axis

    def dots(self, days: Iterable[float], values: Iterable[float]) -> str:
        return "".join(f"M{point}h0" for point in self._points(days, values))

    def line(self, days: Series, values: Series) -> str:
        return "".join(f"M{' '.join(self._points(*run))}" for run in self._runs(days, values))

    def band(self, days: Series, low: Series, high: Series) -> str:
        runs = self._runs(days, low, high)
        return "".join(
            f"M{' '.join(self._points(x, lower) + self._points(x, upper)[::-1])}z" for x, lower, upper in runs
        )

    def _points(self, days: Iterable[float], values: Iterable[float]) -> list[str]:
        return [f"{self.time.at(x):g} {100 - self.values.at(y):.3g}" for x, y in zip(days, values, strict=True)]

    def _runs(self, days: Series, *values: Series) -> list[list[Series]]:
        """A path breaks where origins are missing. One that stands alone is given some width, or it would not show."""
        gaps = np.diff(days)
        breaks = np.flatnonzero(gaps > _GAP * np.median(gaps)) + 1 if len(gaps) else 1
        width = np.zeros((1 + len(values), 2))
        width[0] = np.array([-0.006, 0.006]) * (self.time.high - self.time.low)
        return [
            list(run if run.shape[1] > 1 else run + width) for run in np.split(np.array([days, *values]), breaks, 1)
        ]


def _frame(days: Series, values: Axis, dated: bool) -> Frame:
    spare = max(0.02 * np.ptp(days), 1)
    low, high = days.min() - spare, days.max() + spare
    if dated:
        ticks, labels = _date_ticks(low, high)
    else:
        ticks = [tick + round(low) for tick in linear_axis(high - low, least_step=1).ticks[1:]]
        labels = [f"{tick:.0f}" for tick in ticks]
    return Frame(Axis(low, high, tuple(ticks)), labels, values)


def _date_ticks(low: float, high: float) -> tuple[list[float], list[str]]:
    days = np.arange(int(low) + 1, int(high) + 1).astype("datetime64[D]")
    months = days[days == days.astype("datetime64[M]")].astype("datetime64[M]")
    if len(months) < 2:
        chosen, form = days[len(days) // 8 :: -(-len(days) // 3)], "%d %b %Y"
    else:
        every = next((step for step in _MONTHS if len(months) <= _MOST_TICKS * step), _MONTHS[-1])
        chosen, form = months[months.astype(int) % every == 0].astype("datetime64[D]"), "%Y" if every >= 12 else "%b %Y"
    dates: list[dt.date] = chosen.tolist()
    return chosen.astype(float).tolist(), [date.strftime(form).lstrip("0") for date in dates]


def skill_over_time(periods: pl.DataFrame, dated: bool) -> tuple[Frame, dict[str, tuple[str, str]]]:
    """Each entry's line and dots."""
    frame = _frame(periods["day"].to_numpy(), skill_axis(periods["relative_log_wis"], _WIDEST_RATIO), dated)
    paths = {}
    for (label,), rows in periods.partition_by("estimator", as_dict=True).items():
        days, skill = rows["day"].to_numpy(), rows["relative_log_wis"].to_numpy()
        paths[str(label)] = (frame.line(days, skill), frame.dots(days, skill))
    return frame, paths


class Fan(NamedTuple):
    outer: str
    inner: str
    middle: str


class Drawing(NamedTuple):
    frame: Frame
    observed: str
    fans: dict[str, Fan]


def shown_levels(levels: Sequence[float]) -> list[float]:
    """The nearest that there are to a 95% and a 50% interval and the median, from the lowest."""
    return [min(levels, key=lambda level: abs(level - wanted)) for wanted in (0.025, 0.25, 0.5, 0.75, 0.975)]


def forecasts_over_counts(rows: pl.DataFrame, levels: Sequence[float], dated: bool) -> Drawing:
    """`rows` has one location's and horizon's `estimator, day, quantile, value`. Outcomes have no estimator."""
    rows = rows.sort("day", "origin", "quantile")
    outcomes = rows.filter(pl.col("estimator").is_null())
    counts = np.maximum(outcomes["value"].to_numpy(), 1)
    # Without outcomes the predictions set the scale, but for the wildest.
    low, high = (counts.min(), counts.max()) if len(counts) else np.quantile(rows["value"].clip(1), [0.05, 0.95])
    spare = 1.1 * (high / low) ** 0.08
    frame = _frame(rows["day"].to_numpy(), log_axis([max(low / spare, 1), high * spare], 5), dated)
    fans, places = {}, [levels.index(level) for level in shown_levels(levels)]
    for (label,), part in rows.drop_nulls("estimator").partition_by("estimator", as_dict=True).items():
        days = part["day"].to_numpy()[:: len(levels)]
        lowest, lower, middle, upper, highest = part["value"].to_numpy().reshape(len(days), -1).T[places]
        fans[str(label)] = Fan(
            frame.band(days, lowest, highest), frame.band(days, lower, upper), frame.line(days, middle)
        )
    return Drawing(frame, frame.dots(outcomes["day"], outcomes["value"]), fans)
