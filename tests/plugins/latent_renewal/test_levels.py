"""Levels, such as concentrations in wastewater, and changes in what a signal covers."""

import numpy as np
import pytest
from scipy.special import log_ndtr

import rtbench
from rtbench_latent_renewal.model.joint import Path
from rtbench_latent_renewal.model.levels import censored
from rtbench_latent_renewal.priors import MARKED, SMOOTH
from tests.plugins.latent_renewal.series import INTERVAL, covered, fit, model_of, signal_of

DAYS, DELAY = 126, "gamma:mean=6,sd=4"
RT = 1 + 0.3 * np.sin(np.arange(DAYS) / 12)
LEVEL = signal_of(RT, "wastewater", 1e-6, DELAY, spread=0.2, every=2)


def error(estimate):
    return np.abs(estimate.median - RT)[14:-10].mean()


def with_sample(day, factor, **changes):
    return LEVEL.replace(cases=LEVEL.cases * np.where(np.arange(DAYS) == day, factor, 1), **changes)


def test_the_linear_model_is_the_tangent_of_the_log_level():
    model = model_of(LEVEL.replace(reporting_changes=(30,)))
    layout, (at,), record, rng = (
        model.layout,
        model.layout.observations,
        model.observations[0].record,
        np.random.default_rng(0),
    )
    infections = model.guess.infections * rng.uniform(0.8, 1.2, len(model.guess.infections))
    path = Path(model.guess.rt, infections, *np.zeros((2, 1, DAYS)), np.full((1, DAYS), 0.3))
    prior = model.prior(SMOOTH, MARKED)
    linear = model.around(path, SMOOTH).system(prior.values(np.zeros(len(prior.names))))
    misses = 0.3 + np.log(
        np.convolve(infections, LEVEL.delay_weights)[layout.ring :][:DAYS] * record.unit / LEVEL.cases
    )
    for day in record.last:
        state, lags = np.zeros(layout.size), np.arange(layout.ring)
        state[layout.block + (day - lags) % layout.ring], state[at.log_scale] = (
            infections[layout.ring + day - lags],
            0.3,
        )
        assert linear.reports[day] @ state + linear.inputs[day, at.report] == pytest.approx(misses[day])
        assert linear.reports[day, at.log_scale] == pytest.approx(1)
        assert linear.reports[day, layout.infections] @ state[layout.infections] == pytest.approx(1, abs=0.06)


def test_a_sample_below_detection_has_the_slope_and_curvature_of_its_exact_likelihood():
    means, sd = np.linspace(-1, 3, 30), np.full(30, 0.5)
    value, variance = censored(means, 0.2, sd)
    low, middle, high = (log_ndtr((0.2 - means - nudge) / sd) for nudge in (-1e-3, 0, 1e-3))
    np.testing.assert_allclose((value - means) / variance, (high - low) / 2e-3, rtol=1e-4)
    np.testing.assert_allclose(-1 / variance, (high - 2 * middle + low) / 1e-6, rtol=1e-3)


def test_a_level_alone_gives_rt_and_its_noise():
    estimate = fit(LEVEL)
    assert error(estimate) < 0.04
    assert covered(estimate, RT) > 0.9
    assert estimate.expected_cases.median == pytest.approx(signal_of(RT, "", 1e-6, DELAY, exact=True), rel=0.25)


def test_a_weekly_level_is_a_sample_of_its_last_day():
    levels, weights = 0.002 * np.exp(0.04 * np.arange(6, 112, 7)), INTERVAL.weights(first_lag=1)
    estimate = fit(rtbench.Observations(levels, INTERVAL, step_days=7, delay=DELAY, level=True, horizon=1))
    assert estimate.median[2:] == pytest.approx(1 / (weights @ np.exp(-0.04 * np.arange(len(weights)))), rel=0.02)
    assert estimate.expected_cases.median == pytest.approx(levels, rel=0.05)
    assert 1.1 < estimate.forecast.median[0] / levels[-1] < 1.4


