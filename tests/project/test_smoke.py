"""A short use of each library that rtbench depends on. `.ci/lowest` runs it on the lowest declared versions."""

import datetime as dt

import pandas as pd
import polars as pl
import pytest

import rtbench
from tests.support import rtbench_command

INTERVAL = "gamma:mean=4.8,sd=2.3"
STEADY = pl.DataFrame({"date": pl.date_range(dt.date(2023, 1, 2), dt.date(2023, 2, 26), eager=True), "cases": 400})
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize("estimator", ["latent-renewal", "renewal-normal", "trendfilter-cvxpy", "spline"])
def test_steady_counts_give_an_rt_of_one(estimator):
    frame = pd.DataFrame(STEADY.to_dict(as_series=False))
    table = rtbench.estimate(frame, estimator, generation_interval=INTERVAL, holidays="DE")
    assert table["median"].iloc[40] == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("kind", ["csv", "xlsx", "parquet"])
def test_the_command_reads_and_writes_each_kind_of_file(tmp_path, kind):
    {"csv": STEADY.write_csv, "xlsx": STEADY.write_excel, "parquet": STEADY.write_parquet}[kind](
        tmp_path / f"in.{kind}"
    )
    asked = ["--estimator", "epiestim", "--generation-interval", INTERVAL, "--out", f"rt.{kind}", "--plot", "rt.svg"]
    done = rtbench_command("estimate", f"in.{kind}", *asked, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    table = {"csv": pl.read_csv, "xlsx": pl.read_excel, "parquet": pl.read_parquet}[kind](tmp_path / f"rt.{kind}")
    assert table["median"][40] == pytest.approx(1, abs=0.01)


def test_a_run_gives_a_ranking_and_a_site_and_help_is_shown(tmp_path):
    asked = ["--scenario", "random-walk", "--estimator", "epiestim", "--replicates", 2, "--jobs", 1, "--strict"]
    done = rtbench_command("run", *asked, "--out", tmp_path)
    assert (done.returncode, "epiestim" in done.stdout) == (0, True), done.stderr
    assert (tmp_path / "site" / "index.html").exists()
    assert "--generation-interval" in rtbench_command("estimate", "--help").stdout
