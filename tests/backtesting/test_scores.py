"""Scores, ranks and their intervals, and what a failure costs."""

import numpy as np
import polars as pl
import pytest

from rtbench.reporting.terminal import ranking_text
from rtbench.reporting.trouble import unanswered_text
from rtbench.scoring.forecast_ranking import beside_baseline, rank_forecasts
from rtbench.scoring.forecasts import forecast_scores
from tests.backtesting.kit import TARGET, backtest, daily, dataset, day, ranked, waves

pytestmark = pytest.mark.usefixtures("performed")


@pytest.mark.parametrize("observed", [0, 45, 60, 400])
def test_wis_is_the_weighted_sum_of_interval_scores_of_bracher_et_al(observed):
    quantiles = np.array([10.0, 40, 50, 70, 150])

    def wis(values, truth):
        total = abs(truth - values[2]) / 2
        for alpha, low, high in ((0.05, values[0], values[4]), (0.5, values[1], values[3])):
            total += alpha / 2 * (high - low) + max(low - truth, 0) + max(truth - high, 0)
        return total / 2.5

    found = forecast_scores(quantiles[None], (0.025, 0.25, 0.5, 0.75, 0.975), np.array([float(observed)]))
    assert {name: value.item() for name, value in found.items()} == pytest.approx(
        {
            "wis": wis(quantiles, observed),
            "log_wis": wis(np.log1p(quantiles), np.log1p(observed)),
            "coverage_50": float(40 <= observed <= 70),
            "coverage_95": float(10 <= observed <= 150),
        }
    )


def test_the_revision_of_rt_is_measured_four_weeks_on():
    """The ruler's Rt for a day grows by one for each later day that it sees, and its band reaches 20 either way."""
    counts = daily(waves(91))
    row = ranked(backtest(counts, "ruler"))["ruler"]
    assert (row["rt_revision"], row["rt_coverage_95"]) == (pytest.approx(28), 0)
    # With 49 days of history, the origins that see 21, 28, 35, 42 and 49 days later see 49.
    scores = backtest(counts, "ruler", history=49).scores.filter(estimator="ruler", horizon=1)
    assert scores.filter(metric="rt_revision")["value"].to_list() == pytest.approx([28, 21, 14, 7, 0, 0])
    assert scores.filter(metric="rt_coverage_95")["value"].to_list() == [0, 0, 1, 1, 1, 1]


def ranking_of(**losses):
    """Each entry's log WIS has shape (locations, weekly origins). The baseline's is 1."""
    losses["base"] = np.ones_like(next(iter(losses.values())))
    rows = [
        (label, str(place), 7 * week, 1, metric, value if metric != "failed" else 0.0)
        for label, table in losses.items()
        for (place, week), value in np.ndenumerate(table)
        for metric in ("log_wis", "wis", "failed")
        if np.isfinite(value)
    ]
    scores = pl.DataFrame(rows, ["estimator", *TARGET, "metric", "value"], orient="row")
    return {row["estimator"]: row for row in rank_forecasts(beside_baseline(scores, "base")).to_dicts()}


def test_intervals_allow_for_locations_and_blocks_of_four_weeks():
    """A mean of n independent parts has an sd of 1/√n of theirs, however often each part is repeated."""
    parts = 1 + 0.2 * (-1.0) ** np.arange(25)
    by_place, by_block = np.tile(parts[:, None], (1, 100)), np.tile(np.repeat(parts, 4), (25, 1))
    for row in map(ranking_of(by_place=by_place, by_block=by_block).get, ("by_place", "by_block")):
        assert row["high"] - row["low"] == pytest.approx(2 * 1.96 * 0.2 / 5, rel=0.12)


def test_entries_that_cannot_be_told_apart_share_a_rank():
    noise = np.random.default_rng(0).uniform(0.2, 0.8, (2, 4, 24))
    ranks = {label: row["rank"] for label, row in ranking_of(one=noise[0], other=noise[1]).items()}
    assert ranks == {"one": 1, "other": 1, "base": 3}


def test_answering_only_the_easy_targets_earns_no_rank():
    picky = np.where(np.arange(24) < 8, 0.1, np.nan)[None]
    ranks = [(label, row["rank"]) for label, row in ranking_of(picky=picky, fair=np.full((1, 24), 0.5)).items()]
    assert ranks == [("fair", 1), ("base", 2), ("picky", None)]


@pytest.mark.parametrize("fault", ["raise", "silent", "machine"])
@pytest.mark.parametrize("rt", [1.0, 3.0])
def test_a_failed_origin_costs_only_itself_and_never_improves_a_rank(fault, rt):
    """At Rt 3 the estimator is the worst entry, which the others' worst score would flatter."""
    sound, failing = f"steady:rt={rt}", f"steady:rt={rt},steps=42,fault={fault}"
    results = backtest(daily(waves(77)), [sound, failing, "epiestim"])
    one, other = (
        results.scores.filter(estimator=label, metric="log_wis").drop("estimator") for label in (sound, failing)
    )
    there = pl.col("origin") == day(41)
    assert one.filter(~there).equals(other.filter(~there))
    assert (other.filter(there)["value"] >= one.filter(there)["value"]).to_list() == [True, True]
    rows = ranked(results)
    assert rows[failing]["rank"] >= rows[sound]["rank"]
    assert (rows[failing]["failed"], rows[failing]["targets"]) == (2, rows[sound]["targets"])
    assert "Failed or gave no estimate" in ranking_text(results)


def test_an_estimator_that_always_fails_is_last():
    results = backtest(daily(waves(60)), ["steady:steps=0", "steady:rt=3"])
    assert results.ranking().select("estimator", "rank").row(-1) == ("steady:steps=0", None)
    assert "at origin 2024-01-21: " in unanswered_text(results)


def test_a_location_without_counts_at_one_origin_costs_that_origin_alone(tmp_path):
    late = (pl.col("location") == "south") & (pl.col("as_of") <= day(34))
    whole = backtest(dataset(tmp_path))
    results = backtest(dataset(tmp_path, counts=lambda table: table.filter(~late)))
    assert results.tasks.filter(pl.col("status") != "ok").select("location", "origin").rows() == [("south", day(34))]
    assert results.scores.filter(location="north").equals(whole.scores.filter(location="north"))
    assert ranked(results)["steady"]["targets"] == 14
    assert "No estimator ran at 1 origin: south on 2024-02-04." in unanswered_text(results)


def test_a_cut_of_a_day_or_two_does_not_stop_the_others(tmp_path):
    begins = pl.col("location").replace_strict({"north": day(34), "south": day(33)})
    results = backtest(dataset(tmp_path, counts=lambda table: table.filter(pl.col("date") >= begins)), "epiestim")
    assert set(results.tasks.filter(pl.col("origin") > day(41))["status"]) == {"ok"}
