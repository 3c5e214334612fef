"""What a sweep shows, in words and in a table, for the terminal and for the site."""

import warnings
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import polars as pl

from rtbench.core.files import csv_chunks
from rtbench.core.terminal import wrapped
from rtbench.presenting import formats
from rtbench.presenting.sweeps import SweepPart, cases_text, sweep_parts
from rtbench.reading.notes import plural, some
from rtbench.reporting.text_tables import figure, table_lines
from rtbench.scoring.sweeps import LOSES, TIES, WINS, Row, is_sweep, tuning_caution
from rtbench.storing.backtest_results import BacktestResults
from rtbench.storing.results import Results

SWEEP_FILES = "data/sweep"
"""The path within a site of the figure and the table, without their suffixes."""
_MOST_ROWS, _MOST_NAMED = 40, 8
_KEY = (
    "over best: the score over that of the best {}, with its paired 95% interval. An entry loses if it is shown to be "
    "worse than the best, and the best wins if all the others lose. The rest tie."
)
_KEY_TO_CASES = " cases: the mean count a day in a typical replicate."


def sweep_text(results: Results | BacktestResults) -> str:
    parts = sweep_parts(results.sweep(), results.manifest)
    blocks = []
    for part in parts:
        headings, rows = cells(part)
        blocks += [wrapped(heading(part)), [*table_lines(headings, rows), *wrapped(rows_left_out(part))]]
        blocks.append([line for sentence in findings(part) for line in wrapped(sentence, rest="  ")])
    blocks.append(wrapped(key(parts)))
    return "\n\n".join("\n".join(lines) for lines in blocks if lines)


def lesser_variants(results: Results) -> set[str]:
    """The variants of a swept estimator that are its best on no track."""
    if not is_sweep(results.manifest):
        return set()
    rows = results.sweep().filter(pl.col("scenario").is_null())
    return {*rows["estimator"]} - {*rows["best"]}


def key(parts: Sequence[SweepPart]) -> str:
    if not parts:
        return "No variant of the sweep was scored."
    compared = dict.fromkeys("method at that value" if part.of_a_scenario else "setting" for part in parts)
    return _KEY.format(" or ".join(compared)) + _KEY_TO_CASES * any(part.shows_cases for part in parts)


def heading(part: SweepPart) -> str:
    count = 0 if part.of_a_scenario else part.rows[0].get("scenarios")
    where = f", on {plural(count, 'scenario')}" if count else ""
    return f"{part.title}: {part.varied} by {some(list(map(part.short, part.settings)))}{where}"


def _shown(part: SweepPart) -> list[Row]:
    """Of too many, an estimator's best settings, or the first methods on a scenario."""
    if part.of_a_scenario:
        return [row for rows in part.by_estimator().values() for row in rows][:_MOST_ROWS]
    best = {row["estimator"] for row in sorted(part.rows, key=lambda row: row["over_best"])[:_MOST_ROWS]}
    return [row for row in part.rows if row["estimator"] in best]


def rows_left_out(part: SweepPart) -> str:
    rows = sum(map(len, part.by_estimator().values())) if part.of_a_scenario else len(part.rows)
    return (
        f"... and {rows - _MOST_ROWS:,} more, which --out DIR keeps in site/{SWEEP_FILES}.csv."
        if rows > _MOST_ROWS
        else ""
    )


def cells(part: SweepPart) -> tuple[tuple[str, ...], list[tuple[str, ...]]]:
    """The headings and the rows. The first column is the verdict."""
    interval = partial(formats.interval, show=partial(figure, decimals=2), dash="-")
    values = ", ".join(setting.rpartition(".")[2] for setting in part.settings)
    first = ("estimator", values, *["cases"] * part.shows_cases) if part.of_a_scenario else (values,)
    rows, previous = [], None
    for row in _shown(part):
        names = [", ".join(row[setting] for setting in part.settings)]
        if part.of_a_scenario:
            label = row["estimator"] if row["estimator"] != previous else ""
            names = [label, *names, *[cases_text(row["cases_a_day"])] * part.shows_cases]
        previous, is_best = row["estimator"], row["estimator"] == row["best"]
        to_best = figure(row["over_best"], 2), interval(row["over_best_low"], row["over_best_high"])
        scores = figure(row[part.score], 3), interval(row["low"], row["high"]), *(("best", "") if is_best else to_best)
        rows.append((row["verdict"], *names, *scores))
    return ("", *first, f"rel. {part.measure}", "interval", "over best", "interval"), rows


