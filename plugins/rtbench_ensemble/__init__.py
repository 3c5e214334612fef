"""Combinations: of several estimators, and of one estimator's answers from several signals."""

import rtbench
from rtbench_ensemble.each_signal import EachSignal
from rtbench_ensemble.ensemble import Ensemble


@rtbench.hookimpl
def rtbench_estimators() -> list[type[rtbench.Estimator]]:
    return [Ensemble, EachSignal]
