"""The figure of a sweep: each method's score against the value."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator

from rtbench.core.errors import InputError, unknown
from rtbench.presenting.formats import too_wide
from rtbench.presenting.style import COLUMN, GREY, PAGE, legend_below, look, paper_figure, ratio_axis, shown
from rtbench.presenting.sweeps import SweepPart, cases_text, sweep_parts
from rtbench.scoring.sweeps import LOSES, Row

_MOST_PANELS, _MOST_LINES, _MOST_TICKS = 8, 6, 7
_PANEL_INCHES = 2.1
_LOGARITHMIC_RANGE = 10
"""Values are on a logarithmic axis if the most is at least this many times the least."""
_DODGE = 0.012
"""The share of the axis between neighbouring lines' points, so that their intervals do not hide each other."""
_KEY = "Bars: 95% paired intervals against the best. Hollow: worse than the best."


class _Panel(NamedTuple):
    part: SweepPart
    title: str
    setting: str
    """The one along the axis."""
    lines: dict[str, list[Row]]


def chosen_rows(table: pl.DataFrame, estimators: str | Collection[str] | None, **choices: Any) -> pl.DataFrame:
    """Those of some estimators, and of one `track`, or in a backtest `of` one ranking."""
    column = table.columns[0]
    track = choices.pop("track" if column == "track" else "of", None)
    for name in (name for name, value in choices.items() if value is not None):
        raise InputError(f"A sweep's figure takes a {column}, a metric and estimators, but no {name}.")
    labels = [estimators] if isinstance(estimators, str) else estimators or ()
    for name, wanted in ((column, [track] if track else ()), ("estimator", labels)):
        for absent in sorted({*wanted} - {*table[name]}):
            raise InputError(unknown(f"{name} of the sweep", absent, table[name].unique()))
        table = table.filter(pl.col(name).is_in(list(wanted))) if wanted else table
    return table


def sweep_figure(table: pl.DataFrame, manifest: Mapping[str, Any]) -> Figure:
    """From the table of `Results.sweep`: a panel for each track of each estimator or scenario that was varied."""
    every = [panel for part in sweep_parts(table, manifest) for panel in _panels(part)]
    if not (panels := every[:_MOST_PANELS]):
        raise InputError("No variant of this sweep was scored, so there is nothing to draw. See the tasks for why.")
    columns = 1 if len(panels) <= 2 else 2
    rows, width = math.ceil(len(panels) / columns), COLUMN if columns == 1 else PAGE
    looks: dict[str, dict[str, Any]] = {}
    with paper_figure(_PANEL_INCHES * rows + 0.3, width) as figure:
        for place, panel in enumerate(panels, 1):
            _draw(figure.add_subplot(rows, columns, place), panel, looks)
        left_out = f" Only {len(panels)} of {len(every)} panels are drawn." if len(every) > len(panels) else ""
        figure.suptitle(shown(_KEY + left_out, width), x=0.01, ha="left", color=GREY, fontsize=7)
        legend_below(figure, [Line2D([], [], **style) for style in looks.values()], list(looks))
    return figure


def _panels(part: SweepPart) -> Iterator[_Panel]:
    """The setting with the most values is along the axis. An estimator's others make lines, and a scenario's panels."""
    along = max(part.settings, key=lambda setting: len({row[setting] for row in part.rows}))
    others = [setting for setting in part.settings if setting != along]
    groups: dict[str, list[Row]] = {}
    for row in part.rows:
        groups.setdefault(part.values(row, others), []).append(row)

    def named(values: str) -> str:
        return f"{part.varied}{',' if ':' in part.varied else ':'}{values}" if values else part.varied

    if not part.of_a_scenario:
        yield _Panel(part, part.title, along, {named(values): rows for values, rows in groups.items()})
        return
    for values, rows in groups.items():
        labels = part.by_estimator() or [part.baseline]
        lines = {label: own for label in labels if (own := [row for row in rows if row["estimator"] == label])}
        if lines:
            yield _Panel(part, f"{part.title}, {named(values)}", along, lines)


