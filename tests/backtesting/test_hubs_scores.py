"""What others forecast gets the scores that were worked out for it without rtbench."""

import polars as pl
import pytest

from tests.backtesting.kit import backtest, ranked
from tests.hubs import kit as hubs
from tests.support import shared


@pytest.mark.parametrize("name", ["europe-covid-cases", "us-flu-admissions", "germany-covid-admissions"])
def test_the_hubs_models_get_the_expected_scores(name):
    expected = pl.read_csv(shared(f"real/{name}/expected-scores.csv"))
    for (split,), rows in expected.partition_by("split", as_dict=True).items():
        # This estimator needs counts of tests, so it never runs and only the hub's models are scored.
        results = backtest(shared(f"real/{name}/dataset.toml"), "picky", split=split)
        assert results.predictions.is_empty()
        for (horizon,), models in rows.partition_by("horizon", as_dict=True).items():
            found = ranked(results, horizon=horizon)
            assert set(found) == {*models["model"], results.manifest["reference"]}
            for row in models.to_dicts():
                assert found[row["model"]]["made_at_the_time"]
                for column in ("targets", "relative_log_wis", "relative_wis", "coverage_95"):
                    assert found[row["model"]][column] == pytest.approx(row[column], abs=5.1e-5), (row, column)


def test_a_folder_from_import_hub_is_backtested(tmp_path, performed):
    imported = hubs.imported(hubs.hubverse(tmp_path / "hub"), "--generation-interval", "gamma:mean=9,sd=4")
    results = backtest(imported.folder / "dataset.toml")
    # At the first origin the hub holds one count, which is too few.
    assert set(results.tasks.select("origin", "status").rows()) == {(hubs.day(10), "failed"), (hubs.day(17), "ok")}
    assert {row["targets"] for row in ranked(results).values()} == {len(imported.targets)}
    assert set(ranked(results)) == {"steady", "hub-baseline", "team-a"}
    # The baseline said 25, 50 and 75 for the 13 cases in Vermont's week: 2 × (0.75 × 12 + 0.5 × 37 + 0.25 × 62) / 3.
    scored = results.scores.filter(
        estimator="hub-baseline", location="VT", origin=hubs.day(10), horizon=0, metric="wis"
    )
    assert scored["value"].item() == pytest.approx(86 / 3)
