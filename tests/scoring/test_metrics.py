import numpy as np
import pytest
import scoringrules
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from rtbench import QUANTILE_LEVELS, Estimate, Scored
from rtbench.registry import load_registry
from rtbench.scoring import score
from tests.simulation.building import scenario

METRICS = {name: kind() for name, kind in load_registry().metrics.items()}
SHARES = ("wis", "baseline_share", "carried_share")
OFFSETS = np.array([-0.4, -0.3, -0.2, -0.1, 0, 0.1, 0.2, 0.3, 0.4])


def scored(truth, quantiles, **given):
    truth, quantiles, day = np.array(truth, float), np.array(quantiles, float), np.arange(len(truth), dtype=float)
    nothing = np.full(len(truth), np.nan)
    fields = {"mean": quantiles[:, 4], "p_above_1": nothing, "last_crossing": nothing, "later_median": nothing}
    fields |= {"day": day, "known_on": day, "follows": day > 0, "from_baseline": day < 0}
    return Scored(truth, quantiles=quantiles, **fields | {name: np.array(value) for name, value in given.items()})


# Medians 1, 1.5 and 0.5, means 0.1 higher. The truth is 0.05 above, 0.25 below and 0.5 above the median.
WORKED = scored([1.05, 1.25, 1.0], [median + OFFSETS for median in (1, 1.5, 0.5)], mean=[1.1, 1.6, 0.6])
DISPERSION = (0.025 * 0.8 + 0.05 * 0.6 + 0.1 * 0.4 + 0.25 * 0.2) / 4.5
OVER = (0.125 + 0.15 + 0.05) / 4.5 / 3
UNDER = (0.025 + 0.25 + 0.4 + 0.3 + 0.2 + 0.1) / 4.5 / 3
BY_HAND = {
    "mse": (0.05**2 + 0.35**2 + 0.4**2) / 3,
    "rmse": 0.095**0.5,
    "absolute_deviation": 0.8 / 3,
    "bias": 0,
    "envelope": 2 / 3,
    "mciw": 0.8,
    "masv": 0.75,
    "true_masv": 0.225,
    "coverage_50": 1 / 3,
    "coverage_80": 1 / 3,
    "coverage_90": 2 / 3,
    "coverage_95": 2 / 3,
    "wis_dispersion": DISPERSION,
    "wis_overprediction": OVER,
    "wis_underprediction": UNDER,
    "wis": DISPERSION + OVER + UNDER,
    "right_side": 0.5,
}


@pytest.mark.parametrize(("name", "expected"), BY_HAND.items())
def test_a_metric_equals_the_case_worked_out_by_hand(name, expected):
    assert METRICS[name].score(WORKED) == pytest.approx(expected)


def test_bias_is_positive_for_an_estimate_that_is_too_high():
    assert METRICS["bias"].score(scored([1], [1.3 + OFFSETS])) == pytest.approx(0.3)


@given(st.lists(st.floats(0, 5), min_size=9, max_size=9), st.floats(0, 5))
def test_wis_equals_that_of_scoringrules_and_the_sum_of_its_parts(values, truth):
    quantiles = np.sort(values)
    one = scored([truth], [quantiles])
    pinball = scoringrules.quantile_score(truth, quantiles, np.array(QUANTILE_LEVELS), backend="numpy")
    alphas = 2 * np.array(QUANTILE_LEVELS[:4])
    intervals = [
        scoringrules.interval_score(truth, quantiles[k], quantiles[8 - k], alpha, backend="numpy")
        for k, alpha in enumerate(alphas)
    ]
    wis = METRICS["wis"].score(one)
    assert wis == pytest.approx(2 * pinball.mean())
    assert wis == pytest.approx((abs(truth - quantiles[4]) / 2 + alphas / 2 @ np.ravel(intervals)) / 4.5)
    assert wis == pytest.approx(sum(metric.score(one) for name, metric in METRICS.items() if name.startswith("wis_")))


def test_wis_is_the_absolute_error_of_a_point_and_is_least_for_honest_intervals():
    assert METRICS["wis"].score(scored([1.2], [[1.5] * 9])) == pytest.approx(0.3)
    truth = np.random.default_rng(0).normal(1, 0.1, 4000)
    narrow, honest, wide = (
        METRICS["wis"].score(scored(truth, [stats.norm(1, sd).ppf(QUANTILE_LEVELS)] * 4000)) for sd in (0.06, 0.1, 0.16)
    )
    assert honest < min(narrow, wide)


