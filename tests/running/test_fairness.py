"""The rules that make a comparison fair."""

import dataclasses

import numpy as np
import polars as pl
import pytest

import rtbench
from rtbench.core.fitting import prepared
from rtbench.registry import load_registry
from rtbench.running.bench import Bench
from rtbench.running.options import Running
from rtbench.running.runner import execute
from rtbench.running.simulated import Simulated
from rtbench.running.suites import plan_combinations
from rtbench.simulation import Scenario, load_scenario
from rtbench.storing.outcomes import Task
from tests.running.kit import PLUGIN, SCENARIO, options, scenario_file

TRUNCATED = SCENARIO + '[[reporting]]\nkind = "truncation"\ndistribution = [0.5, 0.3, 0.2]\n'


def perform(scenario, estimator, track, seed=0):
    registry = load_registry([PLUGIN])
    source = Simulated(scenario, registry.metrics.values())
    return Bench(registry, seed).perform(Task(scenario.name, estimator, track, 0, ""), source)


def test_scores_do_not_depend_on_jobs_order_or_company(tmp_path, unbroken):
    other = scenario_file(tmp_path, "other", TRUNCATED)
    small = scenario_file(tmp_path)
    alone = rtbench.run(**options(tmp_path, estimators=["careless", "noisy"], jobs=1)).scores
    crowd = {"scenarios": [other, small], "estimators": ["epiestim", "noisy:spread=0.2", "noisy", "careless"]}
    crowded = rtbench.run(**options(tmp_path, **crowd, jobs=2)).scores
    shared = crowded.filter(pl.col("estimator").is_in(set(alone["estimator"])), scenario="small")
    assert shared.sort("*").equals(alone.sort("*"))
    assert alone.filter(estimator="noisy").sort("*").equals(unbroken.scores.filter(estimator="noisy").sort("*"))


@pytest.mark.parametrize("text", [SCENARIO, TRUNCATED])
def test_no_later_case_reaches_a_real_time_estimate(tmp_path, monkeypatch, text):
    scenario = load_scenario(scenario_file(tmp_path, text=text))
    noisy, seen = load_registry([PLUGIN]).estimators["noisy"], []
    estimate, draw = noisy.estimate, Scenario.replicate

    def spy(self, data, rng):
        arrays = {name: value.tobytes() for name, value in vars(data).items() if isinstance(value, np.ndarray)}
        # A view would carry the whole series along.
        assert data.cases.base is None
        seen.append((arrays, rng.bit_generator.state))
        return estimate(self, data, rng)

    def with_another_future(self, seed, number):
        replicate = draw(self, seed, number)
        factor = np.where(np.arange(40) > 20, 5, 1)
        outbreak = replicate.outbreak
        revisions = None if outbreak.revisions is None else outbreak.revisions * factor[:, None]
        altered = outbreak.replace(cases=outbreak.cases * factor, revisions=revisions)
        return dataclasses.replace(replicate, signals=(dataclasses.replace(replicate.signals[0], outbreak=altered),))

    monkeypatch.setattr(noisy, "estimate", spy)
    assert perform(scenario, "noisy", "real-time").status == "ok"
    monkeypatch.setattr(Scenario, "replicate", with_another_future)
    perform(scenario, "noisy", "real-time")
    at_20, at_30, altered_at_20, altered_at_30 = seen
    assert [len(np.frombuffer(arrays["cases"])) for arrays, _ in seen] == [21, 31, 21, 31]
    assert at_20 == altered_at_20
    assert at_30 != altered_at_30


def test_a_score_is_that_of_the_simulated_series_worked_out_by_hand(tmp_path, unbroken):
    series = rtbench.simulate(scenario_file(tmp_path), replicates=3).filter(replicate=2)
    cases, truth = series["cases"].to_numpy(), series["true_rt"].to_numpy()
    error = abs((cases + 1) / (np.convolve(cases, [0, 0.2, 0.5, 0.3])[:40] + 1) - truth)
    wis = unbroken.scores.filter(estimator="baseline", replicate=2, metric="wis")
    assert {(track, period): value for track, period, value in wis["track", "period", "value"].rows()} == pytest.approx(
        {
            ("retrospective", "all"): error[10:].mean(),
            ("retrospective", "late"): error[25:].mean(),
            ("real-time", "all"): error[[*range(14, 21), *range(24, 31)]].mean(),
            ("real-time", "late"): error[25:31].mean(),
        }
    )


def test_an_origin_that_raises_costs_only_its_own_week(tmp_path):
    outcome = perform(load_scenario(scenario_file(tmp_path)), "faulty:fault=early", "real-time")
    assert (outcome.status, outcome.reason) == ("failed", "at origin 20: too few")
    assert outcome.result.by_period_and_metric()["all", "baseline_share"] == 0.5


def test_only_the_listed_combinations_run_and_those_not_applicable_get_no_score(tmp_path):
    registry = load_registry([PLUGIN])
    small, other = (load_scenario(scenario_file(tmp_path, name)) for name in ("small", "other"))
    asked = [("other", "noisy", "retrospective"), *(("small", name, "real-time") for name in ("absent", "needs-tests"))]
    results = execute(plan_combinations(registry, [small, other], asked, replicates=1), Running(jobs=1))
    assert results.tasks.select("scenario", "estimator", "track", "status", "reason").rows() == [
        ("other", "baseline", "retrospective", "ok", None),
        ("other", "noisy", "retrospective", "ok", None),
        ("small", "absent", "real-time", "not-applicable", "unavailable: Fortran is not installed"),
        ("small", "baseline", "real-time", "ok", None),
        ("small", "needs-tests", "real-time", "not-applicable", "needs a count of tests"),
    ]
    assert set(results.scores["estimator"]) == {"baseline", "noisy"}


def test_a_method_that_does_not_model_holidays_gets_them_as_missing_days(tmp_path):
    stage = '[[reporting]]\nkind = "weekday"\nheld = [0, 0, 0, 0, 0, 0, 0]\nholidays = [25]\n'
    registry = load_registry([PLUGIN])
    question = Simulated(load_scenario(scenario_file(tmp_path, text=SCENARIO + stage)), []).pose(0, 0, "retrospective")

    class Aware(registry.estimators["noisy"]):
        models = ("holidays",)

    (unaware,), (aware,) = (
        [prepared(one, view) for view in question.views] for one in (registry.estimator("noisy"), Aware())
    )
    assert np.flatnonzero(np.isnan(unaware.cases)).tolist() == [25, 26]
    assert (aware.holidays, np.isnan(aware.cases).any()) == ((25,), False)
