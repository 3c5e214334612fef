"""latent-renewal against its rivals, against the hubs, against published estimates, and against NUTS.

The scores against its rivals and the hubs are the leaderboard's.
"""

import numpy as np
import polars as pl
import pytest

import rtbench
from rtbench.simulation import load_suite
from tests.plugins.latent_renewal import nuts
from tests.plugins.latent_renewal.series import fit
from tests.studies.targets import missed
from tests.support import ROOT, shared

OURS = "latent-renewal"
TRACKS = ["retrospective", "real-time"]
FAULTS_AND_ODD_CURVES = [
    *("gatherings", "holidays-at-origins", "noise-runs", "overcounts", "revised-counts", "sawtooth"),
    *("thinning-cadence", "unplaced-corrections", "weekly-transmission"),
]
HUBS = {
    "europe-covid-cases": ("EuroCOVIDhub-ensemble", 0.85),
    "us-flu-admissions": ("FluSight-ensemble", 1.0),
    "germany-covid-admissions": ("Epiforecasts-independent", 0.7),
}


@pytest.fixture(scope="module")
def runs():
    """Each set of scenarios, with the results that hold it."""
    published = rtbench.Results(ROOT / "leaderboard")
    ours, independent = ([one.name for one in load_suite(name).scenarios] for name in ("full", "independent"))
    return {
        "independent": (published, independent),
        "faults": (published, FAULTS_AND_ODD_CURVES),
        "ordinary": (published, sorted(set(ours) - set(FAULTS_AND_ODD_CURVES))),
    }


@pytest.mark.parametrize("track", TRACKS)
@pytest.mark.parametrize(
    "kind",
    [
        pytest.param("independent", marks=missed("Lead on independent outbreaks")),
        pytest.param("faults", marks=missed("Lead on difficult scenarios")),
    ],
)
def test_its_relative_wis_is_a_fifth_below_every_other_single_methods(runs, kind, track):
    results, scenarios = runs[kind]
    skill = dict(results.ranking(track, scenarios=scenarios).select("estimator", "relative_wis").rows())
    runner_up = min(skill.keys() - {OURS, "ensemble"}, key=skill.get)
    print(f"\n{kind}, {track}: {skill[OURS]:.3f}, {skill[OURS] / skill[runner_up]:.2f} of {runner_up}'s")
    assert skill[OURS] <= 0.8 * skill[runner_up]


@pytest.mark.parametrize("track", TRACKS)
@pytest.mark.parametrize(
    "kind", ["independent", pytest.param("faults", marks=missed("Coverage on difficult scenarios")), "ordinary"]
)
def test_its_95_percent_intervals_cover(runs, kind, track):
    results, scenarios = runs[kind]
    scores = results.scores.filter(pl.col("scenario").is_in(scenarios), estimator=OURS, track=track, period="all")
    coverage = dict(scores.filter(metric="coverage_95").group_by("scenario").agg(pl.col("value").mean()).rows())
    overall = np.mean(list(coverage.values()))
    print(
        f"\n{kind}, {track}: {overall:.3f}", {name: round(share, 2) for name, share in coverage.items() if share < 0.8}
    )
    assert results.tasks.filter(estimator=OURS)["status"].unique().to_list() == ["ok"]
    assert 0.9 <= overall <= 0.98


@pytest.mark.parametrize(
    ("kind", "track"),
    [
        pytest.param("ordinary", "retrospective", marks=missed("Coverage in each ordinary scenario")),
        ("ordinary", "real-time"),
        *(pytest.param("faults", track, marks=missed("Coverage in each difficult scenario")) for track in TRACKS),
    ],
)
def test_they_cover_in_each_scenario_whose_inputs_are_right(runs, kind, track):
    results, scenarios = runs[kind]
    right = [name for name in scenarios if "misspecified" not in results.manifest["scenarios"][name]["tags"]]
    scores = results.scores.filter(pl.col("scenario").is_in(right), estimator=OURS, track=track, period="all")
    assert scores.filter(metric="coverage_95").group_by("scenario").agg(pl.col("value").mean())["value"].min() >= 0.8


def test_its_forecasts_of_simulated_counts_are_calibrated(runs):
    coverage = runs["ordinary"][0].scores.filter(estimator=OURS, metric="forecast_coverage_95")["value"].mean()
    print(f"\nForecasts: {coverage:.3f}")
    assert 0.9 <= coverage <= 0.98


@pytest.mark.parametrize(
    "name",
    [
        "europe-covid-cases",
        pytest.param("us-flu-admissions", marks=missed("Forecasts of US influenza")),
        pytest.param("germany-covid-admissions", marks=missed("Nowcasts of German admissions")),
    ],
)
def test_it_beats_the_hub_at_every_horizon_of_the_test_split(name):
    (rival, most), results = HUBS[name], rtbench.Results(ROOT / "leaderboard" / "real" / name)
    wide = results.scores.pivot("metric", index=["estimator", "location", "origin", "horizon"], values="value")
    pairs = wide.filter(estimator=OURS).join(wide.filter(estimator=rival), on=["location", "origin", "horizon"])
    ratios = (pl.col(metric).sum() / pl.col(f"{metric}_right").sum() for metric in ("log_wis", "wis"))
    table = pairs.group_by("horizon").agg(*ratios, pl.col("coverage_95").mean()).sort("horizon")
    print(f"\n{name}, over {rival}:", table.with_columns(pl.exclude("horizon").round(2)).to_dicts())
    assert table["log_wis"].max() <= most
    assert table["coverage_95"].min() >= 0.85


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
    learnt = [not name.endswith("_ratio") for name in nuts.NAMES]
    ours, theirs = np.log(hyper[:, learnt]), np.log(exact["hyper"][:, learnt])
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
