import datetime as dt
import os
import subprocess
import sys

import matplotlib
import numpy as np
import pytest

import rtbench
from rtbench import Distribution, EstimationError, InputError, Observations
from rtbench_gamma_tests import sampler
from tests.plugins.gamma_tests.series import (
    ALAMEDA_SETTINGS,
    AUTHORS_PRIORS,
    SEIR_INTERVAL,
    alameda,
    seir_weeks,
    table,
    wave,
)

SHORT_INTERVAL = "gamma:mean=4,sd=2"
both_models = pytest.mark.parametrize("name", ["gamma-tests", "renewal-normal"])


def fit(spec, data, seed=0):
    return rtbench.load_estimator(spec).fit(data, np.random.default_rng(seed))


def lotka_rt(growth, interval, step_days=1):
    weights = Distribution.parse(interval).weights(step_days, first_lag=1)
    return 1 / (weights @ np.exp(-growth * step_days * np.arange(len(weights))))


def test_a_rise_in_testing_is_not_read_as_transmission():
    tests = np.round(1000 * 1.3 ** np.arange(14))
    data = seir_weeks(0.1 * tests, tests)
    result = fit("gamma-tests", data)
    np.testing.assert_allclose(result.median[3:], 1, atol=0.03)
    np.testing.assert_allclose(result.expected_cases.median, data.cases, rtol=0.06)
    assert result.notes == ()
    fooled = lotka_rt(np.log(1.3) / 7, SEIR_INTERVAL, 7)
    np.testing.assert_allclose(fit("renewal-normal", data).median[6:], fooled, rtol=0.05)


@pytest.mark.parametrize("tests", [None, np.full(12, np.nan), np.zeros(12)])
def test_without_tests_it_takes_them_as_constant_and_says_so(tests):
    without, constant = (fit("gamma-tests", wave().replace(tests=values)) for values in (tests, np.full(12, 512)))
    np.testing.assert_array_equal(without.quantiles, constant.quantiles)
    assert without.notes == ("There is no count of tests, so testing is taken as constant.",)


def test_cases_without_their_tests_are_left_out_with_a_note():
    data = wave()
    result = fit("gamma-tests", data.replace(tests=np.where(np.arange(12) == 2, np.nan, data.tests)))
    assert f"{data.cases[2]:.0f} cases were left out" in result.notes[0]
    assert result.expected_cases.median[2] == pytest.approx(data.cases[2], rel=0.4)


@pytest.mark.parametrize("spec", ["gamma-tests", "gamma-tests:weekly=false", "renewal-normal"])
def test_daily_growth_gives_the_euler_lotka_rt(spec):
    cases = 200 * np.exp(0.04 * np.arange(52))
    result = fit(spec, Observations(cases, SHORT_INTERVAL))
    np.testing.assert_allclose(result.median[21:], lotka_rt(0.04, SHORT_INTERVAL), atol=0.03)
    np.testing.assert_allclose(result.expected_cases.median[14:], cases[14:], rtol=0.08)
    assert any("summed to weeks" in note for note in result.notes) == ("weekly" not in spec)


def test_without_growth_matching_a_short_interval_counts_as_a_week():
    data = Observations(200 * np.exp(0.04 * np.arange(56)), SHORT_INTERVAL)
    result = fit("gamma-tests:match_growth=false", data)
    np.testing.assert_allclose(result.median[21:], np.exp(0.28), atol=0.03)
    assert "too far from 1" in result.notes[-1]


def test_infections_are_cases_over_the_priors_detection():
    data = seir_weeks(np.full(10, 500), np.full(10, 2000))
    for spec in "gamma-tests:detection=0.25,rho_sd=0.01", f"gamma-tests:rho={0.25 / 2000},rho_sd=0.01":
        np.testing.assert_allclose(fit(spec, data).infections.median, 2000, rtol=0.05)


def test_a_given_prior_for_kappa_replaces_the_splines():
    assert fit("gamma-tests:kappa_mean=7,kappa_sd=0.01", wave()).diagnostics["kappa"] == pytest.approx(7, abs=0.01)


