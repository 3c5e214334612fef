"""What a machine cannot do is no method's result, and takes no stored result away."""

import shutil

import pytest

import rtbench
from tests.running.kit import SCENARIO, arguments, options, scenario_file
from tests.support import rtbench_command


@pytest.fixture(scope="module")
def asked(tmp_path_factory):
    folder = tmp_path_factory.mktemp("absence")
    rare = scenario_file(folder, "rare", SCENARIO + '[[reporting]]\nkind = "fickle"\n')
    return options(folder, scenarios=[scenario_file(folder), rare], estimators=["noisy", "fickle"], replicates=2)


@pytest.fixture(scope="module")
def whole(asked, tmp_path_factory):
    return rtbench.run(**asked, out=tmp_path_factory.mktemp("whole"))


@pytest.fixture
def published(whole, tmp_path, monkeypatch):
    """A copy without the cache, on a machine that lacks one of its estimators and one of its scenarios."""
    monkeypatch.setenv("RTBENCH_TEST_ABSENT", "1")
    return shutil.copytree(whole.folder, tmp_path / "out", ignore=shutil.ignore_patterns(".rtbench"))


def test_stored_results_outlive_their_estimator_and_their_scenario(asked, whole, published):
    extended = rtbench.run(**{**asked, "estimators": ["noisy", "fickle", "careless"]}, out=published)
    assert extended.scores.remove(estimator="careless").equals(whole.scores)
    assert extended.manifest["estimators"]["fickle"]["versions"] == {"fortran": "77"}
    assert set(extended.tasks.filter(estimator="careless").select("scenario", "status").rows()) == {
        ("small", "ok"),
        ("rare", "not-applicable"),
    }
    rtbench.run(**{**asked, "estimators": ["noisy"]}, out=published)
    assert rtbench.run(**asked, out=published).scores.equals(whole.scores)


def test_scores_that_cannot_be_made_again_are_not_replaced_by_nothing(asked, whole, published):
    with pytest.raises(rtbench.InputError, match=r"cannot be made again, as it is unavailable: Fortran"):
        rtbench.run(**asked, seed=1, out=published)
    assert rtbench.Results(published).scores.equals(whole.scores)


def test_an_upgrade_of_an_outside_package_invalidates_its_results(asked, whole, tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("RTBENCH_TEST_VERSION", "90")
    rtbench.run(**asked, out=shutil.copytree(whole.folder, tmp_path / "out"))
    assert "8 tasks to run, 16 already stored" in capsys.readouterr().err


def test_a_failure_of_the_machine_is_not_scored_and_the_next_run_tries_again(tmp_path, monkeypatch, unbroken):
    ways = ["read-only", "disk-full", "no-cache", "no-library", "killed"]
    asked = {"estimators": [f"let-down:way={way}" for way in ways], "tracks": ["real-time"], "replicates": 1}
    monkeypatch.setenv("RTBENCH_TEST_BROKEN", "1")
    done = rtbench_command(*arguments(tmp_path, **asked, out=tmp_path / "out"), "--strict")
    assert (done.returncode, "the machine failed: OSError" in " ".join(done.stderr.split())) == (1, True)
    broken = rtbench.Results(tmp_path / "out")
    assert set(broken.scores["estimator"]) == {"baseline"}
    assert set(broken.tasks.remove(estimator="baseline")["status"]) == {"not-applicable"}
    assert "no locator available" in (tmp_path / "out" / "failures.txt").read_text()
    monkeypatch.delenv("RTBENCH_TEST_BROKEN")
    assert set(rtbench.run(**options(tmp_path, **asked, out=tmp_path / "out")).tasks["status"]) == {"ok"}
