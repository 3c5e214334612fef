"""The folder's format, and what is refused."""

import json
import shutil
import subprocess
import sys

import numpy as np
import polars as pl
import pytest

import rtbench
from rtbench.running.suites import plan_run
from tests.running.kit import PLUGIN, SCENARIO, options, scenario_file


def test_the_tables_have_the_documented_columns(unbroken):
    text, whole, real = pl.String, pl.Int64, pl.Float64
    names = [("scenario", text), ("estimator", text), ("track", text)]
    drawn = [(name, real) for name in ("cases", "true_rt", "median", "q0.025", "q0.975")]
    assert {path.stem: list(pl.read_parquet_schema(path).items()) for path in unbroken.folder.glob("*.parquet")} == {
        "scores": [*names, ("period", text), ("replicate", whole), ("metric", text), ("value", real)],
        "tasks": [*names, ("replicate", whole), ("status", text), ("reason", text), ("seconds", real)],
        "examples": [*names, ("time", whole), *drawn],
    }


def test_the_manifest_describes_the_run_without_this_machines_paths(unbroken):
    text = (unbroken.folder / "manifest.json").read_text()
    manifest = json.loads(text)
    assert (manifest["format_version"], manifest["seed"], manifest["versions"]["numpy"]) == (1, 0, np.__version__)
    assert manifest["command"] == (
        "rtbench run --scenario small.toml --estimator noisy --estimator watched --plugin subjects.py "
        "--replicates 3 --seed 0"
    )
    noisy, small = manifest["estimators"]["noisy"], manifest["scenarios"]["small"]
    assert noisy["settings"] == {"spread": {"value": 0.1, "description": "The error's standard deviation."}}
    assert noisy["description"].endswith("It suits tests alone.")
    assert (small["text"], small["description"], len(small["redraws"])) == (SCENARIO, "Small.", 3)
    assert set(unbroken.scores["metric"]) <= set(manifest["metrics"])
    assert str(PLUGIN.parent) not in text
    assert str(unbroken.folder.parent) not in text


def test_the_examples_hold_replicate_0_and_in_real_time_only_the_scored_weeks(tmp_path, unbroken):
    series = rtbench.simulate(scenario_file(tmp_path))
    drawn = unbroken.examples.filter(estimator="noisy", track="real-time")
    assert drawn["cases", "true_rt"].rows() == series["cases", "true_rt"].rows()
    shown = drawn.drop_nulls("median")
    assert shown["time"].to_list() == [*range(14, 21), *range(24, 31)]
    stored = unbroken.scores.filter(estimator="noisy", track="real-time", replicate=0, period="all", metric="mciw")
    assert (shown["q0.975"] - shown["q0.025"]).mean() == pytest.approx(stored["value"].item(), abs=1e-3)


def test_the_top_level_files_alone_give_the_ranking(tmp_path, unbroken):
    published = shutil.copytree(unbroken.folder, tmp_path / "published", ignore=shutil.ignore_patterns(".rtbench"))
    results = rtbench.Results(published)
    assert results.ranking("real-time").equals(unbroken.ranking("real-time"))
    assert results.ranking().filter(estimator="baseline")["relative_wis"].item() == 1
    with pytest.raises(rtbench.InputError, match="no track 'later'"):
        results.ranking("later")


@pytest.mark.parametrize("name", ["thesis.tex", "manifest.json", "scores.parquet"])
def test_a_folder_that_is_not_rtbenchs_is_left_as_it_is(tmp_path, name):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / name).write_text("{}")
    with pytest.raises(rtbench.InputError, match="not rtbench's"):
        rtbench.run(**options(tmp_path, out=tmp_path / "out"))
    with pytest.raises(rtbench.InputError, match="is a file"):
        rtbench.run(**options(tmp_path, out=tmp_path / "out" / name))
    assert [(path.name, path.read_text()) for path in (tmp_path / "out").iterdir()] == [(name, "{}")]


