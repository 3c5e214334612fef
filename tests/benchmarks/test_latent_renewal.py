"""A whole default fit against the authors' packages, the release 10af909 and NUTS, and on ten times the days.

Times leave out compilation and R's start. NUTS's is scaled up to an ESS of 400 for every Rt from a shorter chain, less
the share of iterations spent on warm-up.
"""

import time
import tracemalloc
from itertools import islice

import numpy as np
import pytest

import rtbench
from rtbench.simulation import load_scenario, load_suite
from tests.plugins.latent_renewal import nuts, real
from tests.plugins.latent_renewal.release import released_estimator, timed_fit
from tests.plugins.latent_renewal.series import fit, outbreak, random_walk
from tests.plugins.packages.loading import available

TUNE, DRAWS = 400, 3000
SCENARIOS = ("delay-chain", "low-counts", "random-smooth", "surveillance", "trend-periodic", "trend-step")


def seconds_to_fit(data, rounds):
    times = []
    for _ in range(rounds + 1):
        start = time.process_time()
        fit(data)
        times.append(time.process_time() - start)
    return min(times[1:])


@pytest.mark.parametrize(("package", "least"), [("r-estimater", 25), ("r-epilps", 0)])
def test_latent_renewal_against_a_package(benchmark, target, package, least):
    rival, series = available(package), [load_scenario(name).replicate(1000, 0).observations for name in SCENARIOS]
    rival.warm_up()
    start = time.perf_counter()
    for data in series:
        rival.fit(data.suited_to(rival.models), np.random.default_rng(0))
    theirs = time.perf_counter() - start
    ours = benchmark.pedantic(lambda: sum(seconds_to_fit(data, 2) for data in series), rounds=1)
    print(f"\nA fit: {ours / len(series):.2f} s, and {theirs / len(series):.2f} s for {package}.")
    target(f"latent-renewal's speed over {package}'s, six scenarios", theirs / ours, at_least=least)


def test_latent_renewal_against_the_release(benchmark, target, tmp_path):
    both = rtbench.load_estimator("latent-renewal"), released_estimator(tmp_path)
    both[0].warm_up()
    kinds = {
        "the full suite": [one.replicate(1000, 0).observations for one in load_suite("full").scenarios],
        "50 real windows": [data for _, data, _ in islice(real.random_windows(np.random.default_rng(2)), 50)],
    }
    for kind, series in kinds.items():
        ours, theirs = np.mean([[timed_fit(one, data)[1] for one in both] for data in series], axis=0)
        print(f"\nA fit on {kind}: {ours:.2f} s, and {theirs:.2f} s for the release.")
        target(f"latent-renewal's time over the release's, {kind}", ours / theirs, at_most=0.5)
    benchmark.pedantic(fit, (series[0],), rounds=1)


def test_latent_renewal_on_three_signals(benchmark, target):
    kinds = {
        "the signals suite": [
            one.replicate(1001, n).observations for one in load_suite("signals").scenarios for n in (0, 1)
        ],
        "England": [real.all_of_england()],
    }
    for kind, series in kinds.items():
        three, one = np.sum(
            [[seconds_to_fit(data, 1), seconds_to_fit(data.replace(signals=()), 1)] for data in series], axis=0
        )
        print(f"\nA fit on {kind}: {three / len(series):.2f} s, and {one / len(series):.2f} s for its cases alone.")
        target(f"latent-renewal's time on three signals over one, {kind}", three / one, at_most=2)
    benchmark.pedantic(fit, (kinds["the signals suite"][0],), rounds=1)


def test_latent_renewal_against_nuts(benchmark, target):
    data = nuts.series()
    exact = nuts.exact_posterior(data, tune=TUNE, draws=DRAWS)
    sampling, ours = exact["seconds"] * DRAWS / (TUNE + DRAWS), seconds_to_fit(data, 5)
    benchmark.pedantic(fit, (data,), rounds=3)
    least, median = exact["rt_ess"].min(), np.median(exact["rt_ess"])
    print(f"\n120 days in {ours:.3f} s. NUTS: ESS of Rt {least:.0f} at least, median {median:.0f}, in {sampling:.0f} s")
    target("latent-renewal over NUTS at an ESS of 400, 120 days", sampling * 400 / least / ours, at_least=100)


def peak_memory(data):
    tracemalloc.start()
    try:
        fit(data)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_latent_renewal_is_linear_in_time(benchmark, target):
    long = outbreak(random_walk(3000, seed=1), seed=1, seeds=300, delay="gamma:mean=5,sd=3", dispersion=50)
    short = seconds_to_fit(long.until(299), 5)
    benchmark.pedantic(fit, (long,), rounds=1)
    target("latent-renewal, time for 3,000 days over 300", seconds_to_fit(long, 2) / short, at_most=15)
    target("the same, memory", peak_memory(long) / peak_memory(long.until(299)), at_most=15)
