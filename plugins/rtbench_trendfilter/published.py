"""Trend filtering with the settings of its paper."""

from rtbench import setting
from rtbench_trendfilter.estimator import TrendFilter


class PublishedTrendFilter(TrendFilter):
    """Poisson trend filtering as Liu et al. give it, with the penalty chosen by plain cross-validation.

    It suits clean counts and an Rt with both calm stretches and sudden changes. It takes weekday patterns and
    overdispersion for changes in Rt, and ignores reporting delays. The bands are those of `trendfilter`.
    """

    name = "trendfilter-published"
    title = "Trend filtering, as published"
    provenance = "published"
    implementation = "Reimplemented from the paper"
    models = ("missing", "imports")  # type: ignore[assignment]

    block_days: int = setting(1, "Days held out in a row.", ge=1)
    rescale: bool = setting(False, "Divide each held-out deviance by the dispersion around it, as the paper does not.")
