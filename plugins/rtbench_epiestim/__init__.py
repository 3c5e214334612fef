"""Sliding windows: EpiEstim (Cori et al.) and its choice of window by prediction error (Parag and Donnelly)."""

import rtbench
from rtbench_epiestim.ape import ApeEstim
from rtbench_epiestim.estimator import EpiEstim
from rtbench_epiestim.shifted import Shifted, ShiftedEpiEstim


@rtbench.hookimpl
def rtbench_estimators() -> list[type[rtbench.Estimator]]:
    return [EpiEstim, ApeEstim, ShiftedEpiEstim, Shifted]
