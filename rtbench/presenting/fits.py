"""Estimates beside the truth, step by step, as they were scored.

A frame of fits has `scenario, estimator, time, origin, true_rt, median, q0.025, q0.975, filled`. `origin` is the last
step that the fit saw. `filled` marks a step that the estimator left empty, so that another estimate was scored there.
"""

from collections.abc import Mapping
from typing import Any

import polars as pl

BAND = ("median", "q0.025", "q0.975")
LAST_DAYS = 28


def stored_fits(examples: pl.DataFrame, manifest: Mapping[str, Any], track: str) -> pl.DataFrame:
    """The fits to replicate 0, from a run's table of examples.

    In real time that table holds only each cut's last week. So where a fit withheld the start of that week, what was
    carried forward is not known, and the step stays null.
    """
    scenarios, rows = manifest["scenarios"], examples.filter(track=track).sort("time")
    real_time, time = track == "real-time", pl.col("time")
    cuts = pl.DataFrame(
        [
            (name, origin, entry["step_days"], entry["burn_in"])
            for name, entry in scenarios.items()
            for origin in (sorted(entry["origins"]) if real_time else [entry["steps"] - 1])
        ],
        ["scenario", "origin", "step_days", "burn_in"],
        orient="row",
    ).sort("origin")
    rows = rows.join_asof(
        cuts, left_on="time", right_on="origin", by="scenario", strategy="forward", check_sortedness=False
    ).with_columns(days_before=(pl.col("origin") - time) * pl.col("step_days"), filled=pl.col("median").is_null())
    rows = rows.sort("scenario", "estimator", "time")
    rows = rows.with_columns(pl.col(BAND).forward_fill().over("scenario", "estimator", "origin"))
    if real_time:
        rows = rows.filter(pl.col("days_before") < 7)
    else:
        stand_in = rows.filter(estimator=manifest["baseline"]).select("scenario", "time", *BAND)
        rows = rows.join(stand_in, on=["scenario", "time"], how="left", maintain_order="left")
        rows = rows.with_columns(pl.coalesce(name, f"{name}_right") for name in BAND)
    columns = ("scenario", "estimator", "time", "origin", "true_rt", *BAND, "filled", "days_before", "step_days")
    return rows.filter(time >= pl.col("burn_in")).select(columns)


def error_by_day(fits: pl.DataFrame) -> pl.DataFrame:
    """`estimator, days_before, error, series`: the median's mean absolute error, on the steps that all have.

    Only the scenarios with the shortest step count, so that each day rests on the same ones. An entry that is known
    on under half of the steps is left out, since it would leave too few for the others.
    """
    step, error = pl.col("step_days"), pl.col("error")
    rows = fits.drop_nulls("true_rt").filter(step == step.min(), pl.col("days_before") < LAST_DAYS)
    rows = rows.with_columns(error=(pl.col("median") - pl.col("true_rt")).abs())
    rows = rows.filter(2 * error.count().over("estimator") >= pl.struct("scenario", "time").n_unique())
    rows = rows.filter(error.count().over("scenario", "time") == pl.col("estimator").n_unique())
    means = rows.group_by("estimator", "days_before").agg(error.mean(), series=pl.len())
    return means.sort("estimator", "days_before")
