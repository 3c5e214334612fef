"""What the harness itself costs. These take some minutes, most of it for the run of 100,000 tasks."""

import os
import subprocess
import sys
import time

import psutil
import pytest

import rtbench
from rtbench.registry import load_registry
from rtbench.running.bench import Bench
from rtbench.running.simulated import Simulated
from rtbench.simulation import load_scenario
from rtbench.storing.outcomes import Task
from tests.support import rtbench_command

SCENARIO = "epifilter-sine"
# With the baseline, ten estimators that take next to no time, so that the harness is most of what is measured.
CHEAP = [f"flat:level={1 + step / 10}" for step in range(9)]
FLAT = """
import numpy as np
import rtbench

class Flat(rtbench.Estimator):
    name = "flat"
    level: float = 1.0

    def estimate(self, data, rng):
        return rtbench.Estimate.from_point(np.full(len(data), self.level))

@rtbench.hookimpl
def rtbench_estimators():
    return [Flat]
"""


@pytest.fixture
def flat(tmp_path):
    (tmp_path / "flat.py").write_text(FLAT)
    return tmp_path / "flat.py"


def timed(function, *arguments, **options):
    start = time.perf_counter()
    return function(*arguments, **options), time.perf_counter() - start


def flags(name, values):
    return [word for value in values for word in (name, value)]


def test_overhead_of_a_task(benchmark, target, flat, tmp_path):
    """All of a run but the fits and the simulation, with start-up, scoring, storing and the tables, on one job."""
    replicates = 500
    asked = {"scenarios": SCENARIO, "estimators": CHEAP, "tracks": "retrospective", "plugins": flat, "site": False}
    options = {**asked, "replicates": replicates, "jobs": 1, "out": tmp_path / "out"}
    scenario = load_scenario(SCENARIO)
    _, simulating = timed(lambda: [scenario.replicate(0, number) for number in range(replicates)])
    results, whole = benchmark.pedantic(timed, (rtbench.run,), options, rounds=1)
    tasks = results.tasks
    assert set(tasks["status"]) == {"ok"}
    overhead = whole - simulating - tasks["seconds"].sum()
    target("ms of harness overhead a task, scoring included", 1000 * overhead / len(tasks), at_most=2)

    source = Simulated(scenario, load_registry().metrics.values())
    bench, rows = Bench(load_registry([flat]), 0), tasks.sort("replicate").select(tasks.columns[:4]).rows()
    _, in_a_loop = timed(lambda: [bench.perform(Task(*row, ""), source) for row in rows])
    target("ms a task over the same work in a plain loop", 1000 * (whole - in_a_loop) / len(tasks), at_most=2)


@pytest.mark.parametrize("vary", ["flat.level", "epifilter-sine.transmission.initial"])
def test_overhead_of_a_task_in_a_sweep(benchmark, target, flat, tmp_path, vary):
    """As above, with 50 values in place of more replicates, and with the sweep's table."""
    values, of_the_scenario = range(10, 60), vary.startswith(SCENARIO)
    replicates = 10 if of_the_scenario else 100
    asked = {"scenarios": SCENARIO, "estimators": CHEAP if of_the_scenario else "flat", "vary": {vary: values}}
    options = {"tracks": "retrospective", "plugins": flat, "site": False, "seed": 1, "jobs": 1, "out": tmp_path / "out"}

    def sweep():
        results = rtbench.run(**asked, **options, replicates=replicates)
        return results, results.sweep()

    (results, table), whole = benchmark.pedantic(timed, (sweep,), rounds=1)
    assert set(results.tasks["status"]) == {"ok"}
    assert table[vary].n_unique() == len(values)
    scenarios = list(map(load_scenario, results.manifest["scenarios"]))
    _, simulating = timed(lambda: [one.replicate(1, number) for one in scenarios for number in range(replicates)])
    overhead = whole - simulating - results.tasks["seconds"].sum()
    target(f"ms of harness overhead a task, in a sweep of {vary}", 1000 * overhead / len(results.tasks), at_most=2)


@pytest.mark.skipif((os.cpu_count() or 1) < 2, reason="needs two cores")
def test_two_jobs_against_one_and_a_repeated_run(benchmark, target, tmp_path):
    """The whole command, with its start-up and its site, on about a minute's work for real estimators.

    Start-up and the site take some seconds whatever the work, so both ratios are worse for a shorter run.
    """
    estimators = flags("--estimator", ["epiestim", "generalized-epifilter", "trendfilter"])
    run = ["run", *flags("--scenario", [SCENARIO, "random-steps"]), *estimators, "--strict"]
    rtbench_command(*run, "--replicates", 1, "--jobs", 1, check=True)

    def seconds(jobs):
        return timed(
            rtbench_command, *run, "--replicates", 100, "--jobs", jobs, "--out", tmp_path / str(jobs), check=True
        )[1]

    one = seconds(1)
    two = benchmark.pedantic(seconds, (2,), rounds=1)
    assert rtbench.Results(tmp_path / "1").scores.equals(rtbench.Results(tmp_path / "2").scores)
    target("two jobs' speed over one's", one / two, at_least=1.7)
    target("a repeated run's time over the first's, on two jobs", seconds(2) / two, at_most=0.1)


def test_ten_times_the_tasks(benchmark, target, flat, tmp_path):
    """Memory is the peak resident size of the command and all its workers together."""

    def measure(tasks):
        run = ["run", "--scenario", SCENARIO, *flags("--estimator", CHEAP), "--track", "retrospective", "--jobs", 2]
        run += ["--plugin", flat, "--replicates", tasks // 10, "--out", tmp_path / str(tasks)]
        start, peak = time.perf_counter(), 0
        with psutil.Popen([sys.executable, "-m", "rtbench", *map(str, run)], stdout=subprocess.DEVNULL) as command:
            while command.poll() is None:
                try:
                    peak = max(peak, sum(one.memory_info().rss for one in (command, *command.children())))
                except psutil.NoSuchProcess:
                    continue
                time.sleep(0.1)
        seconds = time.perf_counter() - start
        assert rtbench.Results(tmp_path / str(tasks)).tasks.filter(status="ok").height == tasks
        return seconds, peak

    small, _ = measure(10_000)
    large, peak = benchmark.pedantic(measure, (100_000,), rounds=1)
    target("time of 100,000 tasks over that of 10,000", large / small, at_most=11)
    target("GB of memory for 100,000 tasks", peak / 1e9, at_most=1)
