import io
import json
import os

import polars as pl
import pytest

import rtbench
from tests.support import rtbench_command


@pytest.mark.parametrize("command", ["--help", "list"])
def test_no_compiler_solver_or_sampler_is_imported(command):
    done = rtbench_command(command, env={**os.environ, "PYTHONPROFILEIMPORTTIME": "1"})
    imported = {line.rpartition("|")[2].strip().partition(".")[0] for line in done.stderr.splitlines()}
    assert done.returncode == 0
    assert "typer" in imported
    assert not imported & {"numba", "llvmlite", "cvxpy", "nutpie", "arviz", "matplotlib", "polars"}


def test_every_estimator_and_setting_is_documented():
    listed = json.loads(rtbench_command("list", "--json").stdout)
    assert list(listed) == ["estimators", "scenarios", "suites", "metrics", "parts"]
    for entry in (*listed["estimators"], *listed["parts"]):
        assert entry["summary"]
        assert all(setting["description"] for setting in entry["settings"]), entry["name"]


def test_an_estimator_is_listed_with_its_title_and_whose_it_is():
    kind = type(rtbench.load_estimator("sepiar"))
    for name in ("estimators", "sepiar"):
        listed = " ".join(rtbench_command("list", name).stdout.split())
        assert f"sepiar {kind.title} (our adaptation of a published method)" in listed


def test_simulate_prints_the_table_of_the_python_function():
    printed = rtbench_command("simulate", "missing-days", "--replicates", 2, "--seed", 4).stdout
    assert printed.startswith("replicate,time,cases,true_rt")
    assert pl.read_csv(io.StringIO(printed)).equals(rtbench.simulate("missing-days", replicates=2, seed=4))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["simulate", "epifilter-sin"], "Did you mean 'epifilter-sine'"),
        (["simulate", "absent.toml"], "Cannot read absent.toml"),
        (["list", "epistim"], "Did you mean 'epiestim'"),
        (["list", "--plugin", "absent.py"], "Cannot read the plugin"),
        (["new", "mine", "--language", "julia"], "--language"),
    ],
)
def test_bad_usage_gives_status_2_and_its_cause(arguments, cause):
    done = rtbench_command(*arguments)
    assert done.returncode == 2
    assert cause in done.stderr
    assert "Traceback" not in done.stderr
