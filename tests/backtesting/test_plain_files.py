"""Counts that come without targets."""

import numpy as np
import polars as pl
import pytest

from rtbench import InputError
from tests.backtesting.kit import backtest, daily, day, ranked, tables, waves
from tests.support import shared

pytestmark = pytest.mark.usefixtures("performed")


def outcomes(data, **options):
    """`origin, horizon, outcome`. A forecast of no cases has the outcome as its WIS."""
    results = backtest(data, "forecaster:count=0", **options)
    scores = results.scores.filter(estimator="forecaster:count=0", metric="wis")
    return scores.select("origin", "horizon", pl.col("value").round(6)).rows(), results


def test_two_columns_get_sunday_origins_and_the_next_two_weeks_with_a_warning(tmp_path):
    cases = waves(45)
    daily(cases).write_csv(path := tmp_path / "cases.csv")
    found, results = outcomes(path)
    asked = [(20, 1), (20, 2), (27, 1), (27, 2), (34, 1)]
    assert found == [(day(end), week, cases[end + 7 * week - 6 :][:7].sum()) for end, week in asked]
    assert "That flatters every method" in results.notes
    assert ranked(results)["baseline"]["relative_log_wis"] == 1
    assert set(results.scores["dataset"]) == {"cases"}


def test_weekly_counts_get_an_origin_at_the_end_of_each_week():
    weeks = pl.DataFrame({"week_ending": [day(5 + 7 * week) for week in range(8)], "cases": [9, 3, 8, 2, 7, 4, 11, 13]})
    assert outcomes(weeks)[0] == [(day(40), 1, 11), (day(40), 2, 13), (day(47), 1, 13)]


def test_an_array_keeps_its_numbers():
    cases = waves(36)
    assert outcomes(cases)[0] == [(21, 1, cases[22:29].sum()), (21, 2, cases[29:].sum()), (28, 1, cases[29:].sum())]


def test_a_week_with_a_missing_day_is_not_a_target():
    cases = waves(42).astype(float)
    cases[30] = np.nan
    assert [row[:2] for row in outcomes(daily(cases))[0]] == [(day(20), 1), (day(27), 2), (day(34), 1)]


def test_with_vintages_the_outcome_is_the_final_count_and_weeks_still_coming_in_are_left_out():
    counts = tables(["north"])["counts"].filter(pl.col("as_of") <= day(69))
    found, results = outcomes(counts)
    assert {outcome for *_, outcome in found} == {700}
    assert found[-1][:2] == (day(55), 1)
    assert "flatters" not in results.notes


def test_a_long_file_is_held_to_its_last_year_with_a_note():
    results = backtest(daily(waves(420)), "baseline")
    assert results.tasks["origin"].n_unique() == 52
    assert "Only the last 52 of 57 weekly origins" in results.notes


def test_a_short_file_is_refused():
    with pytest.raises(InputError, match="too short to backtest"):
        backtest(daily(waves(25)))


@pytest.mark.parametrize(
    ("name", "interval"), [("dengue-puerto-rico", "mean=17,sd=5"), ("mpox-new-york", "mean=8.5,sd=5")]
)
def test_real_counts_without_targets_run(name, interval):
    results = backtest(
        shared(f"real/{name}/counts.csv.gz"), "epiestim", generation_interval=f"gamma:{interval}", origins=8
    )
    assert set(results.tasks["status"]) == {"ok"}
    assert ranked(results)["epiestim"]["failed"] == 0


def test_the_trivial_references_stand_in_the_default_ranking_and_alone_are_marked_so():
    results = backtest(daily(waves(28)), None, plugins=())
    marked = {label for label, entry in results.manifest["estimators"].items() if entry["trivial"]}
    assert marked == {"no-change", "damped-growth"}
    assert [ranked(results)[label]["failed"] for label in marked] == [0, 0]
