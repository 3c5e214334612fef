"""Other authors' own packages: those in R through the bridge, and epyestim."""

import rtbench
from rtbench_packages.epinow2 import EpiNow2
from rtbench_packages.in_python import Epyestim
from rtbench_packages.in_r import R0, EpiInvert, EpiLps, Ern, EstimateR, Rtestim


@rtbench.hookimpl
def rtbench_estimators() -> list[type[rtbench.Estimator]]:
    return [EpiLps, Rtestim, EstimateR, EpiInvert, R0, Ern, EpiNow2, Epyestim]
