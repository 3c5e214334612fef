"""`estimate` with epiestim, from the counts to the finished table, against R's EpiEstim."""

import datetime as dt
import os
import subprocess
import sys
import time

import numpy as np
import polars as pl
import pytest

import rtbench
from tests.support import RELEASES, ROOT, need_r, release_source, shared

INTERVAL = "gamma:mean=4.8,sd=2.3"
DAYS = 1000
# R is timed from inside, so its start and its reading of the files are not counted against it.
R_SCRIPT = """
paths <- commandArgs(TRUE)
counts <- read.csv(paths[1])
config <- EpiEstim::make_config(list(si_distr = scan(paths[2], quiet = TRUE)))
fit <- function(cases) suppressWarnings(suppressMessages(
  EpiEstim::estimate_R(cases, method = "non_parametric_si", config = config)))
invisible(fit(counts[[1]]))
cat(min(sapply(counts, function(cases) system.time(fit(cases))[["elapsed"]])))
"""


def r_seconds(folder, series):
    """The least time that EpiEstim takes on any of these series."""
    need_r("EpiEstim")
    pl.DataFrame(dict(zip("abcdefgh", series, strict=False))).write_csv(folder / "r-counts.csv")
    np.savetxt(folder / "r-interval.txt", rtbench.Distribution.parse(INTERVAL).weights(first_lag=1))
    (folder / "time.R").write_text(R_SCRIPT)
    command = ["Rscript", "time.R", "r-counts.csv", "r-interval.txt"]
    return float(subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stdout)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_one_long_series(benchmark, target, tmp_path):
    frame = pl.read_csv(shared("data/covid-canada.csv"), try_parse_dates=True)
    theirs = r_seconds(tmp_path, [frame["cases"]] * 3)
    table = benchmark(rtbench.estimate, frame, "epiestim", generation_interval=INTERVAL)
    assert table["mean"].count() == len(frame) - 7
    target("epiestim on covid-canada, times as fast as R's EpiEstim", theirs / benchmark.stats["min"], at_least=20)


def run_command(source, out):
    """The wall time of the whole command on one core, and its peak memory in bytes."""
    options = ["--estimator", "epiestim", "--generation-interval", INTERVAL, "--jobs", "1", "--out", out]
    start = time.perf_counter()
    process = subprocess.Popen([sys.executable, "-m", "rtbench", "estimate", source, *options])
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    assert process.returncode == 0
    return time.perf_counter() - start, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def test_three_thousand_locations(benchmark, target, tmp_path):
    rng = np.random.default_rng(0)
    waves = np.sin(np.arange(DAYS) / rng.uniform(15, 40, (3000, 1)) + rng.uniform(0, 7, (3000, 1)))
    counts = rng.poisson(np.exp(rng.uniform(1, 6, (3000, 1)) + 2 * waves))
    dates = np.datetime64(dt.date(2020, 3, 1)) + np.arange(DAYS)
    for size in (300, 3000):
        county = pl.Series([f"County {i}" for i in range(size)]).gather(np.repeat(np.arange(size), DAYS))
        frame = pl.DataFrame({"county": county, "date": np.tile(dates, size), "cases": counts[:size].ravel()})
        frame.write_csv(tmp_path / f"{size}.csv")
    theirs = 3000 * r_seconds(tmp_path, counts[:5])
    few, _ = run_command(tmp_path / "300.csv", tmp_path / "rt.parquet")
    many, memory = benchmark.pedantic(run_command, (tmp_path / "3000.csv", tmp_path / "rt.parquet"), rounds=1)
    assert pl.scan_parquet(tmp_path / "rt.parquet").select(pl.col("mean").count()).collect().item() == 3000 * (DAYS - 7)
    target(
        "estimate on 3,000 locations of 1,000 days, times as fast as looping R's EpiEstim", theirs / many, at_least=20
    )
    target("estimate on 3,000 locations, peak memory in GB", memory / 1e9, at_most=2)
    target("estimate on 3,000 locations, over its time on 300", many / few, at_most=11)


def test_the_weekly_report_of_53_locations(benchmark, target, tmp_path):
    """The release takes 54 s on two cores, so a report in under 30 s is 1.8 times as fast. It has no --history."""
    counts = shared("real/us-influenza/counts.csv.gz")
    shared_options = ["--generation-interval", "gamma:mean=3.2,sd=1.6", "--delay", "gamma:mean=5,sd=3", "--jobs", "2"]

    def report(source, *options):
        path = os.pathsep.join([str(source), str(source / "plugins")])
        outputs = ["--horizon", "28", "--plot", tmp_path / "report.html", "--out", tmp_path / "rt.csv"]
        command = [sys.executable, "-m", "rtbench", "estimate", counts, *shared_options, *outputs, *options]
        start = time.perf_counter()
        subprocess.run(command, cwd=source, env=os.environ | {"PYTHONPATH": path}, capture_output=True, check=True)
        return time.perf_counter() - start

    release = release_source(tmp_path / "release", RELEASES[1])
    for source in (release, ROOT):
        report(source, "--location", "CA", "--location", "US")  # Compiles.
    theirs = report(release)
    ours = benchmark.pedantic(report, (ROOT, "--history", "365"), rounds=1)
    assert (tmp_path / "report.html").read_text(encoding="utf-8").count('<section id="panel-') == 53
    target("the report of 53 locations on a year, times as fast as the release on all", theirs / ours, at_least=1.8)
