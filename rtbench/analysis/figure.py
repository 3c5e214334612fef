"""The figure: for each location, the cases above and Rt below."""

import datetime as dt
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import dates, ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from rtbench.analysis.analysis import Location, runs
from rtbench.analysis.fitting import Fit
from rtbench.core.arrays import Series
from rtbench.core.estimate import Estimate
from rtbench.core.terminal import plain, wrapped
from rtbench.reading.series.spacing import unit_name
from rtbench.reading.tables.table import Flags

STYLE: dict[Any, Any] = {
    "font.size": 9,
    "text.parse_math": False,  # A dollar sign in a name is a dollar sign.
    "text.usetex": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "rtbench",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#777777",
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.axisbelow": True,
    "grid.color": "#ececec",
    "xtick.color": "#555555",
    "ytick.color": "#555555",
}
# Okabe and Ito's palette, which colour-blind readers can tell apart.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_DASHES = ("-", "--", "-.")
_CASES, _IMPORTED, _GREY = "#b4bcc6", "#5f6b7a", "#555555"
_MISFIT: dict[str, Any] = {"facecolor": "#fbdcdc", "linewidth": 0}
_SET_ASIDE: dict[str, Any] = {"facecolor": "none", "edgecolor": "#c9b37e", "hatch": "////", "linewidth": 0}


