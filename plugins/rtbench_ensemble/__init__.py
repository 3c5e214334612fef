"""Combinations: of several estimators, and of one estimator's answers from several signals or places."""

import rtbench
from rtbench_ensemble.each_signal import EachSignal
from rtbench_ensemble.ensemble import Ensemble
from rtbench_ensemble.total_for_all import TotalForAll


@rtbench.hookimpl
def rtbench_estimators() -> list[type[rtbench.Estimator]]:
    return [Ensemble, EachSignal, TotalForAll]
