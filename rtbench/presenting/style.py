"""One look for the figures that go into papers: they fit a journal's column, and read in grey.

    with paper_figure(height=2.4) as figure:
        axes = figure.add_subplot()
        axes.plot(x, y, label=shown(label), **look(0))
        legend_below(figure, axes.lines)
    save(figure, path)

Nothing here touches pyplot, and matplotlib's settings are left as they were found.
"""

import io
import math
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib import ticker
from matplotlib.artist import Artist
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from rtbench.core.files import replacing
from rtbench.core.terminal import plain, say
from rtbench.presenting.axes import log_axis
from rtbench.presenting.formats import tick

COLUMN, PAGE = 3.4, 7.0
"""Inches: the widths of a journal's column and of its page."""
GREY, PALE = "#555555", "#b4bcc6"
# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_DASHES = ("-", (0, (4, 1.5)), (0, (1, 1.2)), (0, (5, 1.2, 1, 1.2)), (0, (2.2, 2.2)), (0, (5, 1.2, 1, 1.2, 1, 1.2)))
_MARKERS = "os^DvPX*<>h"
_CHARACTERS_AN_INCH = 14
"""Of ordinary words, at the style's size of type."""
_NO_DATE: dict[str, dict[str, None]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}

_STYLE: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.titlelocation": "left",
    "figure.titlesize": 8,
    "figure.labelsize": 8,
    "text.parse_math": False,  # A dollar sign in a name is a dollar sign.
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.linewidth": 0.6,
    "axes.axisbelow": True,
    "grid.color": "#e6e6e6",
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.1,
    "lines.markersize": 3.5,
    "legend.frameon": False,
    "legend.handlelength": 3,
    "savefig.dpi": 300,
    "pdf.fonttype": 42,  # TrueType, since many journals refuse matplotlib's usual Type 3 fonts.
    "svg.fonttype": "none",
    "svg.hashsalt": "rtbench",
}


@contextmanager
def _styled() -> Iterator[None]:
    with matplotlib.rc_context():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)
        yield


class PaperFigure(Figure):
    """Keeps its style wherever it is saved, and shows itself in a notebook."""

    def draw(self, renderer: Any) -> None:
        # Ticks are made as they are drawn, with the settings of that moment.
        with _styled():
            super().draw(renderer)

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with _styled():
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        return image(self, "png", dpi=150)


@contextmanager
def paper_figure(height: float, width: float = COLUMN) -> Iterator[Figure]:
    """An empty figure, in inches. What is drawn on it inside the `with` statement takes the style."""
    with _styled():
        figure = PaperFigure(figsize=(width, height), layout="constrained")
        FigureCanvasAgg(figure)
        yield figure


def look(place: int, *, marker: bool = True) -> dict[str, Any]:
    """The keywords of `plot` for one of several lines. They differ in their dashes and markers as well as in colour."""
    return {
        "color": COLOURS[place % len(COLOURS)],
        "linestyle": _DASHES[place % len(_DASHES)],
        "marker": _MARKERS[place % len(_MARKERS)] if marker else "",
    }


def shown(text: str, inches: float = COLUMN - 0.6) -> str:
    """A user's text in lines of about this width. It breaks at a space, or after a label's colon or comma."""
    most, lines = max(1, round(inches * _CHARACTERS_AN_INCH)), [""]
    # A word that is too long for a line breaks after a hyphen or a plus, or failing that anywhere.
    piece_of_a_line = rf"[^ :,]{{0,{most}}}(?:[ :,]|$)|[^ :,]{{1,{most}}}[-+]|[^ :,]{{{most}}}"
    for piece in re.findall(piece_of_a_line, " ".join(plain(text).split())):
        if lines[-1] and piece and len(lines[-1] + piece.rstrip()) > most:
            lines.append("")
        lines[-1] += piece
    return "\n".join(line.strip() for line in lines)


def legend_below(figure: Figure, handles: Sequence[Artist], labels: Sequence[str] | None = None) -> None:
    """In as many columns as fit. The figure grows by its height, so that the axes keep theirs."""
    width, height = figure.get_size_inches()
    texts = [shown(label, width - 0.6) for label in labels or [str(handle.get_label()) for handle in handles]]
    longest = max(len(line) for text in texts for line in text.split("\n"))
    columns = max(1, min(len(texts), int(width / (longest / _CHARACTERS_AN_INCH + 0.55))))
    legend = figure.legend(handles, [""] * len(texts), loc="outside lower center", ncols=columns, columnspacing=1)
    # Given as labels, names that begin with an underscore would be left out.
    for entry, text in zip(legend.get_texts(), texts, strict=True):
        entry.set_text(text)
    with warnings.catch_warnings(action="ignore"):
        figure.set_size_inches(width, height + legend.get_window_extent().height / figure.dpi)


def ratio_axis(axis: Axis, values: Sequence[float]) -> None:
    """Make an axis logarithmic, around those of the values that are positive, with round ticks in plain figures."""
    scale = log_axis([value for value in values if 0 < value < math.inf] or [1])
    name = "x" if axis is axis.axes.xaxis else "y"
    axis.axes.set(**{f"{name}scale": "log", f"{name}lim": (scale.low, scale.high)})
    axis.set_ticks(scale.ticks, [tick(value) for value in scale.ticks])
    axis.set_minor_locator(ticker.NullLocator())


def image(figure: Figure, kind: str, **options: Any) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, metadata=_NO_DATE.get(kind), **options)
    return buffer.getvalue()


def save(figure: Figure, path: Path) -> None:
    """Write it whole, as one of `FIGURE_FORMATS`. The same figure gives the same bytes."""
    kind = path.suffix.lower().removeprefix(".")
    with warnings.catch_warnings(record=True, action="always") as caught:
        content = image(figure, kind)
    if kind != "svg" and any("missing from font" in str(warning.message) for warning in caught or ()):
        say("The plot's font lacks some letters of the names. An .svg plot has them.")
    with replacing(path) as file:
        file.write(content)
