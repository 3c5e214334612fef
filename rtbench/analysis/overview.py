"""The opening picture: every location's latest Rt, from the fastest growth to the fastest fall."""

import datetime as dt
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from rtbench.analysis.panels import line_style
from rtbench.analysis.summary import Standing, shared_warnings
from rtbench.presenting.style import COLOURS, GREY

Row = Sequence[Standing]
"""A location's standing by each of its estimators."""

MOST_NAMED = 120
"""With more locations than this, the picture has no room for their names."""
_WAYS = {"likely growing": COLOURS[1], "no clear trend": "#7d8590", "likely shrinking": COLOURS[0]}
_WEEK_BEFORE: dict[str, Any] = {"marker": "o", "markersize": 4, "markerfacecolor": "white", "linestyle": ""}


def by_growth(standings: Sequence[Standing]) -> list[list[Standing]]:
    """Each location's rows. Its first estimate gives its place. Those with none, or no more cases, come last."""
    rows: dict[str | None, list[Standing]] = {}
    for one in standings:
        rows.setdefault(one.location, []).append(one)

    def rate(row: Row) -> float:
        return next((one.growth_rate for one in row if one.time is not None and not one.days_without_cases), -np.inf)

    return sorted(rows.values(), key=rate, reverse=True)


def way(one: Standing) -> str:
    if not one.has_direction or one.rt[0] == 1:
        return "no clear trend"
    return "likely growing" if "growing" in str(one.trend) else "likely shrinking"


def remarks(rows: Sequence[Row]) -> list[str]:
    """After each name: the date of an Rt that is a week older than most, and a mark for a warning of its own."""
    shared = {*shared_warnings([one for row in rows for one in row])}
    dated = sorted((row[0] for row in rows if row[0].time is not None), key=lambda one: one.days_after(rows[0][0]))
    found = []
    for row in rows:
        is_old = bool(dated) and dated[len(dated) // 2].days_after(row[0]) >= 7
        when = f"{time.day} {time:%b}" if isinstance(time := row[0].time, dt.date) else time
        found.append(f" ({when})" * is_old + " !" * any({*one.warnings} - shared for one in row))
    return found


def rt_limits(rows: Sequence[Row]) -> tuple[float, float]:
    """All the medians are in sight, but a few wide bands may run off."""
    values = np.array([(*one.rt, one.rt_week_before) for row in rows for one in row if one.time is not None])
    if not len(values):
        return 0, 2
    medians, bands = values[:, [0, 3]], np.where(np.isnan(values[:, 1:3]), values[:, :1], values[:, 1:3])
    low = min(np.nanmin(medians), np.quantile(bands[:, 0], 0.05), 0.9)
    high = max(np.nanmax(medians), np.quantile(bands[:, 1], 0.95), 1.1)
    return max(low - 0.04 * (high - low), 0), high + 0.04 * (high - low)


def draw_overview(
    axes: Axes, rows: Sequence[Row], names: Sequence[str], labels: Sequence[str], limits: tuple[float, float], room: int
) -> None:
    """`room` is the rows that the axes have room for. With no `names` the rows are thin, and only ranked."""
    marks = [(y, one) for y, row in enumerate(rows) for one in row if one.time is not None]
    places = np.array([labels.index(one.estimator) for _, one in marks])
    y = np.array([y for y, _ in marks]) + (places - (len(labels) - 1) / 2) * 0.7 / len(labels)
    colours = [
        _WAYS[way(one)] if len(labels) == 1 else line_style(place)["color"]
        for place, (_, one) in zip(places, marks, strict=True)
    ]
    median, low, high, before = np.array([(*one.rt, one.rt_week_before) for _, one in marks]).reshape(-1, 4).T
    axes.axvline(1, color="#222222", linewidth=0.8, linestyle=(0, (4, 3)))
    axes.hlines(y, low, high, colors=colours, linewidth=3 if names else 0.5, alpha=0.35)
    axes.scatter(median, y, 26 if names else 3, colours, linewidths=0, zorder=3)
    if names:
        axes.plot(before, y, **_WEEK_BEFORE, color=GREY, markeredgewidth=0.7, zorder=2.5)
        for place, (name, row) in enumerate(zip(names, rows, strict=True)):
            # Text is far quicker to lay out than a tick for each.
            axes.text(-0.015, place, name, transform=axes.get_yaxis_transform(), ha="right", va="center", fontsize=8)
            if all(one.time is None for one in row):
                axes.text(
                    0.02,
                    place,
                    "no estimate",
                    transform=axes.get_yaxis_transform(),
                    va="center",
                    color=GREY,
                    fontsize=8,
                )
        axes.hlines(range(len(rows)), *limits, colors="#f0f0f0", linewidth=0.6, zorder=0)
        axes.set_yticks([])
    else:
        axes.set_ylabel("Locations, by rank")
    axes.set(xlim=limits, ylim=(room - 0.4, -0.6))
    axes.set_xlabel("Rt", labelpad=1)
    axes.xaxis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]))
    axes.tick_params(top=room > 20, labeltop=room > 20)
    axes.grid(False, axis="y")
    axes.grid(True, axis="x")
    axes.spines["left"].set_visible(False)


def overview_key(rows: Sequence[Row], labels: Sequence[str]) -> list[Artist]:
    everything = [one for row in rows for one in row if one.time is not None]
    colours = {label: line_style(place)["color"] for place, label in enumerate(labels)}
    if len(labels) == 1:
        colours = {words: colour for words, colour in _WAYS.items() if any(way(one) == words for one in everything)}
    key: list[Artist] = [
        Line2D([], [], color=colour, marker="o", linestyle="", label=words) for words, colour in colours.items()
    ]
    if any(not np.isnan(one.rt[1]) for one in everything):
        key.append(Line2D([], [], color=GREY, linewidth=3, alpha=0.35, label="95% band"))
    if len(rows) <= MOST_NAMED and any(not np.isnan(one.rt_week_before) for one in everything):
        key.append(Line2D([], [], color=GREY, **_WEEK_BEFORE, label="a week before"))
    return key
