"""Scores of forecasts of real counts, whoever made them."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from rtbench.core.arrays import Series
from rtbench.scoring.intervals import covered, interval_ends, weighted_interval_score

TARGET = ("location", "origin", "horizon")
COVERAGES = (50, 80, 90, 95)
COVERAGE_METRICS = tuple(f"coverage_{percent}" for percent in COVERAGES)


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


def score_targets(forecasts: pl.DataFrame, levels: Sequence[float], targets: pl.DataFrame) -> pl.DataFrame:
    """A column for each metric, from forecasts with `estimator`, `TARGET` and an array of `quantiles`.

    A forecast of NaN is a failure. It covers nothing, and its losses are NaN until all the entries are together.
    """
    rows = forecasts.join(targets.select(*TARGET, "observed"), on=TARGET, maintain_order="left")
    quantiles = rows["quantiles"].to_numpy().reshape(len(rows), len(levels))
    scores = forecast_scores(quantiles, levels, rows["observed"].to_numpy())
    return rows.drop("quantiles", "observed").with_columns(
        **scores, failed=np.isnan(quantiles).any(axis=1).astype(float)
    )
