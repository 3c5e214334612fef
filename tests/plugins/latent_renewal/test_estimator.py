from functools import cache

import numpy as np
import polars as pl
import pytest
from scipy.signal import lfilter

import rtbench
from rtbench_latent_renewal.inference.fitting import LONGEST_STRETCH, OVERLAP, stretches
from rtbench_latent_renewal.priors import SLIGHT
from tests.plugins.latent_renewal.series import INTERVAL, covered, fit, outbreak, random_walk
from tests.support import shared

DELAY = "gamma:mean=6,sd=3"
WAVE = 1 + 0.3 * np.sin(np.arange(140) / 11)
STEP = np.where(np.arange(100) < 50, 1.4, 0.7)


def error(estimate, rt, steps=slice(14, None)):
    return np.abs(estimate.median - rt)[steps].mean()


def width(estimate):
    return estimate.quantile(0.975) - estimate.quantile(0.025)


def test_a_constant_rt_is_total_cases_over_total_pressure():
    data = outbreak(np.full(100, 1.1), seeds=500)
    pooled = data.cases[25:].sum() / data.infection_pressure[25:].sum()
    assert fit(data).median[30:90] == pytest.approx(pooled, abs=0.004)


def test_steady_growth_obeys_the_euler_lotka_equation_from_the_first_day():
    weights = INTERVAL.weights(first_lag=1)
    data = rtbench.Observations(1e4 * np.exp(0.05 * np.arange(60)), INTERVAL, delay=DELAY)
    assert fit(data).median == pytest.approx(1 / (weights @ np.exp(-0.05 * np.arange(len(weights)))), rel=0.005)


def test_an_rt_far_above_the_prior_is_found():
    assert fit(outbreak(np.full(25, 12.0), seeds=2)).median[8:] == pytest.approx(12, rel=0.05)


@pytest.mark.parametrize("delay", [None, DELAY])
def test_a_step_stays_sharp_and_on_its_day(delay):
    estimate = fit(outbreak(STEP, seeds=300, delay=delay))
    assert estimate.median[[47, 52]] == pytest.approx([1.4, 0.7], abs=0.03)
    assert estimate.diagnostics["pieces"] > 0.9


@pytest.mark.parametrize(("rt", "regime"), [(WAVE, "smooth"), (random_walk(140, seed=0), "rough")])
def test_it_learns_how_rt_moves(rt, regime):
    estimate = fit(outbreak(rt, seeds=2000))
    assert estimate.diagnostics[regime] > 0.8
    assert covered(estimate, rt) > 0.85


def test_it_learns_where_the_noise_lies():
    rt = np.full(300, 1.02)
    in_reports = fit(outbreak(rt, seeds=500, dispersion=10)).diagnostics
    in_transmission = fit(outbreak(rt, seeds=500, transmission_dispersion=10)).diagnostics
    assert [in_reports["cv"], in_transmission["cv"]] == pytest.approx([10**-0.5] * 2, rel=0.15)
    assert in_reports["cv_ratio"] < 1 < in_transmission["cv_ratio"]


def test_reports_that_run_high_and_low_are_not_transmission():
    data = outbreak(np.full(200, 1.0), seeds=2000, delay=DELAY)
    noise = lfilter([1], [1, -0.75], np.random.default_rng(0).normal(0, 0.13, 200))
    noisy = fit(data.replace(cases=np.round(data.cases * np.exp(noise))))
    assert noisy.diagnostics["correlated_noise"] == noisy.diagnostics["run"] == pytest.approx(noise.std(), rel=0.3)
    assert np.abs(noisy.median - 1)[14:].max() < 0.06
    assert fit(data).diagnostics["correlated_noise"] == SLIGHT.sd.median


@pytest.mark.parametrize("delay", [None, "gamma:mean=4,sd=2"])
@pytest.mark.parametrize("period", [14, 20, 28])
def test_a_quick_cycle_in_rt_is_not_taken_for_correlated_noise(period, delay):
    rt = 1 + 0.45 * np.sin(np.arange(100) * 2 * np.pi / period)
    assert error(fit(outbreak(rt, seed=period, delay=delay)), rt) < 0.1


def test_a_gathering_is_a_pulse_of_transmission():
    rt = np.where(np.abs(np.arange(80) - 41) <= 1, 2.2, 0.95)
    estimate = fit(outbreak(rt, seeds=500, dispersion=100))
    assert estimate.median[40:43].mean() > 1.8
    assert estimate.median[[35, 50]] == pytest.approx(0.95, abs=0.05)


def test_a_count_in_doubt_weighs_less():
    data, last = outbreak(np.full(80, 1.0), seeds=500, dispersion=200), np.arange(80) >= 77
    low = data.replace(cases=data.cases * np.where(last, 0.7, 1))
    assert abs(fit(low.replace(doubtful=last)).median[-1] - 1) < 0.05 < abs(fit(low).median[-1] - 1)


