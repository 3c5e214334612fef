"""A series with a long gap should take no longer than an easy one of its length."""

import numpy as np

import rtbench
from tests.support import shared

KNOWN = {"generation_interval": "gamma:mean=4.8,sd=2.3", "delay": "gamma:mean=6,sd=3.5", "table": ["rt", "notes"]}


def test_two_waves_with_months_of_zeros_between(benchmark, best_time, target):
    waves = np.loadtxt(shared("faults/two-waves.csv"), delimiter=",", skiprows=1, usecols=1)
    flat = np.random.default_rng(0).poisson(100, len(waves))
    easy = best_time(lambda: rtbench.estimate(flat, **KNOWN))
    benchmark.pedantic(rtbench.estimate, (waves,), KNOWN, rounds=3)
    target("the default on two waves, over as many flat days: time", benchmark.stats["min"] / easy, at_most=2)
