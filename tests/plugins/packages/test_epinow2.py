import datetime as dt
import os
import subprocess
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest

import rtbench
from tests.plugins.outbreaks import INTERVAL, steady_growth
from tests.plugins.packages.epinow2_reference import delay_chain, gaps_in_sds
from tests.plugins.packages.loading import available

LAPLACE = "r-epinow2:method=laplace"
SEED_1 = SimpleNamespace(integers=lambda high: 1)
START = dt.date(2023, 5, 3)
DELAY = rtbench.Distribution.from_table([0, 1, 3, 4, 2])
TRUNCATION = rtbench.Distribution.from_table([2, 3, 3, 2])


def growing(days=42):
    """Poisson counts from 100 a day, with an Rt of 1.2."""
    expected = steady_growth(1.2, days)
    return np.random.default_rng(1000).poisson(100 * expected / expected[0]).astype(float)


def fit(cases, **known):
    return available(f"{LAPLACE},samples=200").fit(rtbench.Observations(cases, INTERVAL, **known), SEED_1)


def directly(case, estimator, data, folder):
    """The package's own draws, as a function from a variable's name to its (draws, dates)."""
    ends = [START + dt.timedelta((step + 1) * data.step_days - 1) for step in range(len(data))]
    pl.DataFrame({"date": ends, "confirm": data.cases}).fill_nan(None).write_csv(folder / "counts.csv", null_value="NA")
    tables = {"interval": data.daily().generation_weights, "delay": DELAY.weights(), "truncation": TRUNCATION.weights()}
    for name, weights in tables.items():
        np.savetxt(folder / name, weights)
    program = max(Path(estimator.model_folder).glob("estimate_infections-*"), key=os.path.getmtime, default="")
    hidden = estimator._hidden_variables()
    subprocess.run(
        [estimator._command()[0], Path(__file__).with_name("epinow2_directly.R"), case, program],
        env={"TZ": "UTC"} | {name: value for name, value in os.environ.items() if name not in hidden},
        cwd=folder,
        check=True,
    )
    table = pl.read_csv(folder / "draws.csv", schema_overrides={"value": pl.Float64}, null_values="NA")
    table = table.sort("date", "sample")
    return lambda name: table.filter(variable=name)["value"].to_numpy().reshape(-1, 40).T


def assert_same_draws(ours, theirs):
    """The package shuffles its draws."""
    np.testing.assert_allclose(np.sort(ours, axis=0), np.sort(theirs, axis=0), rtol=1e-9)


def test_laplace_gives_the_package_s_answers_within_monte_carlo_error():
    estimate = available(LAPLACE).fit(delay_chain(), np.random.default_rng(1000))
    gaps = gaps_in_sds(estimate, "epinow2-laplace")
    # The draws alone would give a mean gap of 0.07. The package's search for the mode also starts at random, and
    # stops short of it: over six seeds, the mean gap was 0.09 to 0.17, and the largest 0.7.
    assert gaps.mean() < 0.25
    assert gaps.max() < 1
    assert estimate.notes == ()


@pytest.mark.parametrize(("step_days", "kept", "days"), [(1, 30, 30), (7, 4, 28)])
def test_max_days_gives_the_fit_of_the_last_steps_alone_and_says_so(step_days, kept, days):
    cases = growing(56).reshape(-1, step_days).sum(axis=1)
    known = {"step_days": step_days, "delay": DELAY, "truncation": TRUNCATION, "horizon": 2}
    whole = rtbench.Observations(cases, INTERVAL, start=START, **known)
    limited = available(f"{LAPLACE},samples=200,max_days=30").fit(whole, SEED_1)
    alone = fit(cases[-kept:], start=START + dt.timedelta(56 - days), **known)
    assert np.isnan(limited.median[:-kept]).all()
    assert_same_draws(limited.draws[:, -kept:], alone.draws)
    assert_same_draws(limited.forecast.draws, alone.forecast.draws)
    np.testing.assert_allclose(limited.nowcast.mean[-kept:], alone.nowcast.mean)
    np.testing.assert_allclose(limited.infections.median[-kept:], alone.infections.median)
    assert limited.notes == (f"EpiNow2 used only the last {days} days. For more, raise max_days.",)


def test_max_days_never_splits_a_report_of_several_days():
    cases = np.repeat(growing(56).reshape(-1, 4).mean(axis=1), 4)
    data = rtbench.Observations(cases, INTERVAL, report_steps=np.tile([0, 0, 0, 4], 14))
    estimate = available(f"{LAPLACE},samples=200,max_days=30").fit(data, SEED_1)
    assert np.isfinite(estimate.median).nonzero()[0].tolist() == list(range(28, 56))


def test_incomplete_daily_counts_give_the_draws_of_a_direct_call(tmp_path):
    estimator, cases = available(f"{LAPLACE},samples=40"), growing()
    cases[-3:] = np.round(cases[-3:] * [0.8, 0.5, 0.2])
    cases[[0, 20]] = np.nan
    data = rtbench.Observations(cases, INTERVAL, delay=DELAY, truncation=TRUNCATION, start=START, horizon=7)
    estimate = estimator.fit(data, SEED_1)
    theirs = directly("daily", estimator, data, tmp_path)
    assert_same_draws(estimate.draws, theirs("R")[:, :42])
    assert_same_draws(estimate.forecast.draws, theirs("reported_cases")[:, 42:])
    assert_same_draws(estimate.nowcast.draws[:, 39:], theirs("reported_cases")[:, 39:42])
    assert np.isnan(estimate.nowcast.mean[:39]).all()
    np.testing.assert_allclose(estimate.infections.median, np.median(theirs("infections")[:, :42], axis=0))


