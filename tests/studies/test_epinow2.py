"""EpiNow2's default sampler, through rstan, against its own answers. It takes a few minutes."""

import numpy as np

from rtbench.running.clock import Stopwatch
from tests.plugins.packages.epinow2_reference import delay_chain, gaps_in_sds
from tests.plugins.packages.loading import available


def test_the_sampler_gives_the_package_s_answers_within_monte_carlo_error():
    estimator, data = available("r-epinow2:chains=2,samples=1000"), delay_chain()
    estimator.warm_up()
    stopwatch = Stopwatch()
    estimate = estimator.fit(data, np.random.default_rng(1000))
    gaps = gaps_in_sds(estimate, "epinow2")
    print(f"{stopwatch.seconds():.0f} CPU s. Gaps in sds: mean {gaps.mean():.3f}, most {gaps.max():.3f}.")
    print(*estimate.notes, sep="\n")
    # Between two runs with 500 effective draws each, the gap has an sd of 0.08 at the median and 0.17 at 2.5%.
    assert gaps.mean() < 0.15
    assert gaps.max() < 0.8
