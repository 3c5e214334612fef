"""The figures of docs/fit-delay.md: the bias and coverage of a fitted delay, over many simulated line lists."""

import numpy as np
import pytest

from tests.delays.kit import GROWTH, performance

REPLICATES = 200


@pytest.mark.parametrize(
    ("outbreak", "mean", "sd", "cases"),
    [*((name, 8, 4, 500) for name in GROWTH), ("growing", 8, 4, 50), ("growing", 1.5, 1, 500)],
)
def test_the_mean_is_unbiased_to_5_percent_and_covered_about_95_times_in_100(outbreak, mean, sd, cases):
    found = {
        family: performance(family, mean, sd, REPLICATES, seed, growth=GROWTH[outbreak], cases=cases)
        for seed, family in enumerate(("gamma", "lognormal", "weibull"), 100)
    }
    print(f"\n{outbreak}, mean {mean}, {cases} cases: {', '.join(found['gamma']._fields)}")
    for name, row in (*found.items(), ("all", np.mean(list(found.values()), axis=0))):
        print(f"{name:>10}", *(f"{value:7.1%}" for value in row))
    assert all(abs(one.bias) < 0.05 for one in found.values())
    assert 0.92 < np.mean([one.coverage for one in found.values()]) < 0.98
