"""The settings and declarations of the two filters."""

from typing import Literal, Self

import numpy as np
from pydantic import model_validator

import rtbench
from rtbench import setting
from rtbench_epifilter.settings import GridFilter


class EpiFilter(GridFilter):
    """A Bayesian filter and smoother on a grid, for Poisson counts and an R that takes a random walk.

    It needs no window and suits low counts, even runs of zeros. It takes all noise beyond a Poisson's for change in R,
    so on large, overdispersed counts it is jagged and overconfident. It ignores reporting delays.
    """

    name = "epifilter"
    title = "EpiFilter"
    provenance = "published"
    implementation = "Reimplemented from the paper"
    models = ("missing", "imports")
    citation = "Parag (2021), PLOS Computational Biology, doi:10.1371/journal.pcbi.1009347"

    average_eta: bool = setting(False, "Average over the posterior of η (Steyn and Parag), instead of fixing it.")

    def estimate(self, data: rtbench.Observations, rng: np.random.Generator) -> rtbench.Estimate:
        from rtbench_epifilter.fitting import fit

        return fit(self, data, rng, average_eta=self.average_eta)


class GeneralizedEpiFilter(GridFilter):
    """EpiFilter with negative binomial counts, whose dispersion it learns, and a reporting delay.

    It suits noisy daily counts, where the Poisson filter chases the noise. It takes weekday patterns for noise, rounds
    off abrupt changes, and does not correct recent counts that are still incomplete.
    """

    name = "generalized-epifilter"
    title = "Generalized EpiFilter, adapted"
    provenance = "adapted"
    models = ("delay", "overdispersion", "missing", "imports")
    citation = (
        "Xu, He and Zhang, Improved estimation of the effective reproduction number with heterogeneous transmission "
        "rates and reporting delays, doi:10.48550/arXiv.2503.06061"
    )

    grid_size: int = setting(256, "Points on the grid of R.", ge=10, le=5000)
    dispersion: bool = setting(True, "Counts are negative binomial with an unknown size r. If false, they are Poisson.")
    dispersion_grid_size: int = setting(12, "Points on the grid of r.", ge=2, le=100)
    dispersion_min: float = setting(0.2, "The lowest r on the grid, which is the most noise.", ge=1e-3)
    dispersion_max: float = setting(1000.0, "The highest r on the grid.", gt=0, le=1e6)
    dispersion_spacing: Literal["geometric", "linear"] = setting(
        "geometric", "Space r's grid by ratio, or evenly as the paper does."
    )
    dispersion_eta: float = setting(
        0.1, "A day's step has this standard deviation in log r (geometric), or this times √r (linear).", ge=1e-3, le=10
    )
    delay: bool = setting(True, "Allow for the reporting delay, if one is given.")
    delay_method: Literal["deconvolve", "plug-in"] = setting(
        "deconvolve", "Undo the delay after filtering, or use the paper's plug-in term, which can be unstable."
    )

    @model_validator(mode="after")
    def _dispersion_grid_rises(self) -> Self:
        if self.dispersion_min >= self.dispersion_max:
            raise ValueError(
                f"dispersion_min ({self.dispersion_min:g}) must be below dispersion_max ({self.dispersion_max:g})"
            )
        return self

    def estimate(self, data: rtbench.Observations, rng: np.random.Generator) -> rtbench.Estimate:
        from rtbench_epifilter.fitting import fit
        from rtbench_epifilter.model import geometric_dispersion, linear_dispersion

        dispersion = None
        if self.dispersion:
            make = geometric_dispersion if self.dispersion_spacing == "geometric" else linear_dispersion
            eta = self.dispersion_eta * data.step_days**0.5
            dispersion = make(self.dispersion_min, self.dispersion_max, self.dispersion_grid_size, eta)
        delay_method = self.delay_method if self.delay and data.delay else None
        return fit(self, data, rng, dispersion=dispersion, delay_method=delay_method)
