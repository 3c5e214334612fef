"""The choice of penalty by cross-validation, for either solver."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from rtbench_toolkit import Array, Indices
from rtbench_trendfilter.dispersion import deviance, local_dispersion
from rtbench_trendfilter.problem import Fit, Problem

Solver = Callable[[Problem, Iterable[float]], Iterator[Fit]]


@dataclass(frozen=True, eq=False)
class Validation:
    """The held-out deviance of each penalty. It is infinite where a fit did not converge."""

    penalties: Array
    score: Array
    standard_error: Array

    @property
    def minimum(self) -> float:
        return float(self.penalties[np.argmin(self.score)])

    @property
    def within_one_se(self) -> float:
        """The largest penalty whose score is within one standard error of the least."""
        best = np.argmin(self.score)
        return float(self.penalties[self.score <= self.score[best] + self.standard_error[best]].max())


def assign_folds(steps: int, folds: int, block: int) -> Indices:
    """Deal runs of `block` steps to the folds in turn. Both ends get −1, so that they are never held out.

    A short series gets shorter runs, so that each fold has two.
    """
    fold = np.arange(steps) // max(min(block, steps // (2 * folds)), 1) % folds
    fold[[0, -1]] = -1
    return fold


def cross_validate(
    problem: Problem, penalties: Array, solver: Solver, fold: Indices, rescale: bool
) -> Validation | None:
    """Score each penalty on each fold, with log R interpolated across it. None if no fold can be spared.

    With `rescale`, each step's deviance is divided by the dispersion around it. Otherwise the peak of an overdispersed
    epidemic, whose deviance grows with its counts, decides alone.
    """
    losses = np.zeros((len(penalties), len(problem)))
    scored = np.zeros(len(problem), dtype=bool)
    solved = np.ones(len(penalties), dtype=bool)
    for number in range(fold.max() + 1):
        held = fold == number
        training = problem.subset(~held)
        if not (held.any() and training.is_well_posed):
            continue
        scored |= held
        log_rt = np.zeros((len(penalties), held.sum()))
        for row, fit in enumerate(solver(training, penalties)):
            solved[row] &= fit.converged
            if fit.converged:
                log_rt[row] = np.interp(problem.times[held], training.times, fit.log_rt)
        losses[:, held] = deviance(problem.cases[held], np.log(problem.pressure[held]) + log_rt)
    if not scored.any():
        return None

    losses = losses[:, scored]
    if rescale:
        losses /= local_dispersion(losses[np.argmin(np.where(solved, losses.mean(axis=1), math.inf))])
    score = np.where(solved, losses.mean(axis=1), math.inf)
    return Validation(penalties, score, losses.std(axis=1) / math.sqrt(scored.sum()))
