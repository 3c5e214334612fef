"""A backtest as text for a terminal of 80 columns."""

from collections.abc import Iterator

import polars as pl

from rtbench.core.terminal import wrapped
from rtbench.reading.notes import plural, some
from rtbench.reporting import formats
from rtbench.reporting.backtest.standings import Row, Standings
from rtbench.reporting.terminal import duration, figure, table_lines
from rtbench.reporting.trouble import trouble_text
from rtbench.storing.answers import UNREADABLE
from rtbench.storing.results import BacktestResults

_MOST_HORIZONS = 4
_HEADINGS = ("#", "estimator", "log WIS", "interval", "WIS", "cover", "revised", "held", "time")
_LEGEND = (
    "log WIS, WIS: the weighted interval score of log(1 + count) and of the count, over the baseline's. Lower is "
    "better. Log WIS ranks, and entries that its 95% interval cannot tell apart share a rank. cover: how often the "
    "{level}% interval held the count. revised: how far the latest Rt had moved four weeks on. held: how often its 95% "
    "band held that later value."
)


def ranking_text(results: BacktestResults) -> str:
    """The ranking, the same by horizon, and what the marks and columns mean."""
    board = Standings(results)
    if not board.rows:
        return "No origin was answered, so there is nothing to rank."
    lines = [*wrapped(f"{board.title}: {board.extent}. The baseline is {board.baseline_name}."), ""]
    lines += table_lines(_HEADINGS, [_cells(row, board) for row in board.rows])
    for start in range(0, len(board.horizons), _MOST_HORIZONS) if len(board.horizons) > 1 else ():
        horizons = list(board.horizons)[start : start + _MOST_HORIZONS]
        headings = ("#", "log WIS and cover", *(f"horizon {horizon}" for horizon in horizons))
        lines += ["", *table_lines(headings, [_by_horizon(row, board, horizons) for row in board.rows])]
    notes = [line for note in _marks(board) for line in wrapped(note, rest="  ")]
    return "\n".join([*lines, "", *notes, *wrapped(_LEGEND.format(level=board.coverage))])


def _label(row: Row, board: Standings) -> str:
    marks = {
        "+": row["made_at_the_time"],
        "^": row["projected"],
        "*": row["targets"] < board.targets,
        "!": row["failed"],
    }
    return f"{row['estimator']} {''.join(mark for mark, applies in marks.items() if applies)}".rstrip()


def _percent(share: float | None) -> str:
    return "" if share is None else formats.percent(share)


def _cells(row: Row, board: Standings) -> tuple[str, ...]:
    spread = row["low"] is not None and row["high"] > row["low"]
    return (
        str(row["rank"] or "-"),
        _label(row, board),
        figure(row["relative_log_wis"], 3),
        f"{figure(row['low'], 2)}-{figure(row['high'], 2)}" if spread else "",
        figure(row["relative_wis"], 2),
        _percent(row[f"coverage_{board.coverage}"]),
        figure(row["rt_revision"], 2),
        _percent(row["rt_coverage_95"]),
        duration(row["seconds"]),
    )


def _by_horizon(row: Row, board: Standings, horizons: list[int]) -> tuple[str, ...]:
    def cell(part: Row | None) -> str:
        return (
            f"{figure(part['relative_log_wis'], 3)} {_percent(part[f'coverage_{board.coverage}']):>4}" if part else ""
        )

    cells = (cell(board.horizons[horizon].get(row["estimator"])) for horizon in horizons)
    return (str(row["rank"] or "-"), _label(row, board), *cells)


def _marks(board: Standings) -> Iterator[str]:
    def listed(counts: dict[str, str]) -> str:
        return ", ".join(f"{label} ({count})" for label, count in counts.items())

    if board.borrowed_from:
        ran = [label for label, entry in board.run["estimators"].items() if "borrowed" not in entry]
        yield f"Only {some(ran)} ran here. The other estimators' scores are borrowed from {board.borrowed_from}."
    if any(row["made_at_the_time"] for row in board.rows):
        yield "+ Made at the time, by others."
    if projected := {row["estimator"]: row["projected"] for row in board.rows if row["projected"]}:
        partly = {label: f"{formats.percent(share)} of targets" for label, share in projected.items() if share < 1}
        yield "^ Projected from its latest Rt by the shared rule." + (
            f" Only in part: {listed(partly)}." * bool(partly)
        )
    if few := {row["estimator"]: f"{row['targets']:,}" for row in board.rows if row["targets"] < board.targets}:
        yield f"* Answered only some targets, and is compared with the baseline on those: {listed(few)}."
    if failed := {row["estimator"]: plural(row["failed"], "target") for row in board.rows if row["failed"]}:
        yield f"! Failed or gave no estimate, and takes the worst score there: {listed(failed)}."
    if any(row["rank"] is None for row in board.rows):
        yield "- No rank, since it answered under half of the targets."


def unanswered_text(results: BacktestResults) -> str:
    """Which origins had no counts to use, which estimators never ran, and which failed. Empty if all went well."""
    skipped = results.tasks.filter(pl.col("reason").str.starts_with(UNREADABLE))
    skipped = skipped.unique(["location", "origin"], maintain_order=True)
    lines = []
    if len(skipped):
        places = [f"{name} on {origin}" for name, origin in skipped.select("location", "origin").head(3).rows()]
        why = skipped["reason"][0].removeprefix(UNREADABLE)
        lines = wrapped(f"No estimator ran at {plural(len(skipped), 'origin')}: {some(places, len(skipped))}. {why}")
    return "\n".join([*lines, trouble_text(results, "Their targets take the worst score.")]).strip()
