"""What a backtest costs beyond its fits, on a file of a million rows."""

import subprocess
import sys
import time

import numpy as np
import polars as pl
import psutil

import rtbench
from tests.backtesting.kit import INTERVAL, PLUGIN, day

PLACES, DAYS, AGES = 25, 1000, 40


def write_vintages(path):
    """Each day's count is revised on each of its first 40 days."""
    place, date, age = (index.ravel() for index in np.indices((PLACES, DAYS, AGES)))
    level = 5000 * np.exp(np.sin(np.arange(DAYS) / 40 + np.arange(PLACES)[:, None]))
    rng = np.random.default_rng(0)
    arrivals = rng.poisson((level * rng.gamma(50, 1 / 50, level.shape))[..., None] * 0.15 * 0.85 ** np.arange(AGES))
    first = np.datetime64(day(0))
    table = {"location": place, "date": first + date, "as_of": first + date + age, "cases": arrivals.cumsum(2).ravel()}
    pl.DataFrame(table).with_columns(location=pl.format("place {}", "location")).write_csv(path)


def test_an_origins_overhead_and_ten_times_the_origins(benchmark, target, tmp_path):
    """`steady` takes no time, so all of its run is overhead: cutting, the reader's rules, projection, storing."""
    write_vintages(path := tmp_path / "counts.csv")

    def measure(origins):
        out = tmp_path / str(origins)
        words = ["backtest", path, "--generation-interval", INTERVAL, "--plugin", PLUGIN, "--estimator", "steady"]
        words += ["--origins", origins, "--jobs", 1, "--no-site", "--out", out]
        start, peak = time.perf_counter(), 0
        with psutil.Popen([sys.executable, "-m", "rtbench", *map(str, words)], stdout=subprocess.DEVNULL) as command:
            while command.poll() is None:
                try:
                    peak = max(peak, sum(one.memory_info().rss for one in (command, *command.children())))
                except psutil.NoSuchProcess:
                    continue
                time.sleep(0.1)
        seconds = time.perf_counter() - start
        assert rtbench.Results(out).tasks.filter(estimator="steady", status="ok").height == PLACES * origins
        return seconds, peak

    few, few_peak = measure(10)
    many, many_peak = benchmark.pedantic(measure, (100,), rounds=1)
    options = {"generation_interval": INTERVAL, "delay": "gamma:mean=6,sd=3.5", "jobs": 1, "on_note": print}
    fits = rtbench.backtest(path, "latent-renewal", location="place 0", origins=20, **options).tasks
    fit, overhead = fits.filter(estimator="latent-renewal")["seconds"].mean(), many / (100 * PLACES)
    print(f"\nAn origin: {1000 * overhead:.0f} ms, with the file's reading. A fit: {1000 * fit:.0f} ms.")
    print(f"Memory: {few_peak / 1e9:.2f} GB and {many_peak / 1e9:.2f} GB.")
    target("an origin's overhead over a latent-renewal fit", overhead / fit, at_most=0.1)
    target("time of 2,500 origins over that of 250", many / few, at_most=11)
    target("the same, memory", many_peak / few_peak, at_most=11)