def test_the_decision_metrics_equal_a_case_worked_out_by_hand():
    case = scored(
        [0.8, 0.8, 1.3, 1.3, 1.3, 0.7, 0.7],
        np.ones((7, 9)),
        p_above_1=[0.1, 0.95, 0.5, 0.8, 0.9, 0.9, 0.5],
        last_crossing=[np.nan, np.nan, 2, 2, 2, 5, 5],
        later_median=[1.2, 0.9, *[np.nan] * 5],
    )
    assert METRICS["false_alarms"].score(case) == 0.5
    assert METRICS["detection_days"].score(case) == 2  # Found after 2 days, and missed for the 2 that there were.
    assert METRICS["revision"].score(case) == pytest.approx(0.15)


def scores_of(replicate, track, estimates, baselines, **options):
    return {row[:2]: row[2] for row in score(replicate, track, estimates, baselines, METRICS.values(), **options)}


def test_the_baseline_stands_in_until_the_first_estimate_and_the_burn_in_is_not_scored():
    replicate = scenario(scoring={"burn_in": 20, "periods": {"ends": [[20, 24], [65, 69]]}}).replicate(0, 0)
    late = Estimate.from_point(np.concatenate([np.full(25, np.nan), np.full(45, 1.1)]))
    baseline = [Estimate.from_point(np.full(70, 2))]
    found = scores_of(replicate, "retrospective", [late], baseline)
    assert [found["all", name] for name in SHARES] == pytest.approx([0.19, 0.1, 0])
    assert (found["ends", "wis"], found["ends", "masv"]) == pytest.approx((0.55, 0))
    wild_start = Estimate.from_point(np.concatenate([np.full(20, 9), np.full(50, 1.1)]))
    assert scores_of(replicate, "retrospective", [wild_start], baseline)["all", "wis"] == pytest.approx(0.1)
    for nothing in (None, Estimate.from_point(np.full(70, np.nan))):
        found = scores_of(replicate, "retrospective", [nothing], baseline)
        assert [found["all", name] for name in SHARES] == pytest.approx([1, 1, 0])


@pytest.mark.parametrize(("track", "lengths", "share"), [("retrospective", [70], 0.24), ("real-time", [41, 61], 1)])
def test_a_withheld_step_scores_as_if_the_latest_estimate_were_repeated(track, lengths, share):
    replicate = scenario(scoring={"burn_in": 20, "origins": [40, 60]}).replicate(0, 0)
    rng, withheld, repeated = np.random.default_rng(0), [], []
    for length in lengths:
        quantiles = rng.uniform(0.6, 1.5, (length, 1)) + OFFSETS
        by_hand = quantiles.copy()
        for step in (25, 26, 27, *range(length - 9, length)):
            quantiles[step], by_hand[step] = np.nan, by_hand[step - 1]
        withheld.append(Estimate.from_quantiles(quantiles))
        repeated.append(Estimate.from_quantiles(by_hand))
    baselines = [Estimate.from_point(np.full(length, 2)) for length in lengths]
    found, expected = (scores_of(replicate, track, estimates, baselines) for estimates in (withheld, repeated))
    assert found == pytest.approx(expected | {("all", "carried_share"): share})
    assert found["all", "baseline_share"] == 0


def test_real_time_scores_the_last_week_of_each_cut_with_its_revision_and_its_forecast():
    curve = {"kind": "steps", "levels": [0.9, 1.2], "changes": [36]}
    replicate = scenario(rt=curve, scoring={"burn_in": 14, "origins": [40, 60]}).replicate(0, 0)

    def off_by(error, origin):
        rt = np.where(np.arange(origin + 1) > 30, replicate.true_rt[: origin + 1] + error, 9)
        return Estimate.from_point(rt, forecast=2 * replicate.final_cases[origin + 1 : origin + 8])

    estimates = [off_by(0.05, 40), off_by(0.01, 60)]
    found = scores_of(replicate, "real-time", estimates, estimates, forecasts=True)
    assert (found["all", "wis"], found["all", "revision"]) == pytest.approx((0.03, 0.04))
    assert found["all", "detection_days"] == 4
    assert found["all", "forecast_wis"] == pytest.approx(np.log(2), rel=1e-4)
