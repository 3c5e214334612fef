"""A run on a scenario with regions."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rtbench
from rtbench.auditing.drawing import replay_figure
from rtbench.auditing.replaying import choose_replay
from rtbench.registry import load_registry
from rtbench.running.bench import Bench
from rtbench.running.simulated import Simulated
from rtbench.simulation import load_scenario
from rtbench.storing.outcomes import Task
from tests.running.kit import PLUGIN, SCENARIO, options, scenario_file

REGIONS = (
    SCENARIO
    + """
[every_region]
departure = { kind = "random-walk", spread = 0.05 }

[regions.town]
groups = ["large"]
transmission.initial = 50000

[regions.village]
groups = ["small"]

[regions.city]
groups = ["large"]
transmission.initial = 100000
"""
)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return scenario_file(tmp_path_factory.mktemp("regions"), text=REGIONS)


@pytest.fixture(scope="module")
def results(path):
    estimators = ["noisy", "together", "together:least=1000"]
    return rtbench.run(**options(path.parent, estimators=estimators, replicates=1, out=path.parent / "out", site=True))


def perform(scenario, estimator, track, altered=lambda replicate: replicate):
    """The outcome and the estimates of a task, on a replicate that may be altered first."""
    registry, fitted = load_registry([PLUGIN]), []
    source = Simulated(scenario, registry.metrics.values())
    source._latest[0, 0] = altered(scenario.replicate(0, 0))
    task = Task(scenario.name, estimator, track, 0, "")
    return Bench(registry, 0).perform(task, source, on_fitted=lambda estimates, _: fitted.extend(estimates)), fitted


def test_a_score_is_the_mean_of_the_regions_own_worked_out_by_hand(path, results):
    errors = {}
    for (name,), rows in rtbench.simulate(path).partition_by("location", as_dict=True).items():
        cases, truth = rows["cases"].to_numpy(), rows["true_rt"].to_numpy()
        errors[name] = abs((cases + 1) / (np.convolve(cases, [0, 0.2, 0.5, 0.3])[:40] + 1) - truth)
    groups = {"all": list(errors), "small": ["village"], "large": ["town", "city"]}
    tracks = {"retrospective": np.arange(10, 40), "real-time": np.array([*range(14, 21), *range(24, 31)])}
    for track, steps in tracks.items():
        expected = {group: np.mean([errors[name][steps] for name in names]) for group, names in groups.items()}
        expected["late"] = np.mean([error[steps[steps >= 25]] for error in errors.values()])
        wis = results.scores.filter(estimator="baseline", track=track, metric="wis")
        assert dict(wis["period", "value"].rows()) == pytest.approx(expected)


def test_only_a_method_that_models_locations_sees_the_others(path):
    def with_another_city(replicate):
        return dataclasses.replace(replicate, regions={**replicate.regions, "city": replicate.regions["village"]})

    for estimator, same in (("noisy", True), ("together", False)):
        before = perform(load_scenario(path), estimator, "retrospective")[1][0]
        after = perform(load_scenario(path), estimator, "retrospective", with_another_city)[1][0]
        assert np.array_equal(before.quantiles, after.quantiles) == same


@settings(max_examples=15, deadline=None, derandomize=True)
@given(
    origin=st.integers(10, 35),
    changed=st.sets(st.sampled_from(["town", "village", "city"]), min_size=1),
    factor=st.sampled_from([0, 3, 1000]),
    truncated=st.booleans(),
)
def test_no_regions_later_data_reach_a_real_time_estimate(path, origin, changed, factor, truncated):
    stage = '[[reporting]]\nkind = "truncation"\ndistribution = [0.5, 0.3, 0.2]\n' * truncated
    scenario = load_scenario(f"{scenario_file(path.parent, 'leaky', REGIONS + stage)}:scoring.origins={origin}+39")

    def with_another_future(series):
        outbreak = series.outbreak
        # A revision is of the future too, though its day is not.
        counts = outbreak.revisions if truncated else outbreak.cases[:, None]
        later = np.add.outer(*map(np.arange, counts.shape)) > origin
        counts = np.where(later, factor * counts, counts)
        altered = outbreak.replace(cases=counts[:, -1], revisions=counts if truncated else None)
        return dataclasses.replace(series, signals=(dataclasses.replace(series.signals[0], outbreak=altered),))

    def altered(replicate):
        futures = {name: with_another_future(replicate.regions[name]) for name in changed}
        return dataclasses.replace(replicate, regions={**replicate.regions, **futures})

    before, after = (
        perform(scenario, "together", "real-time")[1],
        perform(scenario, "together", "real-time", altered)[1],
    )
    same = [np.array_equal(one.quantiles, other.quantiles) for one, other in zip(before, after, strict=True)]
    assert same == [True] * 3 + [False] * 3


def test_a_region_that_fails_costs_only_itself_and_is_counted(results):
    def scores(estimator, metric):
        rows = results.scores.filter(estimator=estimator, metric=metric, track="real-time")
        return dict(rows["period", "value"].rows())

    failing = "together:least=1000"
    assert scores(failing, "baseline_share") == pytest.approx({"all": 1 / 3, "late": 1 / 3, "small": 1, "large": 0})
    assert scores(failing, "wis")["small"] == scores("baseline", "wis")["small"]
    assert scores(failing, "wis")["large"] == scores("together", "wis")["large"]
    assert set(results.tasks.filter(estimator=failing)["status", "reason"].rows()) == {
        ("failed", "in village: too few"),
        ("failed", "in village at origin 20: too few"),
    }


def test_a_region_that_raises_in_a_method_of_one_series_costs_only_itself(path):
    total = load_scenario(path).replicate(0, 0).regions["city"].final_cases.sum()
    outcome, estimates = perform(load_scenario(path), f"faulty:total={total:.0f}", "retrospective")
    assert outcome.reason.startswith("in city: ZeroDivisionError")
    assert [estimate is None for estimate in estimates] == [False, False, True]


def test_a_task_has_the_time_limit_once_for_each_region(path):
    asked = {"estimators": ["together:nap=600"], "replicates": 1, "tracks": ["retrospective"], "timeout": 0.5}
    (task,) = rtbench.run(**options(path.parent, **asked)).tasks.filter(estimator="together:nap=600").rows(named=True)
    assert (task["status"], task["reason"]) == ("timed-out", "took more than 1.5 s")
    assert task["seconds"] > 1.5


def test_the_example_is_of_the_first_region_and_the_site_says_so(path, results):
    example = results.examples.filter(estimator="noisy", track="retrospective")
    town = perform(load_scenario(path), "noisy", "retrospective")[1][0]
    assert example["cases"].to_list() == rtbench.simulate(path).filter(location="town")["cases"].to_list()
    np.testing.assert_allclose(example["median"], town.median, atol=0.001)
    page = (results.folder / "site/scenarios/small.html").read_text(encoding="utf-8")
    for words in ("The plots are of town", "“large” is town, city", "wis, small", "other locations"):
        assert words in page


def test_a_replay_draws_the_region_that_is_asked_for(path, results):
    replay = choose_replay(load_registry([PLUGIN]), results, "small", "noisy", "retrospective", 0, None)
    done, told = replay.perform(), []
    figure = replay_figure([replay], [done], results, told.append, replay.place_of("village"))
    lines = [line.get_ydata() for line in figure.axes[1].lines]
    assert any(np.array_equal(line, replay.replicate.regions["village"].true_rt) for line in lines)
    assert any(np.array_equal(line, done.estimates[1].median[10:]) for line in lines)
    assert not told
    with pytest.raises(rtbench.InputError, match="Did you mean 'village'"):
        replay.place_of("vilage")
