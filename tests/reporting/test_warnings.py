"""What the terminal and the site say where the evidence is too thin: few scenarios or blocks, or a trivial leader."""

import json
import re

import polars as pl
import pytest

import rtbench
from rtbench.reporting.site import write_site
from rtbench.reporting.terminal import ranking_text
from tests.backtesting import kit as backtesting
from tests.reporting import kit

TIE = "cannot tell methods apart"


def shown(results):
    """The terminal's text on one line, and the site's first page."""
    text = ranking_text(results)
    assert max(map(len, text.splitlines())) <= 80
    return " ".join(text.split()), write_site(results).read_text("utf-8")


def with_trivial(results, *labels):
    manifest = json.loads(json.dumps(results.manifest))
    for label, entry in manifest["estimators"].items():
        entry["trivial"] = label in labels
    results.manifest = manifest
    return results


@pytest.fixture(scope="module")
def two_scenarios(tmp_path_factory):
    """Over the baseline's, `smooth` and `house` score 0.1 on both, and `forward` scores 0.5 and 4."""
    folder = tmp_path_factory.mktemp("two")
    scenarios, labels = [kit.scenario_file(folder, name) for name in "ab"], ["smooth", "house", "forward"]
    run = kit.run(folder, scenarios, labels, replicates=1, tracks=["real-time"], site=False)
    erratic = pl.col("scenario").cast(pl.String).replace_strict({"a": 0.5, "b": 4.0})
    wis = pl.when(estimator="baseline").then(1.0).when(estimator="forward").then(erratic).otherwise(0.1)
    scores = run.scores.with_columns(value=pl.when(metric="wis").then(wis).otherwise("value"))
    scores.write_parquet(run.folder / "scores.parquet")
    return run.folder


def test_an_absurd_interval_is_too_few_to_tell_and_python_still_gives_its_ends(two_scenarios):
    results = rtbench.Results(two_scenarios)
    text, page = shown(results)
    assert "forward 1.414 too few to tell" in text
    assert "1.41 <small>too few to tell</small>" in page
    assert not re.search(r"\de[-−]?\d", text + re.sub("<[^>]*>", " ", page))
    assert results.ranking().filter(estimator="forward")["high"].item() > 1e5


@pytest.mark.parametrize(
    ("trivial", "warning"),
    [
        (["house"], f"The trivial reference house ties with the best, so these questions {TIE}."),
        (["house", "smooth"], f"The trivial references house and smooth are the best, so these questions {TIE}."),
        (["forward"], None),
        (["house", "smooth", "forward"], None),
    ],
)
def test_a_trivial_reference_in_first_rank_is_warned_of_if_it_has_a_rival(two_scenarios, trivial, warning):
    for text in shown(with_trivial(rtbench.Results(two_scenarios), *trivial)):
        assert warning in text if warning else TIE not in text


def test_a_backtest_gives_the_same_warnings(tmp_path):
    labels = ["steady", "steady:rt=1.001", "steady:rt=3"]
    results = backtesting.backtest(backtesting.dataset(tmp_path, forecasts=no_team), labels, out=tmp_path / "out")
    for text in shown(with_trivial(results, "steady")):
        assert "The trivial reference steady ties with the best" in text
        assert "With only 2 locations and 2 blocks of time the intervals are wide" in text
    assert not [text for text in shown(with_trivial(results, "steady:rt=3")) if TIE in text]


def no_team(forecasts):
    return forecasts.filter(model="naive")
