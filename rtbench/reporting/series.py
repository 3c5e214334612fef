"""A scenario's first replicate and each method's estimate of it, as SVG paths."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import polars as pl

from rtbench.core.arrays import Series
from rtbench.presenting.axes import Axis, linear_axis
from rtbench.reporting.record import ScenarioRecord

HEIGHT = 300
"""Of the drawing's own grid. Whole numbers on it keep the paths short."""
STEP_WIDTH = 2
_MOST_POINTS = 400
# Far enough outside the frame that a line leaves it steeply, and near enough to take few digits.
_OVERSHOOT = 0.3
# How far a path may stray from the points that it skips, on that grid. A unit is under a pixel, and paths are most of
# a site's size. A band's edge has no line, and is rough with Monte Carlo error.
_LINE_SLACK, _BAND_SLACK = 0.5, 3
# Above and below the truth: as a share of its range, and at least.
_ROOM, _LEAST_ROOM = 0.35, 0.15


@dataclass(frozen=True)
class Drawing:
    width: int
    time: Axis
    rt: Axis
    count: Axis
    cases: str
    truth: str
    estimates: dict[tuple[str, str], tuple[str, str]]
    """The median and the 95% band, by track and estimator."""


def draw(scenario: ScenarioRecord, examples: pl.DataFrame) -> Drawing:
    """`examples` holds this scenario's rows."""
    parts = examples.partition_by("track", "estimator", as_dict=True)
    cases, truth = (next(iter(parts.values()))[name].to_numpy() for name in ("cases", "true_rt"))
    rt = _rt_axis(truth[scenario.burn_in :])
    count = linear_axis(1.05 * _largest(cases), least_step=1)
    estimates = {}
    for (track, estimator), part in parts.items():
        median, low, high = (_heights(part[name].to_numpy(), rt) for name in ("median", "q0.025", "q0.975"))
        band = "" if np.array_equal(low, high, equal_nan=True) else band_path(low, high)
        estimates[str(track), str(estimator)] = (line_path(median), band)
    return Drawing(
        width=STEP_WIDTH * len(truth),
        time=linear_axis(len(truth), 5, least_step=1),
        rt=rt,
        count=count,
        cases=bars_path(_heights(cases, count)),
        truth=line_path(_heights(truth, rt)),
        estimates=estimates,
    )


def _rt_axis(truth: Series) -> Axis:
    """Around the scored truth, so that its movement shows. A wild estimate leaves the frame rather than flatten it."""
    known = truth[np.isfinite(truth)]
    low, high = (float(known.min()), float(known.max())) if len(known) else (0, 2)
    room = max(_ROOM * (high - low), _LEAST_ROOM)
    return linear_axis(high + room, 5, low=max(low - room, 0))


def _largest(values: Series) -> float:
    return float(values[np.isfinite(values)].max(initial=0))


def _heights(values: Series, axis: Axis) -> Series:
    """Downwards from the top of the frame, as SVG counts."""
    share = (axis.high - values) / (axis.high - axis.low)
    return np.round(HEIGHT * np.clip(share, -_OVERSHOOT, 1 + _OVERSHOOT))


def _runs(heights: Series) -> list[range]:
    """The unbroken stretches of steps that have a value, thinned if they are more than a chart can show."""
    known = ~np.isnan(heights)
    stride = max(1, math.ceil(np.count_nonzero(known) / _MOST_POINTS))
    edges = np.flatnonzero(np.diff(known, prepend=False, append=False)).tolist()
    return [range(start, stop, stride) for start, stop in zip(edges[::2], edges[1::2], strict=True)]


def _points(run: range, heights: Series, slack: float) -> list[tuple[int, int]]:
    """Each step is drawn at its middle. One that stands alone is drawn across its width, or it would not show."""
    ys: list[int] = heights[run.start : run.stop : run.step].astype(int).tolist()
    if len(run) == 1:
        return [(STEP_WIDTH * run.start, ys[0]), (STEP_WIDTH * (run.start + 1), ys[0])]
    return [(STEP_WIDTH * run[i] + STEP_WIDTH // 2, ys[i]) for i in _corners(ys, slack)]


def _corners(ys: list[int], slack: float) -> list[int]:
    """Some places, whose straight joins pass within `slack` of all the rest."""
    kept, least, most = [0], -math.inf, math.inf
    for i in range(1, len(ys)):
        if not least <= (ys[i] - ys[kept[-1]]) / (i - kept[-1]) <= most:
            kept.append(i - 1)
            least, most = -math.inf, math.inf
        rise, run = ys[i] - ys[kept[-1]], i - kept[-1]
        least, most = max(least, (rise - slack) / run), min(most, (rise + slack) / run)
    return [*kept, len(ys) - 1]


def _through(points: list[tuple[int, int]]) -> str:
    moves = " ".join([f"{x - last_x} {y - last_y}" for (last_x, last_y), (x, y) in pairwise(points)])
    return f"M{points[0][0]} {points[0][1]}l{moves}".replace(" -", "-")


def line_path(heights: Series) -> str:
    return "".join(_through(_points(run, heights, _LINE_SLACK)) for run in _runs(heights))


def band_path(low: Series, high: Series) -> str:
    edges = (_points(run, low, _BAND_SLACK) + _points(run, high, _BAND_SLACK)[::-1] for run in _runs(low + high))
    return "".join(f"{_through(points)}z" for points in edges)


def bars_path(heights: Series) -> str:
    """Touching bars. Where one must stand for several steps, it shows the largest."""
    stride = math.ceil(len(heights) / _MOST_POINTS)
    tops = np.fmin.reduceat(np.nan_to_num(heights, nan=HEIGHT), np.arange(0, len(heights), stride))
    return f"M0 {HEIGHT}" + "".join(f"V{top:.0f}h{STEP_WIDTH * stride}" for top in tops) + f"V{HEIGHT}z"
