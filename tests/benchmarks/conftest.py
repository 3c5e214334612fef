"""Benchmarks state each target as a ratio of two things measured in the same run, on one core."""

import os
import time

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "POLARS_MAX_THREADS", "NUMBA_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

_ratios = []


@pytest.fixture(autouse=True)
def one_core():
    """NumPy is loaded before those variables are set. On several threads its time would follow the machine's load."""
    with threadpool_limits(1):
        yield
        assert {pool["num_threads"] for pool in threadpool_info()} == {1}


@pytest.fixture
def best_time():
    """`best_time(function, rounds)`: the least wall time of a baseline, in seconds, after one untimed call."""

    def measure(function, rounds=3):
        function()
        times = []
        for _ in range(rounds):
            start = time.perf_counter()
            function()
            times.append(time.perf_counter() - start)
        return min(times)

    return measure


@pytest.fixture
def target(benchmark):
    """`target(what, value, at_least= or at_most=)`: print a figure beside its target when the run ends."""

    def record(what, value, at_least=None, at_most=None):
        met = (at_least is None or value >= at_least) and (at_most is None or value <= at_most)
        goal = f">= {at_least:g}" if at_least is not None else f"<= {at_most:g}"
        benchmark.extra_info[what] = value
        _ratios.append(f"{'met   ' if met else 'MISSED'} {value:10.3g}  (target {goal})  {what}")

    return record


def pytest_terminal_summary(terminalreporter):
    if _ratios:
        terminalreporter.section("targets")
        for line in _ratios:
            terminalreporter.write_line(line)
