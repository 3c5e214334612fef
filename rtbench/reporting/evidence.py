"""What the first page opens with: the main methods on each body of evidence, and where rtbench's own method loses."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rtbench.presenting.axes import Axis, interval_axis
from rtbench.reporting.standings import NOT_RUN, BacktestBoard, Board, Leaderboard, Row, Standing
from rtbench.scoring.pairs import Pairs

AT_THE_TIME = "at-the-time"
_OTHER_METHODS = 3
_ALWAYS_SHOWN = ("own", "package", "trivial", AT_THE_TIME)
WHOLE_PANEL = 8


class Point(NamedTuple):
    """An entry's score over another's, with its 95% interval if there is one."""

    label: str
    whose: str
    ratio: float
    low: float | None
    high: float | None
    saw: str | None = None

    @property
    def told_apart(self) -> bool:
        """By the rule that decides ranks."""
        half_width = np.nan if self.high is None else np.log(self.high / self.ratio)
        return bool(Pairs(np.log([[self.ratio]]), np.array([[half_width]])).told_apart.item())


@dataclass(frozen=True)
class Panel:
    board: Board
    standing: Standing
    points: list[Point]
    packages: set[str]
    """The points that stand for one of the authors' packages, in whichever form."""

    @cached_property
    def axis(self) -> Axis:
        return interval_axis((point.ratio, point.low, point.high) for point in self.points)


def panel(board: Board, standing: Standing, whole: Board) -> Panel:
    """Of a long ranking, each method that is ours, a package, trivial or made at the time, in its best form; the
    leading others; and the best as published. The `whole` run knows a package of which the board has only a variant."""
    rows = [row for row in standing.rows if row["rank"] and row["estimator"] != board.baseline]
    groups = board.by_method(rows)
    sorts = {group[0]["estimator"]: {_whose(board, row) for row in group} for group in groups}
    for label in sorts.keys() & board.entries.keys():
        method = board.entries[label].method
        if any(entry.name == method and entry.provenance == "package" for entry in whole.entries.values()):
            sorts[label].add("package")
    if len(rows) > WHOLE_PANEL:
        shown = {label for label in sorts if board.is_new(label) or not sorts[label].isdisjoint(_ALWAYS_SHOWN)}
        shown |= {*[label for label in sorts if label not in shown][:_OTHER_METHODS]}
        shown |= {*[row["estimator"] for row in rows if _whose(board, row) == "published"][:1]}
        rows = [row for row in rows if row["estimator"] in shown]
    points = [
        Point(row["estimator"], _whose(board, row), row[standing.score], row["low"], row["high"], row.get("saw"))
        for row in rows
    ]
    return Panel(board, standing, points, {label for label in sorts if "package" in sorts[label]})


def ranked_on_fewer(board: Leaderboard, standing: Standing) -> list[tuple[Standing, Row]]:
    """The packages and our own entries that were run on only some of its scenarios, each in the ranking on those."""
    return [
        (own, row)
        for labels, own in board.partial(standing)
        for label in labels
        if board.whose(label) in _ALWAYS_SHOWN or board.is_new(label)
        if NOT_RUN in board.lacking(standing.track, label, standing.scenarios) and (row := own.row(label))
    ]


def _whose(board: Board, row: Row) -> str:
    return AT_THE_TIME if row.get("made_at_the_time") else board.whose(row["estimator"])


def own_methods(board: Leaderboard) -> list[str]:
    """rtbench's own, but for those that only combine others."""
    return [label for label, entry in board.run.estimators.items() if board.whose(label) == "own" and not entry.uses]


def on_real_data(real: BacktestBoard, label: str) -> Point | None:
    """The best entry that is not ours, with `label`'s score over it. None unless both are ranked."""
    rows = [row for row in real.rows if row["rank"]]
    rival = next((row for row in rows if _whose(real, row) not in ("own", "baseline")), None)
    if rival is None or label not in [row["estimator"] for row in rows]:
        return None
    places = [row["estimator"] for row in real.rows]
    log_ratio, half_width = (one[places.index(label), places.index(rival["estimator"])] for one in real.pairs)
    low, high = (None if np.isnan(half_width) else float(np.exp(log_ratio + side * half_width)) for side in (-1, 1))
    return None if np.isnan(log_ratio) else Point(rival["estimator"], _whose(real, rival), np.exp(log_ratio), low, high)


def on_simulations(board: Leaderboard, standing: Standing | None, label: str) -> Point | None:
    """The best entry that is not ours, with `label`'s score over it. None unless both are ranked."""
    if standing is None or not standing.row(label):
        return None
    rival = next((row["estimator"] for row in standing.rows if board.whose(row["estimator"]) != "own"), None)
    if rival is None:
        return None
    part = board.comparisons[standing.track].on(standing.scenarios)
    skill = part.mean_log_scores()
    gap = skill[:, part.estimators.index(label)] - skill[:, part.estimators.index(rival)]
    low, high = (None if np.isnan(end) else float(np.exp(end)) for end in part.interval(gap))
    return Point(rival, board.whose(rival), float(np.exp(gap[0])), low, high)


def lost_scenarios(board: Leaderboard, track: str, label: str) -> list[tuple[str, Point]]:
    """Those on which an entry that is not ours had the lower score, the widest loss first."""
    points = {name: on_simulations(board, board.standing(track, name), label) for name in board.run.scenarios}
    losses = [(name, point) for name, point in points.items() if point and point.ratio > 1]
    return sorted(losses, key=lambda loss: -loss[1].ratio)
