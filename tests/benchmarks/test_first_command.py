"""The commands that a new user types, each in a process of its own: the first time, which compiles, and later."""

import os
import shlex
import time

import polars as pl
import pytest

from tests.support import ROOT, rtbench_command

JOBS = 2


@pytest.fixture
def timed(tmp_path):
    """Run a command in a new folder, with no kernels at first. Gives the folder, the wall time and the CPU time."""
    variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "kernels")}

    def run(name, *words):
        (folder := tmp_path / name).mkdir()
        wall, cpu = time.perf_counter(), sum(os.times()[2:4])
        done = rtbench_command(*words, cwd=folder, env=variables)
        assert done.returncode == 0, done.stderr
        return folder, time.perf_counter() - wall, sum(os.times()[2:4]) - cpu

    return run


def test_the_readmes_first_command(benchmark, target, timed):
    line = next(line for line in (ROOT / "README.md").read_text(encoding="utf-8").splitlines() if "/rtbench " in line)
    words = [*shlex.split(line.partition("/rtbench ")[2]), "--jobs", JOBS]
    _, first, _ = timed("first", *words)
    folder, later, cpu = benchmark.pedantic(timed, ("later", *words), rounds=1)
    tasks = pl.read_parquet(next(folder.glob("*/tasks.parquet")))
    assert set(tasks["status"]) <= {"ok", "not-applicable"}
    fitting = tasks.group_by("estimator").agg(pl.col("seconds").sum()).sort("seconds", descending=True)
    print(f"\nrun: first time {first:.1f} s, later {later:.1f} s. CPU time {cpu:.1f} s, of which:")
    for name, seconds in [*fitting.rows(), ("start-up, scoring and the site", cpu - tasks["seconds"].sum())]:
        print(f"{seconds:6.1f} s  {name}")
    target(f"the README's first command once compiled, on {JOBS} cores: seconds", later, at_most=35)


def test_an_estimate_with_the_default(benchmark, timed, tmp_path):
    (cases := tmp_path / "cases.csv").write_text(rtbench_command("simulate", "surveillance").stdout)
    words = ["estimate", cases, "--generation-interval", "gamma:mean=4.8,sd=2.3", "--delay", "gamma:mean=6,sd=3.5"]
    _, first, _ = timed("first", *words)
    _, later, _ = benchmark.pedantic(timed, ("later", *words), rounds=1)
    print(f"\nestimate: first time {first:.1f} s, later {later:.1f} s.")
