"""Rankings of scenarios that are cut into blocks of time."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

from rtbench.scoring import compare
from rtbench.scoring.ranking import ranking_metric

COLUMNS = ["scenario", "estimator", "track", "period", "replicate", "metric", "value"]


def table(errors, steps, blocked=None):
    """`errors` has shape (scenarios, estimators, blocks). Only the first `blocked` scenarios store their blocks."""
    rows = []
    for scenario, estimator in np.ndindex(errors.shape[:2]):
        task, own = (f"s{scenario}", f"e{estimator}", "real-time"), errors[scenario, estimator]
        rows.append((*task, "all", 0, "wis", np.average(own, weights=steps)))
        for block in range(len(steps) if blocked is None or scenario < blocked else 0):
            rows += [(*task, f"block {block}", 0, *row) for row in (("wis", own[block]), ("steps", steps[block] * 1.0))]
    return pl.DataFrame(rows, COLUMNS, orient="row")


def test_each_block_is_left_out_of_all_the_scenarios_at_once():
    errors, steps = np.random.default_rng(0).gamma(3, size=(3, 2, 6)), np.array([7, 14, 14, 7, 14, 3])

    def log_ratio(kept):
        means = np.log(np.average(errors[:, :, kept], axis=2, weights=steps[kept]))
        return np.mean(means[:, 0] - means[:, 1])

    without_each = [log_ratio(np.arange(6) != block) for block in range(6)]
    pairs = compare(table(errors, steps), "real-time").pairs()
    assert pairs.log_ratio[0, 1] == pytest.approx(log_ratio(np.arange(6)))
    assert pairs.half_width[0, 1] == pytest.approx(stats.t.ppf(0.975, 5) * np.sqrt(5 * np.var(without_each)))


def test_three_copies_of_one_epidemic_are_no_more_evidence_than_one():
    errors = np.random.default_rng(1).gamma(3, size=(1, 2, 8)).repeat(3, axis=0)
    comparison = compare(table(errors, np.ones(8)), "real-time")
    assert comparison.pairs().half_width == pytest.approx(comparison.on(["s1"]).pairs().half_width)


def test_scenarios_are_still_resampled_unless_all_have_blocks():
    errors = np.ones((3, 2, 4))
    errors[:, 0] *= [[0.5], [1], [2]]
    widths = [compare(table(errors, np.ones(4), some), "real-time").pairs().half_width[0, 1] for some in (0, 2, 3)]
    assert widths[0] == widths[1] > 1
    assert widths[2] == pytest.approx(0, abs=1e-9)


def test_the_interval_of_two_equal_methods_covers_in_the_layout_of_england():
    """Three signals and eleven blocks. Half of the variance of a method's log error is shared by the signals."""
    rng, methods = np.random.default_rng(2), 400
    errors = np.exp(0.3 * (rng.normal(size=(3, methods, 11)) + rng.normal(size=(methods, 11))))
    pairs = compare(table(errors, np.ones(11)), "real-time").pairs()
    held = (np.abs(pairs.log_ratio) <= pairs.half_width)[np.triu_indices(methods, 1)]
    print(f"{held.mean():.1%}")
    assert 0.93 < held.mean() < 0.97


def test_wis_ranks_unless_every_scenario_asks_for_another_metric():
    other = {"rank_by": "absolute_deviation"}
    assert [ranking_metric(some) for some in ([other, other], [other, {}], [{}])] == [
        "absolute_deviation",
        "wis",
        "wis",
    ]
