"""Which results each kind of change invalidates."""

import importlib
import shutil
import sys

import pytest

from rtbench.running.suites import plan_run
from tests.running.kit import SCENARIO, scenario_file
from tests.support import ROOT

METHOD = '''
import rtbench

class Method(rtbench.Estimator):
    """Words."""
    name = "NAME"
    citation = "Someone"
    level: float = rtbench.setting(1.0, "The height.")

    def estimate(self, data, rng):
        return rtbench.Estimate.from_point(0 * data.cases + self.level)  # Flat.

    def uses(self):
        return USES

@rtbench.hookimpl
def rtbench_estimators():
    return [Method]
'''
CURVE = """
import numpy as np
import rtbench

class Flat(rtbench.RtCurve):
    name = "flat-of-mine"

    def values(self, days, rng):
        return np.full(days, 1.1)

@rtbench.hookimpl
def rtbench_generators():
    return [Flat]
"""
METRIC = """
import rtbench

class Top(rtbench.Metric):
    name = "top"

    def score(self, scored):
        return scored.mean.max()

@rtbench.hookimpl
def rtbench_metrics():
    return [Top]
"""
IN_R = """
import rtbench

class InR(rtbench.REstimator):
    name = "in-r"
    script = "method.R"

@rtbench.hookimpl
def rtbench_estimators():
    return [InR]
"""
LABELS = ["inner", "outer", "packaged", "in-r", "baseline"]
ALL = {(scenario, label) for scenario in ("small", "flat") for label in LABELS}


@pytest.fixture
def project(tmp_path, monkeypatch):
    files = {
        "inner.py": METHOD.replace("NAME", "inner").replace("USES", "[]"),
        "outer.py": METHOD.replace("NAME", "outer").replace("USES", "[rtbench.load_estimator('inner')]"),
        "packaged.py": "from package_of_mine import rtbench_estimators",
        "package_of_mine/__init__.py": METHOD.replace("NAME", "packaged").replace("USES", "[]"),
        "package_of_mine/maths.py": "from rtbench_tools_of_mine import TWO\nSTEPS = 10",
        "rtbench_tools_of_mine/__init__.py": "TWO = 2",
        "package_of_mine/model.R": "steps <- 10",
        "package_of_mine/README.md": "Ten steps.",
        "in_r.py": IN_R,
        "method.R": "level <- 1\n",
        "curve.py": CURVE,
        "metric.py": METRIC,
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    scenario_file(tmp_path)
    scenario_file(tmp_path, "flat", SCENARIO.replace("random-smooth", "flat-of-mine"))
    monkeypatch.syspath_prepend(tmp_path)
    importlib.import_module("package_of_mine")
    yield tmp_path
    del sys.modules["package_of_mine"]


def keys(folder, seed=0):
    scenarios, plugins = sorted(folder.glob("*.toml")), sorted(folder.glob("*.py"))
    plan = plan_run(scenarios=scenarios, estimators=LABELS, plugins=plugins, tracks="real-time", seed=seed)
    return {combination[:2]: key for combination, key in plan.keys.items()}


def having(*names):
    return {pair for pair in ALL if set(pair) & set(names)}


@pytest.mark.parametrize(
    ("file", "old", "new", "invalid"),
    [
        ("outer.py", "0 *", "1 *", having("outer")),
        ("outer.py", "1.0", "1.5", having("outer")),
        ("inner.py", "0 *", "1 *", having("inner", "outer")),
        ("inner.py", "Words", "Other words", set()),
        ("inner.py", "The height", "How high", set()),
        ("inner.py", "Someone", "Someone else", set()),
        ("rtbench_tools_of_mine/__init__.py", "2", "3", having("packaged")),
        ("method.R", "\n", "\r\n", set()),
        ("inner.py", "  # Flat.", "\n\n", set()),
        ("package_of_mine/maths.py", "10", "11", having("packaged")),
        ("package_of_mine/model.R", "10", "11", having("packaged")),
        ("package_of_mine/README.md", "Ten", "10", set()),
        ("method.R", "1", "2", having("in-r")),
        ("small.toml", "initial = 200", "initial = 201", having("small")),
        ("small.toml", "Small.", "Little.", set()),
        ("curve.py", "1.1", "1.2", having("flat")),
        ("metric.py", "max", "min", ALL),
    ],
)
def test_a_change_invalidates_just_what_depends_on_it(project, file, old, new, invalid):
    before, text = keys(project), (project / file).read_text()
    assert old in text
    (project / file).write_text(text.replace(old, new))
    after = keys(project)
    assert {pair for pair in ALL if before[pair] != after[pair]} == invalid


@pytest.mark.parametrize(
    ("module", "old", "new", "invalid"),
    [
        ("observations", "def daily(self)", "def daily(self, more=1)", having("outer") | having("in-r")),
        ("observations", "class Reports(", "def unused():\n    return 1\n\n\nclass Reports(", set()),
        ("observations", "never for a likelihood", "not for a likelihood", set()),
        ("observations", "np.convolve(infectors,", "np.convolve(2 * infectors,", ALL),
        ("arrays", "np.interp(steps,", "2 * np.interp(steps,", ALL),
        ("seeding", '"little"', '"big"', ALL),
        ("distribution", "_TAIL = 1e-6", "_TAIL = 1e-5", ALL),
    ],
)
def test_a_change_to_the_core_invalidates_only_what_uses_that_part(project, monkeypatch, module, old, new, invalid):
    harness = shutil.copytree(ROOT / "rtbench", project / "harness", ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.setattr("rtbench.running.fingerprints._HARNESS", harness)
    (project / "outer.py").write_text((project / "outer.py").read_text().replace("data.cases", "data.daily().cases"))
    before, path = keys(project), harness / "core" / f"{module}.py"
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")
    after = keys(project)
    assert {pair for pair in ALL if before[pair] != after[pair]} == invalid


def test_another_seed_shares_no_result(project):
    assert not set(keys(project).values()) & set(keys(project, seed=1).values())


def test_the_command_line_the_site_and_the_ranking_are_in_no_fingerprint(project, monkeypatch):
    from rtbench.running import fingerprints

    read, original = set(), fingerprints.of_file
    monkeypatch.setattr(fingerprints, "of_file", lambda path: read.add(path) or original(path))
    apart = fingerprints.definitions
    monkeypatch.setattr(fingerprints, "definitions", lambda path: read.add(path) or apart(path))
    keys(project)
    names = {f"{path.parent.name}/{path.stem}" for path in read}
    assert {"scoring/scores", "scoring/intervals", "simulation/replicate", "core/distribution"} <= names
    assert not [name for name in names if name.startswith(("cli/", "reporting/", "running/", "scoring/ranking"))]
