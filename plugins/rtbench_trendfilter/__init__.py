"""Poisson trend filtering (Liu, Cai, Gustafson and McDonald), by a native solver and through cvxpy."""

import rtbench
from rtbench_trendfilter.estimator import ConicTrendFilter, TrendFilter
from rtbench_trendfilter.published import PublishedTrendFilter


@rtbench.hookimpl
def rtbench_estimators() -> list[type[rtbench.Estimator]]:
    return [TrendFilter, ConicTrendFilter, PublishedTrendFilter]
