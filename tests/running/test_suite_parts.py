"""A suite in parts: some estimators on some scenarios, and more replicates of some than of others."""

import json

import polars as pl
import pytest

import rtbench
from rtbench import InputError
from rtbench.running.suites import plan_run
from rtbench.simulation import load_suite
from tests.support import rtbench_command

FIRST = 'scenarios = ["random-steps"]\nestimators = ["epiestim", "no-change"]\nreplicates = 1\n'
PARTS = """
[[parts]]
scenarios = ["low-counts"]
without = ["no-change"]
replicates = 3

[[parts]]
scenarios = ["low-counts"]
estimators = ["growth-rate"]
tracks = ["retrospective"]
"""
BOTH = {"retrospective", "real-time"}


def suite_file(folder, text=FIRST + PARTS):
    (path := folder / "mine.toml").write_text(text)
    return path


def layout(plan):
    """For each scenario and estimator but the baseline, its tracks and its number of series."""
    found = {}
    for scenario, label, track in plan.keys:
        if label != "baseline":
            found.setdefault((scenario, label), (set(), len(plan.questions[scenario])))[0].add(track)
    return found


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("parts")
    return rtbench.run(suite=suite_file(folder), out=folder / "out", jobs=1, site=False)


def test_each_estimator_keeps_to_its_parts_and_sees_all_of_a_scenarios_series(tmp_path):
    assert layout(plan_run(suite=suite_file(tmp_path))) == {
        ("random-steps", "epiestim"): (BOTH, 1),
        ("random-steps", "no-change"): (BOTH, 1),
        ("low-counts", "epiestim"): (BOTH, 3),
        ("low-counts", "growth-rate"): ({"retrospective"}, 3),
    }


def test_options_narrow_the_parts_or_replace_them(tmp_path):
    path = suite_file(tmp_path)
    assert layout(plan_run(suite=path, estimators=["no-change", "spline"], tracks="real-time", replicates=2)) == {
        ("random-steps", "no-change"): ({"real-time"}, 2),
        ("random-steps", "spline"): ({"real-time"}, 2),
        ("low-counts", "spline"): ({"real-time"}, 2),
    }
    assert layout(plan_run(suite=path, scenarios="random-walk")) == {
        ("random-walk", "epiestim"): (BOTH, 1),
        ("random-walk", "no-change"): (BOTH, 1),
    }
    assert layout(plan_run(suite=path, estimators="growth-rate", vary="growth-rate.window=7,9")) == {
        ("low-counts", f"growth-rate:window={days}"): ({"retrospective"}, 3) for days in (7, 9)
    }


def test_an_entry_is_ranked_only_where_it_answered_every_scenario(results):
    ranks = dict(results.ranking("retrospective")["estimator", "rank"].rows())
    assert {label for label, rank in ranks.items() if rank is None} == {"growth-rate", "no-change"}
    assert results.ranking("retrospective", scenarios=["low-counts"])["rank"].null_count() == 0
    assert "1 to 3 replicates" in results.methods()


def test_a_newcomer_meets_each_scenario_as_often_as_the_others_did(results):
    joined = rtbench.run(against=results.folder, estimators="epiestim:prior_mean=5", jobs=1)
    copy, original = (joined.scores.filter(estimator=one) for one in ("epiestim:prior_mean=5", "epiestim"))
    assert copy.drop("estimator").sort("*").equals(original.drop("estimator").sort("*"))


def test_verify_passes_and_still_finds_what_was_dropped(results, tmp_path):
    done = rtbench_command("verify", results.folder, "--sample", 1, "--jobs", 1)
    assert done.returncode == 0, done.stdout + done.stderr
    for name in ("scores", "tasks", "examples"):
        table = pl.read_parquet(results.folder / f"{name}.parquet")
        if "replicate" in table:
            table = table.remove(estimator="growth-rate", replicate=2)
        table.write_parquet(tmp_path / f"{name}.parquet")
    (tmp_path / "manifest.json").write_text(json.dumps(results.manifest))
    done = rtbench_command("verify", tmp_path, "--sample", 1, "--jobs", 1)
    assert done.returncode == 1
    assert "1 task missing from the table of tasks" in done.stdout + done.stderr


def test_a_published_folder_is_filled_entry_by_entry(results, tmp_path):
    (tmp_path / "out" / "entries").mkdir(parents=True)
    for label in ("growth-rate", "no-change", "epiestim"):
        filled = rtbench.run(suite=suite_file(tmp_path), estimators=label, out=tmp_path / "out", jobs=1, site=False)
    assert filled.scores.sort("*").equals(results.scores.sort("*"))
    other = suite_file(tmp_path, FIRST.replace("replicates = 1", "replicates = 2") + PARTS)
    with pytest.raises(InputError, match="would be left behind"):
        rtbench.run(suite=other, estimators="epiestim", out=tmp_path / "out", jobs=1, site=False)


def test_a_part_can_take_the_scenarios_of_a_bundled_suite(tmp_path):
    suite = load_suite(suite_file(tmp_path, f'{FIRST}[[parts]]\nsuite = "regions"'))
    assert suite.parts[1].scenarios == tuple(one.name for one in load_suite("regions").scenarios)
    assert suite.parts[1].estimators == suite.estimators == ("epiestim", "no-change")


@pytest.mark.parametrize(
    ("part", "cause"),
    [
        ("replicates = 2", "part 1: Give its scenarios"),
        ('suite = "regoins"', "part 1: .*Did you mean 'regions'"),
        ('suite = "quick"\nwithout = ["epiestm"]', "without: .*Did you mean 'epiestim'"),
        ('suite = "quick"\nreplicates = 0', "part 1: .*replicates"),
        ('scenario = ["low-counts"]', "part 1: .*scenarios"),
    ],
)
def test_a_faulty_part_is_refused_by_its_number(tmp_path, part, cause):
    with pytest.raises(InputError, match=cause):
        load_suite(suite_file(tmp_path, f"{FIRST}[[parts]]\n{part}"))
