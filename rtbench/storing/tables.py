"""From outcomes to the tables of a run, and back where a folder has tables but no cache."""

import io
import json
from collections.abc import Iterable, Iterator, Mapping
from functools import cache as memoised
from typing import Any

import numpy as np
import polars as pl

from rtbench.storing import examples
from rtbench.storing.answers import Scores
from rtbench.storing.folder import EXAMPLES, SCORES, TASKS
from rtbench.storing.manifests import replicates_of
from rtbench.storing.outcomes import FAILED, MACHINE_FAILED, NOT_APPLICABLE, TIMED_OUT, Outcome, Task

_NAMES = dict.fromkeys(("scenario", "estimator", "track"), pl.String)
SCHEMAS: dict[str, dict[str, Any]] = {
    SCORES: {**_NAMES, "period": pl.String, "replicate": pl.Int64, "metric": pl.String, "value": pl.Float64},
    TASKS: {**_NAMES, "replicate": pl.Int64, "status": pl.String, "reason": pl.String, "seconds": pl.Float64},
    EXAMPLES: {**_NAMES, "time": pl.Int64, **dict.fromkeys(examples.COLUMNS, pl.Float64)},
}
WENT_WRONG = pl.col("status").is_in([FAILED, TIMED_OUT]) | pl.col("reason").str.starts_with(MACHINE_FAILED)
"""`Outcome.went_wrong`, for a table of tasks."""


def export(groups: Iterable[list[Outcome]], manifest: dict[str, Any]) -> dict[str, pl.LazyFrame]:
    """Each table, from each combination's outcomes. The manifest gains each scenario's redraws."""
    tasks: list[tuple[Any, ...]] = []
    scores, drawn, combinations = _ScoreColumns(), [], []
    for name, count in replicates_of(manifest).items():
        manifest["scenarios"][name]["redraws"] = [0] * count
    for number, group in enumerate(groups):
        combinations.append(group[0].task[:3])
        scores.add(number, group)
        drawn.append((number, examples.unpack(_scores(group[0]).example)))
        for outcome in group:
            task, ran = outcome.task, outcome.status != NOT_APPLICABLE
            tasks.append((*task[:4], outcome.status, outcome.reason or None, outcome.seconds if ran else None))
            if ran:
                manifest["scenarios"][task.source]["redraws"][task.question] = _scores(outcome).redraws
    names = pl.DataFrame(combinations, schema=_NAMES, orient="row")
    frames = {
        SCORES: scores.table(names),
        TASKS: pl.LazyFrame(tasks, schema=SCHEMAS[TASKS], orient="row"),
        EXAMPLES: _examples_table(drawn, names),
    }
    return {name: conformed(frame, SCHEMAS[name]) for name, frame in frames.items()}


def _scores(outcome: Outcome) -> Scores:
    return outcome.result or Scores()


class _ScoreColumns:
    """Scores with small numbers for their names, which become text only as the file is written."""

    def __init__(self) -> None:
        self._labels: dict[tuple[str, str], int] = {}
        self._codes = memoised(self._number_labels)
        self._frames: list[pl.DataFrame] = []

    def _number_labels(self, text: str) -> np.ndarray:
        numbers = [self._labels.setdefault((period, name), len(self._labels)) for period, name in json.loads(text)]
        return np.array(numbers, np.uint32)

    def add(self, combination: int, outcomes: list[Outcome]) -> None:
        codes = [self._codes(_scores(outcome).labels) for outcome in outcomes]
        label = np.concatenate(codes)
        replicate = np.repeat(np.array([one.task.question for one in outcomes], np.uint32), list(map(len, codes)))
        value = np.frombuffer(b"".join(_scores(outcome).values for outcome in outcomes), "<f8")
        # Like values side by side compress better.
        order = np.argsort(label, kind="stable")
        columns = {"label": label[order], "replicate": replicate[order], "value": value[order]}
        self._frames.append(pl.DataFrame({"combination": np.full(len(label), combination, np.uint32), **columns}))

    def table(self, names: pl.DataFrame) -> pl.LazyFrame:
        labels = pl.DataFrame(list(self._labels), schema={"period": pl.String, "metric": pl.String}, orient="row")
        return _look_up(_look_up(pl.concat(self._frames).lazy(), "combination", names), "label", labels)


def _examples_table(drawn: list[tuple[int, np.ndarray]], names: pl.DataFrame) -> pl.LazyFrame:
    steps = [len(values) for _, values in drawn]
    columns = {
        "combination": np.repeat([number for number, _ in drawn], steps),
        "time": np.concatenate([np.arange(count) for count in steps]),
        **dict(zip(examples.COLUMNS, np.concatenate([values for _, values in drawn]).T, strict=True)),
    }
    return _look_up(pl.LazyFrame(columns).fill_nan(None), "combination", names)


def _look_up(frame: pl.LazyFrame, index: str, table: pl.DataFrame) -> pl.LazyFrame:
    return frame.with_columns(pl.col(index).replace_strict(range(len(table)), name).alias(name.name) for name in table)


def conformed(frame: pl.LazyFrame, schema: Mapping[str, Any]) -> pl.LazyFrame:
    return frame.select(pl.col(column).cast(kind) for column, kind in schema.items())


def parquet(name: str, table: pl.LazyFrame) -> bytes:
    # The examples do not grow with the replicates, so they can afford the slowest compression.
    buffer = io.BytesIO()
    table.sink_parquet(buffer, compression_level=15 if name == EXAMPLES else None)
    return buffer.getvalue()


def outcomes(
    tasks: pl.DataFrame, scores: pl.DataFrame, drawn: pl.DataFrame, scenarios: Mapping[str, Any]
) -> Iterator[Outcome]:
    """The outcomes that `export` made these tables from, but for their keys and tracebacks."""
    task = [*_NAMES, "replicate"]
    packed = {
        names: rows.select(examples.COLUMNS).to_numpy().astype("<f8").tobytes()
        for names, rows in drawn.partition_by(list(_NAMES), as_dict=True).items()
    }
    rows = tasks.join(scores.group_by(task).agg(pl.all()), on=task, how="left", maintain_order="left")
    for *names, replicate, status, reason, seconds, periods, metrics, values in rows.iter_rows():
        result = Scores.of(
            list(zip(periods or (), metrics or (), values or (), strict=True)),
            redraws=scenarios[names[0]]["redraws"][replicate],
            example=b"" if replicate else packed.get(tuple(names), b""),
        )
        yield Outcome.of_row(Task._make((*names, replicate, "")), status, reason, seconds)._replace(result=result)
