"""The report's page: its words and tables, around pictures that are already drawn."""

from collections import Counter
from collections.abc import Sequence
from importlib.resources import files
from typing import Any, NamedTuple

import jinja2
import numpy as np

from rtbench.analysis.analysis import Analysis, Location
from rtbench.analysis.overview import way
from rtbench.analysis.summary import (
    Standing,
    amount,
    amounts,
    next_week_in_words,
    shared_warnings,
    usual_next_week,
    warnings_by_text,
)
from rtbench.reading.notes import gathered, some

_NOWCAST_ROWS, _FORECAST_ROWS = 7, 14


class Picture(NamedTuple):
    """SVG in base 64, with another for a phone if it differs."""

    wide: str
    narrow: str | None = None


class Pictures(NamedTuple):
    panels: Sequence[tuple[Location, Picture]]
    overview: Picture | None = None
    key: Picture | None = None
    """To the panels, where there are several."""
    whole: Picture | None = None
    """The whole series of a lone location, whose panel has only its recent weeks."""


def page(analysis: Analysis, rows: Sequence[Sequence[Standing]], pictures: Pictures, **words: str) -> str:
    """`rows` holds each location's standings, in the order in which to show them."""
    standings = [one for row in rows for one in row]
    shared = shared_warnings(standings)
    warnings = {text: about for text, about in warnings_by_text(standings).items() if text not in shared}
    summary = []
    for one in standings:
        own = {number: text for number, text in enumerate(warnings, 1) if text in one.warnings}
        summary.append(vars(one) | one.words() | {"way": way(one), "marks": list(own), "warnings": list(own.values())})
    template = files("rtbench.analysis").joinpath("page.html").read_text(encoding="utf-8")
    return jinja2.Template(template, autoescape=True, trim_blocks=True, lstrip_blocks=True).render(
        **words,
        source=analysis.source,
        about=analysis.about,
        several=len(rows) > 1,
        tally=_tally(rows),
        tallied_by=some([label for label in analysis.labels if any(row[0].estimator == label for row in rows)]),
        labels=analysis.labels,
        has_signals=analysis.has_signals,
        counted=standings[0].counted,
        pictures=pictures,
        anchors={location.name: place for place, (location, _) in enumerate(pictures.panels)},
        figures={location.name: _figures(location) for location, _ in pictures.panels},
        summary=summary,
        usual={name: _most_usual(summary, name) for name in ("time", "last_time")}
        | {"next_week_days": usual_next_week(standings)},
        next_week=next_week_in_words(standings),
        changes=any(row["change"] for row in summary),
        warnings={text: some(about, shown=len(about)) for text, about in warnings.items()},
        shared=shared,
        notes=gathered(analysis.notes),
    )


def _most_usual(summary: Sequence[dict[str, Any]], name: str) -> str:
    counts = Counter(row[name] for row in summary if row["is_main"] and row[name])
    return str(max(counts, key=counts.__getitem__, default=""))


def _tally(rows: Sequence[Sequence[Standing]]) -> str:
    """By each location's first estimator."""
    ways = Counter(way(row[0]) if row[0].time is not None else "no estimate" for row in rows)
    order = ("likely growing", "no clear trend", "likely shrinking", "no estimate")
    return some([f"{ways[one]:,} {'with ' * one.startswith('no')}{one}" for one in order if ways[one]], shown=4)


def _figures(location: Location) -> list[dict[str, str]]:
    """The last steps of each nowcast, and the first of each forecast."""
    rows = []
    for signal in location.signals():
        level = signal.data.level
        for label, fit in signal.fits.items():
            for part, ahead in ((fit.rt.nowcast, False), (fit.rt.forecast, True)):
                if part is None:
                    continue
                steps, times = np.flatnonzero(~np.isnan(part.mean)), signal.times(ahead=ahead)
                rows += [
                    {
                        "signal": signal.counted,
                        "estimator": label,
                        "time": str(times[step]),
                        "so_far": "" if ahead else amount(signal.data.cases[step], level),
                        "median": amount(part.median[step], level),
                        "band": amounts(part.quantile(0.025)[step], part.quantile(0.975)[step], level)
                        * part.has_intervals,
                    }
                    for step in (steps[:_FORECAST_ROWS] if ahead else steps[-_NOWCAST_ROWS:])
                ]
    return rows
