"""One location's panel: each signal with its fit and forecast, and Rt below them."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from numpy.typing import NDArray

from rtbench.analysis.analysis import Location, runs
from rtbench.analysis.fitting import Fit
from rtbench.analysis.reference import Reference
from rtbench.core.arrays import Series
from rtbench.core.estimate import Estimate
from rtbench.presenting.style import COLOURS, GREY, PALE
from rtbench.reading.series.spacing import unit_name
from rtbench.reading.tables.table import Flags

DARK = "#5f6b7a"
MISFIT: dict[str, Any] = {"facecolor": "#fbdcdc", "linewidth": 0}
SET_ASIDE: dict[str, Any] = {"facecolor": "none", "edgecolor": "#c9b37e", "hatch": "////", "linewidth": 0}
REFERENCE: dict[str, Any] = {"color": "#111111", "linewidth": 1.1, "linestyle": (0, (5, 1.5))}
REPORTING_CHANGE: dict[str, Any] = {"color": "#8a5a00", "linewidth": 0.9, "linestyle": (0, (1, 1.5))}
MISSING: dict[str, Any] = {"color": GREY, "marker": "x", "markersize": 3, "markeredgewidth": 0.7, "linestyle": ""}
UNDETECTED: dict[str, Any] = {"color": "#a3271f", "marker": "v", "markersize": 4, "fillstyle": "none", "linestyle": ""}
_DASHES = ("-", "--", "-.")
_VISIBLE_CHANGE = 0.03  # Of the highest count in sight.
_RANGE_FOR_A_LOG_SCALE = 20  # Of a level's highest sample to its lowest.


@dataclass(frozen=True)
class View:
    """What all the panels of a plot share."""

    labels: Sequence[str]
    days: int | None = None
    """How far back a panel goes. None is the whole series."""
    reference: Reference | None = None
    rt_range: tuple[float, float] = (0, 5)

    def span(self, location: Location) -> tuple[float, float]:
        """The ends of the time axis."""
        edges = _edges(location, np.arange(len(location.data) + location.data.horizon))
        ends = [_edges(other, np.arange(len(other.data)))[-1] for other in location.signals()]
        first = (
            edges[0] if self.days is None else edges[max(len(location.data) + -self.days // location.data.step_days, 0)]
        )
        return first, max(edges[-1], *ends)

    def steps(self, location: Location, signal: Location | None = None) -> NDArray[np.int64]:
        """Those that are in sight, of the location's main series or of another of its signals."""
        signal, (first, last) = signal or location, self.span(location)
        edges = _edges(signal, np.arange(len(signal.data)))
        return np.flatnonzero((edges[1:] > first) & (edges[:-1] < last))

    def fits(self, location: Location) -> dict[int, Fit]:
        """By the estimator's place among the labels, which gives it its colour."""
        return {place: location.fits[label] for place, label in enumerate(self.labels) if label in location.fits}


