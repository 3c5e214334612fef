"""Laying out a figure from the top down: a title, the overview, panels, their keys and a caption.

Every length is in inches and is set here. matplotlib's own layout would take longer than the fits.
"""

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from rtbench.analysis import panels
from rtbench.analysis.analysis import Location
from rtbench.analysis.overview import MOST_NAMED, Row, draw_overview, overview_key, remarks, rt_limits
from rtbench.analysis.panels import View
from rtbench.core.terminal import plain, wrapped
from rtbench.presenting.style import COLOURS, GREY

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
PANEL_WIDTH = 4.2
_MARGIN, _TICK_LABELS, _TIME_LABELS = 0.1, 0.62, 0.4
_LINE, _HEADING, _OVERVIEW_ROW = 0.16, 0.24, 0.17
_LETTERS_AN_INCH = 15
_MOST_ROWS_IN_ONE_COLUMN = 20


class Sheet:
    """Add its parts in order, and then take the `figure`. Do both, and save the figure, under `STYLE`."""

    def __init__(self, width: float) -> None:
        self.width, self.height = width, _MARGIN
        self._parts: list[Callable[[], object]] = []
        self._figure = Figure()

    def figure(self) -> Figure:
        self._figure.set_size_inches(self.width, self.height + _MARGIN)
        for part in self._parts:
            part()
        return self._figure

    def title(self, text: str) -> None:
        self._text(_MARGIN, self._take(0.35), _short(text, int(self.width * 9.5)), fontsize=12, fontweight="bold")

    def caption(self, text: str) -> None:
        lines = wrapped(_short(text, 2000), width=int((self.width - 2 * _MARGIN) * (_LETTERS_AN_INCH + 1)))
        self._text(_MARGIN, self._take(0.145 * len(lines) + 0.08), "\n".join(lines), fontsize=8, color=GREY)

    def overview(self, rows: Sequence[Row], labels: Sequence[str]) -> None:
        named, limits = len(rows) <= MOST_NAMED, rt_limits(rows)
        names = [
            _short(row[0].location or "", 22) + more for row, more in zip(rows, remarks(rows), strict=True) if named
        ]
        columns = max(min(int(self.width // PANEL_WIDTH), -(-len(names) // _MOST_ROWS_IN_ONE_COLUMN)), 1)
        room = -(-len(rows) // columns)
        height = room * _OVERVIEW_ROW * max(0.6 * len(labels), 1) + 0.1 if named else 4
        above = 0.25 * (room > _MOST_ROWS_IN_ONE_COLUMN)
        top, width = self._take(above + height + _TIME_LABELS) + above, self.width / columns
        left = 0.2 + max(map(len, names), default=8) / (_LETTERS_AN_INCH - 1)
        for column in range(columns):

            def draw(part: slice = slice(column * room, (column + 1) * room), x: float = column * width) -> None:
                axes = self._axes(x + left, top, width - left - 0.2, height)
                draw_overview(axes, rows[part], names[part], labels, limits, room)

            self._parts.append(draw)
        self.key(overview_key(rows, labels))

    def panels(self, locations: Sequence[Location], view: View, columns: int, *, named: bool = True) -> None:
        width = self.width / columns
        signal, rt = (1.3, 2.45) if width > 1.5 * PANEL_WIDTH else (1.05, 1.15)
        for first in range(0, len(locations), columns):
            row, bottom = locations[first : first + columns], self.height
            for column, location in enumerate(row):
                x, top = column * width + _TICK_LABELS, self.height
                if named and location.name is not None:
                    self._text(x, top + 0.05, _short(location.name, int(width * 9)), fontsize=10, fontweight="bold")
                    top += _LINE + 0.04
                boxes = []
                for heading, height in [*((panels.heading(one), signal) for one in location.signals()), ("Rt", rt)]:
                    self._text(x, top + 0.08, _short(heading, int(width * 12)), color=GREY)
                    boxes.append((x, top + _HEADING, width - _TICK_LABELS - 0.15, height))
                    top += _HEADING + height
                bottom = max(bottom, top + _TIME_LABELS)

                def draw(location: Location = location, boxes: Sequence[tuple[float, ...]] = boxes) -> None:
                    strips = [self._axes(*box) for box in boxes]
                    panels.draw_panel(strips, location, view, ticks=10 if width > 1.5 * PANEL_WIDTH else 7)

                self._parts.append(draw)
            self.height = bottom

    def key(self, handles: Sequence[Artist]) -> None:
        if not handles:
            return
        across = int(self.width * _LETTERS_AN_INCH)
        texts = [_short(str(handle.get_label()), min(across - 12, 60)) for handle in handles]
        lengths = [len(text) + 9 for text in texts]
        columns = len(texts) if sum(lengths) <= across else max(across // max(lengths), 1)
        top = self._take(0.19 * -(-len(texts) // columns) + 0.15)

        def draw() -> None:
            place = (0.5, self._up(top))
            legend = self._figure.legend(
                handles,
                [""] * len(texts),
                loc="upper center",
                bbox_to_anchor=place,
                ncols=columns,
                frameon=False,
                borderaxespad=0,
                columnspacing=1.2,
            )
            # Given as labels, names that begin with an underscore would be left out.
            for entry, text in zip(legend.get_texts(), texts, strict=True):
                entry.set_text(text)

        self._parts.append(draw)

    def _take(self, height: float) -> float:
        """Make room, and return its top."""
        self.height += height
        return self.height - height

    def _up(self, down: float) -> float:
        return 1 - down / (self.height + _MARGIN)

    def _text(self, x: float, top: float, text: str, **style: Any) -> None:
        self._parts.append(lambda: self._figure.text(x / self.width, self._up(top), text, va="top", **style))

    def _axes(self, x: float, top: float, width: float, height: float) -> Axes:
        box = x / self.width, self._up(top + height), width / self.width, height / (self.height + _MARGIN)
        return self._figure.add_axes(box)


def _short(text: str, length: int) -> str:
    line = re.sub("[\ufffe\uffff]", "\ufffd", plain(" ".join(text.split())))  # No SVG may hold those two.
    return line if len(line) <= length else line[: length - 1] + "…"


def panel_key(locations: Sequence[Location], view: View) -> list[Artist]:
    """Of what is in sight in these panels."""
    labels = view.labels
    fits = [(fit, view.steps(location)) for location in locations for fit in location.fits.values()]
    series = [(one.data, view.steps(location, one)) for location in locations for one in location.signals()]
    colour = COLOURS[0] if len(labels) == 1 else GREY
    bands = any(fit.rt.has_intervals for fit, _ in fits)
    entries: list[tuple[object, Artist]] = [
        *((True, Line2D([], [], **panels.line_style(place), label=label)) for place, label in enumerate(labels)),
        (bands and len(labels) == 1, Patch(color=colour, alpha=0.43, linewidth=0, label="50% band")),
        (bands, Patch(color=colour, alpha=0.18, linewidth=0, label="95% band")),
        (view.reference, Line2D([], [], **panels.REFERENCE, label=view.reference.name if view.reference else "")),
        (
            any(fit.rt.mostly_prior[steps].any() for fit, steps in fits),
            Line2D([], [], color=colour, linestyle=":", linewidth=1, label="mostly the prior"),
        ),
        (
            any(fit.check.misfit[steps].any() for fit, steps in fits),
            Patch(**panels.MISFIT, label="fit misses the counts"),
        ),
        (
            any(fit.check.set_aside[steps].any() for fit, steps in fits),
            Patch(**panels.SET_ASIDE, label="counts set aside"),
        ),
        (any(data.imported is not None for data, _ in series), Patch(color=panels.DARK, label="imported cases")),
        (
            any(not data.level and np.isnan(data.cases[steps]).any() for data, steps in series),
            Line2D([], [], **panels.MISSING, label="count missing"),
        ),
        (
            any(data.level for data, _ in series),
            Line2D([], [], color=panels.DARK, marker=".", linestyle="", label="sample"),
        ),
        (
            any(data.level and (data.cases[steps] <= data.detection_limit).any() for data, steps in series),
            Line2D([], [], **panels.UNDETECTED, label="below detection"),
        ),
        (
            any(data.reporting_changes for data, _ in series),
            Line2D([], [], **panels.REPORTING_CHANGE, label="reporting change"),
        ),
    ]
    return [handle for present, handle in entries if present]
