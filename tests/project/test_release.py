"""What was written with a release, or against it, still works. The release comes from the repository's history."""

import json
import os
import re
import shutil
import subprocess
import sys

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import rtbench
from rtbench.simulation import load_scenario, load_suite
from tests.backtesting.kit import dataset
from tests.project.test_tutorials import BLOCK, follow
from tests.running.kit import scenario_file
from tests.support import RATIO_PLUGIN, RELEASES, ROOT, need_r, release_source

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
        if one.kind == one.VAR_KEYWORD:
            # No caller names it. Where it is `reading`, callers name the options for reading.
            from rtbench.reading import ReadOptions
            yield from ((name, False) for name in (vars(ReadOptions()) if one.name == "reading" else ["**"]))
        else:
            needed = one.default is one.empty and one.kind != one.VAR_POSITIONAL
            yield one.name + ("" if one.kind == one.KEYWORD_ONLY else f" at {place}"), needed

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


@pytest.fixture(scope="module", params=RELEASES)
def release(request, tmp_path_factory):
    return release_source(tmp_path_factory.mktemp("release") / request.param, request.param)


@pytest.fixture(scope="module")
def with_backtests(tmp_path_factory):
    """The first release that had backtests and datasets."""
    return release_source(tmp_path_factory.mktemp("release"), RELEASES[1])


def python(*words, source):
    path = {"PYTHONPATH": os.pathsep.join([str(source), str(source / "plugins")])}
    done = subprocess.run([sys.executable, *map(str, words)], cwd=source, env=os.environ | path, capture_output=True)
    assert not done.returncode, done.stderr.decode()
    return done.stdout


def test_every_name_argument_flag_and_setting_is_still_there_and_none_new_is_required(release):
    then, now = (json.loads(python("-c", SURFACE, source=source)) for source in (release, ROOT))
    assert {"run(suite at 0)", "rtbench run --suite", "estimators sepiar", "Estimate.from_draws"} <= set(then)
    assert "rtbench verify --quick" in set(now) - set(then)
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
        assert len(now) == {"5b464b1": 26, "10af909": 35}[release.name]
        assert now["relative_wis"].to_list() == pytest.approx(now["relative_wis_right"].to_list(), rel=1e-5)
    assert all("latent-renewal" in text for text in (results.table("tex"), results.methods()))
    python("-m", "rtbench", "report", folder, source=ROOT)
    assert "latent-renewal" in (folder / "site" / "index.html").read_text(encoding="utf-8")


def test_a_folder_that_it_wrote_is_extended_with_its_cache_in_place(release, tmp_path):
    small, out = scenario_file(tmp_path), tmp_path / "out"
    run = ["run", "--scenario", small, "--estimator", "epiestim", "--replicates", 2, "--jobs", 1, "--no-site"]
    python("-m", "rtbench", *run, "--out", out, source=release)
    then = rtbench.Results(out).scores
    now = rtbench.run(scenarios=small, estimators=["epiestim", "growth-rate"], replicates=2, jobs=1, out=out).scores
    assert now.join(then, on=then.columns[:-1], how="semi").sort("*").equals(then.sort("*"))


@pytest.mark.parametrize("name", ["europe-covid-cases", "germany-covid-admissions", "us-flu-admissions"])
def test_its_published_backtests_open_whole_and_rank_as_they_did(with_backtests, name):
    results = rtbench.Results(folder := with_backtests / "leaderboard" / "real" / name)
    assert isinstance(results, rtbench.Results)
    assert results.scores.equals(pl.read_parquet(folder / "backtest.parquet"))
    assert results.tasks.equals(pl.read_parquet(folder / "tasks.parquet"))
    then = pl.read_csv(with_backtests / "leaderboard" / "site" / "real" / f"{name}.csv").filter(
        pl.col("horizon").is_null()
    )
    now = results.ranking().join(then, on="estimator")
    assert len(now) == len(then)
    assert now["relative_log_wis"].to_list() == pytest.approx(now["relative_log_wis_right"].to_list(), rel=1e-5)
    # It kept only the scores of a forecaster's own forecasts.
    assert {"epiestim", "latent-renewal"} & {*results.ranking(of="rt")["estimator"]} == {"epiestim"}


@pytest.mark.parametrize("flags", [[], ["--scores-only"], ["--project-all"]])
def test_a_backtest_that_it_wrote_opens_and_is_extended_to_the_same_scores(with_backtests, tmp_path, flags):
    """The plugin's Rt changes with its random streams, so this also holds the streams to what they were."""
    (plugin := tmp_path / "dice.py").write_text(
        RATIO_PLUGIN.replace(
            "data.infection_pressure", "data.infection_pressure * rng.random() + np.random.random()"
        ).replace("import rtbench", "import numpy as np, rtbench")
    )
    out, words = (
        tmp_path / "out",
        ["backtest", dataset(tmp_path), "--plugin", plugin, "--estimator", "ratio", "--jobs", 1, *flags],
    )
    python("-m", "rtbench", *words, "--no-site", "--out", out, source=with_backtests)
    then = rtbench.Results(out)
    for name in ("predictions", "rt"):
        stored = pl.read_parquet(out / f"{name}.parquet")
        assert getattr(then, name).select(stored.columns).equals(stored)
    python("-m", "rtbench", *words, "--estimator", "epiestim", "--out", out, source=ROOT)
    now = rtbench.Results(out).scores
    assert "epiestim" in now["estimator"]
    assert_frame_equal(now.join(then.scores, on=now.columns[:-1], how="semi"), then.scores, rel_tol=1e-9)


def test_its_scenarios_and_suites_load_and_can_be_simulated(release):
    scenarios = [*release.glob("scenarios/*.toml"), *release.glob("scenarios/papers/variants/*.toml")]
    count, full, suites = {"5b464b1": (37, 30, 3), "10af909": (55, 39, 5)}[release.name]
    assert len(scenarios) == count
    for path in scenarios:
        scenario = load_scenario(path)
        assert len(scenario.replicate(0, 0).observations) == scenario.layout.steps
    sizes = {path.stem: len(load_suite(path).scenarios) for path in release.glob("scenarios/suites/*.toml")}
    assert (sizes["full"], sizes["quick"], len(sizes)) == (full, 5, suites)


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
