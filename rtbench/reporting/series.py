"""A scenario's first replicate and each method's estimate of it, as SVG paths."""

import math
from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import polars as pl

from rtbench.core.arrays import Series
from rtbench.presenting import formats
from rtbench.presenting.axes import Axis, linear_axis
from rtbench.reporting.record import ScenarioRecord
from rtbench.storing.tables import WENT_WRONG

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
_IN_A_GAP = {"carried_share": "its latest estimate, carried forward,", "baseline_share": "the baseline’s estimate"}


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
    groups = examples.select("track", "estimator").with_row_index().group_by("track", "estimator", maintain_order=True)
    parts = {(track, estimator): np.array(rows) for track, estimator, rows in groups.agg("index").rows()}
    cases, truth = (examples[name].to_numpy()[next(iter(parts.values()))] for name in ("cases", "true_rt"))
    rt = _rt_axis(truth[scenario.burn_in :])
    count = linear_axis(1.05 * _largest(cases), least_step=1)
    heights, estimates = _heights(examples.select("median", "q0.025", "q0.975").to_numpy(), rt), {}
    for key, rows in parts.items():
        median, low, high = heights[rows].T
        estimates[key] = (line_path(median), "" if np.array_equal(low, high, equal_nan=True) else band_path(low, high))
    return Drawing(
        width=STEP_WIDTH * len(truth),
        time=linear_axis(len(truth), 5, least_step=1),
        rt=rt,
        count=count,
        cases=bars_path(_heights(cases, count)),
        truth=line_path(_heights(truth, rt)),
        estimates=estimates,
    )


def gaps(scores: pl.DataFrame, tasks: pl.DataFrame) -> dict[tuple[str, str, str], str]:
    """By scenario, track and estimator: what was scored on the drawn replicate where the estimator gave nothing."""
    keys, found = ("scenario", "track", "estimator"), defaultdict(list)
    shares = scores.filter(pl.col("metric").is_in(list(_IN_A_GAP)), pl.col("value") > 0, replicate=0, period="all")
    for *key, metric, share in shares.sort("metric", descending=True).select(*keys, "metric", "value").rows():
        found[tuple(key)].append(f"{_IN_A_GAP[metric]} on {formats.percent(share)} of the steps")
    sentences = {key: f"Scored on {', and on '.join(parts)}." for key, parts in found.items()}
    for *key, status in tasks.filter(WENT_WRONG, replicate=0).select(*keys, "status").rows():
        sentences[tuple(key)] = f"It {status.replace('-', ' ')}. {sentences.get(tuple(key), '')}".strip()
    return sentences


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
    known = np.concatenate([[False], ~np.isnan(heights), [False]])
    stride = max(1, math.ceil(np.count_nonzero(known) / _MOST_POINTS))
    edges = (known[1:] != known[:-1]).nonzero()[0].tolist()
    return [range(start, stop, stride) for start, stop in zip(edges[::2], edges[1::2], strict=True)]


def _points(run: range, heights: Series, slack: float) -> list[tuple[int, int]]:
    """Each step is drawn at its middle. One that stands alone is drawn across its width, or it would not show."""
    ys: list[int] = heights[run.start : run.stop : run.step].astype(int).tolist()
    if len(run) == 1:
        return [(STEP_WIDTH * run.start, ys[0]), (STEP_WIDTH * (run.start + 1), ys[0])]
    return [(STEP_WIDTH * run[i] + STEP_WIDTH // 2, ys[i]) for i in _corners(ys, slack)]


def _corners(ys: list[int], slack: float) -> list[int]:
    """Some places, whose straight joins pass within `slack` of all the rest."""
    kept, last, least, most = [0], 0, -math.inf, math.inf
    for i in range(1, len(ys)):
        rise, run = ys[i] - ys[last], i - last
        if not least <= rise / run <= most:
            kept.append(last := i - 1)
            rise, run, least, most = ys[i] - ys[last], 1, -math.inf, math.inf
        # Calls of max and min would double the time that a site's drawings take.
        if (slope := (rise - slack) / run) > least:
            least = slope
        if (slope := (rise + slack) / run) < most:
            most = slope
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
