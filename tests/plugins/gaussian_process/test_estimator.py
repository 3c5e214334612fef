import numpy as np
import pytest

import rtbench
from tests.plugins.epifilter.series import INTERVAL, fit, renewal, steyn_parag

RT = 1 + 0.3 * np.sin(np.arange(133) / 11)
DELAY = "gamma:mean=7,sd=3"
WEEKDAYS = np.array([1.4, 1.2, 1.1, 1.1, 1.1, 0.7, 0.4])


def delayed(infections):
    return np.convolve(infections, rtbench.Distribution.parse(DELAY).weights())[: len(infections)]


def test_rt_infections_and_dispersion_are_recovered_through_a_delay_weekdays_and_truncation():
    infections, truncation = renewal(RT, 20_000), "gamma:mean=3,sd=3"
    completeness = rtbench.Observations(infections, INTERVAL, truncation=truncation).completeness
    expected = delayed(infections) * np.tile(WEEKDAYS, 19) * completeness
    cases = np.random.default_rng(0).negative_binomial(100, 100 / (100 + expected[21:]))
    result = fit("gaussian-process", cases, delay=DELAY, truncation=truncation)
    assert result.median[7:-10] == pytest.approx(RT[28:-10], abs=0.06)
    assert ((result.quantile(0.025) < RT[21:]) & (RT[21:] < result.quantile(0.975))).mean() > 0.8
    assert result.infections.median[:-10] == pytest.approx(infections[21:-10], rel=0.1)
    assert result.expected_cases.median == pytest.approx(expected[21:], rel=0.15)
    assert result.diagnostics["dispersion"] == pytest.approx(100, rel=0.35)
    assert result.diagnostics["converged"]


def test_weekly_totals_give_each_weeks_mean_rt():
    result = fit("gaussian-process", renewal(RT, 20_000).reshape(-1, 7).sum(axis=1), step_days=7)
    assert result.median[1:-1] == pytest.approx(RT.reshape(-1, 7).mean(axis=1)[1:-1], abs=0.02)


def test_imported_cases_infect_others():
    result = fit("gaussian-process", renewal(np.full(80, 0.5), 200, imports=200), imported=np.full(80, 200))
    assert result.median[20:] == pytest.approx(0.5, abs=0.03)


def test_a_forecast_carries_on_growth_and_the_weekdays_and_leaves_rt_alone():
    expected = 500 * np.exp(0.03 * np.arange(70)) * np.tile(WEEKDAYS, 10)
    cases = np.random.default_rng(0).poisson(expected[:60])
    result = fit("gaussian-process", cases, delay=DELAY, horizon=10)
    assert result.forecast.median == pytest.approx(expected[60:], rel=0.06)
    assert ((result.forecast.quantile(0.025) < expected[60:]) & (expected[60:] < result.forecast.quantile(0.975))).all()
    np.testing.assert_array_equal(result.quantiles, fit("gaussian-process", cases, delay=DELAY).quantiles)


def test_the_process_is_chosen_by_the_data_within_the_settings():
    cases, step = renewal(RT, 20_000), renewal(np.repeat([1.2, 0.8, 1.2], 30), 20_000)
    assert fit("gaussian-process", cases).diagnostics["kernel"] == "squared-exponential"
    assert fit("gaussian-process", step).diagnostics["kernel"].startswith("matern")
    chosen = fit("gaussian-process:kernel=matern32,process=change", cases).diagnostics
    assert (chosen["kernel"], chosen["process"]) == ("matern32", "change")


@pytest.mark.parametrize("name", ["Random walk", "Sinusoidal", "Step change"])
def test_it_is_at_least_as_accurate_as_epinow2_on_steyn_and_parags_series(name):
    series, interval = steyn_parag(name)
    estimates = np.array([fit("gaussian-process", series["cases"], interval).mean, series["epinow2"]])
    ours, theirs = ((estimates - series["true_rt"].to_numpy())[:, 9:] ** 2).mean(axis=1)
    assert ours < theirs


def test_long_after_the_last_case_there_is_no_estimate():
    result = fit("gaussian-process", np.append(renewal(np.full(30, 1.0), 50), np.zeros(150)))
    assert np.isfinite(result.mean[:30]).all()
    assert np.isnan(result.mean[-1])
    assert result.mostly_prior[-1]


@pytest.mark.parametrize("cases", [[0] * 20, [np.nan] * 20])
def test_a_series_without_cases_is_refused(cases):
    with pytest.raises(rtbench.EstimationError, match="at least two reports"):
        fit("gaussian-process", cases)


@pytest.mark.parametrize(("steps", "step_days"), [(30_000, 1), (4_300, 7)])
def test_a_series_of_many_decades_is_refused(steps, step_days):
    with pytest.raises(rtbench.EstimationError, match="10,000 days at most"):
        fit("gaussian-process", np.full(steps, 50.0), step_days=step_days)