@pytest.mark.parametrize(("start", "when"), [(dt.date(2021, 1, 3), "2021-03-14"), (100, "110")])
def test_rt_follows_a_change_of_generation_interval(start, when):
    longer = "gamma:mean=21,sd=5"
    data = Observations(1000 * np.exp(0.02 * 7 * np.arange(20)), SEIR_INTERVAL, step_days=7, start=start)
    estimator = rtbench.load_estimator(f"gamma-tests:generation_changes=({when}={longer})")
    last_lag = np.diagonal(estimator.model(data).generation, offset=7)
    assert np.flatnonzero(np.diff(last_lag)).tolist() == [9]
    median = estimator.fit(data, np.random.default_rng(0)).median
    expected = [lotka_rt(0.02, SEIR_INTERVAL, 7), lotka_rt(0.02, longer, 7)]
    np.testing.assert_allclose(median[[5, 16]], expected, rtol=0.04)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("kappa_mean=5", "both kappa_mean and kappa_sd"),
        ("rho=0.001", "has no tests"),
        ("generation_changes=(July=gamma:mean=4,sd=2)", "date or a step number"),
        ("generation_changes=(3=gama:mean=4,sd=2)", "Did you mean 'gamma'"),
        ("generation_changes=(5=gamma:mean=4,sd=2)+(3=gamma:mean=3,sd=2)", "in order"),
        ("generation_changes=(5=gamma:mean=4,sd=2)+(2021-07-01=gamma:mean=3,sd=2)", "all changes by date"),
        ("generation_changes=(2021-07-01=gamma:mean=4,sd=2)", "the series has step numbers"),
    ],
)
def test_bad_settings_name_their_cause(settings, message):
    with pytest.raises(InputError, match=message):
        fit(f"gamma-tests:{settings}", wave().replace(tests=None))


def test_an_interval_that_reaches_past_the_seeds_is_refused():
    with pytest.raises(EstimationError, match="Raise seed_weeks"):
        fit("gamma-tests", wave().replace(generation_interval="gamma:mean=200,sd=10"))


@both_models
def test_the_seed_alone_decides_the_result(name):
    first, again, other = (fit(name, wave(), seed).quantiles for seed in (1, 1, 2))
    np.testing.assert_array_equal(first, again)
    assert not np.array_equal(first, other)


def test_a_fit_that_misses_the_thresholds_is_retried_and_then_flagged():
    flagged = fit("gamma-tests:chains=2,draws=20,retries=1", wave())
    assert (flagged.diagnostics["attempts"], flagged.diagnostics["draws"]) == (2, 80)
    assert "did not converge" in flagged.notes[0]
    rescued = fit("gamma-tests:chains=2,draws=20,retries=5", wave())
    assert rescued.diagnostics["attempts"] > 2
    assert rescued.diagnostics["r_hat"] < 1.05
    assert rescued.diagnostics["ess"] > 100
    assert rescued.notes == ()


def test_divergences_are_counted():
    model = rtbench.load_estimator("gamma-tests").model(wave(size=2))
    reckless = sampler.Effort(2, 100, 100, target_accept=0.05)
    assert sampler.sample_until_converged(model, reckless, 0, np.random.default_rng(0)).diagnostics["divergences"] > 10


@both_models
@pytest.mark.parametrize("level", [0.7, 1e8])
def test_a_level_series_with_gaps_has_rt_1(name, level):
    cases = np.full(84, level)
    cases[:14], cases[40:52], cases[-1] = 0, np.nan, np.nan
    result = fit(name, Observations(cases, SHORT_INTERVAL))
    assert np.isnan(result.median[:14]).all()
    np.testing.assert_allclose(result.median[14:], 1, atol=0.1)


@both_models
@pytest.mark.parametrize("value", [0, np.nan])
def test_a_series_with_no_case_is_refused(name, value):
    with pytest.raises(EstimationError, match="no case"):
        fit(name, Observations(np.full(40, value), SHORT_INTERVAL))


def test_loading_the_plugin_imports_no_sampler():
    script = "import sys, rtbench_gamma_tests; print(*{'numba', 'scipy', 'nutpie'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout.strip() == b""


def test_alameda_matches_the_authors_fit():
    theirs, ours = table("reference/gamma-tests/alameda.csv"), fit(ALAMEDA_SETTINGS, alameda())
    gaps = np.abs(ours.median - theirs["median"])
    print(f"Within 0.1 in {(gaps < 0.1).sum()} of {len(gaps)} weeks. The largest gap is {gaps.max():.3f}.")
    assert np.mean(gaps < 0.1) >= 0.9
    width = ours.quantile(0.975) - ours.quantile(0.025)
    assert width.mean() == pytest.approx(np.mean(theirs["q0.975"] - theirs["q0.025"]), rel=0.1)


@pytest.mark.parametrize("scenario", [1, 2, 3])
def test_the_authors_worked_examples_are_matched(scenario):
    theirs = table(f"reference/gamma-tests/example-{scenario}.csv")
    ours = fit(AUTHORS_PRIORS[scenario], seir_weeks(theirs["cases"], theirs["tests"]))
    assert np.abs(ours.median - theirs["gamma_median"]).mean() < 0.05


def test_the_sampler_loads_without_a_writable_home():
    nowhere = dict.fromkeys(("HOME", "XDG_CACHE_HOME"), f"{__file__}/home")
    script = "import os, rtbench_gamma_tests.sampler; print(os.environ['HOME'])"
    # Matplotlib would spend seconds on a list of fonts of its own.
    environment = os.environ | nowhere | {"MPLCONFIGDIR": matplotlib.get_cachedir()}
    assert (
        subprocess.check_output([sys.executable, "-c", script], env=environment, text=True).strip() == nowhere["HOME"]
    )
