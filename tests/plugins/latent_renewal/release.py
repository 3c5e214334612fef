"""The model as it was in the release 10af909, loaded beside today's."""

import importlib
import re
import sys
import time

import numpy as np

from tests.support import release_source


def released_estimator(folder):
    """Its package is renamed. So are the tuples that its kernels take, or numba would confuse them with today's."""
    package = (release_source(folder, "10af909") / "plugins/rtbench_latent_renewal").rename(folder / "released_model")
    for file in package.glob("*.py"):
        text = file.read_text(encoding="utf-8").replace("rtbench_latent_renewal", package.name)
        file.write_text(re.sub(r"\b(Filtered|Sparse|System)\b", r"Released\1", text), encoding="utf-8")
    sys.path.insert(0, str(folder))
    try:
        estimator = importlib.import_module("released_model.estimator").LatentRenewal()
    finally:
        sys.path.remove(str(folder))
    estimator.warm_up()
    return estimator


def timed_fit(estimator, data):
    """The estimate, and its CPU seconds."""
    start = time.process_time()
    return estimator.fit(data, np.random.default_rng(0)), time.process_time() - start
