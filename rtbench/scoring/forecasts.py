"""Scores of forecasts of real counts, whoever made them, and of how a real-time Rt is later revised."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from rtbench.core.arrays import Series
from rtbench.scoring.intervals import covered, interval_ends, weighted_interval_score

TARGET = ("location", "origin", "horizon")
COVERAGES = (50, 80, 90, 95)
REVISED_AFTER_DAYS = 28


def forecast_scores(quantiles: Series, levels: Sequence[float], observed: Series) -> dict[str, Series]:
    """Each metric on each row. A coverage needs both its ends among the levels."""
    log_quantiles, log_observed = (np.log1p(np.maximum(counts, 0)) for counts in (quantiles, observed))
    scores = {
        "wis": weighted_interval_score(quantiles, observed, levels),
        "log_wis": weighted_interval_score(log_quantiles, log_observed, levels),
    }
    for percent in COVERAGES:
        if len(interval_ends(percent, tuple(levels))) == 2:
            scores[f"coverage_{percent}"] = covered(quantiles, observed, percent, levels)
    return scores


def score_targets(
    forecasts: pl.DataFrame, levels: Sequence[float], targets: pl.DataFrame, before: pl.DataFrame | None = None
) -> pl.DataFrame:
    """A column for each metric, from forecasts with `estimator`, `TARGET` and an array of `quantiles`.

    A forecast of NaN is a failure, and covers nothing. It takes the worst score that any entry has on its target, or
    its own worst at that location and horizon if that is worse: else the last entry would gain by failing. `before` is
    such a table of other entries, which joins this one. Their failures are scored afresh, among all the entries.
    """
    rows = forecasts.join(targets.select(*TARGET, "observed"), on=TARGET, maintain_order="left")
    quantiles = rows["quantiles"].to_numpy().reshape(len(rows), len(levels))
    scores = forecast_scores(quantiles, levels, rows["observed"].to_numpy())
    table = rows.drop("quantiles", "observed").with_columns(
        **scores, failed=np.isnan(quantiles).any(axis=1).astype(float)
    )
    if before is not None:
        losses = (pl.when(pl.col("failed") == 0).then(name).alias(name) for name in ("wis", "log_wis"))
        table = pl.concat([table, before.with_columns(losses)], how="diagonal")
    return table.with_columns(map(_or_the_worst, ("wis", "log_wis"))).drop_nulls("log_wis")


def _or_the_worst(metric: str) -> pl.Expr:
    loss = pl.col(metric).fill_nan(None)
    return loss.fill_null(
        pl.max_horizontal(loss.max().over(TARGET), loss.max().over("estimator", "location", "horizon"))
    )


def rt_revisions(rt: pl.DataFrame, unit_days: int) -> pl.DataFrame:
    """Each origin's latest Rt against the same step's at the first origin that is four weeks later or more.

    Origins and dates are whole numbers, each of `unit_days` days.
    """
    latest = rt.filter(pl.col("date") == pl.col("date").max().over("estimator", "location", "origin"))
    later = rt.select("estimator", "location", "date", due="origin", later="median").sort("due")
    pairs = (
        latest.with_columns(due=pl.col("origin") + REVISED_AFTER_DAYS // unit_days)
        .sort("due")
        .join_asof(later, on="due", by=["estimator", "location", "date"], strategy="forward", check_sortedness=False)
    )
    return pairs.drop_nulls("later").select(
        "estimator",
        "location",
        "origin",
        rt_revision=(pl.col("later") - pl.col("median")).abs().round(12),
        rt_coverage_95=pl.col("later").is_between(pl.col("q0.025"), pl.col("q0.975")).cast(pl.Float64),
    )
