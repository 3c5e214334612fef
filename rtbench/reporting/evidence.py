"""What the first page opens with: the main methods on each body of evidence, and where rtbench's own method loses."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rtbench.presenting.axes import Axis, interval_axis
from rtbench.reporting.standings import BacktestBoard, Board, Leaderboard, Row, Standing
from rtbench.scoring.pairs import Pairs

AT_THE_TIME = "at-the-time"
_OTHER_METHODS = 3
_ALWAYS_SHOWN = ("own", "package", "trivial", AT_THE_TIME)
_WHOLE_PANEL = 8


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
    points: list[Point]
    axis: Axis
    warning: str
    """That a trivial reference ties with the best, if one does."""


def simulated_panel(board: Leaderboard, standing: Standing) -> Panel:
    return _panel(board, standing.rows, standing.score, board.baseline, board.trivial_tie(standing))


def real_panel(board: Leaderboard, real: BacktestBoard) -> Panel:
    """Of the entries that were made at the time, that are trivial, or that the run holds too."""
    overall = real.overall
    return _panel(real, _known_rows(board, real), overall.score, real.baseline, real.trivial_tie(overall))


def _known_rows(board: Leaderboard, real: BacktestBoard) -> list[Row]:
    ranked = (row for row in real.rows if row["rank"])
    return [row for row in ranked if _whose(real, row) in (AT_THE_TIME, "trivial") or row["estimator"] in board.entries]


def _whose(board: Board, row: Row) -> str:
    return AT_THE_TIME if row.get("made_at_the_time") else board.whose(row["estimator"])


def _panel(board: Board, rows: Sequence[Row], score: str, baseline: str, warning: str) -> Panel:
    """All that are ours, packages, trivial or made at the time; the leading others; and the best as published."""
    if len(rows := [row for row in rows if row["estimator"] != baseline]) > _WHOLE_PANEL:
        others = board.by_method(row for row in rows if _whose(board, row) not in _ALWAYS_SHOWN)
        leaders = [group[0] for group in others[:_OTHER_METHODS]]
        leaders += [row for row in rows if _whose(board, row) == "published"][:1]
        rows = [
            row
            for row in rows
            if _whose(board, row) in _ALWAYS_SHOWN or row in leaders or board.is_new(row["estimator"])
        ]
    points = [
        Point(row["estimator"], _whose(board, row), row[score], row["low"], row["high"], row.get("saw")) for row in rows
    ]
    return Panel(points, interval_axis((point.ratio, point.low, point.high) for point in points), warning)


def own_methods(board: Leaderboard) -> list[str]:
    """rtbench's own, but for those that only combine others."""
    return [label for label, entry in board.run.estimators.items() if board.whose(label) == "own" and not entry.uses]


def on_real_data(board: Leaderboard, real: BacktestBoard, label: str) -> Point | None:
    """The best entry that is not ours, with `label`'s score over it. None unless both are ranked."""
    rows = _known_rows(board, real)
    rival = next((row for row in rows if _whose(real, row) not in ("own", "baseline")), None)
    if rival is None or label not in [row["estimator"] for row in rows]:
        return None
    (row,) = (row for row in real.ranking(baseline=rival["estimator"]) if row["estimator"] == label)
    return Point(rival["estimator"], _whose(real, rival), row["relative_log_wis"], row["low"], row["high"])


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
