"""How steady a real-time Rt is on real counts. A constant wins all of these, so they are shown and never rank."""

import polars as pl

REVISED_AFTER_DAYS = 28
_FIT = ("estimator", "location", "origin")


def steadiness(rt: pl.DataFrame, unit_days: int) -> pl.DataFrame:
    """A row for each fit, from a table of its recent Rt in order of date.

    `rt_masv` is the mean absolute change of the median from one step to the next. `rt_history_shift` is how far the
    latest median lies from that of a fit to a shorter history, where there is one.
    """
    median = pl.col("median")
    each = rt.group_by(_FIT).agg(
        rt_masv=median.diff().abs().mean().round(12),
        rt_history_shift=(median - pl.col("median_of_shorter_history")).abs().last().round(12),
    )
    return each.join(rt_revisions(rt, unit_days), on=_FIT, how="left")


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
