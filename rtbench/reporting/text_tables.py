"""Rankings as tables for a terminal of 80 columns."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import partial

from rtbench.core.terminal import WIDTH, wrapped
from rtbench.presenting import formats
from rtbench.reading.notes import some
from rtbench.reporting.standings import Board, Row, Standing
from rtbench.scoring.seen import MORE_DATA, ONE_SERIES

Cell = Callable[[Row], str]
_LONGEST_WHOLE_TABLE, _LEADERS = 8, 5


def ranking_lines(
    standing: Standing, marks: Cell, skill: str, columns: Mapping[str, Cell], kept: Collection[str] | None = None
) -> list[str]:
    """Each entry's rank, its label with its `marks`, its score under the heading `skill`, and then the `columns`.

    Given `kept`, a long table is cut to its leaders and those entries.
    """
    shown = rows = standing.rows
    if kept is not None and len(rows) > _LONGEST_WHOLE_TABLE:
        shown = [row for place, row in enumerate(rows) if place < _LEADERS or row["estimator"] in kept]
    scores: dict[str, Cell] = {skill: lambda row: figure(row[standing.score], 3), "interval": _interval}
    rest = [f"... and {len(rows) - len(shown)} more, of {len(rows)}."] if len(shown) < len(rows) else []
    return [*entry_lines(shown, marks, "estimator", {**scores, **columns}), *rest]


def entry_lines(rows: Sequence[Row], marks: Cell, heading: str, columns: Mapping[str, Cell]) -> Iterator[str]:
    """Each entry's rank, its label with its `marks` under the `heading`, and then the `columns`."""
    cells = [(str(row["rank"] or "-"), _label(row, marks), *(one(row) for one in columns.values())) for row in rows]
    return table_lines(("#", heading, *columns), cells)


def _label(row: Row, marks: Cell) -> str:
    more = [word for word, phrase in MORE_DATA.items() if phrase in (row.get("saw") or "")]
    return " ".join(filter(None, [row["estimator"], marks(row), f"[{', '.join(more)}]" * bool(more)]))


def seen_lines(board: Board, standing: Standing) -> list[str]:
    """The key to the brackets after the labels, and the leaders among those that saw the same."""
    seen = " ".join(row.get("saw") or "" for row in standing.rows)
    key = [f"[{word}]: it saw {phrase}." for word, phrase in MORE_DATA.items() if phrase in seen]
    lines = wrapped(" ".join([*key, f"The other estimators saw {ONE_SERIES}."] * bool(key)))
    for saw, group in board.among_equals(standing).items():
        lines += wrapped(_ranks_among(saw, group), rest="  ")
    return lines


def _ranks_among(saw: str, group: Standing) -> str:
    """With few replicates even the baseline can tie for first, which a bare rank would hide."""
    rows = [row for row in group.rows if row["rank"]]
    places = some([f"{row['estimator']} ({row['rank']})" for row in rows], shown=_LEADERS)
    all_tie = " All tie, since these questions cannot tell them apart." * (len(rows) > 1 and rows[-1]["rank"] == 1)
    return f"Ranks among those that saw {saw}: {places}.{all_tie}"


def _interval(row: Row) -> str:
    return formats.interval(row["low"], row["high"], partial(figure, decimals=2), "-") * (row["low"] != row["high"])


def table_lines(headings: tuple[str, ...], rows: Sequence[tuple[str, ...]]) -> Iterator[str]:
    """The second column is the label. One too long for it gets a line of its own, so that it is never cut."""
    widths = [max(map(len, column)) for column in zip(headings, *rows, strict=True)]
    others = sum(widths) - widths[1]
    gaps = len(widths) - 1
    gap = 2 if sum(widths) + 2 * gaps <= WIDTH else 1
    widths[1] = max(len(headings[1]), min(widths[1], WIDTH - others - gap * gaps))

    def line(cells: tuple[str, ...]) -> str:
        aligned = [cell.ljust(widths[1]) if i == 1 else cell.rjust(widths[i]) for i, cell in enumerate(cells)]
        return (" " * gap).join(aligned).rstrip()

    yield line(headings)
    yield "-" * (others + widths[1] + gap * gaps)
    for place, label, *figures in rows:
        if len(label) > widths[1]:
            yield from wrapped(label, place.rjust(widths[0]) + " " * gap)
            place = label = ""
        yield line((place, label, *figures))


def figure(value: float | None, decimals: int) -> str:
    if value is None:
        return ""
    if value >= 1e4 or 0 < value < 0.5 * 10**-decimals:
        return f"{value:.0e}".replace("e+0", "e").replace("e+", "e").replace("e-0", "e-")
    return f"{value:.{max(0, decimals + 1 - len(str(int(value))))}f}"


def percent(share: float | None) -> str:
    return "" if share is None else formats.percent(share)


def duration(seconds: float | None) -> str:
    if seconds is None:
        return ""
    if seconds < 0.9995:
        return "<1ms" if seconds < 0.001 else f"{1000 * seconds:.0f}ms"
    return f"{seconds:.1f}s" if seconds < 9.95 else f"{seconds:.0f}s"
