"""Saving the plots of an analysis: as images, or as a page that needs no other file."""

import base64
import io
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import matplotlib.style
import numpy as np

from rtbench.analysis.analysis import Analysis, Location
from rtbench.analysis.figure import PANEL_WIDTH, STYLE, Sheet, panel_key
from rtbench.analysis.fitting import Progress
from rtbench.analysis.overview import by_growth, remarks
from rtbench.analysis.page import Picture, Pictures, page
from rtbench.analysis.panels import View, rt_range, shows_fit
from rtbench.analysis.reference import Reference
from rtbench.analysis.summary import Standing, shared_warnings, standings
from rtbench.core.distribution import Distribution
from rtbench.core.files import replacing
from rtbench.reading.notes import Note, some

MAX_PANELS = 120
_RECENT_DAYS = 84
_WIDE = 9.0  # Inches.
_STRIPS_ON_A_PAGE = 8
_NO_DATE: dict[str, dict[str, None]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}


@dataclass(frozen=True)
class Plots:
    """The plots of one analysis. `days` is how far back the panels go."""

    analysis: Analysis
    days: int | None
    reference: Reference | None
    progress: Progress

    def write(self, paths: Sequence[Path]) -> None:
        for path in paths:
            kind = path.suffix.lower().removeprefix(".")
            with matplotlib.style.context(["default", STYLE]), warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                content = self.page().encode() if kind == "html" else self.image(kind)
            if kind in ("png", "pdf") and any("missing from font" in str(warning.message) for warning in caught):
                self.analysis.notes.append(
                    Note("The plot's font lacks some letters of the names. An .svg or .html plot has them.")
                )
            with replacing(path) as file:
                file.write(content)

    @property
    def several(self) -> bool:
        return len(self.analysis.locations) > 1

    @cached_property
    def rows(self) -> list[list[Standing]]:
        return by_growth(standings(self.analysis))

    @cached_property
    def locations(self) -> list[Location]:
        """Those that get a panel, in order of growth."""
        largest = sorted(self.analysis.locations, key=lambda location: -np.nansum(location.data.cases))[:MAX_PANELS]
        by_name = {location.name: location for location in largest}
        return [by_name[row[0].location] for row in self.rows if row[0].location in by_name]

    @cached_property
    def recent_days(self) -> int:
        """Enough that the forecast has some context, and little enough that it is no sliver."""
        return self.days or max(_RECENT_DAYS, 2 * self.analysis.request.horizon_days)

    @cached_property
    def view(self) -> View:
        return self._view(self.recent_days if self.several else self.days)

    def _view(self, days: int | None) -> View:
        view = View(self.analysis.labels, days, self.reference)
        return replace(view, rt_range=rt_range(self.locations, view))

    def notes(self) -> list[Note]:
        notes, shown, every = [], len(self.locations), len(self.analysis.locations)
        if shown < every:
            text = (
                f"The plot shows the {shown} of {every:,} locations with most cases in panels. Choose with --location."
            )
            notes.append(Note(text))
        if reference := self.reference:
            absent = [
                one.name or "the series"
                for one in self.locations
                if not reference.at(one.name)["time"].is_between(*self.view.span(one)).any()
            ]
            notes += [Note(f"--reference has nothing on the plot's dates for {some(absent)}.")] * bool(absent)
        return notes

    def image(self, kind: str) -> bytes:
        """Several locations have the overview and then their panels. A PDF of many has those on further pages."""
        count, buffer = len(self.locations), io.BytesIO()
        columns = 1 if count == 1 else 2 if count in (2, 4) or kind == "pdf" else 3 if count <= 18 else 4
        each = columns * max(_STRIPS_ON_A_PAGE // (2 + max(len(one.data.signals) for one in self.locations)), 1)
        parts = [self.locations]
        if kind == "pdf" and count > each // 2:
            parts = [[]] * self.several + [self.locations[first : first + each] for first in range(0, count, each)]
        sheets = [self._sheet(part, columns, is_first=not place) for place, part in enumerate(parts)]
        if kind == "pdf":
            from matplotlib.backends.backend_pdf import PdfPages

            height = max(sheet.height for sheet in sheets)
            with PdfPages(buffer, metadata=_NO_DATE[kind]) as pages:
                for done, sheet in enumerate(sheets):
                    self.progress(done, len(sheets))
                    sheet.height = height
                    pages.savefig(sheet.figure())
        else:
            self.progress(0, 1)
            dpi = 180 if count == 1 else 130 if count <= 24 else 100
            sheets[0].figure().savefig(buffer, format=kind, dpi=dpi, metadata=_NO_DATE.get(kind))
        return buffer.getvalue()

    def _sheet(self, locations: list[Location], columns: int, is_first: bool) -> Sheet:
        sheet, about = Sheet(max(PANEL_WIDTH * columns, _WIDE)), self.analysis.about
        sheet.title(f"Rt from {self.analysis.source}")
        if is_first and self.several:
            sheet.overview([[one for one in row if one.is_main] for row in self.rows], self.view.labels)
            everywhere = [f"Everywhere: {text}" for text in shared_warnings([row[0] for row in self.rows])]
            sheet.caption(" ".join([self._of_the_overview(), *everywhere]))
        if locations:
            key, is_tall = panel_key(locations, self.view), len(locations) > columns
            sheet.key(key if is_tall else [])
            sheet.panels(locations, self.view, columns)
            sheet.key([] if is_tall else key)
        made = f"Data up to {about['data up to']}. rtbench {about['rtbench']}, seed {about['seed']}."
        sheet.caption(f"{_assumptions(self.analysis)} {self._of_the_panels() if locations else ''} {made}")
        return sheet

    def page(self) -> str:
        def picture(fill: Callable[[Sheet], None], widths: Sequence[float] = (_WIDE, PANEL_WIDTH)) -> Picture:
            return Picture(*(_encoded(fill, width) for width in widths))

        def panel(location: Location, view: View, widths: Sequence[float] = (_WIDE, PANEL_WIDTH)) -> Picture:
            def fill(sheet: Sheet) -> None:
                sheet.panels([location], view, 1, named=False)
                sheet.key([] if self.several else panel_key([location], view))

            return picture(fill, widths)

        words = {"assumptions": _assumptions(self.analysis), "of_the_panels": self._of_the_panels()}
        if not self.several:
            (location,) = self.locations
            is_long = len(location.data) * location.data.step_days > 1.5 * self.recent_days
            recent = self._view(self.recent_days) if is_long else self.view
            whole = panel(location, self._view(None)) if is_long else None
            return page(self.analysis, self.rows, Pictures([(location, panel(location, recent))], whole=whole), **words)
        drawn = []
        for done, location in enumerate(self.locations):
            self.progress(done, len(self.locations))
            drawn.append((location, panel(location, self.view, [PANEL_WIDTH])))
        mains = [[one for one in row if one.is_main] for row in self.rows]
        overview = picture(lambda sheet: sheet.overview(mains, self.view.labels))
        key = picture(lambda sheet: sheet.key(panel_key(self.locations, self.view)))
        pictures = Pictures(drawn, overview, key)
        return page(self.analysis, self.rows, pictures, of_the_overview=self._of_the_overview(), **words)

    def _of_the_overview(self) -> str:
        marks = "".join(remarks(self.rows))
        return (
            "Each location's latest well-founded Rt, from the fastest growth to the fastest fall."
            + " One that is older than the rest has its date." * ("(" in marks)
            + " An exclamation mark is a warning in the summary." * ("!" in marks)
        )

    def _of_the_panels(self) -> str:
        fits = [fit for one in self.locations for signal in one.signals() for fit in signal.fits.values()]
        with_fits = any(map(shows_fit, self.locations))
        sentences = {
            "Lines are medians.": True,
            "A thin line over the data is their fit.": with_fits and any(fit.rt.expected_cases for fit in fits),
            "Over the last values: the nowcast, what they will come to.": any(fit.rt.nowcast for fit in fits),
            "Where a fit misses the counts, a thin line gives what it expects.": not with_fits
            and any(fit.check.misfit.any() for fit in fits),
            "Right of the upright line: the forecast.": self.analysis.request.horizon_days,
        }
        return " ".join(text for text, holds in sentences.items() if holds)


def _encoded(fill: Callable[[Sheet], None], width: float) -> str:
    """Inside an image, nothing in an SVG can run."""
    sheet, buffer = Sheet(width), io.BytesIO()
    fill(sheet)
    sheet.figure().savefig(buffer, format="svg", metadata=_NO_DATE["svg"])
    return base64.b64encode(buffer.getvalue()).decode()


def _assumptions(analysis: Analysis) -> str:
    request, first = analysis.request, analysis.locations[0]
    if len(analysis.locations) == 1:
        request = first.request or request
    stated = {
        "Generation interval": request.generation_interval,
        f"Delay to {first.counted}" if first.data.signals else "Delay": request.delay,
        **{f"Delay to {other.name}": other.delay for other in first.data.signals},
        "Truncation": request.truncation,
    }
    sentences = [f"{name}: {_described(one)}." for name, one in stated.items() if one]
    if len(analysis.locations) == 1 and (people := first.data.population):
        sentences.append(
            f"Population {people:,.0f}, with {100 * (request.reported_share or 1):.3g}% of infections reported."
        )
    if len(analysis.locations) > 1 and request.by_location:
        sentences.append(f"There are other settings for {some(list(request.by_location))}.")
    if not request.truncation and any(location.data.truncation for location in analysis.locations):
        sentences.append("The last counts are incomplete, by their revisions.")
    return " ".join(sentences)


def _described(one: Distribution) -> str:
    mean_sd, sd_sd = (f" ± {sd:.3g}" * bool(sd) for sd in (one.mean_sd, one.sd_sd))
    return f"mean {one.mean:.3g}{mean_sd} days, sd {one.sd:.3g}{sd_sd}"
