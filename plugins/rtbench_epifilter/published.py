"""The generalized EpiFilter with the settings of its paper."""

from typing import Literal

from rtbench import setting
from rtbench_epifilter.estimator import GeneralizedEpiFilter


class PublishedGeneralizedEpiFilter(GeneralizedEpiFilter):
    """The generalized EpiFilter as Xu, He and Zhang give it: filtered, with their grids and their plug-in delay term.

    It suits very noisy counts with no delay. Its grid of r cannot express near-Poisson counts, and its delay term is
    unstable where few cases are reported on their day of infection.
    """

    name = "generalized-epifilter-published"
    title = "Generalized EpiFilter, as published"
    provenance = "published"
    implementation = "Reimplemented from the paper"

    grid_size: int = setting(1000, "Points on the grid of R.", ge=10, le=5000)
    smooth: bool = setting(False, "Use later counts too, which the paper does not.")
    dispersion_grid_size: int = setting(10, "Points on the grid of r.", ge=2, le=100)
    dispersion_min: float = setting(0.5, "The lowest r on the grid, which is the most noise.", ge=1e-3)
    dispersion_max: float = setting(5.0, "The highest r on the grid.", gt=0, le=1e6)
    dispersion_spacing: Literal["geometric", "linear"] = setting("linear", "Space r's grid by ratio, or evenly.")
    dispersion_eta: float = setting(0.316, "A day's step in r has this times √r as its sd.", ge=1e-3, le=10)
    delay_method: Literal["deconvolve", "plug-in"] = setting("plug-in", "The paper's term, or our deconvolution.")
