"""The gamma model with the settings of its paper."""

from rtbench import setting
from rtbench_gamma_tests.estimators import GammaTests


class PublishedGammaTests(GammaTests):
    """The gamma model as Goldstein, Wakefield and Minin give it: in whole weeks, with no correction for that step.

    It suits weekly counts with a changing number of tests, and a generation interval of a week or more. With a shorter
    one, its Rt is too far from 1.
    """

    name = "gamma-tests-published"
    title = "Gamma model with tests, as published"
    provenance = "published"
    implementation = "Reimplemented from the paper"

    match_growth: bool = setting(False, "Correct Rt for a short generation interval, which the paper does not.")
    spline_basis: int | None = setting(10, "Basis functions in the spline for κ's prior.", ge=4, le=100)
