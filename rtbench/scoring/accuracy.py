"""Metrics of the central estimate."""

import math

import numpy as np

from rtbench.core.arrays import Series
from rtbench.core.metric import Metric, Scored


def average(values: Series) -> float:
    """The mean, or NaN of nothing."""
    return float(values.sum()) / len(values) if len(values) else math.nan


class Mse(Metric):
    """Mean squared error of the estimate's mean."""

    name = "mse"

    def score(self, scored: Scored) -> float:
        return average((scored.mean - scored.truth) ** 2)


class Rmse(Mse):
    """Root mean squared error of the estimate's mean, taken within each series."""

    name = "rmse"

    def score(self, scored: Scored) -> float:
        return math.sqrt(super().score(scored))


class AbsoluteDeviation(Metric):
    """Mean absolute distance between the estimate's median and the truth."""

    name = "absolute_deviation"

    def score(self, scored: Scored) -> float:
        return average(np.abs(scored.median - scored.truth))


class Bias(Metric):
    """The estimate's mean less the truth, on average. Positive is too high."""

    name = "bias"
    better = "near 0"

    def score(self, scored: Scored) -> float:
        return average(scored.mean - scored.truth)


def _sequential_variation(values: Series, scored: Scored) -> float:
    return average(np.abs(values[1:] - values[:-1])[scored.follows[1:]])


class Masv(Metric):
    """Mean absolute sequential variation: how far the median moves from one step to the next."""

    name = "masv"
    better = "near true_masv"

    def score(self, scored: Scored) -> float:
        return _sequential_variation(scored.median, scored)


class TrueMasv(Metric):
    """How far the true Rt moves from one step to the next, on average."""

    name = "true_masv"
    better = "neither"

    def score(self, scored: Scored) -> float:
        return _sequential_variation(scored.truth, scored)


class BaselineShare(Metric):
    """The share of scored steps on which the estimator failed or had given nothing yet, so that the baseline's
    estimate was scored."""

    name = "baseline_share"

    def score(self, scored: Scored) -> float:
        return average(scored.from_baseline.astype(float))


class CarriedShare(Metric):
    """The share of scored steps that the estimator withheld, so that its latest earlier estimate was scored."""

    name = "carried_share"

    def score(self, scored: Scored) -> float:
        return average(scored.carried.astype(float))


METRICS: list[type[Metric]] = [Mse, Rmse, AbsoluteDeviation, Bias, Masv, TrueMasv, BaselineShare, CarriedShare]
