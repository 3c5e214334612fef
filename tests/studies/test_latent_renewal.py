"""latent-renewal against its nearest rivals, against published estimates, and against NUTS."""

import numpy as np
import polars as pl
import pytest

import rtbench
from rtbench.simulation import load_scenario
from tests.plugins.latent_renewal import nuts
from tests.plugins.latent_renewal.series import fit
from tests.support import shared

SEED, REPLICATES = 501, 10
OURS, RIVALS = "latent-renewal", ["gaussian-process", "generalized-epifilter"]
TRACKS = ["retrospective", "real-time"]


@pytest.fixture(scope="module")
def results():
    estimators = [OURS, *RIVALS]
    return rtbench.run("full", estimators=estimators, replicates=REPLICATES, seed=SEED, jobs=1, progress=False)


def mean_by_scenario(results, track, metric, estimator=OURS):
    scores = results.scores.filter(estimator=estimator, track=track, period="all", metric=metric)
    return dict(scores.group_by("scenario").agg(pl.col("value").mean()).sort("scenario").rows())


@pytest.mark.parametrize("track", TRACKS)
def test_its_relative_wis_is_a_fifth_below_its_rivals(results, track):
    skill = dict(results.ranking(track).select("estimator", "relative_wis").rows())
    runner_up = min(RIVALS, key=skill.get)
    ours, theirs = (mean_by_scenario(results, track, "wis", name) for name in (OURS, runner_up))
    print(f"\n{track}: {skill}\nOver {runner_up}:", {name: round(ours[name] / theirs[name], 2) for name in ours})
    assert results.tasks.filter(estimator=OURS)["status"].unique().to_list() == ["ok"]
    assert skill[OURS] <= 0.8 * skill[runner_up]


@pytest.mark.parametrize("track", TRACKS)
def test_its_95_percent_intervals_cover_overall_and_in_each_scenario(results, track):
    coverage = mean_by_scenario(results, track, "coverage_95")
    overall = np.mean(list(coverage.values()))
    print(f"\n{track}: {overall:.3f}", {name: round(share, 2) for name, share in coverage.items()})
    assert 0.9 <= overall <= 0.98
    assert min(share for name, share in coverage.items() if "misspecified" not in load_scenario(name).tags) >= 0.8


def test_its_forecasts_are_calibrated(results):
    coverage = np.mean(list(mean_by_scenario(results, "real-time", "forecast_coverage_95").values()))
    print(f"\nForecasts: {coverage:.3f}")
    assert 0.9 <= coverage <= 0.98


def test_its_mse_on_steyn_and_parags_series_is_below_the_best_published():
    table = pl.read_csv(shared("reference/steyn-parag/series-and-peer-estimates.csv"), null_values="NA")
    weights = pl.read_csv(shared("reference/steyn-parag/generation-interval.csv"))["probability"]
    errors = {}
    for (name,), series in table.group_by("simulation", maintain_order=True):
        estimate = fit(rtbench.Observations(series["cases"].to_numpy(), rtbench.Distribution.from_table(weights)))
        errors[name] = float(np.mean((estimate.mean - series["true_rt"].to_numpy())[series["t"].to_numpy() >= 10] ** 2))
    print(f"\n{errors}, mean {np.mean(list(errors.values())):.4f}")
    assert np.mean(list(errors.values())) < 0.0068


def test_the_exact_density_has_the_gradient_that_nuts_is_given():
    density, start, _ = nuts.exact_model(nuts.series())
    nudges = 1e-5 * np.eye(len(start))
    slopes = [(density(start + nudge)[0] - density(start - nudge)[0]) / 2e-5 for nudge in nudges]
    np.testing.assert_allclose(density(start)[1], slopes, rtol=1e-4, atol=1e-3)


def test_it_agrees_with_nuts_on_the_exact_model():
    data = nuts.series()
    exact = nuts.exact_posterior(data, tune=1000, draws=30_000)
    rt, hyper = nuts.approximate_posterior(data, 12_000, np.random.default_rng(0))
    sd = exact["rt"].std(axis=0)
    apart = np.abs(np.median(rt, axis=0) - np.median(exact["rt"], axis=0)) / sd
    widths = [np.ptp(np.quantile(draws, [0.025, 0.975], axis=0), axis=0) for draws in (rt, exact["rt"])]
    ratio = widths[0] / widths[1]
    ours, theirs = np.log(hyper), np.log(exact["hyper"])
    hyper_apart = np.abs(np.median(ours, axis=0) - np.median(theirs, axis=0)) / theirs.std(axis=0)
    print(f"\nNUTS: {exact['seconds']:.0f} s, {exact['divergences']} divergences, least ESS of Rt", end=" ")
    print(f"{exact['rt_ess'].min():.0f}, median {np.median(exact['rt_ess']):.0f}, others {exact['hyper_ess'].round()}")
    print(f"Medians of Rt differ by {apart.mean():.2f} sd on average and {apart.max():.2f} at most.")
    print(f"Ratio of 95% widths: {ratio.mean():.2f}, from {ratio.min():.2f} to {ratio.max():.2f}.")
    print(f"Hyperparameters differ by {hyper_apart.round(2)} sd.")
    assert exact["rt_ess"].min() > 400
    assert apart.mean() < 0.2
    assert apart.max() < 0.6
    assert ratio.mean() == pytest.approx(1, abs=0.1)
    assert hyper_apart.max() < 1
