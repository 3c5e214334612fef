"""The declarations of the R packages. Each is called by the script beside this file that bears its name."""

import math
from typing import Literal, Self

from pydantic import model_validator

import rtbench
from rtbench import setting


class _RPackage(rtbench.REstimator):
    provenance = "package"
    implementation = "The authors' R package"
    provides = ("intervals",)


class EpiLps(_RPackage):
    """Gressani et al.'s own R package, EpiLPS: Bayesian P-splines on negative binomial counts.

    It suits noisy counts and an Rt that changes smoothly. It ignores reporting delays and imported cases, and its
    intervals are narrow at large counts.
    """

    name = "r-epilps"
    title = "EpiLPS, the R package"
    family = "splines and penalties"
    citation = (
        "Gressani, Wallinga, Althaus, Hens and Faes (2022), PLOS Computational Biology, "
        "doi:10.1371/journal.pcbi.1010618"
    )
    models = ("overdispersion",)
    script = "epilps.R"
    r_packages = ("EpiLPS",)

    splines: int | None = setting(
        None, "K, the number of B-splines. By default one for every 5 days, from 30 to 100.", ge=5, le=500
    )
    method: Literal["map", "mcmc"] = setting("map", "`estimR`'s Laplace approximation, or `estimRmcmc`'s sampler.")
    iterations: int = setting(5000, "The sampler's iterations.", ge=100, le=10**6)
    burn_in: int = setting(2000, "How many of them are discarded.", ge=1)
    cpu_seconds: float = setting(30.0, "When to give up, since the package can loop for ever.", ge=0.1, le=1e6)

    @model_validator(mode="after")
    def _draws_are_left(self) -> Self:
        if self.burn_in + 10 > self.iterations:
            raise ValueError(f"iterations ({self.iterations}) must exceed burn_in ({self.burn_in}) by 10 at least")
        return self

    def min_steps(self, step_days: int) -> int:
        return math.ceil(8 / step_days)


class Rtestim(_RPackage):
    """Liu et al.'s own R package, rtestim: Poisson trend filtering, with its penalty chosen by cross-validation.

    It suits clean counts and an Rt with both calm stretches and sudden changes. It takes weekday patterns and
    overdispersion for changes in Rt, and ignores reporting delays and imported cases.
    """

    name = "r-rtestim"
    title = "rtestim, the R package"
    family = "penalised likelihood"
    citation = "Liu, Cai, Gustafson and McDonald (2024), PLOS Computational Biology, doi:10.1371/journal.pcbi.1012324"
    models = ("missing",)
    script = "rtestim.R"
    r_packages = ("rtestim", "dspline", "tvdenoising")

    degree: int = setting(3, "`korder`, the degree of each piece: 0 for steps, 1 for lines, up to 3.", ge=0, le=3)
    rule: Literal["min", "one-se"] = setting("min", "Which penalty to take: `lambda.min` or `lambda.1se`.")
    folds: int = setting(3, "`nfold`, the folds of cross-validation.", ge=2, le=100)
    regular_folds: bool = setting(True, "Deal the days into folds in turn. If false, at random.")
    penalties: int = setting(50, "`nsol`, the number of penalties tried.", ge=2, le=1000)
    iterations: int = setting(10**6, "`maxiter`, the solver's iterations over each path.", ge=1000, le=10**9)

    def min_steps(self, step_days: int) -> int:
        return math.ceil((2 * self.degree + self.folds + 4) / step_days)


class EstimateR(_RPackage):
    """Scire et al.'s own R package, estimateR: smoothing, deconvolution and EpiEstim, under a block bootstrap.

    It suits delayed, noisy counts and an Rt that changes over weeks. It rounds off quick changes, and gives nothing
    for about the last mean delay.
    """

    name = "r-estimater"
    title = "estimateR, the R package"
    family = "deconvolution"
    citation = "Scire et al. (2023), BMC Bioinformatics, doi:10.1186/s12859-023-05428-4"
    models = ("delay", "overdispersion", "imports", "truncation")
    script = "estimater.R"
    r_packages = ("covid-19-Re/estimateR", "EpiEstim")

    bootstraps: int = setting(100, "Bootstrap replicates. They set the interval, not the estimate.", ge=2, le=10_000)
    smoothing_days: int = setting(21, "`data_points_incl`, the days in each LOESS fit.", ge=5, le=365)
    window_days: int = setting(3, "`estimation_window`, the days over which R is constant.", ge=1, le=365)
    prior_mean: float = setting(1.0, "The mean of the gamma prior on R.", ge=1e-6, le=1e6)
    combine: bool = setting(True, "Widen the bootstrap's interval to hold EpiEstim's too.")

    def min_steps(self, step_days: int) -> int:
        return math.ceil((self.window_days + 11) / step_days)

    def warm_up(self) -> None:
        rtbench.Estimator.warm_up(self.model_copy(update={"bootstraps": 2}))
