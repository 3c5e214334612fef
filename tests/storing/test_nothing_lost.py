"""Damage to a folder, or a change to what it borrowed, never loses a score, keeps a stale one or shows a count."""

import json
import shutil
import subprocess
from pathlib import Path

import pytest
from polars.testing import assert_frame_equal

import rtbench
from rtbench.reporting.site import write_site
from rtbench.running import runner
from tests.backtesting.kit import backtest, dataset, in_this_process, on_row
from tests.running.kit import options
from tests.support import rtbench_command


@pytest.fixture(autouse=True)
def _no_workers(monkeypatch):
    monkeypatch.setattr(runner, "perform", in_this_process([]))


@pytest.fixture
def scores_only(tmp_path):
    folder = backtest(dataset(tmp_path), "steady", scores_only=True, out=tmp_path / "out").folder
    shutil.rmtree(folder / ".rtbench")
    return folder


@pytest.mark.parametrize("name", ["rt.parquet", "predictions.parquet"])
def test_a_folder_of_scores_does_without_its_empty_tables(tmp_path, scores_only, name):
    (scores_only / name).unlink()
    results = backtest(dataset(tmp_path), "ruler", out=scores_only)
    assert set(results.manifest["estimators"]) == {"steady", "ruler"}
    assert results.predictions.is_empty()
    assert not (scores_only / "observed.parquet").exists()


@pytest.mark.parametrize("name", ["backtest.parquet", "tasks.parquet", "manifest.json"])
@pytest.mark.parametrize("damage", [Path.unlink, lambda path: path.write_bytes(path.read_bytes()[:200])])
def test_a_damaged_folder_of_scores_is_refused_and_left_as_it_is(tmp_path, scores_only, name, damage):
    (scores_only / ".rtbench").mkdir()
    damage(scores_only / name)
    before = {path: path.read_bytes() for path in scores_only.glob("*.*") if path.is_file()}
    with pytest.raises(rtbench.InputError, match=f"{name}|not the ones that its manifest"):
        backtest(dataset(tmp_path), "ruler", out=scores_only)
    assert {path: path.read_bytes() for path in scores_only.glob("*.*") if path.is_file()} == before


def test_scores_only_with_no_site_takes_away_an_earlier_site_but_no_file_of_the_users(tmp_path):
    out = backtest(dataset(tmp_path), out=tmp_path / "out", site=True).folder
    assert list(out.glob("site/locations/*.html"))
    (out / "site" / "CNAME").write_text("example.org")
    backtest(dataset(tmp_path), out=out, scores_only=True, site=False)
    assert [path.name for path in (out / "site").iterdir()] == ["CNAME"]


@pytest.mark.parametrize("site", [True, False])
def test_a_run_of_scores_only_holds_and_plots_no_series_and_stays_so(tmp_path, site):
    whole = rtbench.run(**options(tmp_path, out=tmp_path / "out", site=True))
    page = whole.folder / "site" / "scenarios" / "small.html"
    drawn = page.read_text("utf-8").count("<path")
    for asked in (True, False):
        bare = rtbench.run(**options(tmp_path, out=whole.folder, scores_only=asked, site=site))
        assert rtbench.Results(bare.folder).examples.is_empty()
        assert_frame_equal(bare.scores, whole.scores)
        assert page.read_text("utf-8").count("<path") < drawn if site else not page.exists()


def test_borrowed_scores_follow_the_backtest_that_they_came_from(tmp_path):
    def steady(results):
        return results.scores.filter(estimator="steady")

    first = backtest(dataset(tmp_path), out=tmp_path / "A")
    backtest(dataset(tmp_path), "ruler", against=first.folder, out=tmp_path / "O")
    changed = backtest(dataset(tmp_path), out=first.folder, generation_interval="gamma:mean=2,sd=1", history=14)
    assert not steady(changed).equals(steady(first))
    assert_frame_equal(
        steady(backtest(dataset(tmp_path), "ruler", against=first.folder, out=tmp_path / "O")), steady(changed)
    )


def test_scores_made_on_other_outcomes_are_pointed_out_even_where_no_entry_is_in_both(tmp_path, scores_only):
    bare = {"forecasts": None, "baseline": None}
    assert "other outcomes" not in backtest(dataset(tmp_path, bare), "ruler", against=scores_only).notes
    notes = backtest(dataset(tmp_path, bare, targets=on_row(2, observed=900)), "ruler", against=scores_only).notes
    assert "At north, the backtest to compare with was scored on other outcomes" in notes


def lacking_one_key(manifest):
    for key, value in manifest.items():
        yield {other: manifest[other] for other in manifest if other != key}
        if key in ("estimators", "scenarios", "metrics", "locations"):
            name, entry = next(iter(value.items()))
            for inner in entry:
                yield {**manifest, key: {**value, name: {other: entry[other] for other in entry if other != inner}}}


@pytest.mark.parametrize("command", ["run", "backtest"])
def test_a_manifest_that_lacks_any_key_works_or_is_named_with_a_remedy(tmp_path, command):
    def again(**more):
        if command == "run":
            return rtbench.run(**options(tmp_path, replicates=1, progress=False, **more))
        return backtest(dataset(tmp_path), origins=1, **more)

    results, refusals = again(out=tmp_path / "out"), []
    for manifest in lacking_one_key(results.manifest):
        (results.folder / "manifest.json").write_text(json.dumps(manifest))
        try:
            write_site(rtbench.Results(results.folder))
            again(against=results.folder, **{"scenarios": None} if command == "run" else {})
        except rtbench.InputError as error:
            refusals.append(str(error))
    assert len(refusals) > 25
    assert not [text for text in refusals if "manifest.json is damaged" not in text or "Restore" not in text]


def test_a_cut_off_manifest_is_named_with_a_remedy_that_works(tmp_path):
    results = rtbench.run(**options(tmp_path, out=tmp_path / "out"))
    manifest = results.folder / "manifest.json"
    manifest.write_bytes(manifest.read_bytes()[:300])
    with pytest.raises(rtbench.InputError, match=r"cut off.*delete it and the \.parquet files"):
        rtbench.Results(results.folder)
    for path in (manifest, *results.folder.glob("*.parquet")):
        path.unlink()
    again = rtbench.run(**options(tmp_path, out=results.folder))
    assert_frame_equal(again.tasks, results.tasks)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
@pytest.mark.parametrize("words", [["simulate", "random-walk"], ["list", "--json"]])
def test_output_to_a_full_disk_is_an_error_with_no_traceback(words):
    with Path("/dev/full").open("wb") as full:
        done = rtbench_command(*words, capture_output=False, stdout=full, stderr=subprocess.PIPE)
    assert (done.returncode, "Traceback" in done.stderr) == (2, False)
    assert "No space left on device. Free some space" in done.stderr
