"""pooled-renewal's time against separate fits of the same places, and its time and memory on ten times the places."""

import multiprocessing
import resource
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import rtbench
from tests.plugins.latent_renewal.series import outbreak
from tests.support import shared


def test_53_locations_against_separate_fits(benchmark, target, tmp_path):
    def run():
        dataset, labels = shared("real/us-influenza/dataset.toml"), ["pooled-renewal", "latent-renewal"]
        options = {"split": "development", "origins": 3, "jobs": 1, "site": False, "on_note": lambda note: None}
        return rtbench.backtest(dataset, labels, out=tmp_path, **options).tasks

    tasks = benchmark.pedantic(run, rounds=1)
    pooled, apart = (tasks.filter(estimator=name)["seconds"].sum() for name in ("pooled-renewal", "latent-renewal"))
    target("pooled-renewal's time over 53 separate fits", pooled / apart, at_most=2)


def seconds_and_bytes(places):
    """Of counties of all sizes with 140 days each, in a process of their own."""
    rt, sizes = np.exp(0.12 * np.sin(np.arange(140) / 12)), np.geomspace(3, 300, places)
    counties = [outbreak(rt, seed, seeds=size).replace(horizon=28) for seed, size in enumerate(sizes)]
    method = rtbench.load_estimator("pooled-renewal")
    method.warm_up()
    start = time.process_time()
    answers = rtbench.fit_locations(method, counties, np.random.default_rng(0))
    assert sum(isinstance(answer, rtbench.Estimate) for answer in answers) > 0.99 * places
    return time.process_time() - start, 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def test_3000_locations_against_300(benchmark, target):
    def measure(places):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            return pool.submit(seconds_and_bytes, places).result()

    (few, _), (many, memory) = measure(300), benchmark.pedantic(measure, (3000,), rounds=1)
    print(f"\n300 locations take {few:.0f} s, and 3,000 take {many:.0f} s.")
    target("pooled-renewal, 3,000 locations over 300: time", many / few, at_most=11)
    target("pooled-renewal, 3,000 locations: memory in GB", memory / 1e9, at_most=4)
