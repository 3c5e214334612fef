"""EpiFilter (Parag) and the generalized EpiFilter (Xu, He and Zhang): recursive Bayesian estimates on a grid."""

import rtbench
from rtbench_epifilter.estimator import EpiFilter, GeneralizedEpiFilter
from rtbench_epifilter.published import PublishedGeneralizedEpiFilter
from rtbench_epifilter.transmission import ReportDrivenRenewal


@rtbench.hookimpl
def rtbench_estimators() -> list[type[rtbench.Estimator]]:
    return [EpiFilter, GeneralizedEpiFilter, PublishedGeneralizedEpiFilter]


@rtbench.hookimpl
def rtbench_generators() -> list[type[rtbench.Transmission]]:
    return [ReportDrivenRenewal]
