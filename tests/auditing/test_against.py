"""`run --against`: new estimators on an earlier run's questions."""

import json
import shutil

import polars as pl
import pytest

import rtbench
from rtbench.running.against import disagreements
from rtbench.storing.folder import checksums
from tests.running.kit import PLUGIN, SCENARIO, options, scenario_file

USUAL = {"plugins": [PLUGIN], "jobs": 1, "site": False}
FITS = 9  # On each of 3 replicates, two in real time and one retrospective.


@pytest.fixture(scope="module")
def earlier(tmp_path_factory):
    folder = tmp_path_factory.mktemp("earlier")
    return rtbench.run(**options(folder, estimators=["noisy", "careless"], seed=5, out=folder / "out"))


def test_only_the_new_estimator_runs_and_all_are_scored_as_in_one_run(earlier, tmp_path, diary):
    joined = rtbench.run(against=earlier.folder, estimators="watched", out=tmp_path / "out", **USUAL)
    assert len(diary.fits()) == FITS
    together = rtbench.run(**options(tmp_path, estimators=["noisy", "careless", "watched"], seed=5))
    assert joined.scores.sort("*").equals(together.scores.sort("*"))
    assert joined.tasks.filter(estimator="noisy").equals(earlier.tasks.filter(estimator="noisy"))
    assert {label for label, entry in joined.manifest["estimators"].items() if "borrowed" in entry} == {
        "noisy",
        "careless",
    }


def test_the_earlier_entries_need_not_be_installed(earlier):
    results = rtbench.run(against=earlier.folder, estimators="epiestim", replicates=2, tracks="real-time", jobs=1)
    assert set(results.ranking()["estimator"]) == {"baseline", "careless", "epiestim", "noisy"}
    assert results.tasks.select("track", "replicate").unique().sort("*").rows() == [("real-time", 0), ("real-time", 1)]


def test_borrowed_scores_are_never_reused_as_the_folders_own(earlier, tmp_path, capsys):
    rtbench.run(against=earlier.folder, estimators="epiestim", out=tmp_path / "out", **USUAL)
    shutil.rmtree(tmp_path / "out" / ".rtbench")
    rtbench.run(**options(tmp_path, estimators=["noisy", "epiestim"], seed=5, out=tmp_path / "out"))
    assert "6 tasks to run, 12 already stored" in capsys.readouterr().err


def test_a_scenario_that_cannot_run_here_is_left_out_by_name(tmp_path, monkeypatch):
    rare = scenario_file(tmp_path, "rare", SCENARIO + '[[reporting]]\nkind = "fickle"\n')
    earlier = rtbench.run(**options(tmp_path, scenarios=[scenario_file(tmp_path), rare], out=tmp_path / "out"))
    monkeypatch.setenv("RTBENCH_TEST_ABSENT", "1")
    with pytest.warns(UserWarning, match=r"leaves out 1 scenario \(rare\): Fortran is not installed"):
        results = rtbench.run(against=earlier.folder, estimators="careless", **USUAL)
    assert results.ranking()["scenarios"].to_list() == [1, 1, 1]


def test_series_that_differ_from_the_earlier_ones_are_pointed_out(earlier, tmp_path):
    other = shutil.copytree(earlier.folder, tmp_path / "other")
    earlier.scores.with_columns(pl.col("value") * 1.001).write_parquet(other / "scores.parquet")
    sums = checksums({"scores.parquet": (other / "scores.parquet").read_bytes()})
    (other / "manifest.json").write_text(json.dumps({**earlier.manifest, "sha256": earlier.manifest["sha256"] | sums}))
    assert disagreements(rtbench.Results(earlier.folder), earlier).is_empty()
    with pytest.warns(UserWarning, match="The series of small are not the same here"):
        rtbench.run(against=other, estimators="baseline", jobs=1)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        ({"estimators": None, "plugins": ()}, "Give --estimator"),
        ({"seed": 4}, "used seed 5"),
        ({"replicates": 4}, "only 3 replicates"),
        ({"suite": "quick"}, "Leave out --suite"),
        ({"scenarios": "smal"}, "Did you mean 'small'"),
        ({"against": "publishd"}, "no folder publishd"),
    ],
)
def test_a_mistake_is_named(earlier, mistake, message):
    with pytest.raises(rtbench.InputError, match=message):
        rtbench.run(**{"against": earlier.folder, "estimators": "epiestim", **USUAL, **mistake})


def test_the_earlier_run_is_never_written_over(earlier):
    with pytest.raises(rtbench.InputError, match="Give another --out"):
        rtbench.run(against=earlier.folder, estimators="epiestim", out=earlier.folder)
