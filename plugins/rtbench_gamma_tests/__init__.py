"""Goldstein, Wakefield and Minin's model of cases and tests, its comparators, and their simulation."""

import rtbench
from rtbench_gamma_tests.estimators import GammaTests, RenewalNormal
from rtbench_gamma_tests.generators import Seir, Testing
from rtbench_gamma_tests.glm import GlmPoisson, GlmQuasiPoisson
from rtbench_gamma_tests.published import PublishedGammaTests


@rtbench.hookimpl
def rtbench_estimators() -> list[type[rtbench.Estimator]]:
    return [GammaTests, PublishedGammaTests, RenewalNormal, GlmPoisson, GlmQuasiPoisson]


@rtbench.hookimpl
def rtbench_generators() -> list[type[rtbench.Transmission] | type[rtbench.Reporting]]:
    return [Seir, Testing]
