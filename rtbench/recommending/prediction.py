"""Prediction on the series itself: a short backtest, whose scores join those of the lookalikes."""

from collections.abc import Sequence

import polars as pl

from rtbench.backtesting import DEFAULT_HISTORY
from rtbench.backtesting.dataset import Dataset
from rtbench.backtesting.plan import plan_backtest
from rtbench.backtesting.selection import Selection
from rtbench.reading.assumptions import Assumptions
from rtbench.registry import Registry
from rtbench.running.plan import Plan
from rtbench.storing.results import Results

_ORIGINS = 10
_LEAST_STEPS_SEEN = 20


def backtest_of(dataset: Dataset, step_days: int, registry: Registry, labels: Sequence[str], seed: int) -> Plan | None:
    """None if no week can be predicted."""
    if not dataset.targets["observed"].count():
        return None
    targets = Selection(origins=_ORIGINS).targets(dataset, [])
    history = max(DEFAULT_HISTORY, _LEAST_STEPS_SEEN * step_days)
    assert dataset.generation_interval
    assumptions = Assumptions(generation_interval=dataset.generation_interval, delay=dataset.delay)
    return plan_backtest(
        registry, dataset, targets, labels, [], assumptions=assumptions, history_days=history, seed=seed
    )


def scores_by_origin(results: Results, labels: Sequence[str]) -> pl.DataFrame:
    """Log WIS as `estimator, replicate, value`. An origin that an estimator cannot take counts as the worst entry's."""
    totals = results.scores.filter(metric="log_wis").group_by("estimator", "origin").agg(pl.col("value").sum())
    origins = totals.select(pl.col("origin").unique().sort()).with_row_index("replicate")
    table = origins.join(pl.DataFrame({"estimator": labels}), how="cross")
    table = table.join(totals, on=["estimator", "origin"], how="left").sort("estimator", "replicate")
    return table.select("estimator", "replicate", pl.col("value").fill_null(pl.col("value").max().over("origin")))
