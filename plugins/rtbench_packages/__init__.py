"""Other authors' own packages: EpiLPS, rtestim and estimateR through the bridge to R, and epyestim."""

import rtbench
from rtbench_packages.in_python import Epyestim
from rtbench_packages.in_r import EpiLps, EstimateR, Rtestim


@rtbench.hookimpl
def rtbench_estimators() -> list[type[rtbench.Estimator]]:
    return [EpiLps, Rtestim, EstimateR, Epyestim]
