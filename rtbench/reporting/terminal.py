"""Results as text for a terminal of 80 columns."""

from collections.abc import Iterator
from typing import Any

import polars as pl

from rtbench.core.terminal import WIDTH, wrapped
from rtbench.reading.notes import plural
from rtbench.storing.results import Results

_HEADINGS = ("#", "estimator", "rel. WIS", "interval", "WIS", "cover", "width", "gaps", "time")
_LEGEND = (
    "rel. WIS: the weighted interval score relative to the baseline's, with its 95% interval. Lower is better, and "
    "methods that cannot be told apart share a rank. cover, width: of the 95% band. gaps: steps without an estimate, "
    "scored as the baseline's. time: CPU time a task."
)


def ranking_text(results: Results) -> str:
    """A table for each track, and what its columns mean."""
    manifest, blocks = results.manifest, []
    for track in manifest["tracks"]:
        ranking = results.ranking(track)
        scenarios = ranking["scenarios"].max()
        assert isinstance(scenarios, int)
        sizes = f"{plural(scenarios, 'scenario')}, {plural(manifest['replicates'], 'replicate')}"
        rows = [_cells(row, scenarios) for row in ranking.iter_rows(named=True)]
        partial = ranking.filter(pl.col("scenarios") < scenarios).select("estimator", "scenarios").rows()
        notes = ", ".join(f"{label} ({count})" for label, count in partial)
        footnote = wrapped(f"* Applies to only some of the scenarios: {notes}.") if partial else []
        heading = f"{track.capitalize()}: {sizes}, seed {manifest['seed']}"
        blocks.append("\n".join([heading, "", *_table(rows), *footnote]))
    return "\n\n".join([*blocks, "\n".join(wrapped(_LEGEND))])


def _cells(row: dict[str, Any], scenarios: int) -> tuple[str, ...]:
    spread = row["low"] is not None and row["high"] > row["low"]
    return (
        str(row["rank"]),
        row["estimator"] + ("*" if row["scenarios"] < scenarios else ""),
        _number(row["relative_wis"], 3),
        f"{_number(row['low'], 2)}-{_number(row['high'], 2)}" if spread else "",
        _number(row["wis"], 3),
        _percent(row["coverage_95"]),
        _number(row["mciw"], 2),
        _percent(row["baseline_share"]),
        _duration(row["seconds"]),
    )


def _table(rows: list[tuple[str, ...]]) -> Iterator[str]:
    """A label too long for its column gets a line of its own, so that it is never cut."""
    widths = [max(map(len, column)) for column in zip(_HEADINGS, *rows, strict=True)]
    others = sum(widths) - widths[1]
    gaps = len(widths) - 1
    gap = 2 if sum(widths) + 2 * gaps <= WIDTH else 1
    widths[1] = min(widths[1], WIDTH - others - gap * gaps)

    def line(cells: tuple[str, ...]) -> str:
        aligned = [cell.ljust(widths[1]) if i == 1 else cell.rjust(widths[i]) for i, cell in enumerate(cells)]
        return (" " * gap).join(aligned).rstrip()

    yield line(_HEADINGS)
    yield "-" * (others + widths[1] + gap * gaps)
    for rank, label, *figures in rows:
        if len(label) > widths[1]:
            lead = rank.rjust(widths[0]) + " " * gap
            yield from wrapped(label, lead)
            rank = label = ""
        yield line((rank, label, *figures))


def _number(value: float | None, decimals: int) -> str:
    if value is None:
        return ""
    if value >= 1e4 or 0 < value < 0.5 * 10**-decimals:
        return f"{value:.0e}".replace("e+0", "e").replace("e+", "e").replace("e-0", "e-")
    return f"{value:.{max(0, decimals + 1 - len(str(int(value))))}f}"


def _percent(share: float | None) -> str:
    return "" if share is None else "<1%" if 0 < share < 0.005 else f"{share:.0%}"


def _duration(seconds: float | None) -> str:
    if seconds is None:
        return ""
    if seconds < 0.9995:
        return "<1ms" if seconds < 0.001 else f"{1000 * seconds:.0f}ms"
    return f"{seconds:.1f}s" if seconds < 9.95 else f"{seconds:.0f}s"
