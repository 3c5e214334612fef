"""Folders that hold scores only, and backtests against an earlier one."""

import shutil

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import rtbench
from rtbench.running.against import disagreements
from tests.backtesting.kit import ORIGINS, backtest, dataset, day, on_row
from tests.backtesting.subjects import Steady

pytestmark = pytest.mark.usefixtures("performed")
FAILS_ONCE, WILD = "steady:steps=42", "steady:rt=5"


def published(tmp_path, estimators, **options):
    """As someone who cloned it has it: without the cache."""
    results = backtest(dataset(tmp_path), estimators, scores_only=True, out=tmp_path / "out", **options)
    shutil.rmtree(results.folder / ".rtbench")
    return results


def test_a_folder_of_scores_has_no_count_and_no_forecast_but_the_same_ranking_and_a_site(tmp_path, performed):
    whole = backtest(dataset(tmp_path), ["steady", "ruler"], out=tmp_path / "out", site=True)
    assert (whole.folder / "observed.parquet").exists()
    bare = published(tmp_path, ["steady", "ruler"], site=True)
    assert len(performed) == 16
    assert bare.predictions.is_empty()
    assert bare.rt.is_empty()
    files = {path.relative_to(bare.folder).as_posix() for path in bare.folder.rglob("*") if path.is_file()}
    assert not [name for name in files if "observed" in name or "locations" in name]
    assert "locations/" not in (bare.folder / "site" / "index.html").read_text("utf-8")
    assert_frame_equal(rtbench.Results(bare.folder).ranking(), whole.ranking())


def test_it_is_extended_in_parts_to_the_scores_of_one_run_and_stays_without_counts(tmp_path, performed):
    """The failure must then take the wild newcomer's score."""
    first = published(tmp_path, ["ruler", FAILS_ONCE])
    performed.clear()
    extended = backtest(dataset(tmp_path), WILD, out=first.folder)
    assert {task.estimator for task in performed} == {WILD}
    at_once = backtest(dataset(tmp_path), ["ruler", FAILS_ONCE, WILD])
    assert_frame_equal(extended.scores, at_once.scores)
    assert_frame_equal(extended.tasks.drop("seconds"), at_once.tasks.drop("seconds"))
    assert extended.predictions.is_empty()
    assert all(label in extended.manifest["command"] for label in ("ruler", FAILS_ONCE, WILD, "--scores-only"))
    assert not any("borrowed" in entry for entry in extended.manifest["estimators"].values())


def test_its_scores_outlive_an_estimator_that_cannot_run_here(tmp_path, monkeypatch):
    first = published(tmp_path, "steady")
    monkeypatch.setattr(rtbench.Estimator, "unavailable", classmethod(lambda cls: f"{Steady.name} is not installed"))
    assert_frame_equal(backtest(dataset(tmp_path), "steady", out=first.folder).scores, first.scores)


@pytest.mark.parametrize("other", [{"until": day(ORIGINS[1])}, {"history": 30}, {"seed": 1}, {"location": "north"}])
def test_other_questions_are_refused_since_its_scores_would_be_lost(tmp_path, other):
    first = published(tmp_path, "steady")
    with pytest.raises(rtbench.InputError, match="holds only scores, and they are of other targets"):
        backtest(dataset(tmp_path), "ruler", out=first.folder, **other)
    assert_frame_equal(rtbench.Results(first.folder).scores, first.scores)


def test_against_runs_only_the_newcomer_on_the_earlier_targets_and_ranks_it_as_one_run_would(tmp_path, performed):
    earlier = published(tmp_path, ["ruler", FAILS_ONCE], since=day(ORIGINS[1]))
    performed.clear()
    results = backtest(
        dataset(tmp_path), WILD, against=earlier.folder, location="south", out=tmp_path / "new", site=True
    )
    assert [(task.estimator, task.source) for task in performed] == [(WILD, "south")] * 3
    assert "not the same" not in results.notes
    at_once = backtest(dataset(tmp_path), ["ruler", FAILS_ONCE, WILD], since=day(ORIGINS[1]), location="south")
    assert_frame_equal(results.ranking().drop("seconds"), at_once.ranking().drop("seconds"))
    assert results.manifest["estimators"]["ruler"]["borrowed"] == "out"
    assert "borrowed" in (results.folder / "site" / "index.html").read_text("utf-8")
    # A borrowed entry left no predictions, so asking for it computes it.
    shutil.rmtree(results.folder / ".rtbench")
    again = backtest(dataset(tmp_path), "ruler", location="south", since=day(ORIGINS[1]), out=results.folder)
    assert again.ranking().filter(estimator="ruler")["failed"].item() == 0


def test_against_says_when_the_counts_the_outcomes_or_an_entrys_scores_are_not_the_same(tmp_path):
    earlier = published(tmp_path, "steady")
    assert disagreements(backtest(dataset(tmp_path), "steady", against=earlier.folder), earlier).is_empty()
    notes = backtest(dataset(tmp_path, counts=on_row(68, cases=99)), "steady", against=earlier.folder).notes
    assert "At north, the counts or the settings are not those" in notes
    assert "The scores of steady are not the same" in notes
    notes = backtest(dataset(tmp_path, targets=on_row(2, observed=900)), "ruler", against=earlier.folder).notes
    assert "The scores of naive and team are not the same" in notes


def test_what_cannot_be_compared_is_refused(tmp_path):
    earlier, path = published(tmp_path, "steady", location="north"), dataset(tmp_path)
    for options, cause in (
        ({"against": "published"}, "no dataset called toy.*europe-covid-cases"),
        ({"against": earlier.folder, "out": earlier.folder}, "Give another --out"),
        ({"against": earlier.folder, "location": "south"}, "has none of these targets"),
        ({"against": earlier.folder, "estimators": None, "plugins": ()}, "only the estimators that you name"),
        ({"against": tmp_path}, "not a folder of results"),
    ):
        with pytest.raises(rtbench.InputError, match=cause):
            backtest(path, **options)
    earlier.scores.with_columns(pl.col("value") / 2).write_parquet(earlier.folder / "backtest.parquet")
    with pytest.raises(rtbench.InputError, match="not the ones that its manifest was written with"):
        backtest(path, "ruler", against=earlier.folder)


def test_a_ranking_can_be_against_any_entry(tmp_path):
    results = backtest(dataset(tmp_path), "steady")
    means = dict(results.scores.filter(metric="log_wis").group_by("estimator").agg(pl.col("value").mean()).rows())
    ratios = dict(results.ranking(baseline="team").select("estimator", "relative_log_wis").rows())
    assert ratios == pytest.approx({label: mean / means["team"] for label, mean in means.items()})
    with pytest.raises(rtbench.InputError, match="Did you mean 'team'"):
        results.ranking(baseline="teem")
