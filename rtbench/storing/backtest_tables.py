"""From outcomes to the tables of a backtest, and back where a folder has tables but no cache."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from rtbench.core.arrays import Series
from rtbench.scoring.forecasts import TARGET, score_targets
from rtbench.scoring.rankings_of_counts import BY_SHARED_RULE
from rtbench.scoring.steadiness import steadiness
from rtbench.storing.answers import RT_COLUMNS, Answer
from rtbench.storing.folder import TASKS
from rtbench.storing.manifests import Manifest
from rtbench.storing.outcomes import NOT_APPLICABLE, Origin, Outcome, Task, short_hash
from rtbench.storing.tables import conformed

TRACK = "real-time"
PREDICTIONS, BACKTEST, RT, OBSERVED = "predictions.parquet", "backtest.parquet", "rt.parquet", "observed.parquet"
_TASK = {"estimator": pl.String, "location": pl.String, "origin": pl.Int64}
_ENDING = {"status": pl.String, "reason": pl.String, "seconds": pl.Float64}
_ANSWER = {"dataset": pl.String, **_TASK, "horizon": pl.Int64}
_QUANTILE = {"quantile": pl.Float64, "value": pl.Float64}
SCHEMAS: dict[str, dict[str, Any]] = {
    PREDICTIONS: {**_ANSWER, **_QUANTILE, "projected": pl.Boolean, "by_shared_rule": pl.Float64},
    BACKTEST: {**_ANSWER, "metric": pl.String, "value": pl.Float64},
    TASKS: {"dataset": pl.String, **_TASK, **_ENDING},
    RT: {"dataset": pl.String, **_TASK, **dict.fromkeys(RT_COLUMNS, pl.Float64), "date": pl.Int64},
}
"""`origin` and `date` are written as dates, unless the counts' own file numbers its steps."""
OBSERVED_SCHEMA: dict[str, Any] = {**_ANSWER, "date": pl.Int64, **_QUANTILE}
"""All that a folder holds of the dataset itself: its forecasts, and each target's outcome, which has no estimator."""
LATER_COLUMNS = ("by_shared_rule", RT_COLUMNS[-1])


def dated(schema: Mapping[str, Any], manifest: Manifest) -> dict[str, Any]:
    days = ("origin", "date") if manifest["dated"] else ()
    return {column: pl.Date if column in days else kind for column, kind in schema.items()}


def export(
    targets: pl.DataFrame, theirs: pl.DataFrame, groups: Iterable[list[Outcome]], manifest: Manifest
) -> dict[str, pl.LazyFrame]:
    """Each table. `theirs` holds the dataset's forecasts, in the form that `score_targets` takes.

    The manifest gains a digest of the outcomes at each location.
    """
    levels, outcomes = manifest["levels"], [outcome for group in groups for outcome in group]
    tasks = _tasks(outcomes, manifest)
    answered = [(outcome.task, answer) for outcome in outcomes for answer in outcome.result or ()]
    keys = [(task.estimator, answer.location, _origin(task).day) for task, answer in answered]
    keyed, answers = _in_numbers(keys, _TASK, manifest), [answer for _, answer in answered]
    ours, rt = _predictions(answers, keyed, len(levels)), _rt(answers, keyed)
    # An estimator that never got going is absent. One that did cannot shed an origin by blaming the machine.
    ran = pl.col("status") != NOT_APPLICABLE
    due = tasks.filter(ran | (pl.col("went_wrong") & ran.any().over("estimator")))
    asked = due.select(*_TASK).join(targets.select(TARGET), on=["location", "origin"])
    given = asked.join(ours, on=[*_TASK, "horizon"], how="left").cast({"projected": pl.Float64})
    scores = score_targets(pl.concat([given.drop("by_shared_rule"), theirs], how="diagonal"), levels, targets)
    scores = scores.join(steadiness(rt, manifest["unit_days"]), on=list(_TASK), how="left")
    by_rule = given.drop_nulls("by_shared_rule").select(*_TASK, "horizon", quantiles="by_shared_rule")
    by_rule = _long(score_targets(by_rule, levels, targets)).with_columns(metric=BY_SHARED_RULE + pl.col("metric"))
    for name, digest in outcome_digests(targets.join(scores, on=TARGET, how="semi")).items():
        manifest["locations"][name]["outcomes"] = digest
    dates = targets.select(*TARGET, date="last_date", value="observed")
    frames = {
        PREDICTIONS: _by_quantile(ours, levels),
        BACKTEST: pl.concat([_long(scores), by_rule]),
        TASKS: tasks,
        RT: rt,
        OBSERVED: pl.concat([dates, _by_quantile(theirs, levels)], how="diagonal"),
    }
    schemas = {**SCHEMAS, OBSERVED: OBSERVED_SCHEMA}
    return {
        name: conformed(frame.lazy().with_columns(dataset=pl.lit(manifest["dataset"])), dated(schemas[name], manifest))
        for name, frame in frames.items()
    }


def outcome_digests(targets: pl.DataFrame) -> dict[str, str]:
    """By location, a digest of what was asked there and what came of it."""
    rows = targets.select(*TARGET, "first_date", "last_date", "observed").sort(TARGET)
    return {name: short_hash(part.rows()) for (name,), part in rows.partition_by("location", as_dict=True).items()}


