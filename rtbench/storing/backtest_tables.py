"""From outcomes to the tables of a backtest, and back where a folder has tables but no cache."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from rtbench.scoring.forecasts import TARGET, rt_revisions, score_targets
from rtbench.storing.answers import PROJECTED, RT_COLUMNS, TRACK, origin_of, pack, replicate_of
from rtbench.storing.folder import TASKS
from rtbench.storing.outcomes import NOT_APPLICABLE, Outcome, Task
from rtbench.storing.tables import parquet

PREDICTIONS, BACKTEST, RT, OBSERVED = "predictions.parquet", "backtest.parquet", "rt.parquet", "observed.parquet"
_TASK = {"estimator": pl.String, "location": pl.String, "origin": pl.Int64}
_ENDING = {"status": pl.String, "reason": pl.String, "seconds": pl.Float64}
_ANSWER = {"dataset": pl.String, **_TASK, "horizon": pl.Int64}
_QUANTILE = {"quantile": pl.Float64, "value": pl.Float64}
SCHEMAS: dict[str, dict[str, Any]] = {
    PREDICTIONS: {**_ANSWER, **_QUANTILE, PROJECTED: pl.Boolean},
    BACKTEST: {**_ANSWER, "metric": pl.String, "value": pl.Float64},
    TASKS: {"dataset": pl.String, **_TASK, **_ENDING},
    RT: {"dataset": pl.String, **_TASK, **dict.fromkeys(RT_COLUMNS, pl.Float64), "date": pl.Int64},
}
"""`origin` and `date` are written as dates, unless the counts' own file numbers its steps."""
OBSERVED_SCHEMA: dict[str, Any] = {**_ANSWER, "date": pl.Int64, **_QUANTILE}
"""All that a folder holds of the dataset itself: its forecasts, and each target's outcome, which has no estimator."""


def export(
    targets: pl.DataFrame,
    theirs: pl.DataFrame,
    groups: Iterable[list[Outcome]],
    manifest: dict[str, Any],
    before: pl.DataFrame | None = None,
) -> dict[str, bytes]:
    """The content of each table. `theirs` holds the dataset's forecasts, in the form that `score_targets` takes.

    `before` holds the scores of the entries that the manifest lists as `scored_before`, with a column for each metric.
    """
    levels, outcomes = manifest["levels"], [outcome for group in groups for outcome in group]
    tasks = _tasks(outcomes, manifest["dated"])
    ours, rt = _predictions(outcomes, tasks, len(levels)), _rt(outcomes, tasks)
    # An estimator that never got going is absent. One that did cannot shed an origin by blaming the machine.
    ran = pl.col("status") != NOT_APPLICABLE
    due = tasks.filter(ran | (pl.Series([one.went_wrong for one in outcomes]) & ran.any().over("estimator")))
    due = due.filter(~pl.col("estimator").is_in(manifest.get("scored_before", [])))
    asked = due.select(*_TASK).join(targets.select(TARGET), on=["location", "origin"])
    answers = asked.join(ours, on=[*_TASK, "horizon"], how="left").with_columns(pl.col(PROJECTED).cast(pl.Float64))
    scores = score_targets(pl.concat([answers, theirs], how="diagonal"), levels, targets, before)
    revised = rt_revisions(rt, manifest["unit_days"])
    scores = pl.concat([scores, revised.clear()], how="diagonal").update(revised, on=list(_TASK))
    long = scores.unpivot(index=[*_TASK, "horizon"], variable_name="metric").drop_nulls("value")
    dates = targets.select(*TARGET, date="last_date", value="observed")
    frames = {
        PREDICTIONS: _by_quantile(ours, levels),
        BACKTEST: long.sort(*_TASK, "horizon", "metric"),
        TASKS: tasks,
        RT: rt,
        OBSERVED: pl.concat([dates, _by_quantile(theirs, levels)], how="diagonal"),
    }
    schemas, days = {**SCHEMAS, OBSERVED: OBSERVED_SCHEMA}, ("origin", "date") if manifest["dated"] else ()
    if scores_only := manifest.get("scores_only"):
        # A nowcast, or a forecast that the last week repeats, would give the counts away.
        frames |= {name: frames[name].clear() for name in (PREDICTIONS, RT)}
    files = {
        name: parquet(
            frame.lazy().with_columns(dataset=pl.lit(manifest["dataset"])),
            {column: pl.Date if column in days else kind for column, kind in schemas[name].items()},
        )
        for name, frame in frames.items()
    }
    return {**files, OBSERVED: b""} if scores_only else files


