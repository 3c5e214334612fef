"""A sweep's figures, against paired t intervals and the rankings."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

import rtbench
from rtbench.scoring.sweeps import sweep_of_a_run, tuning_caution
from tests.backtesting import kit
from tests.running.kit import options
from tests.scoring.test_ranking import table


def described(estimators, scenarios):
    """A manifest, from each estimator's and scenario's label. Those with a setting were swept."""
    manifest = {"tracks": ["retrospective"], "baseline": "baseline", "seed": 1, "sweep": {}}
    for kind, labels in (("estimators", estimators), ("scenarios", scenarios)):
        manifest[kind] = {label: {"tags": []} for label in labels}
        swept = {label: label.replace(":", "=").split("=") for label in labels if ":" in label}
        manifest["sweep"][kind] = {
            label: {"original": name, "values": {f"{name}.{key}": value}} for label, (name, key, value) in swept.items()
        }
    return manifest


def swept(by_estimator):
    scores = table(**by_estimator)
    manifest = described(by_estimator, scores["scenario"].unique(maintain_order=True))
    return sweep_of_a_run(scores, scores.with_columns(status=pl.lit("ok")), manifest, "wis")


def test_the_best_setting_and_its_ties_follow_the_paired_t_interval_over_scenarios():
    rng = np.random.default_rng(0)
    # The scenarios differ far more than the settings, so only a paired interval could tell the settings apart.
    shared = rng.lognormal(0, 2, (12, 1))
    factors = {"m:w=1": (1.3, 0.05), "m:w=2": (1, 0), "m:w=3": (1.15, 0.6), "m:w=4": (1.01, 0), "other": (0.5, 0)}
    errors = stats.zscore(rng.normal(size=(12, 1)))
    scores = {label: mean * shared * np.exp(sd * errors) for label, (mean, sd) in factors.items()}
    rows = swept({**scores, "baseline": rng.lognormal(2, 1, (12, 1))})
    assert rows["m.w", "verdict"].rows() == [("1", "loses"), ("2", "ties"), ("3", "ties"), ("4", "ties")]
    assert (set(rows["best"]), set(rows["rival"])) == ({"m:w=2"}, {"other"})
    for row in rows[[0, 2]].to_dicts():
        ends = stats.ttest_1samp(np.log(scores[row["estimator"]] / scores["m:w=2"]).ravel(), 0).confidence_interval()
        found = np.log([row["over_best_low"], row["over_best_high"]])
        assert found == pytest.approx(ends, abs=0.04 * (ends.high - ends.low))


def test_on_a_scenarios_variants_a_method_loses_ties_and_wins_and_its_change_is_paired():
    rng = np.random.default_rng(1)
    luck = rng.lognormal(0, 1, 30)
    sizes = {"s:n=1": 2.0, "s:n=10": 1.0, "s:n=100": 0.5}
    mine = {name: luck * size * rng.lognormal(0, 0.02, 30) for name, size in sizes.items()}
    rows = swept({"mine": mine, "rival": dict.fromkeys(sizes, luck), "baseline": dict.fromkeys(sizes, 9 * luck)})
    own = rows.filter(estimator="mine")
    assert own["s.n", "verdict"].rows() == [("1", "loses"), ("10", "ties"), ("100", "wins")]
    assert rows.filter(estimator="rival")["verdict"].to_list() == ["wins", "ties", "loses"]
    assert own["wis"].to_list() == pytest.approx([values.mean() for values in mine.values()])
    # The replicates' luck is the same in each variant. Unpaired, it would make the interval some 50% wide.
    assert 0.24 < own["over_first_low"][-1] < 0.25 < own["over_first_high"][-1] < 0.26


def test_without_intervals_the_order_decides_and_a_setting_that_answered_nothing_is_left_out():
    scores = table(**{"m:w=1": [[1]], "m:w=3": [[3]], "baseline": [[2]]})
    manifest = described(["m:w=1", "m:w=2", "m:w=3", "baseline"], ["0"])
    rows = sweep_of_a_run(scores, scores.with_columns(status=pl.lit("ok")), manifest, "wis")
    assert rows["estimator", "verdict", "over_best_low"].rows() == [("m:w=1", "wins", None), ("m:w=3", "loses", None)]


@pytest.mark.parametrize(
    ("facts", "fault"),
    [
        ({"seed": 0, "tuned_on": ["s"]}, "chosen on the published seed, 0."),
        ({"scenarios": {"s": {"tags": ["independent"]}}}, "chosen on the independent scenarios."),
        ({"splits": ["development", "test"]}, "chosen on a test split."),
        ({"seed": 1, "tuned_on": ["s"]}, None),
        ({"seed": 0}, None),
        ({"seed": 0, "splits": ["development"]}, None),
    ],
)
def test_a_choice_on_questions_that_are_kept_for_judging_is_warned_of(facts, fault):
    caution = tuning_caution(described(["m:w=1", "m:w=2"], ["s"]) | facts)
    assert fault in caution if fault else not caution
    assert not tuning_caution(described(["m"], ["s:n=1", "s:n=2"]) | facts)


def test_a_runs_sweep_agrees_with_its_ranking_and_its_series(tmp_path, performed):
    vary = ["epiestim.window=2,7", "low-counts.transmission.initial=10,1000"]
    with pytest.warns(UserWarning, match="published seed"):
        results = rtbench.run(**options(tmp_path, scenarios="low-counts", estimators="epiestim", vary=vary))
    rows, columns = results.sweep().filter(track="real-time"), ["estimator", "relative_wis", "low", "high"]
    for name, own in rows.partition_by("scenario", as_dict=True).items():
        ranking = results.ranking("real-time", scenarios=name[0]).join(own, on="estimator", how="semi")
        np.testing.assert_allclose(*(frame.sort("estimator")[columns[1:]].to_numpy() for frame in (own, ranking)))
    series = rtbench.simulate("low-counts:transmission.initial=1000", replicates=3).filter(pl.col("time") >= 14)
    means = series.group_by("replicate").agg(pl.col("cases").mean())["cases"]
    assert rows["cases_a_day"][-1] == pytest.approx(means.median())


def test_a_backtests_sweep_agrees_with_its_ranking_and_warns_of_a_test_split(tmp_path, performed):
    data = kit.dataset(tmp_path, targets=lambda targets: targets.with_columns(split=pl.lit("test")))
    with pytest.warns(UserWarning, match="test split"):
        kit.backtest(data, "epiestim", vary="epiestim.window=1,7,14", out=tmp_path / "out")
    results = rtbench.Results(tmp_path / "out")
    rows, ranked = results.sweep(), kit.ranked(results, of="rt")
    assert rows["ranking", "epiestim.window"].rows() == [("rt", "1"), ("rt", "7"), ("rt", "14")]
    scores = np.array([ranked[label]["log_wis"] for label in rows["estimator"]])
    assert rows["over_best"].to_list() == pytest.approx(scores / scores.min())
    assert "--vary epiestim.window=1,7,14" in results.manifest["command"]
    by_wis = results.sweep(metric="wis")["relative_wis"]
    assert by_wis.to_list() == pytest.approx([ranked[label]["relative_wis"] for label in rows["estimator"]])
    with pytest.raises(rtbench.InputError, match="cannot judge a sweep"):
        results.sweep(metric="coverage_95")