def _origin(task: Task) -> Origin:
    assert isinstance(task.question, Origin)
    return task.question


def _long(scores: pl.DataFrame) -> pl.DataFrame:
    return scores.unpivot(index=[*_TASK, "horizon"], variable_name="metric").fill_nan(None).drop_nulls("value")


def _in_numbers(rows: Sequence[tuple[Any, ...]], schema: Mapping[str, Any], manifest: Manifest) -> pl.DataFrame:
    """A table whose origins are whole numbers, as the targets' are."""
    return pl.DataFrame(rows, dated(schema, manifest), orient="row").cast({pl.Date: pl.Int64})


def _tasks(outcomes: Sequence[Outcome], manifest: Manifest) -> pl.DataFrame:
    """A task of several locations has a row for each, and they share its seconds."""
    rows = []
    for outcome in outcomes:
        task, status, reason, seconds, *_ = outcome
        origin = _origin(task)
        ending = (status, reason or None, None if status == NOT_APPLICABLE else seconds / len(origin.locations))
        rows += [(task.estimator, location, origin.day, *ending, outcome.went_wrong) for location in origin.locations]
    return _in_numbers(rows, {**_TASK, **_ENDING, "went_wrong": pl.Boolean}, manifest)


def _predictions(answers: Sequence[Answer], keys: pl.DataFrame, levels: int) -> pl.DataFrame:
    """A row for each target that was answered, with arrays of quantiles."""

    def stacked(name: str, arrays: Iterable[Series]) -> pl.Series:
        return pl.Series(name, np.vstack([np.empty((0, levels)), *arrays]), pl.Array(pl.Float64, levels))

    sizes = [len(one.horizons) for one in answers]
    by_rule = (one.quantiles if one.by_shared_rule is None else one.by_shared_rule for one in answers)
    has_both = pl.Series(np.repeat([one.by_shared_rule is not None for one in answers], sizes), dtype=pl.Boolean)
    table = _repeated(keys, sizes).with_columns(
        pl.Series("horizon", [horizon for one in answers for horizon in one.horizons.tolist()], pl.Int64),
        quantiles := stacked("quantiles", (one.quantiles for one in answers)),
        pl.Series("projected", [flag for one in answers for flag in one.projected.tolist()], pl.Boolean),
        stacked("by_shared_rule", by_rule),
    )
    table = table.with_columns(by_shared_rule=pl.when(has_both).then("by_shared_rule"))
    return table.filter(np.isfinite(quantiles.to_numpy().reshape(-1, levels)).all(axis=1))


def _rt(answers: Sequence[Answer], keys: pl.DataFrame) -> pl.DataFrame:
    values = np.vstack([np.empty((0, len(RT_COLUMNS))), *(one.rt for one in answers)])
    table = _repeated(keys, [len(one.rt) for one in answers])
    table = table.with_columns(**dict(zip(RT_COLUMNS, values.T, strict=True)))
    return table.fill_nan(None).cast({"date": pl.Int64})


def _repeated(keys: pl.DataFrame, times: Sequence[int]) -> pl.DataFrame:
    return keys.select(pl.all().gather(np.repeat(np.arange(len(keys)), np.array(times, int))))


def _by_quantile(forecasts: pl.DataFrame, levels: Sequence[float]) -> pl.DataFrame:
    arrays = {"value": "quantiles", "by_shared_rule": "by_shared_rule"}
    values = {name: forecasts[column].to_numpy().ravel() for name, column in arrays.items() if column in forecasts}
    rows = _repeated(forecasts.drop(arrays.values(), strict=False), [len(levels)] * len(forecasts))
    rows = rows.with_columns(quantile=np.tile(levels, len(forecasts)), **values)
    if "by_shared_rule" not in forecasts:
        return rows
    has_both = np.repeat(forecasts["by_shared_rule"].is_not_null().to_numpy(), len(levels))
    return rows.with_columns(by_shared_rule=pl.when(pl.Series(has_both)).then("by_shared_rule"))


def outcomes(tasks: pl.DataFrame, predictions: pl.DataFrame, rt: pl.DataFrame, manifest: Manifest) -> Iterator[Outcome]:
    """The outcomes that `export` made these tables from, but for their keys and tracebacks."""
    by_target, each = (-1, len(manifest["levels"])), slice(None, None, len(manifest["levels"]))
    parts = (
        (predictions, ("horizon", "value", "projected", "by_shared_rule")),
        (rt.cast({"date": pl.Int64}), RT_COLUMNS),
    )
    for table, columns in parts:
        tasks = tasks.join(table.group_by(*_TASK).agg(columns), on=list(_TASK), how="left", maintain_order="left")
    for _, estimator, location, origin, status, reason, seconds, *lists in tasks.iter_rows():
        horizons, values, projected, by_rule, *recent = (items or [] for items in lists)
        answer = Answer(
            location,
            np.array(horizons[each], np.int64),
            np.reshape(values, by_target),
            np.array(projected[each], bool),
            np.reshape(by_rule, by_target) if by_rule and None not in by_rule else None,
            np.array(recent, float).T,
        )
        task = Task(location, estimator, TRACK, Origin(origin, (location,)), "")
        yield Outcome.of_row(task, status, reason, seconds)._replace(result=[answer] if horizons or recent[0] else None)