def line_style(place: int) -> dict[str, Any]:
    return {"color": COLOURS[place % len(COLOURS)], "linestyle": _DASHES[place // len(COLOURS) % len(_DASHES)]}


def shows_fit(location: Location) -> bool:
    """A lone series of counts speaks for itself. With several, or a level, the fit shows which is being believed."""
    return bool(location.data.signals) or location.data.level or location.data.coverage is not None


def heading(signal: Location) -> str:
    return signal.counted if signal.data.level else f"{signal.counted} a {unit_name(signal.data.step_days)}"


def draw_panel(strips: Sequence[Axes], location: Location, view: View, ticks: int) -> None:
    """`strips` has one for each signal, and then one for Rt."""
    for axes, signal in zip(strips, location.signals(), strict=False):
        if len(steps := view.steps(location, signal)):
            _draw_signal(axes, signal, steps, view, shows_fit(location))
        else:
            _say_in(axes, "No data in these weeks")
            axes.set_yticks([])
    _draw_rt(strips[-1], location, view)
    _draw_checks(strips[0], strips[-1], location, view)
    for axes in strips:
        axes.set_xlim(view.span(location))
        if location.data.horizon:
            axes.axvline(_edges(location, np.array([len(location.data)]))[0], color=GREY, linewidth=0.6)
        if axes is not strips[-1]:
            axes.set_xticks([])
    _time_axis(strips[-1], location, ticks)


def _edges(location: Location, steps: NDArray[np.int64]) -> Series:
    """Where each of some consecutive steps begins, and where the last ends. matplotlib's dates are days since 1970."""
    return location.days(np.append(steps, steps[-1] + 1))[0].astype(np.float64) - 0.5


def _middles(location: Location, steps: NDArray[np.int64]) -> Series:
    return _edges(location, steps)[:-1] + location.stride / 2


def _say_in(axes: Axes, text: str) -> None:
    axes.text(0.5, 0.7, text, transform=axes.transAxes, ha="center", color=GREY)


def _draw_signal(axes: Axes, signal: Location, steps: NDArray[np.int64], view: View, with_fit: bool) -> None:
    data = signal.data
    highest = _draw_samples(axes, signal, steps) if data.level else _draw_counts(axes, signal, steps)
    tops, ahead = [highest], np.arange(data.horizon)
    for place, fit in view.fits(signal).items():
        parts = [
            (fit.rt.nowcast, _unsettled(fit.rt.nowcast, data.cases, steps), 0),
            (fit.rt.forecast, ahead, len(data)),
        ]
        for part, shown, shift in [(fit.rt.expected_cases, steps, 0)] * with_fit + parts:
            if part is None or np.isnan(part.mean[shown]).all():
                continue
            if data.level and len(shown) > 1:
                x, each = _edges(signal, shown + shift)[1:] - 0.5, shown
            else:  # Each value holds over its step, like the bars, so that a forecast of one step can be seen too.
                x, each = np.repeat(_edges(signal, shown + shift), 2)[1:-1], np.repeat(shown, 2)
            if part is fit.rt.expected_cases and data.step_days == 1 and not data.level:
                x, each = _middles(signal, shown), shown
            _draw_bands(axes, x, part, each, place, len(view.labels), thin=part is fit.rt.expected_cases)
            typical = max(highest, np.nanmax(part.median[shown]))
            tops.append(min(np.nanmax(part.quantile(0.975)[shown]), 1.3 * typical, 4 * highest + 10 * (not data.level)))
    for day in data.reporting_changes:
        axes.axvline(_edges(signal, np.array([0]))[0] + day * signal.stride / data.step_days, **REPORTING_CHANGE)
    if axes.get_yscale() == "log":
        axes.set_ylim(top=1.3 * max(tops))
        axes.yaxis.set_major_locator(ticker.LogLocator(numticks=5))
        axes.yaxis.set_minor_locator(ticker.NullLocator())
    else:
        axes.set_ylim(0, 1.05 * max(tops))
        axes.yaxis.set_major_locator(ticker.MaxNLocator(4, integer=not data.level, steps=[1, 2, 2.5, 5, 10]))
    axes.yaxis.set_major_formatter(ticker.FuncFormatter(lambda value, _: _tick(value)))


def _unsettled(nowcast: Estimate | None, counts: Series, steps: NDArray[np.int64]) -> NDArray[np.int64]:
    """These steps, from the first whose count may yet change by enough to be seen."""
    if nowcast is None:
        return steps
    change = np.abs(nowcast.quantiles[steps][:, [0, -1]] - np.nan_to_num(counts[steps])[:, None]).max(axis=1)
    return steps[np.logical_or.accumulate(change > _VISIBLE_CHANGE * np.nan_to_num(counts[steps]).max())]


def _tick(value: float) -> str:
    """In at most six letters, whatever the units."""
    for size, mark in ((1e9, "bn"), (1e6, "M"), (1e3, "k")):
        if max(size, 1e4) <= value < 1e3 * size:
            return f"{value / size:.3g}{mark}"
    return f"{value:,.0f}" if 1e3 <= value < 1e4 else f"{value:.3g}"


def _draw_counts(axes: Axes, signal: Location, steps: NDArray[np.int64]) -> float:
    """Returns the highest."""
    data, cases = signal.data, signal.data.cases[steps]
    total = cases if data.imported is None else cases + np.nan_to_num(data.imported[steps])
    for values, colour in [(total, DARK)] * (data.imported is not None) + [(cases, PALE)]:
        axes.stairs(np.nan_to_num(values), _edges(signal, steps), fill=True, color=colour, linewidth=0)
    if (missing := np.isnan(cases)).any():
        axes.plot(_middles(signal, steps)[missing], np.zeros(missing.sum()), **MISSING, clip_on=False)
    return max(float(np.nan_to_num(total).max()), 1)


def _draw_samples(axes: Axes, signal: Location, steps: NDArray[np.int64]) -> float:
    """A point's area follows its weight. One below detection stands at the limit. Returns the highest."""
    data, x = signal.data, _edges(signal, steps)[1:] - 0.5
    values, limit = data.cases[steps], data.detection_limit
    found, undetected = values > limit, values <= limit
    areas = np.ones(len(steps))
    if data.weights is not None and (weights := np.nan_to_num(data.weights[steps])).any():
        areas = 0.25 + 1.25 * weights / weights.max()
    axes.scatter(
        x[found], values[found], (12 if found.sum() < 150 else 6) * areas[found], DARK, linewidths=0, zorder=2.5
    )
    lowest, highest = (values[found].min(), values[found].max()) if found.any() else (limit or 1, limit or 1)
    if highest > _RANGE_FOR_A_LOG_SCALE * lowest:
        axes.set_yscale("log")
        floor = min(lowest, limit if limit and undetected.any() else lowest) / 1.5
        axes.set_ylim(bottom=floor)
        limit = max(limit, floor)
    axes.plot(x[undetected], np.full(undetected.sum(), limit), **UNDETECTED, clip_on=False)
    return float(highest)


def _draw_checks(above: Axes, below: Axes, location: Location, view: View) -> None:
    """Shade where a fit is at fault. A strip along the top, in the estimator's colour, says whose fit it is."""
    steps = view.steps(location)
    edges = _edges(location, steps)
    for place, fit in view.fits(location).items():
        colour, top = line_style(place)["color"], 1 - 0.025 * place
        for marked, style in ((fit.check.misfit, MISFIT), (fit.check.set_aside, SET_ASIDE)):
            for start, stop in edges[runs(marked[steps])]:
                for axes in (above, below):
                    axes.axvspan(start, stop, **style, zorder=0.3 if style is MISFIT else 0.4)
                if len(view.labels) > 1:
                    below.axvspan(start, stop, ymin=top - 0.02, ymax=top, color=colour, linewidth=0)
        if fit.check.expected is not None and not shows_fit(location):
            expected = np.repeat(np.where(fit.check.misfit, fit.check.expected, np.nan)[steps], 2)
            above.plot(np.repeat(edges, 2)[1:-1], expected, color=colour, linewidth=0.8)


def _draw_bands(
    axes: Axes,
    x: Series,
    estimate: Estimate,
    steps: NDArray[np.int64],
    place: int,
    among: int,
    *,
    hide: Flags | None = None,
    thin: bool = False,
) -> None:
    def shown(values: Series) -> Series:
        return values[steps] if hide is None else np.where(hide, np.nan, values[steps])

    style = line_style(place)
    bands = [(0.025, 0.975, 0.18 if among <= 2 else 0.12)] + [(0.25, 0.75, 0.3)] * (among == 1 and not thin)
    for low, high, alpha in bands if estimate.has_intervals else []:
        ends = shown(estimate.quantile(low)), shown(estimate.quantile(high))
        axes.fill_between(x, *ends, color=style["color"], alpha=alpha, linewidth=0)
    median = shown(estimate.median)
    known = np.pad(~np.isnan(median), 1)
    alone = known[1:-1] & ~known[:-2] & ~known[2:]
    marks: dict[str, Any] = {"marker": ".", "markersize": 3, "markevery": list(alone)} if alone.any() else {}
    axes.plot(x, median, **style, **marks, linewidth=0.8 if thin else 1.3, zorder=3)


def _draw_rt(axes: Axes, location: Location, view: View) -> None:
    steps = view.steps(location)
    x = _middles(location, steps)
    axes.axhline(
        1, color="#222222", linewidth=0.8, linestyle=(0, (4, 3)) if view.reference is None else "-", zorder=1.8
    )
    for place, fit in view.fits(location).items():
        estimate, prior = fit.rt, fit.rt.mostly_prior[steps]
        _draw_bands(axes, x, estimate, steps, place, len(view.labels), hide=prior)
        if prior.any():
            joined = np.convolve(prior, np.ones(3))[1:-1] > 0  # One step further, to meet the solid line.
            colour, median = line_style(place)["color"], np.where(joined, estimate.median[steps], np.nan)
            axes.plot(x, median, color=colour, linewidth=1, linestyle=":", alpha=0.8)
            ends = estimate.quantile(0.025)[steps], estimate.quantile(0.975)[steps]
            axes.fill_between(x, *ends, where=list(joined), color=colour, alpha=0.06, linewidth=0)
    if view.reference and len(rows := view.reference.at(location.name)):
        time, rt, low, high = (rows[name].to_numpy() for name in ("time", "rt", "low", "high"))
        axes.fill_between(time, low, high, color=REFERENCE["color"], alpha=0.1, linewidth=0)
        axes.plot(time, rt, **REFERENCE, marker="." * (len(rows) == 1), zorder=3.5)
    if not location.fits:
        _say_in(axes, "No estimate")
    axes.set_ylim(view.rt_range)
    axes.yaxis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))