def test_weekly_counts_give_the_draws_of_a_direct_call(tmp_path):
    estimator, cases = available(f"{LAPLACE},samples=40"), growing(70).reshape(-1, 7).sum(axis=1)
    cases[4] = np.nan
    data = rtbench.Observations(cases, INTERVAL, delay=DELAY, step_days=7, start=START, horizon=2)
    estimate = estimator.fit(data, SEED_1)
    theirs = directly("weekly", estimator, data, tmp_path)
    assert_same_draws(estimate.draws, theirs("R")[:, :70].reshape(40, 10, 7).mean(axis=2))
    assert_same_draws(estimate.forecast.draws, theirs("reported_cases")[:, 10:])
    np.testing.assert_allclose(estimate.median[2:], 1.2, atol=0.05)
    np.testing.assert_allclose(estimate.expected_cases.median[5:], cases[5:], rtol=0.1)


def test_the_sampler_gives_the_draws_of_a_direct_call(tmp_path):
    estimator = available("r-epinow2:weekly_walk=true,chains=2,samples=40,warmup=30")
    data = rtbench.Observations(growing(14), INTERVAL, delay=DELAY, start=START, horizon=7)
    estimate = estimator.fit(data, SEED_1)
    assert_same_draws(estimate.draws, directly("sampler", estimator, data, tmp_path)("R")[:, :14])
    assert any("Effective Samples Size" in note for note in estimate.notes)


def test_the_sampler_runs_through_cmdstanr_with_all_its_chains():
    estimator = available("r-epinow2:backend=cmdstanr,chains=2,samples=40,warmup=50")
    estimate = estimator.fit(rtbench.Observations(growing(14), INTERVAL), SEED_1)
    assert estimate.draws.shape == (40, 14)
    assert estimate.median[7] == pytest.approx(1.2, abs=0.15)


def test_a_weekend_s_report_is_fitted_as_the_total_of_its_days():
    cases = growing().reshape(-1, 7)
    cases[:, :3] = cases[:, :3].mean(axis=1, keepdims=True)
    estimate = fit(cases.ravel(), report_steps=np.tile([0, 0, 3, 1, 1, 1, 1], 6), horizon=3)
    np.testing.assert_allclose(estimate.median[14:], 1.2, atol=0.06)
    assert estimate.forecast.median.sum() == pytest.approx(growing(45)[-3:].sum(), rel=0.15)


@pytest.mark.parametrize(("step_days", "age"), [(1, 0), (1, 2), (7, 1)])
def test_the_nowcast_completes_counts_of_any_age(step_days, age):
    known = {"truncation": rtbench.Distribution.from_table([0, 1, 1, 2, 2, 2, 2]), "age": age}
    whole = growing(56)
    part = np.round(whole * rtbench.Observations(whole, INTERVAL, **known).completeness)
    part, whole = (counts.reshape(-1, step_days).sum(axis=1) for counts in (part, whole))
    estimate = fit(part, step_days=step_days, **known)
    assert estimate.nowcast.median[-1] == pytest.approx(whole[-1], rel=0.1)
    assert estimate.median[-1] == pytest.approx(1.2, abs=0.07)


@pytest.mark.parametrize(("count", "cause"), [(np.nan, "has no counts"), (3e9, "no count above 2147483647")])
def test_counts_that_the_package_cannot_take_are_refused(count, cause):
    with pytest.raises((rtbench.EstimationError, rtbench.InputError), match=cause):
        fit(np.full(14, count))


def test_a_failed_laplace_approximation_says_what_to_try():
    spike = rtbench.Observations(np.where(np.arange(41) == 20, 2e9, 0), INTERVAL)
    with pytest.raises(rtbench.EstimationError, match=r"failed from each of 2 random starts\. Try more trials"):
        available(f"{LAPLACE},trials=1").fit(spike, SEED_1)


def test_the_laplace_form_is_titled_experimental_and_the_sampler_is_not():
    assert "experimental" in rtbench.load_estimator(LAPLACE).title
    assert "experimental" not in rtbench.load_estimator("r-epinow2").title


@pytest.mark.parametrize("settings", ["method=laplace,chains=2", "trials=3", "weekly_walk=true,alpha_sd=0.1"])
def test_a_setting_that_would_do_nothing_is_refused(settings):
    with pytest.raises(rtbench.InputError, match="is a setting of the"):
        rtbench.load_estimator(f"r-epinow2:{settings}")


@pytest.mark.skipif(os.name == "nt", reason="The R here is a shell script")
def test_only_laplace_needs_cmdstanr(tmp_path, monkeypatch):
    for name in ("EpiNow2", "rstan", "base"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "DESCRIPTION").write_text("Version: 1.0\n")
    (rscript := tmp_path / "Rscript").write_text('#!/bin/sh\ndirname "$0"\n')
    rscript.chmod(0o755)
    monkeypatch.setenv("RTBENCH_RSCRIPT_EPINOW2", str(rscript))
    sampler, laplace = map(rtbench.load_estimator, ("r-epinow2", LAPLACE))
    assert sampler.unavailable() is None
    assert sampler.versions() == {"EpiNow2": "1.0", "rstan": "1.0"}
    assert "lacks cmdstanr" in laplace.unavailable()
