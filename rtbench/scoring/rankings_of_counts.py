"""What a backtest's table of scores holds for its two rankings: of forecasts, and of Rt through the shared rule.

The table is long, with `estimator`, the target, `metric` and `value`.
"""

from collections.abc import Collection

import polars as pl

from rtbench.scoring.forecasts import TARGET

BY_SHARED_RULE = "shared_rule_"
"""Begins the metrics of an entry's Rt alone, on the targets where it may have answered with a forecast of its own."""

_ANSWER = ["estimator", *TARGET]
_LOSSES = ("wis", "log_wis")


def without_failures_losses(scores: pl.DataFrame) -> pl.DataFrame:
    """Those losses are not the entry's own."""
    return scores.join(_due_for_failing(scores).drop("value"), on=[*_ANSWER, "metric"], how="anti")


def with_failures_scored(scores: pl.DataFrame) -> pl.DataFrame:
    """Sorted, and with each failure's losses found afresh. A failure that has none to take is left out.

    A failure takes the worst score that any entry has on its target, or its own worst at that location and horizon if
    that is worse: else the last entry would gain by failing.
    """
    if len(due := _due_for_failing(scores)):
        scores = without_failures_losses(scores)
        losses = scores.filter(pl.col("metric").is_in(_LOSSES))
        for name, keys in (("of_others", TARGET), ("own", ("estimator", "location", "horizon"))):
            worst = losses.group_by(*keys, "metric").agg(pl.col("value").max().alias(name))
            due = due.join(worst, on=[*keys, "metric"], how="left")
        due = due.with_columns(value=pl.max_horizontal("of_others", "own")).select(scores.columns)
        scores = pl.concat([scores, due]).join(due.filter(pl.col("value").is_null()), on=_ANSWER, how="anti")
    return scores.sort(*_ANSWER, "metric")


def _due_for_failing(scores: pl.DataFrame) -> pl.DataFrame:
    failures = scores.filter(metric="failed", value=1)
    return pl.concat(failures.with_columns(metric=pl.lit(loss)) for loss in _LOSSES)


def through_the_shared_rule(scores: pl.DataFrame, forecasters: Collection[str]) -> pl.DataFrame:
    """The scores of each entry's Rt, under the usual metrics' names.

    `forecasters` are the entries that have forecasts or nowcasts. One that was scored on those alone is left out.
    """
    metric = pl.col("metric")
    by_rule = scores.filter(metric.str.starts_with(BY_SHARED_RULE)).with_columns(
        metric.str.strip_prefix(BY_SHARED_RULE)
    )
    usual = scores.filter(
        ~metric.str.starts_with(BY_SHARED_RULE), ~pl.col("estimator").is_in({*forecasters} - {*by_rule["estimator"]})
    )
    of_rt = metric.str.starts_with("rt_")
    kept = usual.filter(~of_rt).join(by_rule, on=_ANSWER, how="anti")
    projected = by_rule.filter(metric="failed", value=0).with_columns(metric=pl.lit("projected"), value=1.0)
    return with_failures_scored(pl.concat([kept, usual.filter(of_rt), by_rule, projected]))
