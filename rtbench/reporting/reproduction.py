"""A paper's figures beside ours, as text for a terminal of 80 columns."""

import math
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from rtbench.core.arrays import Series
from rtbench.core.seeding import stream
from rtbench.core.terminal import WIDTH, wrapped
from rtbench.presenting import formats
from rtbench.reading.notes import plural
from rtbench.reporting.papers import Figure, Paper
from rtbench.scoring.comparison import RESAMPLES
from rtbench.storing.outcomes import FAILED, NOT_APPLICABLE, TIMED_OUT
from rtbench.storing.results import Results

LEGEND = (
    "s.e.: the Monte Carlo standard error of our figure, by bootstrap for a median. failed: tasks that failed or "
    "timed out. As on the leaderboard, the baseline's estimate is scored in their place."
)
_STAND_INS = {"carried_share": "The latest estimate was carried forward", "baseline_share": "The baseline stood in"}
_NARROWEST_LABEL = 16


@dataclass(frozen=True)
class Measured:
    value: float
    error: float
    failed: int
    remarks: list[str]


def with_error(values: Series, statistic: str) -> tuple[float, float]:
    """The mean or median over replicates and its Monte Carlo standard error. NaN where there are too few."""
    count = len(values)
    if count < 2:
        return (float(values[0]) if count else math.nan), math.nan
    with np.errstate(all="ignore"):
        if statistic == "mean":
            return float(values.mean()), float(values.std(ddof=1) / math.sqrt(count))
        rng = stream(0, "bootstrap", "median")
        medians = [np.median(rng.choice(values, count)) for _ in range(RESAMPLES)]
        return float(np.median(values)), float(np.std(medians, ddof=1))


def measure(figure: Figure, scenario: str, results: Results) -> Measured:
    tasks = results.tasks.filter(scenario=scenario, estimator=figure.estimator, track=figure.track)
    scores = results.scores.filter(scenario=scenario, estimator=figure.estimator, track=figure.track)
    scores = scores.filter(period=figure.period).sort("replicate")
    values = scores.filter(metric=figure.metric)["value"].to_numpy()
    failed = tasks.filter(pl.col("status").is_in([FAILED, TIMED_OUT]))
    remarks = [figure.note] if figure.note else []
    if len(skipped := tasks.filter(status=NOT_APPLICABLE)):
        remarks.append(f"Not run: {skipped['reason'][0]}.")
    elif len(values) < len(tasks):
        remarks.append(f"The metric is defined on {len(values)} of {plural(len(tasks), 'replicate')}.")
    if len(failed):
        remarks.append(f"The first failure: {textwrap.shorten(failed['reason'][0] or 'no reason given', 200)}")
    for metric, what in _STAND_INS.items():
        if (shares := scores.filter(metric=metric)["value"].to_numpy()).any():
            remarks.append(f"{what} on {formats.percent(shares.mean())} of the steps.")
    return Measured(*with_error(values, figure.statistic), len(failed), remarks)


def reproduction_text(paper: Paper, results: Results) -> str:
    """The paper's table, then its notes. A metric or statistic that all figures share is named once, above."""
    metrics, statistics = ({getattr(figure, key) for figure in paper.figures} for key in ("metric", "statistic"))
    notes: dict[str, int] = {}
    rows: list[tuple[str, ...]] = [("figure", "metric", "of", "paper", "ours", "s.e.", "failed")]
    for figure in paper.figures:
        ours = measure(figure, paper.scenarios[figure.scenario].name, results)
        marks = "".join(f" [{notes.setdefault(remark, len(notes) + 1)}]" for remark in ours.remarks)
        published = formats.ABSENT if figure.paper is None else f"{figure.paper:g}"
        numbers = (published, formats.number(ours.value), formats.number(ours.error, 2), str(ours.failed))
        rows.append((figure.label + marks, figure.metric, figure.statistic, *numbers))
    varying = [True, len(metrics) > 1, len(statistics) > 1, True, True, True, True]
    rows = [tuple(cell for cell, kept in zip(row, varying, strict=True) if kept) for row in rows]
    shared = " ".join(word for words in (statistics, metrics) if len(words) == 1 for word in words) or "taken"
    size = plural(results.manifest["replicates"], "replicate")
    lines = [
        *wrapped(paper.title),
        *wrapped(f"Ours: {shared} over {size}, seed {results.manifest['seed']}."),
        *(["", *wrapped(paper.note)] if paper.note else []),
        "",
        *_table(rows),
        *([""] if notes else []),
        *(line for note, number in notes.items() for line in wrapped(f"[{number}] {note}", rest="    ")),
    ]
    return "\n".join(lines)


def _table(rows: list[tuple[str, ...]]) -> Iterator[str]:
    """The first row is the heading, and the last four columns are numbers. Labels wrap, and are never cut."""
    labels, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    rest = sum(widths) + 2 * len(widths)
    labels = min(labels, max(WIDTH - rest, _NARROWEST_LABEL))
    aligns = ("<" * len(widths))[4:] + ">" * 4
    for number, (label, *cells) in enumerate(rows):
        first, *more = wrapped(label, rest="  ", width=labels) or [""]
        padded = (f"{cell:{align}{width}}" for cell, align, width in zip(cells, aligns, widths, strict=True))
        yield "  ".join([first.ljust(labels), *padded])
        yield from more if number else ["-" * (labels + rest)]
