"""The compiled particle filter against NumPy, and the cost of a default estimate."""

import math
import subprocess
import sys
import types

import numpy as np
import pytest

import rtbench
from rtbench.simulation import load_scenario
from rtbench_sepiar import paper_filter
from rtbench_sepiar.counts import Counts
from rtbench_sepiar.resampling import multinomial
from rtbench_toolkit.compiling import kernel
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
    counts = Counts(data.cases.copy(), np.ones(DAYS), np.zeros(DAYS))
    return lambda: paper_filter.run_filter(counts, True, 0.2, PARTICLES, 1, np.random.default_rng(0))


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


def test_the_pool_of_normal_numbers_is_worth_having(benchmark, best_time, target, one_pass):
    rng = np.random.default_rng(0)
    benchmark.pedantic(lambda: [rng.standard_normal(PARTICLES) for _ in range(DAYS)], rounds=5)
    fresh = benchmark.stats["min"]
    target("sepiar: share of a pass that the pool saves", fresh / (fresh + best_time(one_pass, 10)), at_least=0.2)


def test_resampling_by_a_guide_table_is_worth_having(benchmark, best_time, target, one_pass):
    rng, parents = np.random.default_rng(0), np.empty(PARTICLES, np.int32)
    weights = rng.dirichlet(np.ones(PARTICLES))
    benchmark.pedantic(lambda: multinomial(weights, rng.random(PARTICLES), parents), rounds=50, warmup_rounds=1)
    plain = best_time(lambda: np.repeat(np.arange(PARTICLES), rng.multinomial(PARTICLES, weights)), 50)
    saved = DAYS * (plain - benchmark.stats["min"])
    target(
        "sepiar: share of a pass that the guide table saves", saved / (saved + best_time(one_pass, 10)), at_least=0.2
    )


def test_the_toolkits_exp_and_log_are_worth_having(benchmark, best_time, target, one_pass, monkeypatch):
    ours = benchmark.pedantic(one_pass, rounds=10, warmup_rounds=1)
    for name in ("_advance", "observe", "weigh"):
        # A copy that calls the C library. It belongs to no package, and so is not cached.
        function = getattr(paper_filter, name).py_func
        names = function.__globals__ | {"exp": math.exp, "log": math.log, "__name__": "uncached"}
        monkeypatch.setattr(paper_filter, name, kernel(types.FunctionType(function.__code__, names)))
    np.testing.assert_allclose(one_pass()[1][:20], ours[1][:20])
    saved = 1 - benchmark.stats["min"] / best_time(one_pass, 10)
    target("sepiar: share of a pass that the toolkit's exp and log save", saved, at_least=0.2)