def draw(
    locations: Sequence[Location], labels: Sequence[str], title: str = "", caption: str = "", *, narrow: bool = False
) -> Figure:
    """Call it, and save the figure, under `STYLE`. `narrow` draws one location for a phone."""
    columns = 1 if len(locations) == 1 else 2 if len(locations) in (2, 4) else 3 if len(locations) <= 18 else 4
    rows = -(-len(locations) // columns)
    width, height = (4.2, 3.6) if narrow else (9.0, 5.0) if columns == 1 else (max(4.2 * columns, 10), 2.75 * rows)
    figure = Figure(figsize=(width, height + 0.7), layout="constrained")
    grid = figure.add_gridspec(2 * rows, columns, height_ratios=[1, 1.9] * rows)
    top = _highest_rt(locations)
    for place, location in enumerate(locations):
        row, column = divmod(place, columns)
        above = figure.add_subplot(grid[2 * row, column])
        below = figure.add_subplot(grid[2 * row + 1, column], sharex=above)
        fits = {place: location.fits[label] for place, label in enumerate(labels) if label in location.fits}
        _draw_cases(above, location, fits, len(labels))
        _draw_rt(below, location, fits, len(labels), top)
        _draw_checks(above, below, location, fits, len(labels))
        _time_axis(above, below, location, ticks=10 if columns == 1 and not narrow else 6)
        if column == 0:
            above.set_ylabel(f"Cases a {unit_name(location.data.step_days)}")
            below.set_ylabel("Rt")
        if location.name is not None:
            above.set_title(_short(location.name, 45), loc="left", fontweight="bold", fontsize=10)
    figure.align_ylabels()
    if title:
        figure.suptitle(_short(title, 90), x=0.008, ha="left", fontsize=12, fontweight="bold")
    handles = _legend(locations, labels)
    lengths = [len(str(handle.get_label())) + 8 for handle in handles]
    letters_across = int(width * 15)
    legend = figure.legend(
        handles=handles,
        loc="outside lower center",
        ncols=len(handles) if sum(lengths) <= letters_across else max(1, letters_across // max(lengths)),
        frameon=False,
        title="\n".join(wrapped(caption, width=letters_across)) or None,
        title_fontsize=8,
    )
    legend.get_title().set_color(_GREY)
    return figure


def _short(text: str, length: int) -> str:
    line = re.sub("[\ufffe\uffff]", "\ufffd", plain(" ".join(text.split())))  # No SVG may hold those two.
    return line if len(line) <= length else line[: length - 1] + "…"


def _line_style(place: int) -> dict[str, Any]:
    return {"color": _COLOURS[place % len(_COLOURS)], "linestyle": _DASHES[place // len(_COLOURS) % len(_DASHES)]}


def _positions(location: Location, *, ahead: bool = False) -> Series:
    times = location.times(ahead=ahead)
    return dates.date2num(times) if times.dtype.kind == "M" else times.astype(float)


def _draw_cases(axes: Axes, location: Location, fits: dict[int, Fit], among: int) -> None:
    data, x = location.data, _positions(location)
    edges = np.append(x, x[-1] + location.stride) - location.stride / 2
    total = data.cases if data.imported is None else data.cases + np.nan_to_num(data.imported)
    layers = [(total, _IMPORTED)] * (data.imported is not None) + [(data.cases, _CASES)]
    for values, colour in layers:
        axes.stairs(np.nan_to_num(values), edges, fill=True, color=colour, linewidth=0)
    if (missing := np.isnan(data.cases)).any():
        axes.plot(
            x[missing], np.zeros(missing.sum()), "x", color=_GREY, markersize=3, markeredgewidth=0.7, clip_on=False
        )
    highest = max(float(np.nan_to_num(total).max()), 1)
    tops = [highest]
    for place, fit in fits.items():
        for part, positions in ((fit.rt.nowcast, x), (fit.rt.forecast, _positions(location, ahead=True))):
            if part is not None and not np.isnan(part.mean).all():
                # Each value holds over its step, like the bars, so that a forecast of one step can be seen too.
                steps = np.repeat(np.arange(len(part)), 2)
                sides = positions[steps] + np.tile([-0.5, 0.5], len(part)) * location.stride
                _draw_bands(axes, sides, part, steps, place, among)
                tops.append(min(np.nanmax(part.quantile(0.975)), 1.3 * max(highest, np.nanmax(part.median))))
    axes.set_ylim(0, 1.05 * max(tops))
    axes.yaxis.set_major_locator(ticker.MaxNLocator(4, integer=True, steps=[1, 2, 2.5, 5, 10]))
    axes.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,.0f}"))


def _draw_checks(above: Axes, below: Axes, location: Location, fits: dict[int, Fit], among: int) -> None:
    """Shade where a fit is at fault. A strip along the top, in the estimator's colour, says whose fit it is."""
    x, half = _positions(location), location.stride / 2
    for place, fit in fits.items():
        colour, top = _line_style(place)["color"], 1 - 0.025 * place
        for marked, style in ((fit.check.misfit, _MISFIT), (fit.check.set_aside, _SET_ASIDE)):
            for start, stop in runs(marked):
                ends = x[start] - half, x[stop - 1] + half
                for axes in (above, below):
                    axes.axvspan(*ends, **style, zorder=0.3 if style is _MISFIT else 0.4)
                if among > 1:
                    below.axvspan(*ends, ymin=top - 0.02, ymax=top, color=colour, linewidth=0)
        if fit.check.expected is not None:
            expected = np.repeat(np.where(fit.check.misfit, fit.check.expected, np.nan), 2)
            above.plot(np.column_stack([x - half, x + half]).ravel(), expected, color=colour, linewidth=0.8)


def _draw_bands(
    axes: Axes, x: Series, estimate: Estimate, steps: Any, place: int, among: int, hide: Flags | None = None
) -> None:
    def shown(values: Series) -> Series:
        return values[steps] if hide is None else np.where(hide, np.nan, values[steps])

    style = _line_style(place)
    bands = [(0.025, 0.975, 0.18 if among <= 2 else 0.12)] + [(0.25, 0.75, 0.3)] * (among == 1)
    for low, high, alpha in bands if estimate.has_intervals else []:
        ends = shown(estimate.quantile(low)), shown(estimate.quantile(high))
        axes.fill_between(x, *ends, color=style["color"], alpha=alpha, linewidth=0)
    median = shown(estimate.median)
    known = np.pad(~np.isnan(median), 1)
    alone = known[1:-1] & ~known[:-2] & ~known[2:]
    axes.plot(x, median, **style, linewidth=1.3, marker="." if alone.any() else "", markersize=3, markevery=list(alone))


def _draw_rt(axes: Axes, location: Location, fits: dict[int, Fit], among: int, top: float) -> None:
    x = _positions(location)
    axes.axhline(1, color="#222222", linewidth=0.8, linestyle=(0, (4, 3)), zorder=1.8)
    for place, fit in fits.items():
        estimate, prior = fit.rt, fit.rt.mostly_prior
        _draw_bands(axes, x, estimate, slice(None), place, among, hide=prior)
        if prior.any():
            joined = np.convolve(prior, np.ones(3))[1:-1] > 0  # One step further, to meet the solid line.
            colour = _line_style(place)["color"]
            axes.plot(x, np.where(joined, estimate.median, np.nan), color=colour, linewidth=1, linestyle=":", alpha=0.8)
            ends = estimate.quantile(0.025), estimate.quantile(0.975)
            axes.fill_between(x, *ends, where=list(joined), color=colour, alpha=0.06, linewidth=0)
    if not fits:
        axes.text(0.5, 0.75, "No estimate", transform=axes.transAxes, ha="center", color=_GREY)
    axes.set_ylim(0, top)
    axes.yaxis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]))


