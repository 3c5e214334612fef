"""A backtest's ranking, at the horizon and by the metric that a reader chooses."""

import polars as pl

from rtbench.core.errors import InputError, unknown
from rtbench.presenting import formats
from rtbench.presenting.ranked import Ranked, no_ranks_note, without_ranks
from rtbench.reading.notes import plural, some
from rtbench.scoring.forecast_ranking import ERRORS, METRICS, rank_forecasts
from rtbench.scoring.forecasts import TARGET
from rtbench.scoring.jackknife import time_blocks
from rtbench.scoring.seen import those_that_saw, what_each_saw, with_saw
from rtbench.storing.stored import StoredResults

_IN_TABLES = ("relative_log_wis", "relative_wis", "coverage_50", "coverage_95")


def rank_a_backtest(
    results: StoredResults,
    paired: pl.DataFrame,
    of: str,
    baseline: str,
    *,
    horizon: int | None = None,
    metric: str | None = None,
    saw: str | None = None,
) -> Ranked:
    """From the scores beside the `baseline`'s. See `BacktestResults.ranking`."""
    manifest, horizons = results.manifest, paired["horizon"].unique().sort().to_list()
    if not horizons:
        raise InputError("No origin was answered, so there is nothing to rank. See the tasks for why.")
    if horizon not in (None, *horizons):
        raise InputError(f"These results have no horizon {horizon!r}. They have: {', '.join(map(str, horizons))}.")
    if (metric := metric or ERRORS[0]) not in (scored := [name for name in METRICS if paired[name].count()]):
        raise InputError(unknown("metric of this backtest", str(metric), scored))
    paired = paired if horizon is None else paired.filter(horizon=horizon)
    seen, only = what_each_saw(manifest["estimators"], manifest["locations"].values()), ""
    if saw is not None:
        among = those_that_saw(saw, seen, set(paired["estimator"].unique()))
        paired, only = (
            paired.filter(pl.col("estimator").is_in(among)),
            f"Only those that saw {seen[among[0]]} are here.",
        )
    ranks = metric in ERRORS
    rows = (
        rank_forecasts(paired, manifest["unit_days"], metric if ranks else ERRORS[0])
        .join(results.tasks.group_by("estimator").agg(pl.mean("seconds")), "estimator", "left", maintain_order="left")
        .with_columns(made_at_the_time=~pl.col("estimator").is_in(list(manifest["estimators"])))
    )
    score, targets = f"relative_{metric}" if ranks else metric, paired.n_unique(TARGET)
    blocks = time_blocks(paired["origin"].unique().to_physical().to_numpy() * manifest["unit_days"])
    caveat = formats.backtest_caveat(paired["location"].n_unique(), len(set(blocks)))
    others = rows.filter("made_at_the_time")["estimator"].to_list()
    where = [manifest["dataset"], *(f"{split} split" for split in manifest["splits"])]
    where += [f"horizon {horizon}"] * (horizon is not None)
    level = metric.rpartition("coverage_")[2]
    return Ranked(
        with_saw(rows if ranks else without_ranks(rows, score), seen),
        metric,
        score,
        ranks=ranks,
        baseline=baseline,
        track=of,
        scope=f"{'Rt' if of == 'rt' else 'Forecasts'} on {', '.join(where)}, {plural(targets, 'target')}",
        notes=[
            caveat if ranks else no_ranks_note(metric, ERRORS[0]),
            f"Made at the time, by others: {some(others, shown=len(others))}." * bool(others),
            only,
        ],
        beside=rows.select("estimator", *(name for name in _IN_TABLES if name != score)),
        scores=paired,
        ideal=int(level) / 100 if level.isdigit() else None,
        new=results._new,
        partial=rows.filter(pl.col("targets") < targets)["estimator"].to_list(),
    )