def _draw(axes: Axes, panel: _Panel, looks: dict[str, dict[str, Any]]) -> None:
    part, score = panel.part, panel.part.score
    leading = sorted(panel.lines, key=lambda label: min(row["over_best"] for row in panel.lines[label]))[:_MOST_LINES]
    lines = {label: rows for label, rows in panel.lines.items() if label in leading}
    places = _places(axes, panel)
    reached = []
    for number, (label, rows) in enumerate(lines.items()):
        style = looks.setdefault(label, look(sum(bool(one["marker"]) for one in looks.values())))
        aside = _DODGE * (number - (len(lines) - 1) / 2)
        rows = sorted(rows, key=lambda row: places[row[panel.setting]])
        across = [places[row[panel.setting]] + aside for row in rows]
        axes.plot(across, [row[score] for row in rows], **{**style, "marker": ""})
        for x, row in zip(across, rows, strict=True):
            best, ends = row[score] / row["over_best"], (row["over_best_low"], row["over_best_high"])
            if None not in ends:
                axes.plot([x, x], [best * end for end in ends], color=style["color"], linewidth=0.7)
            fill = "white" if row["verdict"] == LOSES else style["color"]
            axes.plot(x, row[score], **{**style, "linestyle": ""}, markerfacecolor=fill, markersize=4.2, zorder=3)
            reached += [row[score], *([] if None in ends or too_wide(*ends) else [best * end for end in ends])]
    if rival := part.rows[0]["rival"]:
        level = part.rows[0][f"rival_{score}"]
        dashes = look(1 + sum(not one["marker"] for one in looks.values()), marker=False)
        axes.axhline(level, **looks.setdefault(f"{rival} (best other entry)", {**dashes, "color": GREY}))
        reached.append(level)
    ratio_axis(axes.yaxis, reached)
    axes.grid(axis="y")
    cut = f" (best {len(lines)} of {len(panel.lines)} lines)" if len(lines) < len(panel.lines) else ""
    axes.set(title=shown(panel.title + cut), ylabel=f"{part.measure} over the baseline’s")


def _places(axes: Axes, panel: _Panel) -> dict[str, float]:
    """Where each value lies, from 0 to 1. It also labels the axis, with the values as they were typed."""
    part, rows = panel.part, {row[panel.setting]: row for own in panel.lines.values() for row in own}
    positions = _positions(list(rows))
    least, span = min(positions), (max(positions) - min(positions)) or 1
    places = {value: (position - least) / span for value, position in zip(rows, positions, strict=True)}
    ticked: list[str] = []
    for value in sorted(places, key=places.__getitem__):
        if not ticked or len(places) <= 3 or places[value] - places[ticked[-1]] >= 0.6 / _MOST_TICKS:
            ticked.append(value)
    room = (COLUMN - 0.8) / len(ticked)
    below = {value: f"\n({cases_text(rows[value]['cases_a_day'])})" if part.shows_cases else "" for value in ticked}
    axes.set_xticks([places[value] for value in ticked], [shown(value, room) + below[value] for value in ticked])
    axes.xaxis.set_minor_locator(NullLocator())
    axes.set(xlim=(-0.08, 1.08), xlabel=shown(part.short(panel.setting) + " (cases a day)" * part.shows_cases))
    return places


def _positions(values: Sequence[str]) -> list[float]:
    """Numbers stand by their size, and so do lengths that are all in days. Other values are evenly spaced."""
    unit = "d" if all(value.endswith("d") for value in values) else ""
    try:
        numbers = [float(value.removesuffix(unit)) for value in values]
    except ValueError:
        numbers = []
    if len(set(filter(math.isfinite, numbers))) < len(values):
        return list(map(float, range(len(values))))
    return list(map(math.log, numbers)) if 0 < _LOGARITHMIC_RANGE * min(numbers) <= max(numbers) else numbers
