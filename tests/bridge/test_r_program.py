"""A different R for each package. The second R is the first behind a script, with a library of its own."""

import json
import os
import shlex
import shutil

import numpy as np
import pytest

import rtbench
from rtbench.registry import load_registry
from rtbench.running.fingerprints import SourceHashes
from tests.support import need_r, rtbench_command

pytestmark = pytest.mark.skipif(os.name == "nt", reason="The second R is a shell script")

PLUGIN = """import rtbench
class Level(rtbench.REstimator):
    name = "level"
    r_packages = ("stats", "someone/my.level")
@rtbench.hookimpl
def rtbench_estimators():
    return [Level]
"""
SCRIPT = """estimate <- function(data) {
  version <- read.dcf(file.path(Find(dir.exists, file.path(.libPaths(), "my.level")), "DESCRIPTION"))[, "Version"]
  rep(as.numeric(version), length(data$cases))
}"""
OWN = "RTBENCH_RSCRIPT_MY_LEVEL"


def library(folder, version):
    (package := folder / f"library {version}" / "my.level").mkdir(parents=True)
    (package / "DESCRIPTION").write_text(f"Package: my.level\nVersion: {version}\n")
    return package.parent


def program(path, line):
    path.write_text(f"#!/bin/sh\n{line}\n")
    path.chmod(0o755)
    return str(path)


def other_r(folder, version):
    """As in any R, a library in R_LIBS comes before its own."""
    own, rscript = shlex.quote(str(library(folder, version))), shlex.quote(shutil.which("Rscript"))
    return program(folder / f"Rscript {version}", f'R_LIBS="${{R_LIBS:+$R_LIBS:}}"{own} exec {rscript} "$@"')


@pytest.fixture
def plugin(tmp_path, monkeypatch):
    """Its Rt is the version of its package, of which the main R has 1.0."""
    need_r()
    monkeypatch.setenv("R_LIBS", str(library(tmp_path, "1.0")))
    monkeypatch.setenv("RTBENCH_RSCRIPT", other_r(tmp_path, "9.0"))
    (tmp_path / "estimate.R").write_text(SCRIPT)
    (path := tmp_path / "level.py").write_text(PLUGIN)
    return path


def seen(plugin):
    registry = load_registry([plugin])
    estimator = registry.estimator("level")
    assert estimator.unavailable() is None
    rt = estimator.fit(rtbench.Observations([1, 2], "gamma:mean=2,sd=1"), np.random.default_rng(0)).mean[0]
    return rt, estimator.versions()["my.level"], SourceHashes(registry).estimator("level")


def test_a_package_s_own_r_runs_it_without_the_main_r_s_libraries(plugin, monkeypatch):
    monkeypatch.setenv("RTBENCH_RSCRIPT_UNRELATED", "nowhere")
    *main, main_fingerprint = seen(plugin)
    monkeypatch.setenv(OWN, other_r(plugin.parent, "2.0"))
    *own, own_fingerprint = seen(plugin)
    assert (main, own) == ([1, "1.0"], [2, "2.0"])
    assert own_fingerprint != main_fingerprint


@pytest.mark.parametrize("same", [True, False])
def test_a_variable_that_is_empty_or_names_the_main_r_changes_nothing(plugin, monkeypatch, same):
    before = seen(plugin)
    monkeypatch.setenv(OWN, os.environ["RTBENCH_RSCRIPT"] if same else "")
    assert seen(plugin) == before


def test_the_main_r_need_not_be_on_the_path(plugin, monkeypatch):
    monkeypatch.delenv("R_LIBS")
    assert seen(plugin)[:2] == (9, "9.0")


def test_workers_use_the_package_s_own_r(plugin, monkeypatch):
    monkeypatch.setenv(OWN, other_r(plugin.parent, "3.0"))
    (plugin.parent / "estimate.R").write_text(SCRIPT.replace("rep(", "stopifnot(version == '3.0'); rep("))
    options = {"tracks": "retrospective", "replicates": 1, "jobs": 1, "site": False, "progress": False}
    results = rtbench.run(
        scenarios="random-walk", estimators="level", plugins=plugin, out=plugin.parent / "o", **options
    )
    assert results.tasks.filter(estimator="level")["status"].to_list() == ["ok"]


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        (None, f"{OWN} names no program that can be run."),
        ("echo no libR >&2; exit 1", f"The R of {OWN} does not start: no libR"),
        ("echo hello", f"The R of {OWN} does not start: it does not answer as Rscript does."),
        ('exec Rscript "$@"', f"The R of {OWN} lacks my.level."),
    ],
)
def test_what_is_wrong_with_a_package_s_r_is_said_with_its_variable(plugin, monkeypatch, line, reason):
    monkeypatch.setenv(OWN, program(plugin.parent / "wrong", line) if line else str(plugin.parent))
    assert load_registry([plugin]).estimator("level").unavailable().startswith(reason)


def test_list_shows_a_wrong_variable_for_its_own_package_alone(plugin, monkeypatch):
    monkeypatch.setenv("RTBENCH_RSCRIPT_EPIESTIM", "nowhere")
    listed = json.loads(rtbench_command("list", "--json", "--plugin", plugin).stdout)["estimators"]
    reasons = {one["name"]: one["unavailable"] for one in listed}
    assert reasons["level"] is None
    assert reasons["r-epiestim"].startswith("RTBENCH_RSCRIPT_EPIESTIM names no program")
