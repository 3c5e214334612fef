"""Saving the figure as an image, or as a page that needs no other file."""

import base64
import io
import warnings
from dataclasses import replace
from importlib.resources import files
from pathlib import Path

import jinja2
import matplotlib.style
import numpy as np

from rtbench.analysis.analysis import Analysis, Location
from rtbench.analysis.figure import STYLE, draw
from rtbench.analysis.writing import replacing
from rtbench.reading.notes import Note, gathered

MAX_PANELS = 24
_NO_DATE: dict[str, dict[str, None]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}


def write_plot(analysis: Analysis, path: Path) -> None:
    kind = path.suffix.lower().removeprefix(".")
    locations = _largest(analysis)
    with matplotlib.style.context(["default", STYLE]), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        if kind == "html":
            content = _page(analysis, locations).encode()
        else:
            content = _image(locations, kind, f"Rt from {analysis.source}", _assumptions(analysis))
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


def _image(locations: list[Location], kind: str, title: str = "", caption: str = "") -> bytes:
    buffer = io.BytesIO()
    dpi = 180 if len(locations) == 1 else 130
    draw(locations, title, caption).savefig(buffer, format=kind, dpi=dpi, metadata=_NO_DATE.get(kind))
    return buffer.getvalue()


def _assumptions(analysis: Analysis) -> str:
    request = analysis.request
    stated = {
        "Generation interval": request.generation_interval,
        "Delay": request.delay,
        "Truncation": request.truncation,
    }
    sentences = [f"{name}: mean {one.mean:.3g} days, sd {one.sd:.3g}." for name, one in stated.items() if one]
    if not request.truncation and any(location.data.truncation for location in analysis.locations):
        sentences.append("The last counts are incomplete, by their revisions.")
    forecast = ["Right of the upright line: forecast cases."] * bool(request.horizon_days)
    return " ".join([*sentences, "Lines are medians.", *forecast])


def _page(analysis: Analysis, locations: list[Location]) -> str:
    panels = [
        # Inside an image, nothing in an SVG can run.
        {"name": location.name, "image": base64.b64encode(_image([replace(location, name=None)], "svg")).decode()}
        for location in locations
    ]
    latest = []
    for location in analysis.locations:
        for label, estimate in location.estimates.items():
            row = {"location": location.name, "estimator": label}
            if estimate:
                step = np.flatnonzero(~np.isnan(estimate.mean))[-1]
                row |= {"time": str(location.times()[step]), "median": f"{estimate.median[step]:.2f}"}
                row["remark"] = "mostly the prior" if estimate.mostly_prior[step] else ""
                if estimate.has_intervals:
                    row["band"] = f"{estimate.quantile(0.025)[step]:.2f} – {estimate.quantile(0.975)[step]:.2f}"
                    row["above"] = f"{estimate.p_above_1[step]:.2f}"
            latest.append({"remark": "no estimate"} | row)
    template = files("rtbench.analysis").joinpath("page.html").read_text(encoding="utf-8")
    return jinja2.Template(template, autoescape=True, trim_blocks=True).render(
        source=analysis.source,
        assumptions=_assumptions(analysis),
        several=locations[0].name is not None,
        anchors={location.name: place for place, location in enumerate(locations)},
        panels=panels,
        latest=latest,
        notes=gathered(analysis.notes),
    )
