"""The compiled particle filter against NumPy, and the cost of a default estimate."""

import subprocess
import sys

import numpy as np
import pytest

import rtbench
from rtbench.simulation import load_scenario
from tests.plugins.sepiar import slow
from tests.support import shared

DAYS, PARTICLES = 200, 10_000

PEAK_MEMORY = """
import re, sys, numpy, pathlib, rtbench
cases = numpy.genfromtxt(sys.argv[1], delimiter=",", skip_header=1)[:, 1]
rtbench.estimate(cases, "sepiar", generation_interval="gamma:mean=4.8,sd=2.3", delay="gamma:mean=7.5,sd=4.33")
print(re.search(r"VmHWM:\\s*(\\d+)", pathlib.Path("/proc/self/status").read_text())[1])
"""


@pytest.fixture(scope="module")
def data():
    return load_scenario("sepiar-gillespie").replicate(0, 0).observations.until(DAYS - 1)


@pytest.fixture
def one_pass(data):
    from rtbench_sepiar.counts import Counts
    from rtbench_sepiar.paper_filter import run_filter

    counts = Counts(data.cases.copy(), np.ones(DAYS), np.zeros(DAYS))
    return lambda: run_filter(counts, True, 0.2, PARTICLES, 1, np.random.default_rng(0))


def test_one_pass_against_numpy(benchmark, best_time, target, data, one_pass):
    benchmark.pedantic(one_pass, rounds=10, warmup_rounds=1)
    in_numpy = best_time(lambda: slow.paper_filter(data.cases, PARTICLES, 1, np.random.default_rng(0)), 10)
    target("sepiar: speed of a pass over NumPy's", in_numpy / benchmark.stats["min"], at_least=4)


def test_a_default_estimate_against_one_pass(benchmark, best_time, target, data, one_pass):
    estimator = rtbench.load_estimator("sepiar")
    benchmark.pedantic(lambda: estimator.fit(data, np.random.default_rng(0)), rounds=5, warmup_rounds=1)
    target("sepiar: a default estimate, in passes", benchmark.stats["min"] / best_time(one_pass, 10), at_most=10)


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory from /proc")
def test_memory_on_canada(benchmark, target):
    command = [sys.executable, "-c", PEAK_MEMORY, str(shared("data/covid-canada.csv"))]
    kilobytes = benchmark.pedantic(lambda: int(subprocess.check_output(command)), rounds=1)
    target("sepiar: MB held by the whole process on Canada", kilobytes * 1024 / 1e6, at_most=500)
