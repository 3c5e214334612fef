"""`ranking` by another metric, against another baseline, and among those that saw the same."""

from statistics import fmean, geometric_mean

import numpy as np
import polars as pl
import pytest

import rtbench
from rtbench import InputError
from rtbench.reporting.site import write_site
from rtbench.reporting.terminal import ranking_text
from rtbench.storing.published import PUBLISHED
from tests.backtesting.kit import ranked
from tests.presenting.kit import AWKWARD, AWKWARD_SCENARIO, WITHHOLDS, mean, with_manifest
from tests.reporting.rebuilt import NOT_ENTERED

INFORMED, DAILY = "well-informed:at=1.05", "daily-flat:at=1.1"


@pytest.fixture(scope="module")
def published():
    return rtbench.Results(PUBLISHED)


@pytest.fixture(scope="module")
def flu():
    return rtbench.Results(PUBLISHED / "real" / "us-flu-admissions")


@pytest.mark.parametrize("metric", ["wis", "mse", "high"])
def test_an_error_ranks_by_the_geometric_mean_of_its_ratios_to_the_chosen_baseline(small, metric):
    rows = ranked(small, metric=metric, baseline=WITHHOLDS)
    ratios = np.divide(mean(small, "flat", metric), mean(small, WITHHOLDS, metric))
    assert rows["flat"][f"relative_{metric}"] == pytest.approx(geometric_mean(ratios))
    assert rows["flat"]["low"] < rows["flat"][f"relative_{metric}"] < rows["flat"]["high"]
    assert [rows[WITHHOLDS][name] for name in (f"relative_{metric}", "low", "high")] == [1, 1, 1]
    figures = [row[f"relative_{metric}"] for row in rows.values() if row["rank"]]
    assert figures == sorted(figures) != []


def test_a_baseline_that_answered_only_some_scenarios_ranks_on_those(small):
    daily = ("plain", AWKWARD_SCENARIO)
    ratios = np.divide(mean(small, "flat", "wis", daily), mean(small, DAILY, "wis", daily))
    assert ranked(small, baseline=DAILY)["flat"]["relative_wis"] == pytest.approx(geometric_mean(ratios))
    with pytest.raises(InputError, match="answered none of these scenarios"):
        small.ranking(baseline=DAILY, scenarios="by-week")


@pytest.mark.parametrize("metric", ["envelope", "mciw", "masv", "bias", "wis_dispersion", "false_alarms", "signed"])
def test_a_metric_that_a_useless_answer_can_win_has_no_ranks(small, metric):
    table = small.ranking(metric=metric)
    assert table["rank"].null_count() == len(table)
    assert table["estimator"].equals(small.ranking()["estimator"])
    assert not [name for name in table.columns if "relative" in name or name in ("low", "high", "won")]
    expected = fmean(value for value in mean(small, AWKWARD, metric) if value is not None)
    assert table.filter(estimator=AWKWARD)[metric].item() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ({"metric": "msee"}, "Did you mean 'mse'"),
        ({"metric": "revision"}, "No entry has the metric revision on the retrospective track"),
        ({"baseline": "flatt"}, "Did you mean 'flat'"),
        ({"saw": "several signals"}, "Allowed: one series"),
    ],
)
def test_a_choice_that_the_results_cannot_meet_is_refused(small, choice, message):
    with pytest.raises(InputError, match=message):
        small.ranking(**choice)


def test_every_published_entry_has_what_the_fields_papers_report(published):
    for track in published.manifest["tracks"]:
        table = pl.read_csv(published.table("csv", track=track).encode())
        assert set(table["estimator"]) == set(published.manifest["estimators"]) - NOT_ENTERED[track]
        assert table.select("mse", "envelope", "mciw", "masv").null_count().row(0) == (0, 0, 0, 0)


def test_blocks_of_time_rank_only_by_a_metric_that_was_kept_for_each():
    england = rtbench.Results(PUBLISHED / "measured" / "england-development")
    assert england.ranking(metric="wis")["rank"][0] == 1
    assert england.ranking(metric="mse")["rank"].count() == 0
    assert "not kept for each block of time" in england.table(metric="mse")


def test_a_backtest_ranks_by_plain_wis_and_shows_coverage_without_ranks(flu):
    totals = dict(flu.scores.filter(metric="wis").group_by("estimator").agg(pl.sum("value")).rows())
    rows = ranked(flu, metric="wis", baseline="epiestim")
    assert rows["spline"]["relative_wis"] == pytest.approx(totals["spline"] / totals["epiestim"])
    assert rows["spline"]["low"] * rows["spline"]["high"] == pytest.approx(rows["spline"]["relative_wis"] ** 2)
    assert (figures := [row["relative_wis"] for row in rows.values()]) == sorted(figures)
    covered = ranked(flu, metric="coverage_95")
    assert {row["rank"] for row in covered.values()} == {None}
    held = flu.scores.filter(metric="coverage_95", estimator="spline")["value"].mean()
    assert covered["spline"]["coverage_95"] == pytest.approx(held)


def test_nothing_is_said_of_what_entries_saw_where_no_question_had_signals(small):
    assert "saw" not in small.ranking().columns
    assert "signals" not in ranking_text(small) + small.table() + small.methods()


def test_an_entry_saw_several_signals_if_it_declares_them_and_the_scenarios_had_them(small, tmp_path):
    results = with_manifest(small, tmp_path / "copy", lambda it: it["scenarios"]["plain"].update(signals=["deaths"]))
    rows = ranked(results)
    assert {label for label, row in rows.items() if row["saw"] != "one series"} == {INFORMED}
    assert "saw" not in results.ranking(scenarios="by-week").columns
    alone = ranked(results, saw="one-series")
    assert list(alone) == [label for label in rows if label != INFORMED]
    assert alone["flat"]["relative_wis"] == rows["flat"]["relative_wis"]
    assert results.ranking(saw="several signals")["rank", "estimator"].rows() == [(1, INFORMED)]

    text = " ".join(ranking_text(results).split())
    best = next(iter(alone))
    assert f"{INFORMED} [signals]" in text
    assert f"Ranks among those that saw one series: {best} (1)" in text
    assert {row["rank"] for row in alone.values()} - {None} == {1}
    assert "All tie, since these questions cannot tell them apart." in text
    assert f"| {INFORMED} | several signals |" in results.table()
    assert f"{INFORMED} used several signals." in results.methods()
    page = write_site(results).read_text("utf-8")
    equals = page.partition("Rank among those that saw one series")[2].partition("</details>")[0]
    assert "(saw several signals)</span>" in page
    assert ("well-informed" in equals, "withheld=3" in equals) == (False, True)


def test_a_backtest_says_what_each_estimator_saw_and_nothing_of_others_forecasts(flu):
    results = flu._with(flu.scores)
    entries = {
        label: {**entry, "models": ["signals"] * (label == "spline")}
        for label, entry in flu.manifest["estimators"].items()
    }
    places = {name: {**place, "signals": ["wastewater"]} for name, place in flu.manifest["locations"].items()}
    results.manifest = {**flu.manifest, "estimators": entries, "locations": places}
    seen = dict(results.ranking()["estimator", "saw"].rows())
    assert [seen[label] for label in ("spline", "epiestim", "UMass-flusion")] == ["several signals", "one series", None]
    assert set(results.ranking(saw="one series")["estimator"]) == {
        label for label in seen if seen[label] == "one series"
    }
