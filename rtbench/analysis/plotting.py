"""Saving the figure as an image, or as a page that needs no other file."""

import base64
import io
import warnings
from dataclasses import replace
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import matplotlib.style
import numpy as np

from rtbench.analysis.analysis import Analysis, Location
from rtbench.analysis.figure import STYLE, draw
from rtbench.analysis.summary import band, number, standings
from rtbench.core.distribution import Distribution
from rtbench.core.files import replacing
from rtbench.reading.notes import Note, gathered

MAX_PANELS = 24
_NOWCAST_ROWS = 7
_NO_DATE: dict[str, dict[str, None]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}


def write_plot(analysis: Analysis, path: Path) -> None:
    kind = path.suffix.lower().removeprefix(".")
    locations = _largest(analysis)
    with matplotlib.style.context(["default", STYLE]), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        if kind == "html":
            content = _page(analysis, locations).encode()
        else:
            content = _image(
                analysis, locations, kind, title=f"Rt from {analysis.source}", caption=_assumptions(analysis)
            )
    if kind in ("png", "pdf") and any("missing from font" in str(warning.message) for warning in caught):
        analysis.notes.append(Note("The plot's font lacks some letters of the names. An .svg or .html plot has them."))
    with replacing(path) as file:
        file.write(content)


def _largest(analysis: Analysis) -> list[Location]:
    locations = analysis.locations
    if len(locations) <= MAX_PANELS:
        return locations
    analysis.notes.append(
        Note(
            f"The plot shows the {MAX_PANELS} of {len(locations):,} locations with most cases. Choose with --location."
        )
    )
    return sorted(locations, key=lambda location: -np.nansum(location.data.cases))[:MAX_PANELS]


def _image(analysis: Analysis, locations: list[Location], kind: str, **layout: Any) -> bytes:
    buffer = io.BytesIO()
    figure = draw(locations, list(analysis.request.estimators), **layout)
    figure.savefig(buffer, format=kind, dpi=180 if len(locations) == 1 else 130, metadata=_NO_DATE.get(kind))
    return buffer.getvalue()


def _assumptions(analysis: Analysis) -> str:
    request = analysis.request
    stated = {
        "Generation interval": request.generation_interval,
        "Delay": request.delay,
        "Truncation": request.truncation,
    }
    sentences = [f"{name}: {_described(one)}." for name, one in stated.items() if one]
    if len(analysis.locations) == 1 and (people := analysis.locations[0].data.population):
        sentences.append(
            f"Population {people:,.0f}, with {100 * (request.reported_share or 1):.3g}% of infections reported."
        )
    if not request.truncation and any(location.data.truncation for location in analysis.locations):
        sentences.append("The last counts are incomplete, by their revisions.")
    sentences.append("Lines are medians.")
    fits = [fit for location in analysis.locations for fit in location.fits.values()]
    if any(fit.rt.nowcast for fit in fits):
        sentences.append("Over the last counts: the nowcast, what they will come to.")
    if any(fit.check.misfit.any() for fit in fits):
        sentences.append("Where a fit misses the counts, a thin line gives its expected cases.")
    return " ".join([*sentences, *["Right of the upright line: forecast cases."] * bool(request.horizon_days)])


def _described(one: Distribution) -> str:
    mean_sd, sd_sd = (f" ± {sd:.3g}" * bool(sd) for sd in (one.mean_sd, one.sd_sd))
    return f"mean {one.mean:.3g}{mean_sd} days, sd {one.sd:.3g}{sd_sd}"


def _page(analysis: Analysis, locations: list[Location]) -> str:
    panels = [
        {
            "name": location.name,
            # Inside an image, nothing in an SVG can run.
            **{
                size: base64.b64encode(_image(analysis, [replace(location, name=None)], "svg", narrow=narrow)).decode()
                for size, narrow in (("wide", False), ("narrow", True))
            },
            "nowcast": _nowcast_rows(location),
        }
        for location in locations
    ]
    summary = [vars(row) | row.words() for row in standings(analysis)]
    template = files("rtbench.analysis").joinpath("page.html").read_text(encoding="utf-8")
    return jinja2.Template(template, autoescape=True, trim_blocks=True).render(
        source=analysis.source,
        assumptions=_assumptions(analysis),
        several=locations[0].name is not None,
        labels=list(analysis.request.estimators),
        anchors={location.name: place for place, location in enumerate(locations)},
        panels=panels,
        summary=summary,
        forecasts=any(row["next_week"] for row in summary),
        notes=gathered(analysis.notes),
    )


def _nowcast_rows(location: Location) -> list[dict[str, str]]:
    return [
        {
            "estimator": label,
            "time": str(location.times()[step]),
            "so_far": number(location.data.cases[step], 0),
            "median": number(part.median[step], 0),
            "band": band(part.quantile(0.025)[step], part.quantile(0.975)[step], 0) * part.has_intervals,
        }
        for label, fit in location.fits.items()
        if (part := fit.rt.nowcast) is not None
        for step in np.flatnonzero(~np.isnan(part.mean))[-_NOWCAST_ROWS:]
    ]
