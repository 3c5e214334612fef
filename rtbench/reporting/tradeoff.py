"""The chart of accuracy against run time, with its labels kept apart."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rtbench.presenting.axes import Axis, log_axis
from rtbench.reporting.standings import Row, Standing

WIDTH, HEIGHT = 860, 420
_SHORTEST_TIME = 1e-5
_LONGEST_LABEL = 34
# Of a label in the style sheet's 12-unit type, generously.
_LETTER, _LINE = 6.9, 14
_GAP = 8
# Where a label may go, nearest first: to the right (1) or left (-1) of its point, and so many lines below it.
_SIDES, _LINES = np.array([(side, lines / 2) for lines in sorted(range(-12, 13), key=abs) for side in (1, -1)]).T


@dataclass(frozen=True)
class Point:
    row: Row
    x: float
    y: float
    unbeaten: bool
    """Whether no other is both faster and more accurate."""
    label: str
    label_x: float
    label_y: float


@dataclass(frozen=True)
class Tradeoff:
    time: Axis
    skill: Axis
    points: list[Point]


def tradeoff(standing: Standing, rows: Sequence[Row] = ()) -> Tradeoff:
    """Of some of its rows, or else of all."""
    rows = rows or standing.rows
    seconds = [max(row["seconds"] or 0, _SHORTEST_TIME) for row in rows]
    time = log_axis(seconds, 8, margin=0.12)
    skill = log_axis((row[standing.score] for row in rows), 8, margin=0.07)
    xs = np.array([time.at(value) for value in seconds]) * WIDTH / 100
    ys = (100 - np.array([skill.at(row[standing.score]) for row in rows])) * HEIGHT / 100
    taken = [(x - 5, x + 5, y - 5, y + 5) for x, y in zip(xs, ys, strict=True)]
    points = []
    for place, (row, x, y) in enumerate(zip(rows, xs, ys, strict=True)):
        name = row["estimator"]
        label = name if len(name) <= _LONGEST_LABEL else f"{name[: _LONGEST_LABEL - 1]}…"
        label_x, label_y = _place(x, y, _LETTER * len(label), taken)
        # The rows are in order of accuracy.
        unbeaten = not any(seconds[i] < seconds[place] for i in range(place))
        points.append(Point(row, round(x, 1), round(y, 1), unbeaten, label, round(label_x, 1), round(label_y, 1)))
    return Tradeoff(time, skill, points)


def _place(x: float, y: float, width: float, taken: list[tuple[float, float, float, float]]) -> tuple[float, float]:
    """The nearest spot for a label that covers least. Its box joins `taken`, as left, right, top and bottom."""
    start, middle = x + _SIDES * (_GAP + 3 * np.abs(_LINES)), y + _LINE * _LINES
    left, right = np.minimum(start, start + _SIDES * width), np.maximum(start, start + _SIDES * width)
    top, bottom = middle - _LINE / 2, middle + _LINE / 2
    lefts, rights, tops, bottoms = np.array(taken).T[:, :, None]
    covered = ((left < rights) & (right > lefts) & (top < bottoms) & (bottom > tops)).sum(axis=0)
    outside = (left < 0) | (right > WIDTH) | (top < 0) | (bottom > HEIGHT)
    best = np.argmin(covered + len(taken) * outside)
    taken.append((left[best], right[best], top[best], bottom[best]))
    return start[best], middle[best]
