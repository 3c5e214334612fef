"""What `vary` runs, and what it refuses."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rtbench
from rtbench.registry import load_registry
from rtbench.reporting.terminal import ranking_text
from rtbench.running.suites import plan_run
from rtbench.running.sweeps import expand
from rtbench.running.variations import read_variations
from tests.running.kit import SCENARIO, options, scenario_file


def variants(estimators, vary):
    return expand(read_variations(vary), load_registry(), estimators.split()).estimators


@pytest.mark.parametrize(
    ("estimators", "vary", "expected"),
    [
        ("spline epiestim", "epiestim.window=3,7d", "spline epiestim:window=3 epiestim:window=7d"),
        ("epiestim:prior_sd=2", "epiestim.window=3", "epiestim:prior_sd=2,window=3"),
        ("epiestim:window=9,prior_sd=2", "epiestim.window=3", "epiestim:window=3,prior_sd=2"),
        ("epiestim epiestim:window=9", "epiestim.window=3", "epiestim:window=3"),
        ("epiestim shifted", "epiestim.window=3", "epiestim:window=3 shifted"),
        ("shifted", "epiestim.window=3", "shifted:estimator=(epiestim:window=3)"),
        ("deconvolved", "deconvolved.window=3", "deconvolved:estimator=(epiestim:window=3)"),
        ("deconvolved", "deconvolved.iterations=3", "deconvolved:iterations=3"),
        (
            "shifted",
            "shifted.estimator=spline,(epiestim:window=3,daily=true)",
            "shifted:estimator=spline shifted:estimator=(epiestim:window=3,daily=true)",
        ),
        ("ensemble:members=spline+epiestim", "epiestim.window=3", "ensemble:members=spline+(epiestim:window=3)"),
        (
            "ensemble:members=spline+shifted",
            "epiestim.window=3",
            "ensemble:members=spline+(shifted:estimator=(epiestim:window=3))",
        ),
        ("epiestim", {"epiestim.window": np.array([3, 7])}, "epiestim:window=3 epiestim:window=7"),
        ("epiestim", {"epiestim": {"daily": [True], "window": [None]}}, "epiestim:daily=true,window=none"),
        ("epiestim", {"epiestim.si_sd_range": [(1, 2)]}, "epiestim:si_sd_range=1+2"),
    ],
)
def test_variants_are_labelled_as_if_typed(estimators, vary, expected):
    assert variants(estimators, vary) == expected.split()
    assert all(rtbench.load_estimator(label) for label in expected.split())


@settings(max_examples=20, derandomize=True, deadline=None)
@given(*[st.lists(st.integers(1, 99), min_size=1, max_size=4, unique=True)] * 3)
def test_several_variations_give_every_combination_within_each_estimator(windows, means, others):
    vary = {"epiestim.window": windows, "ape-estim.max_window": others, "epiestim.prior_mean": means}
    found = list(map(rtbench.load_estimator, variants("epiestim ape-estim", vary)))
    assert [(one.window, one.prior_mean) for one in found[: -len(others)]] == list(itertools.product(windows, means))
    assert [one.max_window for one in found[-len(others) :]] == others


@pytest.mark.parametrize(
    ("vary", "cause"),
    [
        ("noisy.spred=1,2", "Did you mean 'spread'"),
        ("noisy.spread=1,0", "greater than 0, not '0'"),
        ("small.transmission.inital=1,2", "Did you mean 'transmission.initial'"),
        ("small.days=30,1", "days: .* not 1"),
        ("nosy.spread=1,2", "nosy is not in this run.*Did you mean 'noisy'"),
        ("epiestim.window=1,2", "Add --estimator epiestim"),
        ("spread=1,2", "does not say whose"),
        ("noisy.spread", "lacks a value"),
        ("noisy.spread=1,,2", "lacks a value"),
        ({"noisy.spread": []}, "lacks a value"),
        ("noisy.spread=1,2,1", "1 twice"),
        (["noisy.spread=1", "noisy.spread=2"], "2 times"),
        ({"noisy.spread": range(1, 92), "small.days": range(40, 51)}, "1,001 entries"),
        ({"noisy.spread": itertools.count(1)}, "the most is 1,000"),
        (3, "must be text"),
    ],
)
def test_a_bad_sweep_is_refused_before_anything_runs(tmp_path, performed, vary, cause):
    with pytest.raises(rtbench.InputError, match=cause):
        rtbench.run(**options(tmp_path, vary=vary, out=tmp_path / "out"))
    assert not performed
    assert not (tmp_path / "out").exists()


def test_a_grid_of_1000_is_allowed():
    assert len(variants("epiestim", {"epiestim.window": range(1, 101), "epiestim.prior_sd": range(1, 11)})) == 1000


def test_a_sweep_scores_as_the_typed_variants_do_and_a_new_value_computes_only_its_own_tasks(tmp_path, performed):
    def run(spreads, days):
        performed.clear()
        vary = {"noisy.spread": spreads, "small.days": days}
        results = rtbench.run(**options(tmp_path, vary=vary, out=tmp_path / "out", replicates=2))
        return results, {(task.source, task.estimator) for task in performed}

    run([0.1], [35, 40])
    assert run([0.1, 0.3], [35, 40])[1] == {(f"small:days={days}", "noisy:spread=0.3") for days in (35, 40)}
    assert len(performed) == 2 * 2 * 2
    results, new = run([0.3, 0.1], [35, 38, 40])
    assert new == {("small:days=38", label) for label in ("noisy:spread=0.1", "noisy:spread=0.3", "baseline")}
    assert "--vary noisy.spread=0.3,0.1 --vary small.days=35,38,40" in results.manifest["command"]
    assert rtbench.Results(tmp_path / "out").sweep().equals(results.sweep())

    scenarios = [f"{tmp_path / 'small.toml'}:days={days}" for days in (35, 38, 40)]
    typed = options(tmp_path, scenarios=scenarios, estimators=["noisy:spread=0.1", "noisy:spread=0.3"], replicates=2)
    plain = rtbench.run(**typed)
    assert plain.scores.equals(results.scores)
    with pytest.raises(rtbench.InputError, match="not of a sweep"):
        plain.sweep()


def test_an_estimators_randomness_is_paired_across_a_scenarios_variants(tmp_path, performed):
    results = rtbench.run(**options(tmp_path, vary="small.description=one,other", replicates=1))
    one, other = results.scores.filter(estimator="noisy", metric="wis").partition_by("scenario")
    assert one["value"].equals(other["value"])


@pytest.mark.parametrize(
    "stated", ['vary = ["epiestim.window=3,7", "small.days=35"]', "[vary]\nepiestim.window = [3, 7]\nsmall.days = [35]"]
)
def test_a_suite_states_a_sweep_and_what_the_user_gives_replaces_it(tmp_path, stated):
    scenario_file(tmp_path)
    (suite := tmp_path / "suite.toml").write_text(f'scenarios = ["small.toml"]\nestimators = ["epiestim"]\n{stated}')

    def planned(**given):
        plan = plan_run(suite=suite, replicates=1, **given)
        return [*plan.sources, *plan.estimators][:-1]

    assert planned() == ["small:days=35", "epiestim:window=3", "epiestim:window=7"]
    assert planned(estimators="spline") == ["small:days=35", "spline"]
    assert planned(vary="epiestim.window=5") == ["small", "epiestim:window=5"]


def test_a_sweep_runs_against_an_earlier_one_but_not_on_variants_that_it_lacks(tmp_path, performed):
    earlier = options(tmp_path, estimators="epiestim", vary="small.days=35,40", out=tmp_path / "earlier")
    rtbench.run(**earlier)
    against = options(tmp_path, scenarios=None, against=tmp_path / "earlier")
    performed.clear()
    table = rtbench.run(**against, vary="noisy.spread=0.1,0.5").sweep().filter(track="real-time")
    labels = {"noisy:spread=0.1", "noisy:spread=0.5"}
    assert {task.estimator for task in performed} == {*labels, "baseline"}
    assert set(table.filter(varied="noisy")["estimator"]) == labels
    assert set(table.filter(scenario="small:days=35")["estimator"]) == {*labels, "epiestim", "baseline"}
    with pytest.raises(rtbench.InputError, match=r"no scores on small:days=38.*leave out --against"):
        rtbench.run(**against, vary="small.days=35,38")
    narrowed = rtbench.run(**against | {"scenarios": "small"}, vary="small.days=40")
    assert list(narrowed.manifest["scenarios"]) == ["small:days=40"]
    with pytest.raises(rtbench.InputError, match="not of a sweep"):
        rtbench.run(**against | {"scenarios": "small:days=40"}).sweep()


def test_a_setting_that_a_wrapper_lacks_is_looked_up_among_those_of_the_estimator_that_it_runs():
    with pytest.raises(rtbench.InputError, match=r"Neither shifted nor the epiestim .* Did you mean 'window'"):
        variants("shifted", "shifted.windw=3,7")


def test_a_paired_file_counts_as_a_variant_does(tmp_path):
    """Its scores are those of the variant, so the intervals must be too."""
    small = scenario_file(tmp_path)
    copy = scenario_file(tmp_path, "copy", 'paired_with = "small.toml"' + SCENARIO.replace("= 200", "= 20"))
    as_file, as_variant = (
        rtbench.run(**options(tmp_path, scenarios=[small, other], estimators="epiestim", tracks="retrospective"))
        for other in (copy, f"{small}:transmission.initial=20")
    )
    assert as_file.ranking()["low"].to_list() == pytest.approx(as_variant.ranking()["low"].to_list())
    assert "Variants of a scenario count as one. With one scenario" in as_file.table()
    assert "Variants of a scenario count as one. With one scenario" in " ".join(ranking_text(as_file).split())
    assert "resamples of the replicates. Variants" in as_file.methods()
