import re
import tomllib
from itertools import product

import numpy as np
import polars as pl
import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import rtbench
from leaderboard import publish
from rtbench.running.suites import plan_run
from rtbench.simulation import load_suite, scenario_names
from rtbench.storing.manifests import replicates_of
from tests.reporting.rebuilt import NOT_ENTERED
from tests.support import ROOT, rtbench_command, shared

FOLDER = ROOT / "leaderboard"
TRACKS = ["retrospective", "real-time"]
TARGET = ["location", "origin", "horizon"]
RIVALS = {
    "europe-covid-cases": "EuroCOVIDhub-ensemble",
    "us-flu-admissions": "FluSight-ensemble",
    "us-influenza": "FluSight-ensemble",
    "us-covid": "CovidHub-ensemble",
    "germany-covid-admissions": "Epiforecasts-independent",
}
APART = {"paper", "independent", "signals", "regions"}
COPIES = ("epiestim:prior_mean=5", "epiestim")


@pytest.fixture(scope="module")
def published():
    return rtbench.Results(FOLDER)


@pytest.fixture(scope="module")
def real():
    return {name: rtbench.Results(FOLDER / "real" / name) for name in RIVALS}


def test_it_is_a_whole_run_of_its_suite(published):
    plan = plan_run(suite="leaderboard")
    due = {(*one, replicate) for one in plan.keys for replicate in plan.questions[one.source]}
    assert sorted(published.tasks.select("scenario", "estimator", "track", "replicate").rows()) == sorted(due)
    assert not published.tasks["reason"].str.starts_with("unavailable:").any()


def test_it_has_every_bundled_scenario_and_five_replicates_of_those_that_we_did_not_tune_on(published):
    independent = {one.name for one in load_suite("independent").scenarios}
    assert set(published.tasks["scenario"]) == set(scenario_names()) == {*published.manifest["tuned_on"], *independent}
    assert independent.isdisjoint(published.manifest["tuned_on"])
    assert min(replicates_of(published.manifest)[name] for name in independent) >= 5


def test_the_full_suite_is_all_in_it(published):
    full, done = load_suite("full"), set(published.tasks.select("scenario", "estimator", "track").rows())
    assert set(product([one.name for one in full.scenarios], full.estimators, TRACKS)) <= done


def test_each_real_dataset_has_only_scores_of_its_test_split_and_each_entry_or_a_reason(published, real):
    about = tomllib.loads((FOLDER / "real" / "about.toml").read_text("utf-8"))
    assert set(about["datasets"]) == set(real) == {path.name for path in (FOLDER / "real").iterdir() if path.is_dir()}
    for name, results in real.items():
        assert results.manifest["splits"] == ["test"]
        assert (len(results.predictions), len(results.rt)) == (0, 0)
        assert not (results.folder / "observed.parquet").exists()
        assert not results.tasks["reason"].str.starts_with("unavailable:").any()
        excused = [*about["left_out"], *about["datasets"][name].get("left_out", ())]
        assert sorted([*results.manifest["estimators"], *excused, "baseline"]) == sorted(
            published.manifest["estimators"]
        )
        assert about["datasets"][name]["credit"]
        assert name in about["datasets"][name]["rebuild"]


def test_each_entry_that_is_not_our_own_cites_a_doi_or_a_link(published):
    for entry in published.manifest["estimators"].values():
        assert entry["provenance"] == "own" or re.search(r"doi:10\.|https://", entry["citation"]), entry["name"]


@pytest.mark.parametrize("name", RIVALS)
def test_the_published_ranking_on_real_data_follows_from_the_published_scores(real, published_site, name):
    shown = pl.read_csv(published_site / "real" / f"{name}.csv").filter(pl.col("horizon").is_null())
    scores = real[name].scores.filter(metric="log_wis").pivot("estimator", index=TARGET, values="value")
    reference = pl.col(real[name].manifest["reference"])
    by_hand = [
        scores.drop_nulls([label, reference.meta.output_name()]).select(pl.col(label).sum() / reference.sum()).item()
        for label in shown["estimator"]
    ]
    np.testing.assert_allclose(shown["relative_log_wis"], by_hand, rtol=1e-5)


@pytest.mark.parametrize("name", RIVALS)
def test_a_backtest_against_published_repeats_the_published_scores(real, name):
    """This fails when the reader, the projection or the scoring changes and the real data are not scored again."""
    notes, place = [], next(iter(real[name].manifest["locations"]))
    results = rtbench.backtest(
        shared(f"real/{name}/dataset.toml"),
        ["epiestim", "spline"],
        against="published",
        location=place,
        origins=3,
        jobs=1,
        on_note=notes.append,
    )
    assert not [note for note in notes if "to compare with" in note]
    assert set(results.manifest["estimators"]) == set(real[name].manifest["estimators"])
    now, then = (one.scores.filter(estimator="spline", metric="log_wis") for one in (results, real[name]))
    np.testing.assert_allclose(now["value"], then.join(now, on=TARGET, how="semi")["value"], rtol=1e-6)


