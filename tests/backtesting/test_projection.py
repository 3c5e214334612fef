"""The shared rule, and the totals of an estimator's own paths, against closed forms and plain simulations."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import rtbench
from rtbench.backtesting.projection import growth_rate
from rtbench.backtesting.totals import Totals
from rtbench.core.estimate import QUANTILE_LEVELS
from tests.backtesting.kit import INTERVAL, backtest, daily, medians, ranked, waves

WEIGHTS = rtbench.Distribution.parse(INTERVAL).weights(first_lag=1)
WEEK = np.array([1.4, 1.2, 1.1, 1.0, 1.0, 0.8, 0.5])
LOW, MEDIAN, HIGH = 0, 4, 8


def renewed(rt, days):
    """The renewal equation, a day at a time, from a start that is long forgotten. Day 70 has 10,000 cases."""
    cases = [1.0] * len(WEIGHTS)
    for _ in range(100 + days):
        cases.append(rt * sum(weight * cases[-lag] for lag, weight in enumerate(WEIGHTS) if lag))
    return np.array(cases[-days:]) / cases[70 - days] * 1e4


def totals(cases, spans=((0, 7), (7, 14)), **known):
    """Targets are in steps from the end."""
    return Totals(
        rtbench.Observations(cases, INTERVAL, **known), np.add(spans, len(cases), dtype=float), QUANTILE_LEVELS
    )


def point(rt, steps=70, **extras):
    return rtbench.Estimate.from_point(np.full(steps, rt), **extras)


@pytest.mark.parametrize("rt", [0.5, 1, 1.7, 4])
def test_growth_solves_the_euler_lotka_equation(rt):
    root = optimize.brentq(lambda rate: rt * WEIGHTS @ np.exp(-rate * np.arange(len(WEIGHTS))) - 1, -0.5, 0.5)
    assert growth_rate(np.array([rt]), rtbench.Distribution.parse(INTERVAL)) == pytest.approx(root, abs=1e-5)


@pytest.mark.parametrize("rt", [0.8, 1, 1.3])
@pytest.mark.parametrize("step", [1, 7])
def test_the_true_rt_predicts_what_the_renewal_equation_goes_on_to_give(rt, step):
    cases = renewed(rt, 84).reshape(-1, step).sum(axis=1)
    known, week = 70 // step, 7 // step
    found = totals(cases[:known], [(0, week), (week, 2 * week)], step_days=step).of(point(rt, known), False)
    assert found.projected.all()
    np.testing.assert_allclose(found.quantiles[:, MEDIAN], cases[known:].reshape(2, -1).sum(axis=1), rtol=0.005)


def test_a_single_day_gets_its_weekday_s_share():
    cases = 1e4 * np.resize(WEEK, 70)
    found = totals(cases, [(day, day + 1) for day in range(7)]).of(point(1), False)
    np.testing.assert_allclose(found.quantiles[:, MEDIAN], 1e4 * WEEK, rtol=0.02)


def test_without_doubt_or_surprise_small_counts_are_negative_binomial():
    found = totals(np.full(70, 3.0), [(0, 7)]).of(point(1), False)
    np.testing.assert_allclose(found.quantiles[0], stats.nbinom.ppf(QUANTILE_LEVELS, 21 + 1 / 3, 0.5), atol=1.5)


def test_the_band_of_rt_becomes_the_band_of_the_counts():
    band = rtbench.Estimate.from_quantiles(np.tile([0.7, 1.3], (70, 1)), (0.025, 0.975))
    flat = totals(np.full(70, 1e5))
    ends = [flat.of(point(rt), False).quantiles[:, MEDIAN] for rt in (0.7, 1.3)]
    np.testing.assert_allclose(flat.of(band, False).quantiles[:, [LOW, HIGH]].T, ends, rtol=0.03)


@pytest.mark.parametrize("sd", [0.1, 0.3])
def test_the_noise_is_that_of_past_weeks(sd):
    """In a random walk of the weekly growth rate, next week's log total has the sd of a step."""
    growth = np.cumsum(np.random.default_rng(0).normal(0, sd, 400))
    growth -= np.convolve(growth, np.ones(21) / 21, "same")
    logs = np.cumsum(growth)[30:-30]
    cases = np.exp(logs - logs.min() + 9)
    weekly = totals(cases, [(0, 1)], step_days=7)
    for found, order in ((weekly.of(point(1, len(cases)), False), 2), (weekly.last_value(), 1)):
        spread = np.log(found.quantiles[0, HIGH] / found.quantiles[0, LOW]) / (2 * 1.96)
        assert spread == pytest.approx(np.diff(logs, order).std(), rel=0.1)


FOUR_WEEKS = [(week, week + 1) for week in range(4)]


def rt_of(weekly_growth):
    return 1 / (WEIGHTS @ np.exp(-weekly_growth / 7 * np.arange(len(WEIGHTS))))


@pytest.mark.parametrize(("growth", "kept"), [(0.2, 0.2), (-0.1, -0.1), (2, 0.25), (-2, -0.25)])
def test_after_flat_weeks_growth_is_bounded_and_halves_each_week(growth, kept):
    found = totals(np.full(20, 1e6), FOUR_WEEKS, step_days=7).of(point(rt_of(growth), 20), False)
    expected = kept * np.array([1 / 2, 3 / 4, 7 / 8, 15 / 16])
    np.testing.assert_allclose(np.log(found.quantiles[:, MEDIAN] / 1e6), expected, atol=0.002)


def test_on_daily_counts_growth_is_neither_bounded_nor_damped():
    medians = totals(np.full(70, 1e6), 7 * np.array(FOUR_WEEKS)).of(point(rt_of(1)), False).quantiles[:, MEDIAN]
    np.testing.assert_allclose(np.diff(np.log(medians)), 1, atol=0.002)