def test_tests_explain_a_surge_in_cases():
    data, tests = outbreak(WAVE, seeds=3000), np.interp(np.arange(140), [50, 80], [100, 900])
    data = data.replace(cases=np.random.default_rng(0).poisson(data.cases * tests / 2000))
    assert error(fit(data.replace(tests=tests)), WAVE) < error(fit(data), WAVE) / 4


def test_imported_cases_infect_others_and_are_not_local():
    rt = np.full(100, 0.6)
    assert error(fit(outbreak(rt, seeds=30, imported=np.full(100, 20.0))), rt) < 0.03


def test_truncated_counts_are_not_a_fall():
    data = outbreak(np.full(80, 1.1), seeds=500).replace(truncation="gamma:mean=3,sd=2")
    data = data.replace(cases=np.random.default_rng(0).binomial(data.cases.astype(int), data.completeness))
    assert fit(data).median[-7:] == pytest.approx(1.1, abs=0.03)


def test_weekday_effects_go_to_expected_cases_and_not_to_rt():
    data, week = outbreak(WAVE, seeds=500), np.resize([1.4, 1.2, 1.1, 1.1, 1.0, 0.7, 0.5], 140)
    estimate = fit(data.replace(cases=np.random.default_rng(0).poisson(data.cases * week)))
    assert error(estimate, WAVE) < 0.02
    assert np.median(np.abs(estimate.expected_cases.median / estimate.infections.median - week)) < 0.03


def test_erratic_reports_twice_a_week_leave_the_expected_total_and_the_forecast_in_place():
    steps, weeks = np.tile([0, 0, 3, 0, 0, 0, 4], 14), []
    for seed in range(4):
        rates = 50 * np.tile([1.6, 0.55], 14) * np.random.default_rng(seed).gamma(8, 1 / 8, 28)
        data = rtbench.Observations(np.repeat(rates, steps[steps > 0]), INTERVAL, report_steps=steps, horizon=7)
        estimate = fit(data)
        assert estimate.expected_cases.mean.sum() == pytest.approx(data.cases.sum(), rel=0.1)
        weeks.append(np.median(estimate.forecast.draws.sum(axis=1)))
    assert np.mean(weeks) == pytest.approx(350, rel=0.25)


@pytest.fixture(scope="module")
def gapped():
    data = outbreak(random_walk(100, seed=2), seeds=1000)
    return fit(data.replace(cases=np.where(np.abs(np.arange(100) - 60) < 7, np.nan, data.cases)), "draws=3000")


def test_a_gap_is_bridged_marked_and_wider(gapped):
    assert width(gapped)[60] > width(gapped)[[30, 45, 75]].max()
    assert np.flatnonzero(gapped.mostly_prior).tolist() == list(range(54, 67))
    assert error(gapped, random_walk(100, seed=2), slice(54, 67)) < 0.1


def test_a_gap_widens_the_interval_by_a_third(gapped):
    assert width(gapped)[60] > 1.3 * width(gapped)[45]


def coverage_with_a_gap(seed):
    rt = random_walk(100, seed)
    data = outbreak(rt, seeds=1000)
    return covered(fit(data.replace(cases=np.where(np.abs(np.arange(100) - 60) < 7, np.nan, data.cases))), rt)


def test_the_bands_cover_across_a_gap():
    assert np.mean([coverage_with_a_gap(seed) for seed in range(8)]) > 0.9


@pytest.mark.xfail(strict=True, reason="The gap hides this series' largest move, so the walk is learnt too small.")
def test_the_bands_cover_where_the_gap_hides_the_largest_move():
    assert coverage_with_a_gap(seed=2) > 0.85


def test_weekly_totals_give_the_weekly_mean_rt():
    totals = outbreak(WAVE, seeds=1000).cases.reshape(-1, 7).sum(axis=1)
    estimate = fit(rtbench.Observations(totals, INTERVAL, step_days=7))
    assert error(estimate, WAVE.reshape(-1, 7).mean(axis=1), slice(2, None)) < 0.02
    assert estimate.expected_cases.median == pytest.approx(totals, rel=0.05)


def test_a_dump_of_old_cases_barely_moves_rt():
    data = outbreak(WAVE, seeds=500, delay=DELAY, dispersion=100)
    dumped = fit(data.replace(cases=data.cases * np.where(np.arange(140) == 70, 15, 1)))
    assert np.abs(dumped.median - fit(data).median)[14:-10].max() < 0.04
    assert dumped.diagnostics["outliers"] > 0.9


