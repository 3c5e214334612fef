"""The declarations of the R packages. Each is called by the script beside this file that bears its name."""

import math
from typing import Literal, Self

import numpy as np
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
    daily: bool = setting(True, "Share weekly counts among their days first. If false, fit the weeks as they are.")

    def min_steps(self, step_days: int) -> int:
        return math.ceil((2 * self.degree + self.folds + 4) / (step_days if self.daily else 1))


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


class EpiInvert(_RPackage):
    """Alvarez et al.'s own R package, EpiInvert: the renewal equation inverted, with weekdays and holidays corrected.

    It suits large daily counts with a weekly pattern. It gives the case reproduction number, which leads the
    instantaneous one by about a generation, and ignores reporting delays and imported cases. Its interval says only
    how much the last days may be revised, and has no width before them.
    """

    name = "r-epiinvert"
    title = "EpiInvert, the R package"
    family = "splines and penalties"
    target = "case"
    citation = "Alvarez, Colom, Morel and Morel (2021), PNAS, doi:10.1073/pnas.2105112118"
    models = ("weekday", "holidays")
    script = "epiinvert.R"
    r_packages = ("lalvarezmat/EpiInvert",)

    smoothness: float = setting(5.0, "`Rt_regularization_weight`, the penalty on changes in Rt.", ge=1e-3, le=1e6)
    weekday_smoothness: float = setting(
        5.0, "`seasonality_regularization_weight`, the penalty on changes in the weekly pattern.", ge=1e-3, le=1e6
    )
    max_days: int = setting(365, "`max_time_interval`, the last days used. Time grows as its cube.", ge=28, le=3650)

    def min_steps(self, step_days: int) -> int:
        return math.ceil(23 / step_days)


class R0(_RPackage):
    """Obadia et al.'s own R package, R0: Wallinga and Teunis's method, corrected for offspring still to come.

    It suits looking back over an outbreak. It gives the case reproduction number, which leads the instantaneous one by
    about a generation, and ignores reporting delays. Its intervals hold only the uncertainty about who infected whom.
    """

    name = "r-r0"
    title = "R0, the R package"
    family = "growth rate and likelihood"
    target = "case"
    citation = (
        "Obadia, Haneef and Boëlle (2012), BMC Medical Informatics and Decision Making, doi:10.1186/1472-6947-12-147"
    )
    models = ("imports",)
    script = "r0.R"
    r_packages = ("R0",)

    correct_censoring: bool = setting(True, "`correct`: scale up for offspring that fall after the end of the series.")
    simulations: int | None = setting(
        None, "`nsim`, which sets the interval only. By default 1,000, and fewer beyond 141 days.", ge=20, le=10_000
    )
    max_days: int = setting(1000, "The last days used. Memory grows as its square.", ge=3, le=3650)

    def min_steps(self, step_days: int) -> int:
        return max(2, math.ceil(3 / step_days))


class Ern(_RPackage):
    """Champredon et al.'s own R package, ern: smoothing, deconvolution and EpiEstim, for cases or wastewater.

    It suits delayed or weekly counts, and concentrations. It lags by half its window, rounds off quick changes and
    ignores imported cases. Over the last mean delay its Rt drifts to 1. Its intervals are Poisson ones, too narrow for
    large or noisy counts.
    """

    name = "r-ern"
    title = "ern, the R package"
    family = "deconvolution"
    citation = "Champredon, Papst and Yusuf (2024), PLOS ONE, doi:10.1371/journal.pone.0305550"
    models = ("delay", "aggregated", "levels")
    script = "ern.R"
    r_packages = ("ern", "EpiEstim")

    window_days: int = setting(7, "The days over which R is constant.", ge=1, le=365)
    smoothing_days: int = setting(7, "For counts: the days in the centred rolling mean.", ge=1, le=365)
    level_span: float = setting(0.2, "For a level: the share of the samples in each LOESS fit.", gt=0, le=1)
    realisations: int = setting(10, "`iter`. Each adds 300 draws of Rt.", ge=1, le=1000)

    def min_steps(self, step_days: int) -> int:
        return max(2, math.ceil((self.window_days + 5) / step_days))

    def warm_up(self) -> None:
        rtbench.Estimator.warm_up(self.model_copy(update={"realisations": 1}))

    def estimate(self, data: rtbench.Observations, rng: np.random.Generator) -> rtbench.Estimate:
        if data.level:
            # The package takes a level for a count of infections, so its interval would depend on the units.
            data = data.replace(cases=data.suited_to(("holidays",)).cases, detection_limit=0)
        return super().estimate(data, rng)
