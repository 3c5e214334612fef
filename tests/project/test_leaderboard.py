import re
import tomllib

import numpy as np
import polars as pl
import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import rtbench
from rtbench.auditing.against import PUBLISHED
from rtbench.simulation import load_suite, scenario_names
from tests.support import ROOT, rtbench_command

FOLDER = ROOT / "leaderboard"
TRACKS = ["retrospective", "real-time"]
COPIES = ("epiestim:prior_mean=5", "epiestim")


@pytest.fixture(scope="module")
def published():
    return rtbench.Results(FOLDER)


def test_it_is_a_whole_run_of_the_full_suite_in_under_15_mb(published):
    suite = load_suite("full")
    ours, others = ({scenario.name for scenario in one.scenarios} for one in (suite, load_suite("independent")))
    assert ours == set(scenario_names()) - others
    assert set(published.tasks["scenario"]) == ours
    assert set(published.tasks["estimator"]) == set(suite.estimators)
    assert len(published.tasks) == len(suite.scenarios) * len(suite.estimators) * 2 * suite.replicates
    assert not published.tasks["reason"].str.starts_with("unavailable:").any()
    files = [path for path in FOLDER.rglob("*") if path.is_file() and ".rtbench" not in path.parts]
    assert sum(path.stat().st_size for path in files) < 15e6


@pytest.mark.parametrize("track", TRACKS)
def test_the_published_ranking_follows_from_the_published_scores(published, track):
    shown = pl.read_csv(FOLDER / "site" / "data" / "rankings.csv").filter(
        pl.col("kind").fill_null("") == "", pl.col("rank").is_not_null(), track=track
    )
    rebuilt = published.ranking(track).drop_nulls("rank")
    assert shown["rank", "estimator"].rows() == rebuilt["rank", "estimator"].rows()
    np.testing.assert_allclose(shown["relative_wis", "low", "high"], rebuilt["relative_wis", "low", "high"], rtol=1e-5)

    papers = [name for name, scenario in published.manifest["scenarios"].items() if "paper" in scenario["tags"]]
    wis = published.scores.filter(~pl.col("scenario").is_in(papers), track=track, period="all", metric="wis")
    means = wis.pivot("estimator", index="scenario", values="value", aggregate_function="mean")
    by_hand = [np.exp(np.log(means[name] / means["baseline"]).mean()) for name in shown["estimator"]]
    np.testing.assert_allclose(shown["relative_wis"], by_hand, rtol=1e-5)


@pytest.mark.parametrize("track", TRACKS)
def test_the_wheels_few_scores_give_the_published_ranking(published, track):
    few, whole = (run.ranking(track) for run in (rtbench.Results(PUBLISHED), published))
    assert few["rank", "estimator"].equals(whole["rank", "estimator"])
    np.testing.assert_allclose(few["relative_wis", "low", "high"], whole["relative_wis", "low", "high"], rtol=1e-9)


def test_the_constraints_name_the_versions_that_ran_and_suit_the_package(published):
    lines = (FOLDER / "constraints.txt").read_text("utf-8").splitlines()[1:]
    pinned = dict(line.split("==") for line in lines)
    shared = pinned.keys() & published.manifest["versions"].keys()
    assert {"numpy", "scipy", "numba"} <= shared
    assert {name: pinned[name] for name in shared} == {name: published.manifest["versions"][name] for name in shared}
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
    for required in map(Requirement, declared):
        assert pinned[canonicalize_name(required.name)] in required.specifier


def test_a_copy_of_a_published_entry_ties_with_it_when_run_against_published(published, tmp_path):
    """This fails when a scenario or the scoring changes and the leaderboard is not run again."""
    done = rtbench_command(
        "run", "--against", "published", "--estimator", COPIES[0], "--no-site", "--jobs", 1, "--out", tmp_path
    )
    assert done.returncode == 0, done.stderr
    assert "not the same here" not in done.stderr
    for track in TRACKS:
        ranking = rtbench.Results(tmp_path).ranking(track)
        assert set(ranking["estimator"]) == {*published.manifest["estimators"], COPIES[0]}
        copy, original = (ranking.row(by_predicate=pl.col("estimator") == one, named=True) for one in COPIES)
        assert copy["rank"] == original["rank"]
        assert copy["relative_wis"] == pytest.approx(original["relative_wis"], rel=1e-6)


def test_the_readme_quotes_the_published_figures(published):
    rows = re.findall(
        r"^\| `([^`]+)`[^|]*\| (\d\.\d+)[^|]*\| (\d\.\d+)", (ROOT / "README.md").read_text("utf-8"), re.MULTILINE
    )
    assert rows
    for name, *quoted in rows:
        for track, figure in zip(TRACKS, quoted, strict=True):
            assert f"{published.ranking(track).filter(estimator=name)['relative_wis'].item():.3f}" == figure