def rt_range(locations: Sequence[Location], view: View) -> tuple[float, float]:
    """One scale for all panels. The wild values of the first steps would flatten the rest, so they run off it."""
    parts = [np.zeros((0, 9))]
    for location in locations:
        steps = view.steps(location)
        parts += [fit.rt.quantiles[steps][~fit.rt.mostly_prior[steps]] for fit in location.fits.values()]
        if view.reference:
            rows, (first, last) = view.reference.at(location.name), view.span(location)
            parts.append(np.tile(rows.filter(rows["time"].is_between(first, last))["rt"].to_numpy()[:, None], 9))
    informed = np.concatenate(parts)
    informed = informed[~np.isnan(informed[:, 0])]
    if not len(informed):
        return 0.0, 5.0
    lower, median, upper = informed[:, [0, informed.shape[1] // 2, -1]].T
    usual = min(2 * np.quantile(median, 0.95), 1.8 * np.quantile(upper, 0.9))
    top = max(1.05 * float(upper.max() if upper.max() < 1.4 * usual else usual), 1.5)
    return 0.5 * bool(np.quantile(lower, 0.02) > 0.5 and median.min() > 0.5 and top < 3), top


def _time_axis(axes: Axes, location: Location, ticks: int) -> None:
    if isinstance(location.data.start, dt.date):
        locator = dates.AutoDateLocator(minticks=3, maxticks=ticks)
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(
            dates.ConciseDateFormatter(locator, offset_formats=["", "%Y", "%Y", *["%b %Y"] * 3])
        )
    else:
        axes.xaxis.set_major_locator(ticker.MaxNLocator(ticks, integer=True, steps=[1, 2, 5, 10]))
        axes.set_xlabel(unit_name(location.data.step_days // location.stride).capitalize(), labelpad=1)