def test_a_levels_weekday_effects_are_factors_however_large():
    week = np.resize([3, 1, 1, 0.1, 1, 2, 0.5], DAYS)
    daily = signal_of(RT, "visits", 1e-6, DELAY, spread=0.1, every=1)
    estimate = fit(daily.replace(cases=daily.cases * week, horizon=7))
    assert error(estimate) < 0.03
    assert estimate.expected_cases.median == pytest.approx(week * signal_of(RT, "", 1e-6, DELAY, exact=True), rel=0.2)
    assert estimate.forecast.median[3] / estimate.forecast.median[4] == pytest.approx(0.1, rel=0.2)


@pytest.mark.parametrize("factor", [0, 0.02, 50])
def test_one_wild_sample_barely_moves_rt(factor):
    spoilt, sound = (fit(data, "draws=2000") for data in (with_sample(60, factor), LEVEL))
    assert np.abs(spoilt.median - sound.median)[14:-10].max() < 0.04


def test_a_last_sample_counts_by_its_weight():
    noise = np.random.default_rng(0).normal(0, 0.08, DAYS)
    weights = np.tile([1e6, 0, 1e6, 0, 1e4, 0], DAYS // 6)
    cases = signal_of(RT, "", 1, DELAY, exact=True) * np.exp(noise * np.sqrt(1e6 / np.maximum(weights, 1)))

    def pull(day):
        data = LEVEL.replace(cases=cases, weights=weights).until(day)
        higher = data.replace(cases=np.append(data.cases[:-1], 1.25 * data.cases[-1]))
        return np.log(fit(higher).expected_cases.median[-1] / fit(data).expected_cases.median[-1])

    assert pull(118) < 0.02 < 0.05 < pull(116)


def test_samples_below_detection_say_only_that_the_level_is_low():
    limit = np.nanquantile(LEVEL.cases, 0.3)
    zeros, halves = (
        fit(LEVEL.replace(cases=np.where(LEVEL.cases <= limit, value, LEVEL.cases), detection_limit=limit))
        for value in (0, limit / 2)
    )
    np.testing.assert_array_equal(zeros.quantiles, halves.quantiles)
    assert covered(zeros, RT) > 0.9
    assert error(zeros) < 0.06


def test_a_level_that_is_never_detected_is_refused():
    with pytest.raises(rtbench.EstimationError, match="above the limit of detection"):
        fit(LEVEL.replace(detection_limit=1e9))


@pytest.mark.parametrize("factor", [0.1, 2.2])
@pytest.mark.parametrize("data", [LEVEL, signal_of(RT, "cases", 0.1, DELAY, spread=0.1)], ids=["level", "count"])
def test_a_stated_change_of_reporting_is_no_change_of_rt(data, factor):
    scale = np.where(np.arange(DAYS) >= 70, factor, 1)
    changed = data.replace(cases=data.cases * scale, horizon=1)
    estimate, plain = (fit(one.replace(reporting_changes=(70,), horizon=1)) for one in (changed, data))
    assert np.abs(estimate.median - plain.median)[55:85].max() < 0.04
    assert np.abs(fit(changed).median - RT)[55:85].max() > 0.15
    assert covered(estimate, RT) > 0.9
    assert estimate.expected_cases.median == pytest.approx(plain.expected_cases.median * scale, rel=0.15)
    assert estimate.forecast.median == pytest.approx(plain.forecast.median * factor, rel=0.15)


def test_fewer_sources_are_no_fall_but_widen_the_band():
    whole = signal_of(RT, "cases", 0.01, DELAY).replace(horizon=1)
    coverage = np.where(np.arange(DAYS) < 100, 1, 0.2)
    seen = np.random.default_rng(0).binomial(whole.cases.astype(int), coverage)
    partial, full = fit(whole.replace(cases=seen, coverage=coverage)), fit(whole)
    assert partial.median[95:115] == pytest.approx(full.median[95:115], abs=0.08)
    assert partial.forecast.median == pytest.approx(full.forecast.median, rel=0.25)
    assert np.ptp(partial.expected_cases.quantiles[115]) > 1.3 * np.ptp(full.expected_cases.quantiles[115])
