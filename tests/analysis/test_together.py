"""`estimate` hands all locations and earlier seasons to the methods that take them, as a backtest does."""

import io
import sys
import warnings

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import rtbench
from rtbench.analysis import fitting
from rtbench.analysis.options import EstimateOptions
from rtbench.analysis.pipeline import answer
from rtbench.core.locations import fit_locations
from rtbench.reading.options import EpidemicOptions, ReadOptions
from tests.backtesting.kit import INTERVAL, PLUGIN, backtest, day, waves
from tests.backtesting.subjects import SpyEverywhere
from tests.backtesting.test_everywhere import PLACES, SPY, counts, with_total


def estimate(data, estimator=SPY, **options):
    """The table or tables, and the notes as one text."""
    usual = {"generation_interval": INTERVAL, "plugins": PLUGIN, "jobs": 1}
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always")
        tables = rtbench.estimate(data, estimator=estimator, **{**usual, **options})
    return tables, "\n".join(str(note.message) for note in notes)


@pytest.fixture
def handed(monkeypatch):
    """The locations of each joint fit."""
    fits = []

    def noting(estimator, locations, rng):
        fits.append(locations)
        return fit_locations(estimator, locations, rng)

    monkeypatch.setattr(fitting, "fit_locations", noting)
    return fits


def revised():
    """With a total, a second signal, a location that began late and one that stopped early."""
    table = with_total(counts(starts=(0, 10, 50))).filter((pl.col("location") != "south") | (pl.col("date") < day(66)))
    return pl.concat(
        table.with_columns(
            as_of=pl.col("date") + pl.duration(days=lag),
            cases=pl.col("cases") * share // 10,
            deaths=pl.col("cases") * share // 100,
        )
        for lag, share in ((0, 5), (1, 8), (4, 10))
    )


@pytest.mark.parametrize("label", [SPY, "spy-on-seasons"])
@pytest.mark.parametrize("location", [None, "west"])
def test_it_gives_what_a_backtest_gives_at_that_origin(performed, label, location):
    asked = {"history": 28, "signal": "deaths=gamma:mean=9,sd=4", "cases_column": "cases", "location": location}
    table = revised().filter(pl.col("location") != "south" if label == "spy-on-seasons" else True)
    theirs = backtest(table, label, since=day(76), until=day(76), **asked).rt.filter(estimator=label)
    ours, _ = estimate(table, label, as_of=day(76), horizon=14, **asked)
    assert len(theirs)
    for (name,), own in theirs.group_by("location"):
        assert set(ours.filter(location=name)["median"].drop_nulls()) == set(own["median"])


def test_locations_have_their_own_settings_and_one_calendar(handed):
    own = {"south": {"history": 14, "generation_interval": "gamma:mean=9,sd=2"}, "west": {"estimator": "steady"}}
    rt, _ = estimate(counts(), history=28, by_location=own, location=["north", "west"])
    ((north, west, south),) = handed
    assert [(one.offset, len(one), len(one.history)) for one in (north, south, west)] == [
        (0, 28, 84),
        (14, 14, 84),
        (0, 28, 84),
    ]
    assert [one.generation_interval.mean for one in (south, south.history, north)] == pytest.approx([9, 9, 4.8])
    assert rt.select("location", "estimator").unique(maintain_order=True).rows() == [("north", SPY), ("west", "steady")]


@pytest.mark.parametrize(
    ("people", "expected"), [(1e6, [1e6, None, None]), ({"north": 2e6, "south": 1e6}, [1e6, 2e6, None])]
)
def test_one_population_is_that_of_the_location_asked_for(handed, people, expected):
    estimate(counts(), location="south", population=people)
    assert [one.population for one in handed[0]] == expected


def test_an_uncertain_generation_interval_is_taken_as_known_for_the_growth_of_all(handed):
    asked = {"generation_interval": "gamma:mean=4.8,sd=2.3,mean_sd=1", "table": "growth", "history": 28}
    ours, theirs = (
        estimate(counts(), f"{name}:rt=1.3", **asked)[0].drop("estimator") for name in ("each-alone", "steady")
    )
    assert_frame_equal(ours, theirs)
    assert [{one.generation_interval.in_doubt for one in each} for each in handed] == [{False}, {True}]


def test_since_leaves_the_earlier_counts_as_history(handed):
    estimate(counts(), since=day(60))
    assert (handed[0][0].history.offset, handed[0][0].history.cases.tolist()) == (-60, waves(84).tolist())
    estimate(counts())
    assert handed[1][0].history is None


def test_all_forecasts_reach_one_day_but_each_table_keeps_to_the_horizon(handed, tmp_path):
    tables = ["rt", "summary", "growth", "weekly", "forecast", "nowcast", "series", "diagnostics", "draws", "about"]
    asked = {"horizon": 14, "table": tables, "cases_column": "cases", "history": 42}
    ours, _ = estimate(revised(), "each-alone", plot=tmp_path / "report.html", **asked)
    alone, _ = estimate(revised(), "forecaster", **asked)
    today, week_before = handed
    assert len({one.offset + len(one) + one.horizon for one in today}) == 1
    assert max(one.horizon for one in today) > 14
    assert max(map(len, week_before)) == 42
    for name in set(tables) - {"about"}:
        assert_frame_equal(ours[name].drop("estimator"), alone[name].drop("estimator"))
    assert "each-alone" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_location_that_fails_or_has_no_cases_costs_only_itself():
    table = counts(starts=(0, 10, 0)).with_columns(pl.col("cases") * (pl.col("location") != "west"))
    rt, notes = estimate(table, f"{SPY}:steps=74")
    assert rt.drop_nulls("median").filter(pl.col("median").is_not_nan())["location"].unique().to_list() == ["north"]
    assert "No estimate. gave up here" in notes
    with pytest.raises(rtbench.EstimationError, match="RuntimeError: all is lost"):
        estimate(table, f"{SPY}:fault=crash")