@pytest.mark.parametrize("step", [2, 3, 7, 14])
def test_growth_that_has_lasted_goes_on_however_fast(step):
    cases = 1e4 * np.exp(0.12 * step * np.arange(84 // step + 2))
    found = totals(cases[:-2], [(0, 1), (1, 2)], step_days=step).of(point(rt_of(0.84), len(cases) - 2), False)
    np.testing.assert_allclose(found.quantiles[:, MEDIAN], cases[-2:], rtol=0.02)


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.lists(st.floats(-0.5, 0.5), min_size=1, max_size=20), st.floats(0.01, 1), st.floats(1, 50))
def test_no_band_of_rt_makes_weekly_counts_explode(changes, low, high):
    """Growth of at most 0.5 a week, and noise with an sd under 0.4 × 4^0.75, keep the band within a factor of 70."""
    cases = 1e8 * np.exp(np.cumsum(changes))
    band = rtbench.Estimate.from_quantiles(np.tile([low, high], (len(cases), 1)), (0.025, 0.975))
    weekly = totals(cases, FOUR_WEEKS, step_days=7)
    for found in (weekly.of(band, False), weekly.last_value()):
        assert np.abs(np.log(found.quantiles / cases[-1])).max() < np.log(70)


def test_a_break_in_weekly_reporting_does_not_pass_for_noise():
    cases = np.r_[np.full(8, 1e4), 0, 3e4, 0, 0, 5, np.full(7, 1e4)]
    quantiles = totals(cases, FOUR_WEEKS, step_days=7).of(point(1, 20), False).quantiles[-1]
    sd = 0.5 ** (18 / 43) * 0.3 ** (25 / 43) * 4**0.75
    assert np.log(quantiles[HIGH] / quantiles[LOW]) == pytest.approx(2 * 1.96 * sd, rel=0.02)


def test_the_last_value_is_last_week_s_total():
    cases = renewed(1.3, 84)[:70]
    np.testing.assert_allclose(totals(cases).last_value().quantiles[:, MEDIAN], cases[-7:].sum(), rtol=0.01)


def test_days_that_are_known_count_as_they_are_and_incomplete_ones_are_filled_up():
    assert (totals(np.arange(70.0), [(-7, 0)]).of(point(3), False).quantiles == sum(range(63, 70))).all()
    cases = np.r_[np.full(67, 1e4), 9e3, 6e3, 2e3]
    late = totals(cases, [(-7, 0)], truncation=rtbench.Distribution.from_table([0.2, 0.4, 0.3, 0.1]))
    quantiles = late.of(point(1), False).quantiles[0]
    assert quantiles[MEDIAN] == pytest.approx(7e4, rel=0.005)
    assert cases[-7:].sum() < quantiles[LOW] < 7e4 < quantiles[HIGH]


def test_a_week_s_total_sums_each_joint_draw():
    draws = np.random.default_rng(0).gamma(5, 20, (1000, 14))
    found = totals(np.full(70, 100.0)).of(point(1, forecast=rtbench.Estimate.from_draws(draws)), False)
    assert not found.projected.any()
    np.testing.assert_allclose(found.quantiles, np.quantile(draws.reshape(-1, 2, 7).sum(2), QUANTILE_LEVELS, axis=0).T)


def test_quantiles_without_draws_are_summed_with_a_correlation_of_a_half():
    forecast = rtbench.Estimate.from_quantiles(np.tile(stats.norm.ppf(QUANTILE_LEVELS, 100, 10), (14, 1)))
    found = totals(np.full(70, 100.0)).of(point(1, forecast=forecast), False)
    expected = stats.norm.ppf(QUANTILE_LEVELS, 700, 10 * np.sqrt(7 + 42 * 0.5))
    np.testing.assert_allclose(found.quantiles[0], expected, atol=8)


def test_a_target_across_the_origin_joins_counts_nowcast_and_forecast():
    estimate = point(1, nowcast=np.r_[np.full(69, np.nan), 130], forecast=[1000, 2000])
    found = totals(np.full(70, 100.0), [(-3, 2)]).of(estimate, False)
    assert (found.quantiles == 100 + 100 + 130 + 1000 + 2000).all()
    assert not found.projected.any()


def test_a_withheld_end_is_projected_from_the_latest_rt_that_there_is():
    flat, withheld = totals(np.full(70, 100.0)), rtbench.Estimate.from_point([*[3] * 60, 1.2, *[np.nan] * 9])
    np.testing.assert_array_equal(flat.of(withheld, False).quantiles, flat.of(point(1.2), False).quantiles)


@pytest.mark.parametrize("cases", [[0] * 69 + [1], [5] + [0] * 69, [1e12] * 70, [9] * 40 + [np.nan] * 30, [4]])
@pytest.mark.parametrize("rt", [0, 1e9])
def test_extremes_give_finite_quantiles_in_order(cases, rt):
    for found in (totals(cases).of(point(rt, len(cases)), False), totals(cases).last_value()):
        assert np.isfinite(found.quantiles).all()
        assert (np.diff(found.quantiles, prepend=0) >= 0).all()


def test_an_own_forecast_is_used_unless_all_are_projected(performed):
    counts, both = daily(waves(60)), ["forecaster", "steady"]
    own, alike = backtest(counts, both), backtest(counts, both, project_all=True)
    assert set(medians(own, "forecaster")) == {350}
    assert [ranked(own)[label]["projected"] for label in both] == [0, 1]
    np.testing.assert_array_equal(medians(alike, "forecaster"), medians(own, "steady"))
    assert [ranked(alike)[label]["projected"] for label in both] == [1, 1]
