"""Fit each family, choose the best, and state the uncertainty of its mean and sd."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from rtbench.core.arrays import Series
from rtbench.delays.likelihood import Tally, log_likelihood, whole_day_chances

# Normal priors on the logs of the mean and of the sd over the mean. They are wide, and matter only where the likelihood
# is flat: with a handful of cases, or with a tail that is not yet seen. The mean's is centred on the plain mean.
_PRIOR_SDS = np.array([1.5, 1.0])
_USUAL_SPREAD = 0.6
_LOG_BOUNDS = np.log([(0.01, 3000.0), (0.005, 10.0)])
_STEP = 1e-3


@dataclass(frozen=True)
class FamilyFit:
    family: str
    mean: float
    sd: float
    log_likelihood: float
    log_variances: Series
    """Of the log of the mean, and of the log of the sd."""

    def chances(self, longest: int) -> Series:
        return whole_day_chances(self.family, self.mean, self.sd, longest)


@dataclass(frozen=True)
class DelayFit:
    families: list[FamilyFit]
    """The likeliest first. All have two parameters, so this is also their order by AIC."""

    @property
    def best(self) -> FamilyFit:
        return self.families[0]

    @property
    def weights(self) -> Series:
        """Akaike's."""
        likelihoods = np.exp([one.log_likelihood - self.best.log_likelihood for one in self.families])
        return likelihoods / likelihoods.sum()

    @property
    def log_errors(self) -> Series:
        """Standard errors of the logs of the best fit's mean and sd, allowing that another family may be true."""
        moments = np.log([(one.mean, one.sd) for one in self.families])
        variances = np.array([one.log_variances for one in self.families])
        return np.sqrt(self.weights @ (variances + (moments - moments[0]) ** 2))

    @property
    def errors(self) -> Series:
        """`mean_sd` and `sd_sd`, in days, which a `Distribution` takes as the sds of lognormals."""
        return np.array([self.best.mean, self.best.sd]) * np.sqrt(np.expm1(np.minimum(self.log_errors, 5) ** 2))

    @property
    def mean_interval(self) -> tuple[float, float]:
        """Of 95%."""
        factor = math.exp(1.96 * self.log_errors[0])
        return self.best.mean / factor, self.best.mean * factor

    @property
    def mean_in_words(self) -> str:
        low, high = self.mean_interval
        return f"{self.best.mean:.3g} days (95% interval {low:.3g} to {high:.3g})"


def fit_families(tally: Tally, families: Iterable[str]) -> DelayFit:
    return DelayFit(sorted((_fit(tally, family) for family in families), key=lambda one: -one.log_likelihood))


def _fit(tally: Tally, family: str) -> FamilyFit:
    """The posterior's mode, and the normal approximation there."""
    centre = np.log([tally.plain_mean, _USUAL_SPREAD])

    def moments(logs: Series) -> tuple[float, float]:
        return math.exp(logs[0]), math.exp(logs.sum())

    def cost(logs: Series) -> float:
        return float((((logs - centre) / _PRIOR_SDS) ** 2).sum() / 2) - log_likelihood(tally, family, *moments(logs))

    simplex = np.clip(centre, *_LOG_BOUNDS.T) + np.array([[0, 0], [0.2, 0], [0, 0.2]])
    options = {"initial_simplex": simplex, "xatol": 1e-4, "fatol": 1e-4}
    mode = minimize(cost, simplex[0], method="Nelder-Mead", bounds=_LOG_BOUNDS, options=options).x
    # The data cannot leave any direction less certain than the priors do.
    precisions, directions = np.linalg.eigh(_hessian(cost, mode))
    covariance = directions / np.maximum(precisions, _PRIOR_SDS.max() ** -2) @ directions.T
    mean, sd = moments(mode)
    log_variances = np.array([covariance[0, 0], covariance.sum()])
    return FamilyFit(family, mean, sd, log_likelihood(tally, family, mean, sd), log_variances)


def _hessian(function: Callable[[Series], float], point: Series) -> Series:
    def mixed_difference(one: Series, other: Series) -> float:
        along = function(point + one + other) + function(point - one - other)
        return along - function(point + one - other) - function(point - one + other)

    steps = _STEP * np.eye(len(point))
    return np.array([[mixed_difference(one, other) for one in steps] for other in steps]) / (2 * _STEP) ** 2
