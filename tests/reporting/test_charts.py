"""Paths, axes, labels and numbers."""

import re
from itertools import combinations

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtbench.presenting import formats
from rtbench.presenting.axes import linear_axis, log_axis
from rtbench.reporting import series
from rtbench.reporting.record import read_record, slug
from rtbench.reporting.standings import Standing
from rtbench.reporting.tradeoff import tradeoff


def corners(path):
    """The absolute points of each subpath."""
    parts = (np.array(re.findall(r"-?\d+", part), int).reshape(-1, 2) for part in path.split("M")[1:])
    return [part.cumsum(axis=0) for part in parts]


LEAVES_THE_FRAME = pytest.mark.xfail(
    strict=True, reason="The axis follows the truth, and on two steps this median is too far above it to be drawn."
)


@pytest.mark.parametrize("overshoot", [0.3, pytest.param(np.inf, marks=LEAVES_THE_FRAME)])
def test_the_drawn_truth_and_median_read_back_as_the_stored_ones(varied, overshoot):
    """As far as `overshoot` times the frame's height beyond its edges."""
    examples = varied.examples.filter(scenario="sparse")
    drawing = series.draw(read_record(varied).scenarios["sparse"], examples)
    stored = examples.filter(estimator="smooth", track="retrospective")
    for path, name in ((drawing.truth, "true_rt"), (drawing.estimates["retrospective", "smooth"][0], "median")):
        (points,) = corners(path)
        steps, span = points[:, 0] / series.STEP_WIDTH - 0.5, drawing.rt.high - drawing.rt.low
        assert (steps[0], steps[-1]) == (0, len(stored) - 1)
        assert steps.tolist() == [step for step in stored["time"] if step in steps]
        values = np.interp(stored["time"], steps, drawing.rt.high - span * points[:, 1] / series.HEIGHT)
        expected = stored[name].to_numpy().clip(drawing.rt.low - overshoot * span, drawing.rt.high + overshoot * span)
        assert values[6:] == pytest.approx(expected[6:], abs=span / series.HEIGHT)
    assert drawing.estimates["retrospective", "baseline"][1] == ""


def test_the_axis_is_around_the_truth_so_that_a_small_movement_shows(varied):
    truth = pl.when(pl.col("time") < 6).then(9).when(pl.col("time") < 12).then(0.9).otherwise(1.1)
    examples = varied.examples.filter(scenario="sparse").with_columns(true_rt=truth)
    axis = series.draw(read_record(varied).scenarios["sparse"], examples).rt
    assert 10 < axis.at(0.9) < axis.at(1.1) - 35 < 90 - 35


@given(st.lists(st.integers(0, 40), min_size=2, max_size=60))
def test_a_path_skips_only_points_that_it_passes_close_to(walk):
    heights, steps = np.cumsum(walk) // 8.0, 2 * np.arange(len(walk)) + 1
    (line,), (band,) = corners(series.line_path(heights)), corners(series.band_path(heights + 9, heights))
    assert np.abs(np.interp(steps, *line.T) - heights).max() <= 0.5 + 1e-9
    lower = band[: band[:, 0].argmax() + 1]
    assert np.abs(np.interp(steps, *lower.T) - heights - 9).max() <= 3 + 1e-9


def test_a_line_breaks_at_gaps_and_a_lone_step_still_shows():
    parts = corners(series.line_path(np.array([5, 3, np.nan, 7, np.nan])))
    assert [part.tolist() for part in parts] == [[[1, 5], [3, 3]], [[6, 7], [8, 7]]]
    assert series.line_path(np.full(3, np.nan)) == ""


def test_a_long_series_is_thinned_but_keeps_its_tallest_bar():
    heights = np.full(100_000, 200.0)
    heights[12_345] = 17
    assert len(series.line_path(heights)) + len(bars := series.bars_path(heights)) < 10_000
    assert "V17h" in bars


@given(st.lists(st.floats(1e-12, 1e100), min_size=1, max_size=5))
def test_an_axis_holds_its_values_and_has_a_few_ticks(values):
    axis = log_axis(values)
    assert all(0 < axis.at(value) < 100 for value in values)
    assert 1 <= len(axis.ticks) <= 5
    ticks = linear_axis(max(values)).ticks
    assert 2 <= len(ticks) <= 5
    assert ticks[-1] <= max(values) * (1 + 1e-8)


def test_only_methods_that_nothing_beats_are_on_the_frontier_and_labels_keep_apart():
    figures = [(0.1, 7.0), (0.2, 5.0), (0.3, 9.0), (0.5, 0.1), *[(0.5001, 0.1001)] * 8, (1, 0.0)]
    keys = ("relative_wis", "seconds")
    rows = [{"estimator": f"m{i}", **dict(zip(keys, row, strict=True))} for i, row in enumerate(figures)]
    points = tradeoff(Standing("real-time", ("a", "b"), rows)).points
    assert [point.label for point in points if point.unbeaten] == ["m0", "m1", "m3", "m12"]
    for a, b in combinations(points[3:12], 2):
        assert (
            (a.label_x < a.x) != (b.label_x < b.x)
            or abs(a.label_y - b.label_y) >= 12
            or abs(a.label_x - b.label_x) > 14
        )


@given(st.sets(st.text(max_size=80) | st.text("aA-:=/.", max_size=4), max_size=20))
def test_file_names_are_plain_and_distinct_whatever_the_case(names):
    slugs = set(map(slug, names))
    assert len(slugs) == len(names)
    assert all(re.fullmatch(r"[a-z0-9][a-z0-9-]{0,69}", one) for one in slugs)


@pytest.mark.parametrize(
    ("show", "value", "text"),
    [
        (formats.number, 0.9996, "1.00"),
        (formats.number, -0.012345, "−0.0123"),
        (formats.number, 2.5e12, "2.50e12"),
        (formats.number, float("inf"), "∞"),
        (formats.number, None, "–"),
        (formats.percent, 0.001, "<1%"),
        (formats.percent, 0.999, ">99%"),
        (formats.percent, 0.555 - 2e-16, "56%"),
        (formats.percent, 0.555 + 2e-16, "56%"),
        (formats.duration, 0.0123, "12 ms"),
        (formats.duration, 123.4, "123 s"),
        (formats.tick, 2.5e6, "2.5M"),
    ],
)
def test_numbers_are_printed_plainly(show, value, text):
    assert show(value) == text