def test_names_and_order_change_nothing():
    usual, _ = estimate(counts(), history=28)
    other, _ = estimate(counts(("z", "a", "m")).reverse(), history=28)
    for old, new in zip(PLACES, "zam", strict=True):
        assert_frame_equal(usual.filter(location=old).drop("location"), other.filter(location=new).drop("location"))


def test_standard_input_is_read_once(monkeypatch, handed):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(counts().write_csv().encode())))
    estimate("-", history=28, location="west")
    assert [len(one.history) for one in handed[0]] == [84] * 3


def test_a_total_is_found_or_named(handed):
    table = with_total(counts())
    assert "All is the total of the other locations" in estimate(table)[1]
    estimate(table, total="none")
    estimate(table, total="NORTH")
    assert [[one.total for one in each] for each in handed] == [[0, 0, 0, 1], [0, 0, 0, 0], [1, 0, 0, 0]]
    assert "--total matters only to" in estimate(table, "steady", total="All")[1]


def test_an_estimator_that_pools_is_suggested_for_many_locations():
    many = counts(list("abcde"), [0] * 5)
    (note,) = [line for line in estimate(many, "steady")[1].splitlines() if "estimated alone" in line]
    assert SPY in note
    assert "total-for-all" not in note
    assert "estimated alone" not in estimate(many)[1] + estimate(counts(), "steady")[1]


def test_revisions_are_shared_between_copies_and_cannot_be_changed():
    revisions = np.ones((3, 2))
    data = rtbench.Observations([1, 2, 3], INTERVAL, revisions=revisions)
    copy = data.replace(offset=1)
    assert np.shares_memory(data.revisions, copy.revisions)
    assert not np.shares_memory(data.revisions, revisions)
    with pytest.raises(ValueError, match="WRITEABLE"):
        copy.revisions.flags.writeable = True


def weekly_vintages():
    """Eight weeks in two locations. Each count is first published at half its size."""
    rows = [
        (place, day(7 * week + 6), day(7 * (week + lag) + 9), 2981 // share)
        for place in PLACES[:2]
        for week in range(8)
        for lag, share in ((0, 2), (1, 1))
    ]
    return pl.DataFrame(rows, ["location", "week_ending", "as_of", "cases"], orient="row")


def test_the_progress_counts_each_location_of_a_joint_fit():
    told = []
    options = EstimateOptions([SPY, "steady"], plugins=PLUGIN, jobs=1)
    answer(
        counts(),
        options,
        EpidemicOptions(generation_interval=INTERVAL),
        ReadOptions(),
        [],
        progress=lambda *pair: told.append(pair),
    )
    assert list(dict.fromkeys(told)) == [(0, 6), (3, 6), (4, 6), (5, 6), (6, 6)]


class Borrowing(SpyEverywhere):
    models = (*SpyEverywhere.models, "revisions")


@pytest.mark.parametrize(("estimator", "daily"), [(Borrowing, True), (Borrowing, False), (SPY, True)])
def test_a_note_says_when_daily_steps_leave_no_revisions_to_borrow(handed, estimator, daily):
    _, notes = estimate(weekly_vintages(), estimator, daily=daily)
    assert (handed[0][0].revisions is None) == daily
    assert ("cannot borrow" in notes) == (daily and estimator is Borrowing)


def test_the_last_count_stays_whole_when_it_is_spread_over_its_days():
    summary, _ = estimate(weekly_vintages(), "steady", daily=True, table="summary")
    assert summary["last_count"].to_list() == [2981, 2981]


def test_a_location_that_is_read_again_repeats_no_note_that_holds_for_all():
    notes, _ = estimate(weekly_vintages(), "steady", by_location={"north": {"history": 42}}, table="notes")
    assert notes.filter(pl.col("note").str.contains("weekly total"))["location"].to_list() == [None]


def test_settings_for_an_unknown_location_are_refused_also_when_only_some_are_asked_for():
    rt, _ = estimate(counts(), "steady", location="west", by_location={"north": {"history": 14}})
    assert len(rt) == 84
    with pytest.raises(rtbench.InputError, match=r"Unknown location 'nort'.*north"):
        estimate(counts(), "steady", location="west", by_location={"nort": {"history": 14}})


def test_a_location_with_settings_of_its_own_that_cannot_be_read_costs_only_itself():
    table = counts().with_columns(cases=pl.when(location="north").then(pl.lit("many")).otherwise("cases"))
    rt, notes = estimate(table, "steady", cases_column="cases", by_location={"north": {"history": 14}})
    assert set(rt["location"]) == {"south", "west"}
    assert "north: Left out." in notes


def test_a_location_that_lacks_the_main_level_is_left_out_for_that_reason():
    table = counts().with_columns(wastewater=pl.when(pl.col("location") != "north").then("cases"))
    _, notes = estimate(table, "steady", level="wastewater")
    assert 'north: Left out. the data has no values of "wastewater" for it.' in notes


def test_the_reports_tally_names_each_estimator_that_it_counts(tmp_path):
    own = {"north": {"estimator": "baseline"}}
    estimate(counts(PLACES[:2], (0, 0), days=21), "steady", by_location=own, plot=tmp_path / "report.html")
    assert ", by baseline and steady." in (tmp_path / "report.html").read_text()