def _tasks(outcomes: Sequence[Outcome], dated: bool) -> pl.DataFrame:
    rows = [
        (task.estimator, task.scenario, origin_of(task.replicate, dated), status, reason or None, seconds)
        for task, status, reason, seconds, *_ in outcomes
    ]
    tasks = pl.DataFrame(rows, {**_TASK, **_ENDING}, orient="row")
    return tasks.with_columns(seconds=pl.when(pl.col("status") != NOT_APPLICABLE).then("seconds"))


def _predictions(outcomes: Sequence[Outcome], tasks: pl.DataFrame, levels: int) -> pl.DataFrame:
    labels = {one.labels for one in outcomes}
    horizons = {text: [int(label) for label, _ in json.loads(text)[:: levels + 1]] for text in labels}
    values = np.frombuffer(b"".join(one.values for one in outcomes), "<f8").reshape(-1, levels + 1)
    table = _repeated(tasks, [len(horizons[one.labels]) for one in outcomes]).with_columns(
        pl.Series("horizon", [horizon for one in outcomes for horizon in horizons[one.labels]], pl.Int64),
        pl.Series("quantiles", values[:, :-1], pl.Array(pl.Float64, levels)),
        pl.Series(PROJECTED, values[:, -1] > 0),
    )
    return table.filter(np.isfinite(values).all(axis=1))


def _rt(outcomes: Sequence[Outcome], tasks: pl.DataFrame) -> pl.DataFrame:
    values = np.frombuffer(b"".join(one.example for one in outcomes), "<f8").reshape(-1, len(RT_COLUMNS))
    table = _repeated(tasks, [len(one.example) // (8 * len(RT_COLUMNS)) for one in outcomes])
    table = table.with_columns(**dict(zip(RT_COLUMNS, values.T, strict=True)))
    return table.fill_nan(None).cast({"date": pl.Int64})


def _repeated(tasks: pl.DataFrame, times: Sequence[int]) -> pl.DataFrame:
    return tasks.select(pl.col(list(_TASK)).gather(np.repeat(np.arange(len(tasks)), times)))


def _by_quantile(forecasts: pl.DataFrame, levels: Sequence[float]) -> pl.DataFrame:
    rows = forecasts.select(pl.exclude("quantiles").gather(np.repeat(np.arange(len(forecasts)), len(levels))))
    return rows.with_columns(quantile=np.tile(levels, len(forecasts)), value=forecasts["quantiles"].to_numpy().ravel())


def outcomes(
    tasks: pl.DataFrame, predictions: pl.DataFrame, rt: pl.DataFrame, manifest: Mapping[str, Any]
) -> Iterator[Outcome]:
    """The outcomes that `export` made these tables from, but for their keys and tracebacks."""
    levels = manifest["levels"]
    tasks, predictions, rt = (table.cast({pl.Date: pl.Int64}) for table in (tasks, predictions, rt))
    for table, columns in ((predictions, ("horizon", "value", PROJECTED)), (rt, RT_COLUMNS)):
        tasks = tasks.join(table.group_by(*_TASK).agg(columns), on=list(_TASK), how="left", maintain_order="left")
    for _, estimator, location, origin, status, reason, seconds, *lists in tasks.iter_rows():
        horizons, values, projected, *recent = (items or [] for items in lists)
        quantiles, each = np.reshape(values, (-1, len(levels))), slice(None, None, len(levels))
        rows, example = pack(horizons[each], levels, quantiles, projected[each], np.array(recent, float).T)
        task = Task(location, estimator, TRACK, replicate_of(origin, manifest["dated"]), "")
        yield Outcome.of_row(task, status, reason, seconds).marked(rows, 0, example)