def test_a_later_format_is_neither_read_nor_overwritten(tmp_path, unbroken):
    out = shutil.copytree(unbroken.folder, tmp_path / "out")
    (out / "manifest.json").write_text(json.dumps({**unbroken.manifest, "format_version": 3}))
    for use in (lambda: rtbench.Results(out), lambda: rtbench.run(**options(tmp_path, out=out))):
        with pytest.raises(rtbench.InputError, match=r"format 3.*Upgrade"):
            use()


def test_a_damaged_table_is_named_and_the_next_run_rebuilds_it(tmp_path, unbroken):
    out = shutil.copytree(unbroken.folder, tmp_path / "out")
    (out / "scores.parquet").write_bytes(b"PAR1")
    with pytest.raises(rtbench.InputError, match=r"scores\.parquet is damaged"):
        rtbench.Results(out).ranking()
    assert rtbench.run(**options(tmp_path, estimators=["noisy", "watched"], out=out)).scores.equals(unbroken.scores)


def test_a_damaged_cache_or_manifest_is_named(tmp_path, unbroken):
    out = shutil.copytree(unbroken.folder, tmp_path / "out")
    next(out.glob(".rtbench/*.sqlite")).write_bytes(b"rubbish" * 1000)
    with pytest.raises(rtbench.InputError, match=r"cache in .* is damaged"):
        rtbench.run(**options(tmp_path, out=out))
    (out / "manifest.json").write_text(json.dumps({**unbroken.manifest, "tracks": None}))
    with pytest.raises(rtbench.InputError, match=r"manifest\.json is damaged.*tracks"):
        rtbench.Results(out)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        ({"replicates": 0}, "replicates must be a whole number, at least 1"),
        ({"seed": 1.5}, "seed must be a whole number"),
        ({"jobs": 0}, "jobs must be"),
        ({"timeout": float("nan")}, "timeout must be"),
        ({"memory_limit": "4"}, "such as 4GB"),
        ({"tracks": "realtime"}, "Did you mean 'real-time'"),
        ({"estimators": "nosy"}, "Did you mean 'noisy'"),
        ({"estimators": [rtbench.Estimator]}, "Put a class of your own in a file"),
        ({"estimators": []}, "estimators is empty"),
    ],
)
def test_a_mistake_is_named_before_anything_is_written(tmp_path, mistake, message):
    with pytest.raises(rtbench.InputError, match=message):
        rtbench.run(**options(tmp_path, out=tmp_path / "out", **mistake))
    assert not (tmp_path / "out").exists()


def test_two_scenarios_cannot_share_a_name(tmp_path):
    (tmp_path / "b").mkdir()
    paths = [scenario_file(tmp_path), scenario_file(tmp_path / "b", text=SCENARIO.replace("200", "300"))]
    with pytest.raises(rtbench.InputError, match="Two different scenarios are called small"):
        plan_run(scenarios=paths, estimators="baseline")


def test_what_is_given_replaces_the_suites_and_a_plugin_files_estimators_join_it(tmp_path):
    scenario_file(tmp_path)
    suite = scenario_file(tmp_path, "suite", 'scenarios = ["small.toml"]\nestimators = ["epiestim"]\nreplicates = 7')
    plugin = tmp_path / "one.py"
    plugin.write_text(PLUGIN.read_text().replace("return [Noisy, ", "return [Noisy]  # "))
    joined, replaced = plan_run(suite=suite, plugins=plugin), plan_run(suite=suite, estimators="epiestim:window=3")
    assert (list(joined.estimators), len(joined.questions["small"])) == (["epiestim", "noisy", "baseline"], 7)
    assert (list(replaced.estimators), list(replaced.sources)) == (["epiestim:window=3", "baseline"], ["small"])


def test_a_script_needs_no_main_guard_and_without_out_nothing_is_written(tmp_path):
    scenario_file(tmp_path)
    call = "rtbench.run(scenarios='small.toml', estimators='baseline', replicates=1, jobs=1)"
    (tmp_path / "script.py").write_text(f"import rtbench\nprint('begin')\nprint({call}.tasks.height)")
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert done.stdout == "begin\n2\n", done.stderr
    assert {path.name for path in tmp_path.iterdir()} == {"script.py", "small.toml"}
