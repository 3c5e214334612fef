"""`rtbench run`, and `replay` and `verify` on its results."""

import json
import shlex
import shutil

import polars as pl
import pytest
from typer.testing import CliRunner

import rtbench
from rtbench.cli import app
from tests.running.kit import PLUGIN, arguments

LONG = "noisy:spread=0.2" + "0" * 70
ASKED = {"estimators": ["noisy", LONG, "faulty:fault=early", "needs-tests", "absent"], "replicates": 2}
BASELINE = ("--estimator", "baseline")


def command(*words):
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)


@pytest.fixture(scope="module")
def ran(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    return folder, command(*arguments(folder, **ASKED, out=folder / "out"))


@pytest.fixture
def submitted(ran, tmp_path):
    return shutil.copytree(ran[0] / "out", tmp_path / "submitted", ignore=shutil.ignore_patterns(".rtbench", "*.txt"))


def test_the_ranking_of_each_track_fits_80_columns_and_cuts_no_label(ran):
    folder, done = ran
    assert done.exit_code == 0
    assert max(map(len, done.stdout.splitlines())) <= 80
    assert "".join(done.stdout.split()).count(LONG) == 2
    results = rtbench.Results(folder / "out")
    for track, text in zip(("retrospective", "real-time"), done.stdout.split("Real-time:"), strict=True):
        row = results.ranking(track).filter(estimator="noisy").row(0, named=True)
        printed = next(line.split() for line in text.splitlines() if " noisy " in line)
        assert printed[:3] == [str(row["rank"]), "noisy", f"{row['relative_wis']:.3f}"]


def test_what_failed_or_did_not_run_is_told_on_standard_error(ran):
    said = ran[1].stderr
    assert "faulty:fault=early: 2 failed, first: at origin 20: too few" in said
    assert "absent did not run: it is unavailable: Fortran is not installed." in said
    assert "needs-tests did not run: it needs a count of tests" in said


def test_strict_fails_for_a_failed_task_and_for_no_other(ran, tmp_path):
    words = {"replicates": 2, "out": shutil.copytree(ran[0] / "out", tmp_path / "out")}
    assert command(*arguments(ran[0], estimators=["faulty:fault=early"], **words), "--strict").exit_code == 1
    assert command(*arguments(ran[0], estimators=["noisy", "needs-tests"], **words), "--strict").exit_code == 0
    assert not (tmp_path / "out" / "failures.txt").exists()


def test_the_printed_command_and_the_folder_alone_replay_the_failure(ran):
    printed = next(line for line in ran[1].stderr.splitlines() if "rtbench replay" in line)
    for words in (shlex.split(printed)[1:], ["replay", ran[0] / "out", "--plugin", PLUGIN]):
        done = command(*words)
        assert done.exit_code == 1
        assert 'raise rtbench.EstimationError("too few")' in done.stderr


def test_a_replay_gives_the_stored_scores_with_or_without_the_folder(ran):
    task = ["--estimator", "noisy", "--replicate", 1, "--plugin", PLUGIN]
    scores = rtbench.Results(ran[0] / "out").scores
    stored = scores.filter(estimator="noisy", track="retrospective", replicate=1, period="all")["metric", "value"]
    for where in ([ran[0] / "out", "--scenario", "small"], ["--scenario", ran[0] / "small.toml"]):
        printed = {
            name: float(value) for name, value in map(str.split, command("replay", *where, *task).stdout.splitlines())
        }
        assert printed == pytest.approx(dict(stored.rows()))


def verify(folder, *more):
    return command("verify", folder, "--plugin", PLUGIN, "--jobs", 1, "--sample", 4, *more)


def edit(folder, table, change):
    change(pl.read_parquet(folder / table)).write_parquet(folder / table)


def test_honest_results_are_verified_from_the_top_level_files(submitted):
    before = {path: path.read_bytes() for path in submitted.iterdir()}
    done = verify(
        submitted, *(word for label in ASKED["estimators"][:-1] for word in ("--estimator", label)), *BASELINE
    )
    assert (done.exit_code, "16 of 24 tasks rerun" in done.stdout) == (0, True)
    assert {path: path.read_bytes() for path in submitted.iterdir()} == before


def test_an_estimator_that_never_ran_is_noticed(submitted):
    done = verify(submitted)
    assert done.exit_code == 1
    assert (
        "4 tasks left out, since the machine that made these results could not run them, such as absent" in done.stdout
    )
    assert "Not verified: 1 problem" in done.stdout


def test_results_that_claim_a_suite_must_hold_all_of_it(submitted):
    manifest = json.loads((submitted / "manifest.json").read_text())
    claim = {"suite": "quick", "command": "rtbench run --suite quick --seed 0"}
    (submitted / "manifest.json").write_text(json.dumps({**manifest, **claim}))
    assert "lack estimators of the suite quick: epiestim" in verify(submitted, "--estimator", "noisy").stdout


def test_each_way_of_flattering_a_method_is_found(submitted):
    def task(estimator, track, replicate):
        return (pl.col("estimator") == estimator) & (pl.col("track") == track) & (pl.col("replicate") == replicate)

    shaved, dropped = task("noisy", "real-time", 0) & (pl.col("metric") == "wis"), task("noisy", "real-time", 1)
    declined, excused = task("noisy", "retrospective", 0), task("noisy", "retrospective", 1)
    value = pl.when(shaved).then(pl.col("value") * 0.999).otherwise("value").alias("value")
    status = pl.when(declined).then(pl.lit("not-applicable")).when(excused).then(pl.lit("failed")).otherwise("status")
    edit(submitted, "scores.parquet", lambda scores: scores.with_columns(value).remove(dropped | declined))
    edit(submitted, "tasks.parquet", lambda tasks: tasks.with_columns(status=status).remove(dropped))
    done = verify(submitted, "--estimator", "noisy")
    assert done.exit_code == 1
    for finding in (
        "1 task missing from the table of tasks, such as noisy on small, real-time, replicate 1",
        "1 task marked not-applicable",
        "real-time, replicate 0: wis (period all) is stored as",
        "retrospective, replicate 1: stored as failed, but here it is ok",
        "Not verified: 4 problems",
    ):
        assert finding in done.stdout


def test_an_easier_scenario_under_a_bundled_name_is_found(submitted):
    manifest = json.loads((submitted / "manifest.json").read_text())
    manifest["scenarios"] = {"epifilter-sine": manifest["scenarios"]["small"]}
    (submitted / "manifest.json").write_text(json.dumps(manifest))
    assert "epifilter-sine is not the bundled one" in verify(submitted).stdout


def test_a_failed_verification_names_the_versions_that_differ(submitted):
    manifest = json.loads((submitted / "manifest.json").read_text())
    manifest["scenarios"] = {"epifilter-sine": manifest["scenarios"]["small"]}
    manifest["versions"]["numpy"] = "1.0"
    (submitted / "manifest.json").write_text(json.dumps(manifest))
    assert "made with numpy 1.0 (here " in verify(submitted).stderr


def test_verifying_without_the_plugin_says_what_to_install(submitted):
    with pytest.raises(rtbench.InputError, match=r"noisy is not installed.*--plugin"):
        command("verify", submitted)
