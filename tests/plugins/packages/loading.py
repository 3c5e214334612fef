"""Estimators that need an outside package."""

import pytest

import rtbench
from tests.support import lacking

NOT_IN_DEBIAN = ("r-epilps", "r-rtestim", "r-estimater", "r-epiinvert", "r-r0", "r-ern", "r-epinow2")
# Fewer repetitions of the same steps.
_QUICK = {
    "r-estimater": "r-estimater:bootstraps=4",
    "r-epinow2": "r-epinow2:method=laplace,samples=200",
    "r-ern": "r-ern:realisations=1",
    "r-r0": "r-r0:simulations=100",
    "r-rtestim": "r-rtestim:degree=1,penalties=15",
    "epyestim": "epyestim:bootstraps=3",
    "sepiar-published": "sepiar-published:particles=1000,filters=4",
    "generalized-epifilter-published": "generalized-epifilter-published:grid_size=200",
}


def available(spec):
    """The estimator. CI installs only Debian's R packages, so even there a test of the others skips."""
    estimator = rtbench.load_estimator(spec)
    if reason := estimator.unavailable():
        (pytest.skip if estimator.name in NOT_IN_DEBIAN else lacking)(reason)
    return estimator


def quick(name):
    return available(_QUICK.get(name, name))
