"""One backtest ranks forecasts and Rt from the same fits, and measures how steady each Rt is."""

import datetime as dt
import shutil

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import rtbench
from rtbench.storing import backtest_tables
from rtbench.storing.answers import Answer
from rtbench.storing.cache import Cache
from rtbench.storing.outcomes import Limits, Origin, Outcome, Task
from tests.backtesting.kit import backtest, daily, dataset, ranked, waves

pytestmark = pytest.mark.usefixtures("performed")
ENTRIES = ["forecaster:rt=1.2", "steady:rt=1.2", "steady:steps=42"]


def test_the_ranking_of_rt_is_that_of_a_backtest_that_projects_all_and_takes_no_more_fits(tmp_path, performed):
    results = backtest(dataset(tmp_path), ENTRIES)
    assert len(performed) == 8 * len(ENTRIES)
    forecasts, rt = ranked(results), ranked(results, of="rt")
    assert forecasts[ENTRIES[0]]["relative_log_wis"] > 2 * forecasts[ENTRIES[1]]["relative_log_wis"]
    assert rt[ENTRIES[0]]["relative_log_wis"] == rt[ENTRIES[1]]["relative_log_wis"]
    assert (set(forecasts) - set(rt), "team" in ranked(results, of="rt", baseline="team")) == ({"team"}, True)
    assert_frame_equal(results._of_rt.scores, backtest(dataset(tmp_path), ENTRIES, project_all=True).scores)
    with pytest.raises(rtbench.InputError, match="Unknown ranking 'Rt'"):
        results.ranking(of="Rt")


def test_both_rankings_come_back_from_the_tables_alone(tmp_path, performed):
    first = backtest(dataset(tmp_path), ENTRIES, out=tmp_path / "out", shorter_history=20)
    shutil.rmtree(first.folder / ".rtbench")
    performed.clear()
    again = backtest(dataset(tmp_path), ENTRIES, out=first.folder, shorter_history=20)
    assert not performed
    assert_frame_equal(again.scores, first.scores)


def test_project_all_against_an_earlier_backtest_borrows_the_scores_of_rt_and_not_of_forecasts(tmp_path):
    earlier = backtest(dataset(tmp_path), ENTRIES[0], scores_only=True, out=tmp_path / "out")
    results = backtest(dataset(tmp_path), ENTRIES[1], against=earlier.folder, project_all=True)
    assert "to compare with" not in results.notes
    assert ranked(results)[ENTRIES[0]]["relative_log_wis"] == ranked(results)[ENTRIES[1]]["relative_log_wis"]


def test_masv_is_the_mean_step_of_the_last_ten_weeks_rt():
    cases = waves(120)
    results = backtest(daily(cases), ["epiestim:window=1", "steady"], origins=1)
    origin = results.scores["origin"][0]
    fit = rtbench.estimate(
        daily(cases),
        "epiestim:window=1",
        generation_interval=results.manifest["generation_interval"],
        as_of=origin,
        table=["rt", "notes"],
    )
    masv = dict(results.scores.filter(metric="rt_masv", horizon=1).select("estimator", "value").rows())
    assert masv["epiestim:window=1"] == pytest.approx(np.abs(np.diff(fit["rt"]["median"][-70:])).mean())
    assert masv["steady"] == 0


def test_a_shorter_history_moves_an_rt_that_depends_on_it_and_changes_no_other_score():
    """The ruler's Rt is the number of days that it sees. A fit that fails on the shorter history costs only that."""
    asked = {
        "data": daily(waves(120)),
        "estimators": ["ruler", "steady", "steady:steps=40"],
        "history": 60,
        "origins": 2,
    }
    results = backtest(**asked, shorter_history=40)
    moved = pl.col("metric") == "rt_history_shift"
    shifts = dict(results.scores.filter(moved).group_by("estimator").agg(pl.col("value").mean()).rows())
    assert (shifts["ruler"], shifts["steady"], "steady:steps=40" in shifts) == (pytest.approx(20, rel=0.1), 0, False)
    assert_frame_equal(results.scores.filter(~moved), backtest(**asked).scores)
    with pytest.raises(rtbench.InputError, match="must be shorter than --history"):
        backtest(**asked, shorter_history=60)


def test_a_task_of_several_locations_is_stored_whole_and_has_a_row_for_each():
    origin, rt = Origin(dt.date(2021, 3, 8), ("north", "south")), np.empty((0, 5))
    answers = [
        Answer(name, np.array([1]), np.array([[size]]), np.array([True]), None, rt)
        for name, size in (("north", 5.0), ("south", 7.0))
    ]
    cache, task = Cache(), Task("everywhere", "pooled", "real-time", origin, "key")
    cache.add([Outcome(task, "ok", seconds=4.0, result=answers)], Limits(1, 1))
    (stored,) = cache.outcomes(task.combination, "key")
    cache.close()
    assert stored.task == task
    days = dict.fromkeys(("origin", "first_date", "last_date"), 18694)
    targets = pl.DataFrame({"location": origin.locations, **days, "horizon": 1, "observed": 5.0}).cast(
        {pl.Int32: pl.Int64}
    )
    theirs = targets.clear().select(
        "location", "origin", "horizon", estimator="location", quantiles=pl.Series([], dtype=pl.Array(pl.Float64, 1))
    )
    manifest = {"levels": [0.5], "dated": True, "unit_days": 1, "dataset": "d", "locations": {"north": {}, "south": {}}}
    tables = backtest_tables.export(targets, theirs, [[stored]], manifest)
    assert tables["tasks.parquet"].select("location", "origin", "seconds").collect().rows() == [
        (name, origin.day, 2.0) for name in origin.locations
    ]
    assert tables["backtest.parquet"].filter(metric="wis").collect()["value"].to_list() == [0, 2]
