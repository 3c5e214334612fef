"""Folders with a file for each entry, as the leaderboard is."""

import shutil

import pytest
from polars.testing import assert_frame_equal

import rtbench
from rtbench.running import fingerprints, runner
from tests.backtesting.kit import backtest, dataset, in_this_process
from tests.running.kit import options

FAILS_ONCE, WILD = "steady:steps=42", "forecaster:count=1e14"


@pytest.fixture(autouse=True)
def performed(monkeypatch):
    monkeypatch.setattr(runner, "perform", in_this_process(tasks := []))
    return tasks


@pytest.fixture
def out(tmp_path):
    (tmp_path / "out" / "entries").mkdir(parents=True)
    return tmp_path / "out"


def as_cloned(folder):
    """Its files, after the cache has been taken away."""
    shutil.rmtree(folder / ".rtbench")
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*.*") if path.suffix != ".txt"
    }


def assert_same_rows(one, other):
    assert_frame_equal(one, other, check_row_order=False)


def test_an_entry_of_a_run_adds_one_file_and_changes_no_other(tmp_path, out, performed):
    rtbench.run(**options(tmp_path, out=out))
    before, both = as_cloned(out), ["noisy", "epiestim:window=3"]
    performed.clear()
    results = rtbench.run(**options(tmp_path, estimators=both[1], out=out))
    assert {task.estimator for task in performed} == {both[1]}
    after = as_cloned(out)
    assert after.items() > before.items()
    assert after.keys() - before.keys() == {"entries/epiestim@window=3.parquet"}
    at_once = rtbench.run(**options(tmp_path, estimators=both))
    for table in ("scores", "examples"):
        assert_same_rows(getattr(results, table), getattr(at_once, table))
    assert_frame_equal(results.ranking().drop("seconds"), at_once.ranking().drop("seconds"))


def test_an_entry_of_a_backtest_changes_no_other_file_though_it_changes_what_a_failure_costs(tmp_path, out):
    first = backtest(dataset(tmp_path), ["ruler", FAILS_ONCE], out=out)
    before = as_cloned(out)
    results = backtest(dataset(tmp_path), WILD, out=out)
    assert as_cloned(out).items() > before.items()
    assert not results.scores.filter(estimator=FAILS_ONCE).equals(first.scores.filter(estimator=FAILS_ONCE))
    assert_frame_equal(results.scores, backtest(dataset(tmp_path), ["ruler", FAILS_ONCE, WILD]).scores)
    assert results.predictions.is_empty()
    assert not list(out.glob("*.parquet"))


def test_only_an_entry_whose_version_rises_is_computed_again(tmp_path, out, performed, monkeypatch):
    asked = options(tmp_path, estimators=["noisy", "epiestim"], out=out)
    rtbench.run(**asked)
    as_cloned(out)
    performed.clear()
    monkeypatch.setattr(type(rtbench.load_estimator("epiestim")), "answers_version", 99)
    assert rtbench.run(**asked).manifest["estimators"]["epiestim"]["answers_versions"] == {"epiestim": 99}
    assert {task.estimator for task in performed} == {"epiestim"}


def test_entries_of_other_questions_or_of_another_harness_are_never_mixed(tmp_path, out, monkeypatch):
    rtbench.run(**options(tmp_path, out=out))
    before = as_cloned(out)
    with pytest.raises(rtbench.InputError, match="noisy would be left behind"):
        rtbench.run(**options(tmp_path, estimators="epiestim", seed=1, out=out))
    monkeypatch.setitem(fingerprints.HARNESS_VERSIONS, "run", 99)
    with pytest.raises(rtbench.InputError, match="noisy would be left behind"):
        rtbench.run(**options(tmp_path, estimators="epiestim", out=out))
    assert as_cloned(out) == before
    rtbench.run(**options(tmp_path, out=out))
    (out / "entries" / "noisy.parquet").write_bytes(before["entries/noisy.parquet"])
    with pytest.raises(rtbench.InputError, match=r"noisy\.parquet answers other questions"):
        rtbench.Results(out)
    (out / "entries" / "noisy.parquet").write_bytes(b"PAR1")
    with pytest.raises(rtbench.InputError, match=r"noisy\.parquet is damaged"):
        rtbench.Results(out)


def test_a_users_own_folder_called_entries_is_not_written_to(tmp_path, out):
    (out / "entries" / "diary.txt").write_text("Mine.")
    with pytest.raises(rtbench.InputError, match="holds files that are not rtbench's results"):
        rtbench.run(**options(tmp_path, out=out))
    assert [path.name for path in out.rglob("*")] == ["entries", "diary.txt"]