def test_a_pause_in_reporting_is_noted():
    cases = outbreak(WAVE, seeds=500).cases.copy()
    cases[70:73] = 0, 0, cases[70:73].sum()
    estimate = fit(rtbench.Observations(cases, INTERVAL))
    assert error(estimate, WAVE, slice(65, 80)) < 0.03
    assert "2 of the counts" in estimate.notes[0]


def test_forecasts_cover_later_counts_and_leave_rt_alone():
    hits = []
    for seed in range(6):
        data = outbreak(random_walk(87, seed), seed, seeds=300, delay=DELAY, dispersion=30)
        estimate = fit(data.until(79).replace(horizon=7))
        hits.append(covered(estimate.forecast, data.cases[80:]))
        assert estimate.forecast.quantile(0.975)[0] < 3 * estimate.forecast.quantile(0.025)[0]
    assert np.mean(hits) > 0.85
    np.testing.assert_array_equal(estimate.quantiles, fit(data.until(79)).quantiles)


def test_a_forecast_carries_growth_on_but_bends_it_back():
    weights = INTERVAL.weights(first_lag=1)
    data = rtbench.Observations(1e3 * np.exp(0.08 * np.arange(50)), INTERVAL, horizon=42)
    estimate = fit(data)
    growth = np.diff(np.log(estimate.forecast.median))
    assert estimate.median[-1] == pytest.approx(1 / (weights @ np.exp(-0.08 * np.arange(len(weights)))), rel=0.01)
    assert estimate.forecast.median[0] == pytest.approx(1e3 * np.exp(0.08 * 50), rel=0.05)
    assert 0.04 < growth[:7].mean() < 0.08
    assert abs(growth[-7:].mean()) < 0.02


def test_stretches_join_without_a_seam():
    rt = 1 + 0.2 * np.sin(np.arange(800) / 15)
    assert np.abs(fit(outbreak(rt, seeds=2000)).median - rt)[20:].max() < 0.03


@pytest.mark.parametrize("steps", [3, 70, 400, 401, 731, 5000])
def test_stretches_cover_the_series_and_overlap(steps):
    starts, stops = np.array(stretches(steps)).T
    assert (starts[0], stops[-1]) == (0, steps)
    assert (stops - starts).max() <= LONGEST_STRETCH
    assert (stops[:-1] - starts[1:] == OVERLAP).all()


def test_there_is_no_rt_before_the_first_case():
    estimate = fit(rtbench.Observations(np.concatenate([np.zeros(20), np.arange(1, 30)]), INTERVAL))
    assert np.isnan(estimate.median).tolist() == [True] * 20 + [False] * 29


@pytest.mark.parametrize("count", [0, np.nan])
def test_a_series_without_cases_is_refused(count):
    with pytest.raises(rtbench.EstimationError, match="at least one"):
        fit(rtbench.Observations(np.full(30, count), INTERVAL))


@pytest.mark.parametrize("level", [0.7, 12.5, 1e8, 1e12])
@pytest.mark.parametrize("delay", [None, DELAY])
def test_level_counts_of_any_size_give_rt_1(level, delay):
    assert fit(rtbench.Observations(np.full(60, level), INTERVAL, delay=delay)).median[20:] == pytest.approx(1, abs=0.1)


@cache
def with_two_seeds(name):
    cases = pl.read_csv(shared(f"data/{name}.csv"))["cases"].to_numpy().clip(0)
    return [fit(rtbench.Observations(cases, INTERVAL), seed=seed) for seed in (0, 1)]


@pytest.mark.parametrize(
    ("name", "growing", "falling"),
    [("covid-new-york", 15, 55), ("covid-new-zealand", 21, 43), ("covid-canada", 695, 470)],
)
def test_real_epidemics_rise_and_fall_whatever_the_seed(name, growing, falling):
    one, other = with_two_seeds(name)
    assert one.p_above_1[growing] > 0.9
    assert one.p_above_1[falling] < 0.1
    assert np.abs(one.median - other.median).mean() < 0.15 * width(one).mean()


@pytest.mark.parametrize("name", ["covid-new-york", "covid-new-zealand", "covid-canada"])
def test_two_seeds_agree_on_every_day(name):
    one, other = with_two_seeds(name)
    assert (np.abs(one.median - other.median) < np.maximum(0.05, width(one) / 10)).all()


def test_draws_of_rt_are_paths_with_the_stated_quantiles_even_where_stretches_join():
    estimate = fit(outbreak(1 + 0.2 * np.sin(np.arange(LONGEST_STRETCH + 20) / 11)))
    inside = (estimate.quantile(0.1) < estimate.draws) & (estimate.draws < estimate.quantile(0.9))
    assert inside.mean() == pytest.approx(0.8, abs=0.01)
    scores = (estimate.draws - estimate.draws.mean(axis=0)) / estimate.draws.std(axis=0)
    assert (scores[:, 1:] * scores[:, :-1]).mean(axis=0).min() > 0.5