def findings(part: SweepPart) -> Iterator[str]:
    yield from _on_a_scenario(part) if part.of_a_scenario else _of_an_estimator(part)
    if all(row["over_best_low"] is None for row in part.rows):
        yield "There is too little to resample, so there are no intervals, and the order may be chance."
    if failed := [row["estimator"] for row in part.rows if row["failed"]]:
        yield f"These scores include failures: {some(list(dict.fromkeys(failed)), shown=_MOST_NAMED)}."


def _of_an_estimator(part: SweepPart) -> Iterator[str]:
    best = next(row for row in part.rows if row["estimator"] == row["best"])
    if len(part.rows) == 1:
        yield f"Only {best['estimator']} was scored."
        return
    tied = sorted(
        (row for row in part.rows if row["verdict"] == TIES and row is not best), key=lambda row: row["over_best"]
    )
    rest = f"It cannot be told from {_named(part, tied)}." if tied else "Every other setting is worse."
    yield f"The best is {best['estimator']}. {rest}"


def _on_a_scenario(part: SweepPart) -> Iterator[str]:
    """Where each method wins, ties and loses."""
    for label, own in list(part.by_estimator().items())[:_MOST_NAMED]:
        by_verdict = {verdict: [row for row in own if row["verdict"] == verdict] for verdict in (LOSES, TIES, WINS)}
        winners = some(list(dict.fromkeys(row["best"] for row in by_verdict[LOSES])))
        verbs = {LOSES: f"loses to {winners}", TIES: "ties for best", WINS: "wins"}
        clauses = [
            f"{verbs[verdict]} at "
            + ("every value" if len(rows) == len(own) > 1 else _named(part, rows) + _cases_of(part, rows))
            for verdict, rows in by_verdict.items()
            if rows
        ]
        yield f"{label} {'; '.join(clauses)}."


def _named(part: SweepPart, rows: Sequence[Row]) -> str:
    """One setting is named once: `window=3, 5 and 7`."""
    if len(part.settings) > 1:
        return some([part.values(row) for row in rows], shown=_MOST_NAMED)
    setting = part.settings[0]
    return f"{part.short(setting)}={some([row[setting] for row in rows], shown=_MOST_NAMED)}"


def _cases_of(part: SweepPart, rows: Sequence[Row]) -> str:
    cases = [cases_text(row["cases_a_day"]) for row in rows]
    return f" (about {some(cases, shown=_MOST_NAMED)} cases a day)" if part.shows_cases else ""


class SweepSection(NamedTuple):
    """What a site shows of a sweep."""

    parts: list[SweepPart]
    caution: str
    inches: float
    """The figure's width."""
    files: dict[str, bytes]
    """By their paths within the site."""


def sweep_section(results: Results | BacktestResults) -> SweepSection | None:
    manifest = results.manifest
    if not is_sweep(manifest) or not (parts := sweep_parts(table := results.sweep(), manifest)):
        return None
    from rtbench.presenting.style import image
    from rtbench.presenting.sweep_figure import sweep_figure

    drawn = sweep_figure(table, manifest)
    with warnings.catch_warnings(action="ignore"):  # Of letters that the font lacks.
        files = {f"{SWEEP_FILES}.{kind}": image(drawn, kind) for kind in ("svg", "pdf")}
    files[f"{SWEEP_FILES}.csv"] = "".join(csv_chunks(table)).encode()
    return SweepSection(parts, tuning_caution(manifest), drawn.get_figwidth(), files)
