"""A small run for tables and figures to show, and the commands in this process."""

import json
import shutil
from pathlib import Path
from unittest import mock

from typer.testing import CliRunner

import rtbench
from rtbench.cli import app
from tests.backtesting.kit import in_this_process
from tests.reporting.kit import scenario_file

PLUGIN = Path(__file__).with_name("subjects.py")
AWKWARD = "flat:at=1.2,note=a_b 5% & $x^2$ #{~} \\relax <i>|\"'--*"
WITHHOLDS = "flat:at=0.9,withheld=3"
AWKWARD_SCENARIO = "it's $HOME"


def run(**options):
    with mock.patch("rtbench.running.runner.perform", in_this_process([])):
        return rtbench.run(**{"plugins": [PLUGIN], "site": False, "progress": False, **options})


def small_run(folder):
    scenarios = [scenario_file(folder, name) for name in ("plain", AWKWARD_SCENARIO)]
    scenarios.append(scenario_file(folder, "by-week", step_days=7))
    estimators = ["flat", AWKWARD, WITHHOLDS, "daily-flat:at=1.1", "well-informed:at=1.05"]
    return run(scenarios=scenarios, estimators=estimators, replicates=3, seed=7, out=folder / "out")


def with_manifest(results, folder, change):
    """A copy of some results, after a change to their manifest."""
    shutil.copytree(results.folder, folder, ignore=shutil.ignore_patterns(".rtbench"))
    manifest = json.loads((folder / "manifest.json").read_text("utf-8"))
    change(manifest)
    (folder / "manifest.json").write_text(json.dumps(manifest), "utf-8")
    return rtbench.Results(folder)


def command(*words):
    with mock.patch("rtbench.running.runner.perform", in_this_process([])):
        return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)


def mean(results, label, metric, scenarios=("plain", AWKWARD_SCENARIO, "by-week"), track="retrospective"):
    """An entry's mean on each scenario, the slow and obvious way."""
    rows = results.scores.filter(estimator=label, metric=metric, track=track, period="all")
    return [rows.filter(scenario=name)["value"].mean() for name in scenarios]