def _highest_rt(locations: Sequence[Location]) -> float:
    """One scale for all panels. The wild values of the first steps would flatten the rest, so they run off it."""
    estimates = [fit.rt for location in locations for fit in location.fits.values()]
    informed = np.concatenate([np.zeros((0, 9)), *(one.quantiles[~one.mostly_prior] for one in estimates)])
    informed = informed[~np.isnan(informed[:, 0])]
    if not len(informed):
        return 5.0
    upper, median = informed[:, -1], informed[:, informed.shape[1] // 2]
    usual = min(2 * np.quantile(median, 0.95), 1.8 * np.quantile(upper, 0.9))
    return max(1.05 * float(upper.max() if upper.max() < 1.4 * usual else usual), 1.5)


def _time_axis(above: Axes, below: Axes, location: Location, ticks: int) -> None:
    x = np.append(_positions(location), _positions(location, ahead=True))
    below.set_xlim(x[0] - location.stride / 2, x[-1] + location.stride / 2)
    above.tick_params(labelbottom=False, bottom=False)
    if location.data.horizon:
        for axes in (above, below):
            axes.axvline(x[len(location.data)] - location.stride / 2, color=_GREY, linewidth=0.6)
    if isinstance(location.data.start, dt.date):
        locator = dates.AutoDateLocator(minticks=3, maxticks=ticks)
        below.xaxis.set_major_locator(locator)
        below.xaxis.set_major_formatter(
            dates.ConciseDateFormatter(locator, offset_formats=["", "%Y", "%Y", *["%b %Y"] * 3])
        )
    else:
        below.xaxis.set_major_locator(ticker.MaxNLocator(ticks, integer=True, steps=[1, 2, 5, 10]))
        below.set_xlabel(unit_name(location.data.step_days // location.stride).capitalize())


def _legend(locations: Sequence[Location], labels: Sequence[str]) -> list[Artist]:
    fits = [fit for location in locations for fit in location.fits.values()]
    estimates = [fit.rt for fit in fits]
    handles: list[Artist] = [
        Line2D([], [], **_line_style(i), label=_short(label, 60)) for i, label in enumerate(labels)
    ]
    colour = _COLOURS[0] if len(labels) == 1 else _GREY
    if any(estimate.has_intervals for estimate in estimates):
        if len(labels) == 1:
            handles.append(Patch(color=colour, alpha=0.43, linewidth=0, label="50% band"))
        handles.append(Patch(color=colour, alpha=0.18, linewidth=0, label="95% band"))
    if any(estimate.mostly_prior.any() for estimate in estimates):
        handles.append(Line2D([], [], color=colour, linestyle=":", linewidth=1, label="mostly the prior"))
    if any(fit.check.misfit.any() for fit in fits):
        handles.append(Patch(**_MISFIT, label="fit misses the counts"))
    if any(fit.check.set_aside.any() for fit in fits):
        handles.append(Patch(**_SET_ASIDE, label="counts set aside"))
    if any(location.data.imported is not None for location in locations):
        handles.append(Patch(color=_IMPORTED, label="imported cases"))
    if any(np.isnan(location.data.cases).any() for location in locations):
        handles.append(Line2D([], [], color=_GREY, marker="x", markersize=4, linestyle="", label="count missing"))
    return handles
