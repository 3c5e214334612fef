"""The terminal and the site show a backtest's ranking of Rt and its ranking of forecasts, each under its name."""

import re

import numpy as np
import polars as pl
import pytest

from rtbench.reporting.site import write_site
from rtbench.reporting.terminal import ranking_text
from tests.backtesting.kit import backtest, daily, dataset, waves

FORECASTER, STEADY = "forecaster:rt=1.2", "steady:rt=1.1"


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("both")
    return backtest(dataset(folder), [FORECASTER, STEADY, "epiestim"], shorter_history=20, out=folder / "out")


def tables(results):
    """By what each ranks, the rows of the terminal's rankings as their words."""
    text = ranking_text(results)
    assert max(map(len, text.splitlines())) <= 80
    found = re.findall(r"^Ranking of (\w+)\..*?^-+\n(.*?)(?:\n\n|\n[A-Z])", text, re.MULTILINE | re.DOTALL)
    return {of.lower(): re.split(r"\n(?=\d)", rows) for of, rows in found}


def test_the_terminal_and_the_site_give_each_ranking_as_python_does(results):
    printed, index = tables(results), write_site(results)
    assert list(printed) == ["rt", "forecasts"]
    for of, file in (("rt", "rankings.rt.csv"), ("forecasts", "rankings.csv")):
        expected = results.ranking(of=of)
        assert ("team" in expected["estimator"]) == (of == "forecasts")
        assert [line.split()[:2] for line in printed[of]] == [[str(n), name] for n, name in expected[:, :2].rows()]
        table = index.read_text("utf-8").partition(f'<h2 id="{of}">')[2].partition("</table>")[0]
        shown = re.findall(r'class="skill" data-value="\d+">([\d.]+)', table)
        assert list(map(float, shown)) == pytest.approx(expected["relative_log_wis"].to_list(), rel=0.005)
        download = pl.read_csv(index.parent / "data" / file).filter(pl.col("horizon").is_null())
        assert download["relative_log_wis"].to_list() == pytest.approx(expected["relative_log_wis"].to_list(), rel=1e-5)


def test_steadiness_stands_beside_the_revisions(results):
    ends = {line.split()[1]: line.split()[-2:] for line in tables(results)["rt"]}
    fits = results.rt.filter(estimator="epiestim").drop_nulls("median").partition_by("location", "origin")
    masv = np.mean([np.abs(np.diff(fit["median"])).mean() for fit in fits])
    assert (ends["epiestim"][0], ends[STEADY], ends["naive"]) == (f"{masv:.3f}", ["0.000", "0.000"], ["-", "-"])
    assert re.search("Rt MASV.*only 20 days.*Rt shift", write_site(results).read_text("utf-8"))


def test_there_is_one_ranking_where_nothing_has_a_forecast_of_its_own(tmp_path):
    assert list(tables(backtest(daily(waves(60)), STEADY))) == ["rt"]
    assert list(tables(backtest(dataset(tmp_path), FORECASTER, project_all=True))) == ["rt"]


def test_an_entry_that_an_earlier_version_scored_only_on_its_forecast_is_named(results):
    earlier = results._with(results.scores.filter(~pl.col("metric").str.starts_with("shared_rule_")))
    assert f"Not scored in this way: {FORECASTER}." in " ".join(ranking_text(earlier).split())
    assert FORECASTER not in "".join(tables(earlier)["rt"])


def test_the_first_page_has_a_picture_of_each_and_teams_only_among_the_forecasts(whole):
    page = (whole.folder / "site" / "index.html").read_text("utf-8")
    rt, forecasts = (page.partition(f'id="{id}"')[2].partition("</section>")[0] for id in ("real-rt", "real-data"))
    assert ("The house method" in rt, "The team" in rt, "The team" in forecasts) == (True, False, True)
