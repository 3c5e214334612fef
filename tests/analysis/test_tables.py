import numpy as np
import pytest

import rtbench
from tests.analysis.probes import SUMMARY, run


class Paths(rtbench.Estimator):
    """Three paths, and a nowcast that scales up the incomplete counts."""

    name = "paths"
    models = ("truncation",)

    def estimate(self, data, rng):
        eventual = np.where(data.completeness < 0.999, data.cases / data.completeness, np.nan)
        nowcast = eventual if data.truncation else None
        return rtbench.Estimate.from_draws(np.outer([1, 2, 3], data.cases), nowcast=nowcast)


def test_draws_keep_their_paths_and_an_estimator_without_any_says_so():
    table, notes = run([10, 20], [Paths(), "echo"], "draws")
    assert table.columns == ["time", "estimator", "draw", "value"]
    assert table.rows() == [(day, "paths", draw, draw * 10 * (day + 1)) for draw in (1, 2, 3) for day in (0, 1)]
    assert "echo It gives no joint draws" in notes


def test_too_many_draws_are_refused_before_any_fit():
    with pytest.raises(rtbench.InputError, match="fewer locations"):
        run([5] * 3000, Paths(), "draws", step_days=14, daily=True)


def test_the_nowcast_has_the_incomplete_steps_only():
    table, notes = run([100, 100, 100, 50, 25], [Paths(), "echo"], "nowcast", truncation=[0.25, 0.25, 0.5])
    assert table.columns == ["time", "estimator", *SUMMARY]
    assert table.select("time", "estimator", "median").rows() == [(3, "paths", 100), (4, "paths", 100)]
    assert "echo It gives no nowcast" in notes


def test_complete_counts_have_no_nowcast_and_a_note_says_what_one_needs():
    table, notes = run([100] * 5, Paths(), "nowcast")
    assert table.is_empty()
    assert "earlier vintages, or --truncation" in notes
