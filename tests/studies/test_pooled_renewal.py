"""pooled-renewal against latent-renewal on simulated regions, and against the ensembles of two US hubs."""

from functools import cache

import polars as pl
import pytest

import rtbench
from tests.support import shared

OURS, ALONE = "pooled-renewal", "latent-renewal"
SEED = 1001
"""Its priors were chosen on seed 1000."""
REPLICATES = {"retrospective": 12, "real-time": 4}
ENSEMBLES = {"us-influenza": "FluSight-ensemble", "us-covid": "CovidHub-ensemble"}
SEEING_LESS = """
import rtbench

Pooled = type(rtbench.load_estimator("pooled-renewal"))


def without(*words):
    models = tuple(word for word in Pooled.models if word not in words)
    return type("Less", (Pooled,), {"name": "without-" + "-".join(words), "models": models, "__module__": __name__})


LESS = [without("seasons", "signals", "locations"), without("seasons", "signals"), without("signals")]


@rtbench.hookimpl
def rtbench_estimators():
    return LESS
"""

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(scope="module")
def regions(tmp_path_factory):
    @cache
    def on(track):
        options = {"tracks": [track], "replicates": REPLICATES[track], "seed": SEED, "site": False}
        results = rtbench.run("regions", out=tmp_path_factory.mktemp(track), **options)
        assert results.tasks["status"].unique().to_list() == ["ok"]
        means = results.scores.pivot(
            "estimator", index=["scenario", "period", "metric"], values="value", aggregate_function="mean"
        )
        ratios = means.filter(metric="wis").select("scenario", "period", pl.col(OURS, "total-for-all") / pl.col(ALONE))
        table = ratios.join(
            means.filter(metric="coverage_95").select("scenario", "period", cover=OURS), ["scenario", "period"]
        )
        print(
            f"\n{track}", *table.with_columns(pl.col(pl.Float64).round(3)).sort("scenario", "period").rows(), sep="\n"
        )
        return table

    return on


@pytest.mark.parametrize(
    ("track", "scenario", "group", "most"),
    [
        ("retrospective", "regions-shared-trend", "small", 0.6),
        ("retrospective", "regions-shared-trend", "large", 1.0),
        ("retrospective", "regions-own-outbreak", "own outbreak", 1.2),
        ("retrospective", "regions-unrelated", "all", 1.05),
        ("real-time", "regions-shared-trend", "small", 0.6),
        ("real-time", "regions-shared-trend", "large", 1.0),
        ("real-time", "regions-own-outbreak", "own outbreak", 1.2),
        ("real-time", "regions-unrelated", "all", 1.05),
    ],
)
def test_its_wis_of_rt_over_each_regions_own_fit(regions, track, scenario, group, most):
    assert regions(track).filter(scenario=scenario, period=group)[OURS].item() <= most


def over_the_ensemble(dataset, split, out, estimators, **options):
    """Each entry's log WIS over the ensemble's on the targets that both answered, and its coverage, by horizon."""
    results = rtbench.backtest(
        shared(f"real/{dataset}/dataset.toml"), estimators, split=split, out=out, site=False, **options
    )
    wide = results.scores.pivot("metric", index=["estimator", "location", "origin", "horizon"], values="value")
    pairs = wide.join(wide.filter(estimator=ENSEMBLES[dataset]), on=["location", "origin", "horizon"])
    ratio = pl.col("log_wis").sum() / pl.col("log_wis_right").sum()
    table = pairs.group_by("estimator", "horizon").agg(ratio, pl.col("coverage_95").mean()).sort("estimator", "horizon")
    print(f"\n{dataset}, {split}:", results.tasks["status"].value_counts().rows())
    for (name,), own in table.group_by("estimator", maintain_order=True):
        print(name, f"{own['log_wis'].mean():.3f}", *(own[part].round(3).to_list() for part in own.columns[2:]))
    print(results.ranking(baseline=ENSEMBLES[dataset]).select("estimator", "relative_log_wis", "low", "high").rows())
    return table


@pytest.mark.parametrize(("dataset", "most"), [("us-influenza", 0.95), ("us-covid", 1.0)])
def test_it_beats_the_hubs_ensemble_on_the_test_split(dataset, most, tmp_path):
    table = over_the_ensemble(dataset, "test", tmp_path, [OURS, ALONE]).filter(estimator=OURS)
    assert table["log_wis"].mean() <= most
    assert table["coverage_95"].min() >= 0.85


@pytest.mark.parametrize("dataset", ENSEMBLES)
def test_places_seasons_and_the_second_signal_together_beat_fewer_of_them(dataset, tmp_path):
    (plugin := tmp_path / "less.py").write_text(SEEING_LESS)
    labels = ["without-seasons-signals-locations", "without-seasons-signals", "without-signals", OURS]
    table = over_the_ensemble(dataset, "development", tmp_path / "out", labels, plugins=[plugin], origins=14)
    means = dict(table.group_by("estimator").agg(pl.col("log_wis").mean()).rows())
    assert min(labels, key=means.get) == OURS