@pytest.mark.parametrize("track", TRACKS)
def test_the_published_ranking_follows_from_the_published_scores(published, published_site, track):
    shown = pl.read_csv(published_site / "data" / "rankings.csv").filter(
        pl.col("kind").fill_null("") == "", pl.col("rank").is_not_null(), track=track
    )
    rebuilt = published.ranking(track).drop_nulls("rank")
    assert shown["rank", "estimator"].rows() == rebuilt["rank", "estimator"].rows()
    np.testing.assert_allclose(shown["relative_wis", "low", "high"], rebuilt["relative_wis", "low", "high"], rtol=1e-5)

    apart = [name for name, one in published.manifest["scenarios"].items() if APART & {*one["tags"]}]
    wis = published.scores.filter(~pl.col("scenario").is_in(apart), track=track, period="all", metric="wis")
    means = wis.pivot("estimator", index="scenario", values="value", aggregate_function="mean")
    by_hand = [np.exp(np.log(means[name] / means["baseline"]).mean()) for name in shown["estimator"]]
    np.testing.assert_allclose(shown["relative_wis"], by_hand, rtol=1e-5)


def test_each_entry_that_can_run_here_still_gives_its_published_scores(published):
    """This fails when answers change and the version is not raised, or is raised and the scores are not renewed."""
    done = rtbench_command("verify", "published", "--quick", "--jobs", 1, timeout=1800)
    assert done.returncode == 0, done.stdout + done.stderr
    assert int(re.search(r"\((\d+) of", done.stdout)[1]) > 2 * len(published.manifest["estimators"])


def test_the_folders_own_page_shows_todays_rankings():
    assert (FOLDER / "README.md").read_text("utf-8") == publish.page()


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
    options = ["--estimator", COPIES[0], "--replicates", 1, "--no-site", "--jobs", 1, "--out", tmp_path]
    done = rtbench_command("run", "--against", "published", *options)
    assert done.returncode == 0, done.stderr
    assert "not the same here" not in done.stderr
    for track in TRACKS:
        ranking = rtbench.Results(tmp_path).ranking(track)
        assert set(ranking["estimator"]) == {*published.manifest["estimators"], COPIES[0]} - NOT_ENTERED[track]
        copy, original = (ranking.row(by_predicate=pl.col("estimator") == one, named=True) for one in COPIES)
        assert copy["rank"] == original["rank"]
        assert copy["relative_wis"] == pytest.approx(original["relative_wis"], rel=1e-6)


def table_after(page, words):
    """The rows of the first table that follows some words, each as its cells."""
    table = re.search(r"^\|.*?\n\n", (ROOT / page).read_text("utf-8").partition(words)[2], re.MULTILINE | re.DOTALL)
    rows = [[cell.strip() for cell in row.split("|")[1:-1]] for row in table[0].strip().splitlines()[2:]]
    assert rows
    return rows


def with_interval(ranking, label, figure):
    rows = ranking.filter(estimator=label).select(figure, "low", "high").rows()
    return "{:.2f} ({:.2f}–{:.2f})".format(*rows[0]) if rows else "not run"


def test_the_readme_quotes_the_published_figures(published, real):
    england = rtbench.Results(FOLDER / "measured" / "england-test")
    of_rt = [(england.ranking(track), "relative_absolute_deviation") for track in TRACKS]
    of_rt += [(published.ranking(track, scenarios="independent"), "relative_wis") for track in TRACKS]
    forecasts = [(real[name].ranking(baseline=rival), "relative_log_wis") for name, rival in RIVALS.items()]
    for words, columns in (("## What the comparison found", of_rt), ("**As forecasts", forecasts)):
        for entry, *quoted in table_after("README.md", words):
            assert quoted == [with_interval(ranking, entry.split("`")[1], figure) for ranking, figure in columns]


def test_a_trivial_rule_ties_with_the_best_method_just_where_the_readme_says(real):
    tied = set()
    for name, results in real.items():
        entries = results.manifest["estimators"]
        ranking = results.ranking(of="rt").filter(pl.col("estimator").is_in(list(entries)))
        if any(entries[label]["trivial"] for label in ranking.filter(pl.col("rank") == pl.min("rank"))["estimator"]):
            tied.add(name)
    assert tied == {"europe-covid-cases", "germany-covid-admissions"}


def test_the_page_of_our_own_method_quotes_the_published_figures_by_horizon(real):
    rows = table_after("docs/methods/latent-renewal.md", "### Forecasts of real counts")
    for (*_, log_wis, wis, cover), (name, rival) in zip(rows, RIVALS.items(), strict=True):
        horizons = real[name].scores["horizon"].unique().sort()
        ours = pl.concat(real[name].ranking(one, baseline=rival) for one in horizons).filter(estimator="latent-renewal")
        assert log_wis == ", ".join(f"{ratio:.2f}" for ratio in ours["relative_log_wis"])
        assert wis == ", ".join(f"{ratio:.2f}" for ratio in ours["relative_wis"])
        assert cover == ", ".join(f"{share:.0%}" for share in ours["coverage_95"])
