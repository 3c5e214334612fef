"""Simulated files that mislead, and the right result of each, from the default estimator."""

import datetime as dt
from functools import cache

import polars as pl
import pytest

import rtbench
from tests.analysis.probes import INTERVAL
from tests.support import shared


@cache
def estimated(name, generation_interval=INTERVAL, delay="gamma:mean=6,sd=3.5", **options):
    """The summary's row, the Rt table and the notes as one text."""
    tables = rtbench.estimate(
        shared(f"faults/{name}.csv"),
        generation_interval=generation_interval,
        delay=delay,
        table=["summary", "rt", "notes"],
        mark_prior=True,
        **options,
    )
    (row,) = tables["summary"].with_columns(pl.col("warning").fill_null("")).to_dicts()
    return row, tables["rt"], "\n".join(tables["notes"]["note"])


@pytest.mark.parametrize(("name", "days"), [("ended", 27), ("ended-long-ago", 202)])
def test_an_ended_outbreak_is_said_to_be_so_and_its_rt_is_marked_as_the_prior(name, days):
    row, rt, _ = estimated(name)
    assert (row["trend"], row["doubling_days"]) == (f"no cases for {days} days", None)
    assert rt["mostly_prior"].tail(days).all()
    assert row["time"] < rt["time"][-days]
    assert row["next_week"] == 0


def test_a_total_that_froze_gives_the_rt_from_before_it():
    row, _, _ = estimated("total-frozen-18-days")
    assert row["median"] == pytest.approx(1.05, abs=0.1)
    assert "This Rt is old" in row["warning"]


def test_rt_between_two_waves_is_marked_as_the_prior_and_the_second_is_growing():
    row, rt, _ = estimated("two-waves")
    assert rt["mostly_prior"][120:230].all()
    assert (row["trend"], row["warning"]) == ("very likely growing", "")


def test_a_backlog_leaves_rt_alone_and_is_warned_of():
    row, _, _ = estimated("backlog-three-days")
    assert row["median"] == pytest.approx(0.9, abs=0.05)
    assert "may be a backlog" in row["warning"]


def test_a_backlog_leaves_next_week_alone():
    assert estimated("backlog-three-days")[0]["next_week"] == pytest.approx(960, rel=0.2)


def test_weekly_counts_that_are_less_complete_since_a_turn_are_warned_of():
    row, _, notes = estimated("weekly-vintages-after-turn", daily=True)
    assert "may be too low" in row["warning"]
    # The last week has 7,210 of an eventual 16,382.
    assert "were about 44% complete" in notes or "were about 43% complete" in notes


def test_weekly_counts_after_a_turn_give_the_true_rt_and_next_week():
    row, _, _ = estimated("weekly-vintages-after-turn", daily=True)
    assert row["median"] == pytest.approx(1.5, abs=0.1)
    assert row["next_week"] == pytest.approx(30_400, rel=0.2)


def test_a_feed_that_is_half_out_is_warned_of_and_not_quoted():
    row, _, _ = estimated("feed-half-out")
    assert "held up" in row["warning"]
    assert row["q0.025"] < 1 < row["q0.975"]


def test_complete_counts_after_a_dip_and_a_catch_up_are_not_called_incomplete():
    row, _, notes = estimated("after-new-year")
    assert "look incomplete" not in row["warning"] + notes
    assert row["median"] == pytest.approx(0.95, abs=0.05)


def test_the_bias_of_whole_days_in_fast_growth_is_noted():
    _, rt, notes = estimated("sir", "gamma:mean=6,sd=6", None)
    assert rt.filter(time=dt.date(2023, 1, 14))["median"].item() > 4.98
    continuous = notes.partition(" in continuous time")[0].rpartition(" ")[2]
    assert float(continuous) == pytest.approx(4.98, rel=0.06)


@pytest.mark.parametrize(
    ("name", "options", "rt", "warning"),
    [
        ("list-reported-later", {"line_list": True}, 1.15, ""),
        ("onset-missing", {"line_list": True}, 1.15, "dated from their reports"),
        ("total-resets", {}, 1.1, "start again"),
        ("week-53-split", {"daily": True}, 1.05, ""),
        ("week-1-in-december", {"daily": True}, 1.05, ""),
        ("last-week-5-days", {"daily": True, "as_of": "2023-05-18"}, 1.1, ""),
        ("imports-included", {"delay": None, "imports_included": True}, 0.4, ""),
        ("log-scale-interval", {"generation_interval": "lognormal:meanlog=1.47,sdlog=0.45"}, 1.4, ""),
    ],
)
def test_a_file_that_is_easily_misread_gives_its_true_rt(name, options, rt, warning):
    row, _, _ = estimated(name, **options)
    assert row["median"] == pytest.approx(rt, abs=0.05)
    assert warning in row["warning"]


@pytest.mark.parametrize(
    ("name", "options", "cases", "warning"),
    [
        ("list-one-onset-in-future", {"line_list": True}, 400, "looks mistyped"),
        ("one-vintage-mistyped", {}, 1335, "looks mistyped"),
        ("steady-growth", {}, 640_000, "hardly ever fall"),
    ],
)
def test_and_its_true_cases_next_week_with_a_warning(name, options, cases, warning):
    row, _, _ = estimated(name, **options)
    assert row["next_week"] == pytest.approx(cases, rel=0.1)
    assert warning in row["warning"]
