"""What was written with a release, or against it, still works. The release comes from the repository's history."""

import json
import os
import re
import shutil
import subprocess
import sys

import polars as pl
import pytest

import rtbench
from rtbench.simulation import load_scenario, load_suite
from tests.project.test_tutorials import BLOCK, follow
from tests.running.kit import scenario_file
from tests.support import ROOT, need_r, release_source

SURFACE = """
import dataclasses, inspect, json
import rtbench, typer.main
from rtbench.cli import app
from rtbench.registry import load_registry

def parameters(function):
    try:
        found = inspect.signature(function).parameters.values()
    except ValueError:
        return
    for place, one in enumerate(found):
        yield one.name + ("" if one.kind >= one.KEYWORD_ONLY else f" at {place}"), one.default is one.empty and (
            one.kind not in (one.VAR_KEYWORD, one.VAR_POSITIONAL))

facts = {}
for name in rtbench.__all__:
    thing = getattr(rtbench, name)
    members = {name: thing}
    if inspect.isclass(thing):
        ours = [base for base in thing.__mro__ if base.__module__.startswith("rtbench")]
        keys = {key for base in ours for key in [*vars(base), *vars(base).get("__annotations__", ())]}
        members |= {f"{name}.{key}": getattr(thing, key, None) for key in keys if key[0] != "_"}
    for where, member in members.items():
        facts[where] = False
        for parameter, required in parameters(member) if callable(member) else ():
            facts[f"{where}({parameter})"] = required
for name, command in typer.main.get_command(app).commands.items():
    for one in command.params:
        facts |= {f"rtbench {name} {flag}": one.required for flag in [*one.opts, *one.secondary_opts]}
registry = load_registry()
for kind in ("estimators", "metrics", "curves", "transmissions", "reportings"):
    for name, part in getattr(registry, kind).items():
        facts[f"{kind} {name}"] = False
        facts |= {f"{kind} {name}:{key}": field.is_required() for key, field in part.model_fields.items()}
print(json.dumps(facts))
"""


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    return release_source(tmp_path_factory.mktemp("release"))


def python(*words, source):
    path = {"PYTHONPATH": os.pathsep.join([str(source), str(source / "plugins")])}
    done = subprocess.run([sys.executable, *map(str, words)], cwd=source, env=os.environ | path, capture_output=True)
    assert not done.returncode, done.stderr.decode()
    return done.stdout


def test_every_name_argument_flag_and_setting_is_still_there_and_none_new_is_required(release):
    then, now = (json.loads(python("-c", SURFACE, source=source)) for source in (release, ROOT))
    assert {"run(suite at 0)", "rtbench run --suite", "estimators sepiar", "Estimate.from_draws"} <= set(then)
    assert "rtbench run --against" in set(now) - set(then)
    assert not set(then) - set(now)
    owner = re.compile(r"\(.*|:.*| -.*")
    owners = {owner.sub("", fact) for fact in then}
    assert not [fact for fact, needed in now.items() if needed and not then.get(fact) and owner.sub("", fact) in owners]


def test_its_leaderboard_opens_whole_and_gives_a_ranking_and_a_site(release, tmp_path):
    folder = shutil.copytree(release / "leaderboard", tmp_path / "board", ignore=shutil.ignore_patterns("site"))
    results = rtbench.Results(folder)
    for table in ("scores", "tasks", "examples"):
        assert getattr(results, table).equals(pl.read_parquet(folder / f"{table}.parquet"))
    then = pl.read_csv(release / "leaderboard/site/data/rankings.csv").filter(pl.col("kind").fill_null("") == "")
    for track in results.manifest["tracks"]:
        now = results.ranking(track).join(then.filter(track=track), on="estimator")
        assert len(now) == 26
        assert now["relative_wis"].to_list() == pytest.approx(now["relative_wis_right"].to_list(), rel=1e-5)
    python("-m", "rtbench", "report", folder, source=ROOT)
    assert "latent-renewal" in (folder / "site" / "index.html").read_text(encoding="utf-8")


def test_a_folder_that_it_wrote_is_extended_with_its_cache_in_place(release, tmp_path):
    small, out = scenario_file(tmp_path), tmp_path / "out"
    run = ["run", "--scenario", small, "--estimator", "epiestim", "--replicates", 2, "--jobs", 1, "--no-site"]
    python("-m", "rtbench", *run, "--out", out, source=release)
    then = rtbench.Results(out).scores
    now = rtbench.run(scenarios=small, estimators=["epiestim", "growth-rate"], replicates=2, jobs=1, out=out).scores
    assert now.join(then, on=then.columns[:-1], how="semi").sort("*").equals(then.sort("*"))


def test_its_scenarios_and_suites_load_and_can_be_simulated(release):
    scenarios = [*release.glob("scenarios/*.toml"), *release.glob("scenarios/papers/variants/*.toml")]
    assert len(scenarios) == 37
    for path in scenarios:
        scenario = load_scenario(path)
        assert len(scenario.replicate(0, 0).observations) == scenario.layout.steps
    sizes = {path.stem: len(load_suite(path).scenarios) for path in release.glob("scenarios/suites/*.toml")}
    assert (sizes["full"], sizes["quick"], len(sizes)) == (30, 5, 3)


@pytest.mark.parametrize(
    ("page", "expected"),
    [
        ("adding-an-estimator", "ratio keeps the contract"),
        ("adding-a-scenario", "rel. WIS"),
        ("adding-a-metric", "worst"),
    ],
)
def test_the_programs_of_its_tutorials_run(release, environment, page, expected):
    text = (release / "docs" / f"{page}.md").read_text(encoding="utf-8")
    assert expected in follow(text.partition("```sh\nrtbench new")[0], environment(checkout=True))


@pytest.mark.parametrize("language", ["python", "r"])
def test_a_package_that_it_made_keeps_the_contract(release, language):
    if language == "r":
        need_r()
    python("-m", "rtbench", "new", f"made-in-{language}", "--language", language, source=release)
    (plugin,) = release.glob(f"made-in-{language}/*/__init__.py")
    rtbench.check(f"made-in-{language}", plugins=[plugin])


def test_the_python_examples_of_its_manual_run(release, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {"frame": rtbench.simulate("trend-step")["time", "cases"]}
    for page in ("python", "results", "estimate"):
        for language, _, code in BLOCK.findall((release / "docs" / f"{page}.md").read_text(encoding="utf-8")):
            if language == "python":
                exec(code, names)
    assert "spline" in capsys.readouterr().out
    assert len(names["tables"]["forecast"]) == 7
