"""Which results each kind of change invalidates."""

import importlib
import shutil
import sys

import pytest

from rtbench.running.fingerprints import DeclaredVersions, SourceHashes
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
KNOBS = "from knobs import SCALE\ndef later():\n    import lazily, library\n"
LABELS = ["inner", "outer", "packaged", "in-r", "baseline"]
ALL = {(scenario, label) for scenario in ("small", "flat") for label in LABELS}


@pytest.fixture
def project(tmp_path, monkeypatch):
    files = {
        "inner.py": METHOD.replace("NAME", "inner").replace("USES", "[]"),
        "outer.py": KNOBS + METHOD.replace("NAME", "outer").replace("USES", "[rtbench.load_estimator('inner')]"),
        "knobs/knobs.py": "import math, deeper as other\nSCALE = 1",
        **{f"knobs/{name}.py": "LEVEL = 1" for name in ("deeper", "lazily", "unused")},
        "site-packages/library.py": "LEVEL = 1",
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
    monkeypatch.syspath_prepend(tmp_path / "knobs")
    monkeypatch.syspath_prepend(tmp_path / "site-packages")
    importlib.import_module("package_of_mine")
    yield tmp_path
    for name in ("package_of_mine", "knobs", "deeper"):
        sys.modules.pop(name, None)


def keys(folder, seed=0, kind=SourceHashes):
    scenarios, plugins = sorted(folder.glob("*.toml")), sorted(folder.glob("*.py"))
    plan = plan_run(scenarios=scenarios, estimators=LABELS, plugins=plugins, tracks="real-time", seed=seed)
    return {combination[:2]: key for combination, key in plan.keyed_on(kind).keys.items()}


def having(*names):
    return {pair for pair in ALL if set(pair) & set(names)}


@pytest.mark.parametrize(
    ("file", "old", "new", "invalid"),
    [
        ("outer.py", "0 *", "1 *", having("outer")),
        ("outer.py", "1.0", "1.5", having("outer")),
        ("inner.py", "0 *", "1 *", having("inner", "outer")),
        ("inner.py", "Words", "Other words", having("inner", "outer")),
        ("knobs/knobs.py", "SCALE = 1", "SCALE = 3", having("outer")),
        ("knobs/deeper.py", "1", "3", having("outer")),
        ("knobs/lazily.py", "1", "3", having("outer")),
        ("knobs/unused.py", "1", "3", set()),
        ("site-packages/library.py", "1", "3", set()),
        ("rtbench_tools_of_mine/__init__.py", "2", "3", having("packaged")),
        ("method.R", "\n", "\r\n", set()),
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
    ("file", "invalid"),
    [
        *((file, ALL) for file in ("core/signal.py", "core/seeding.py", "scoring/intervals.py", "bridge/serve.R")),
        *((file, ALL) for file in ("running/bench.py", "simulation/parts/renewal.py", "reading/series/rules.py")),
        *((file, set()) for file in ("cli/run.py", "reporting/site.py", "analysis/summary.py")),
    ],
)
def test_an_edit_to_the_harness_invalidates_a_cache_if_it_could_reach_a_score(project, monkeypatch, file, invalid):
    harness = shutil.copytree(ROOT / "rtbench", project / "harness", ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.setattr("rtbench.running.code.HARNESS", harness)
    before, published = keys(project), keys(project, kind=DeclaredVersions)
    with (harness / file).open("a", encoding="utf-8") as source:
        source.write("\nUNUSED = 1\n")
    after = keys(project)
    assert {pair for pair in ALL if before[pair] != after[pair]} == invalid
    assert keys(project, kind=DeclaredVersions) == published


@pytest.mark.parametrize(
    ("file", "old", "new", "invalid"),
    [
        ("inner.py", "0 *", "1 *", set()),
        ("inner.py", "    citation", "    answers_version = 2\n    citation", having("inner", "outer")),
        ("curve.py", "    name =", "    answers_version = 2\n    name =", having("flat")),
        ("metric.py", "    name =", "    answers_version = 2\n    name =", ALL),
        ("small.toml", "initial = 200", "initial = 201", having("small")),
    ],
)
def test_a_published_key_changes_with_a_declared_version_or_a_setting_and_not_with_code(
    project, file, old, new, invalid
):
    before, text = keys(project, kind=DeclaredVersions), (project / file).read_text()
    assert old in text
    (project / file).write_text(text.replace(old, new))
    after = keys(project, kind=DeclaredVersions)
    assert {pair for pair in ALL if before[pair] != after[pair]} == invalid


def test_another_seed_shares_no_result(project):
    assert not set(keys(project).values()) & set(keys(project, seed=1).values())
