import datetime as dt
import re

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rtbench
from rtbench.analysis.summary import Standing
from tests.analysis.probes import INTERVAL, SPREAD, Told, run
from tests.reading.samples import write

START = dt.date(2024, 1, 1)


def dated(**places):
    return {"date": [START + dt.timedelta(day) for day in range(len(next(iter(places.values()))))], **places}


def test_each_location_gets_its_latest_rt_its_pace_and_its_next_week():
    table, _ = run(dated(Up=[200] * 30, Down=[50] * 30), table="summary", generation_interval="gamma:mean=15,sd=6")
    rows = {row["location"]: row for row in table.iter_rows(named=True)}
    for place, count, trend in (("Up", 200, "very likely growing"), ("Down", 50, "very likely shrinking")):
        row, week = rows[place], 7 * count + 28
        assert (row["time"], row["trend"], row["warning"]) == (dt.date(2024, 1, 30), trend, None)
        assert (row["median"], row["q0.975"]) == pytest.approx((count / 100, count / 100 * SPREAD[-1]))
        assert row["doubling_days"] == pytest.approx(np.log(2) * 2.4 / ((count / 100) ** 0.16 - 1), rel=0.01)
        assert (row["next_week"], row["next_week_q0.025"]) == pytest.approx((week, week * SPREAD[0]))


@pytest.mark.parametrize(
    ("chance", "words"),
    [
        (0.96, "very likely growing"),
        (0.8, "likely growing"),
        (0.7, "could go either way"),
        (0.2, "likely shrinking"),
        (0.04, "very likely shrinking"),
        (np.nan, "growing, chance unknown"),
    ],
)
def test_the_chance_of_growth_in_words(chance, words):
    assert Standing(None, "", (), 3, (1.1, 1, 1.2), chance).trend == words


@pytest.mark.parametrize(("count", "has_pace"), [(96, False), (104, False), (130, True), (80, True)])
def test_no_doubling_time_stands_beside_either_way(count, has_pace, tmp_path):
    (row,) = run([count] * 30, table="summary", plot=tmp_path / "rt.html")[0].to_dicts()
    page = (tmp_path / "rt.html").read_text()
    assert (row["trend"] != "could go either way", row["doubling_days"] is not None) == (has_pace, has_pace)
    assert bool(re.search("doubles in|halves in|about level", page)) == has_pace


class Sure(rtbench.Estimator):
    """An Rt of about 1, which it marks as well founded throughout."""

    name = "sure"
    provides = ("intervals",)

    def estimate(self, data, rng):
        return rtbench.Estimate.from_quantiles(np.tile(SPREAD, (len(data), 1)), mostly_prior=np.zeros(len(data), bool))


@given(days=st.integers(14, 400), step_days=st.sampled_from([1, 7]), missing=st.integers(0, 3))
def test_an_ended_outbreak_is_called_so_whatever_the_method_says(days, step_days, missing):
    zeros = days // step_days
    cases = [40, 30, 20, 12, 8, 4, 2, 1, 1] + [0] * zeros + [np.nan] * missing
    (row,) = run(cases, Sure(), "summary", step_days=step_days)[0].to_dicts()
    assert (row["trend"], row["doubling_days"]) == (f"no cases for {zeros * step_days} days", None)
    assert row["warning"].startswith("This Rt is old")
    assert run(cases, Sure(), step_days=step_days, mark_prior=True)[0]["mostly_prior"][-1]


def test_zeros_after_many_cases_are_a_stopped_feed_and_give_no_rt():
    (row,) = run([200] * 40 + [0] * 18, table="summary")[0].to_dicts()
    assert (row["time"], row["median"], row["next_week"]) == (39, 2, None)
    assert row["trend"] == "very likely growing"
    assert "when reporting stops" in row["warning"]


def test_an_rt_that_swings_each_week_is_warned_of_and_a_jump_is_not():
    saw = np.round(100 * np.exp(0.4 * np.sin(np.arange(60) * 2 * np.pi / 7.1)))
    assert "swings" in run(saw, table="summary")[0]["warning"].item()
    assert run([60] * 46 + [200] * 14, table="summary")[0]["warning"].item() is None


def test_a_change_in_tests_that_the_method_ignores_is_warned_of():
    for tests, warned in (([1000] * 30, False), ([1000] * 23 + [1500] * 7, True), ([1000] * 23 + [700] * 7, True)):
        table, _ = run({"day": range(30), "cases": [120] * 30, "tests": tests}, table="summary")
        assert ("number of tests" in (table["warning"].item() or "")) == warned


def test_counts_that_look_incomplete_do_not_give_the_latest_rt():
    table, _ = run([120] * 40 + [80, 40, 10], table="summary")
    assert (table["time"].item(), table["median"].item()) == (35, 1.2)
    assert "look incomplete" in table["warning"].item()


def test_a_method_that_ignores_truncation_is_read_where_the_counts_are_complete():
    table, _ = run([120] * 40, table="summary", truncation=[0.3, 0.3, 0.2, 0.2])
    assert table["time"].item() == 36
    assert "as complete" in table["warning"].item()


def test_an_old_or_absent_rt_is_called_so():
    table, _ = run(dated(Over=[50] * 10 + [0] * 60, Never=[0] * 69 + [1]), table="summary")
    rows = {row["location"]: row for row in table.iter_rows(named=True)}
    assert "This Rt is old" in rows["Over"]["warning"]
    assert rows["Never"]["median"] is None
    assert "No step has a well-founded Rt" in rows["Never"]["warning"]


def test_pooling_a_point_estimate_gives_no_chance_of_growth():
    table, notes = run([100] * 30, Told(), "summary", generation_interval=f"{INTERVAL},mean_sd=1")
    assert table["trend"].item() == "growing, chance unknown"
    assert "pool 20 fits" in notes
    assert "does not forecast" in notes


class Farsighted(rtbench.Estimator):
    """Its Rt is its horizon."""

    name = "farsighted"
    provides = ("forecast",)

    def estimate(self, data, rng):
        return rtbench.Estimate.from_point(np.full(len(data), data.horizon), forecast=np.full(data.horizon, 70))


def test_a_forecast_is_made_only_for_a_summary_and_next_week_is_seven_days():
    assert run([70] * 9, Farsighted())[0]["median"].max() == 0
    for step_days, cases in ((1, 490), (7, 70), (14, 35)):
        assert run([70] * 9, Farsighted(), "summary", step_days=step_days)[0]["next_week"].item() == cases


def test_names_stay_text_in_the_page_and_in_spreadsheets(tmp_path):
    names = ["=1+1", "<script>x</script>"]
    file = write(tmp_path, "region,day,cases", *(f"{name},{day},90" for name in names for day in range(20)))
    run(file, table="summary", out=tmp_path / "s.xlsx", plot=tmp_path / "s.html")
    run(file, table="summary", out=tmp_path / "s.csv")
    page = (tmp_path / "s.html").read_text()
    assert "<script" not in page
    assert page.index("<img") < page.index("Summary") < page.index("&lt;script&gt;x") < page.rindex("<img")
    assert "\n'=1+1," in (tmp_path / "s.csv").read_text()
    # A formula would be read as its stored result.
    assert set(pl.read_excel(tmp_path / "s.xlsx")["location"]) == set(names)
