"""A submission's file: where it may go, and its rows in the types that the hub reads."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from rtbench.core.arrays import Series
from rtbench.core.errors import InputError
from rtbench.core.files import checked_path, replacing
from rtbench.hubs.configuration import PLAIN_NAME, Bounds, Configuration
from rtbench.hubs.form import Form, Question
from rtbench.hubs.layouts import round_date
from rtbench.hubs.open_round import ListedRound
from rtbench.hubs.tables import SUFFIXES
from rtbench.reading.notes import quoted, some

_MODEL = re.compile(r"[A-Za-z0-9]\w*-\w+", re.ASCII)
_DECIMALS = 3


class Answer(NamedTuple):
    question: Question
    quantiles: Series
    """At the question's levels."""
    mean: float
    median: float


@dataclass(frozen=True)
class Destination:
    root: Path
    """The folder that the user chose. Nothing is written outside it."""
    relative: PurePosixPath
    overwrite: bool

    def checked(self) -> Path:
        path = self.root / self.relative
        try:
            is_direct = path.resolve() == self.root.resolve() / self.relative
        except (OSError, RuntimeError):  # Links that go round in a circle.
            is_direct = False
        if not is_direct:
            raise InputError(f"{path} leads through a link, which rtbench does not follow. Give --hub-out.")
        if path.exists() and not self.overwrite:
            raise InputError(f"{path} exists already. To replace it, give --hub-overwrite.")
        return checked_path(path, "--hub", SUFFIXES)


def check_model(model: str) -> None:
    if not _MODEL.fullmatch(model):
        raise InputError(
            f"--hub-model must be TEAM-MODEL, each of letters, digits and _, as in Ohio-renewal, not {quoted(model)}."
        )


def file_name(configuration: Configuration, round_: ListedRound, model: str) -> PurePosixPath:
    """Within the hub's folder of forecasts. It is a CSV wherever the hub takes one."""
    if not PLAIN_NAME.fullmatch(round_.name):
        raise InputError(f"The hub's round {quoted(round_.name)} cannot be part of a file's name.")
    formats = round_.rules.file_format or configuration.admin.file_format
    if not (suffix := next((one for one in SUFFIXES if one[1:] in formats), None)):
        raise InputError(f"The hub takes {some(formats) or 'no'} files, and rtbench writes csv, parquet or arrow.")
    return PurePosixPath(model, f"{round_.name}-{model}{suffix}")


def write_submission(form: Form, answers: Iterable[Answer], destination: Destination) -> Path:
    table, path = _table(form, answers), destination.checked()
    with replacing(path) as file:
        if path.suffix == ".csv":
            table.write_csv(file, null_value="NA", float_scientific=False)
        else:
            (table.write_parquet if path.suffix == ".parquet" else table.write_ipc)(file)
    return path


def _table(form: Form, answers: Iterable[Answer]) -> pl.DataFrame:
    rows: list[dict[str, Any]] = []
    for answer in answers:
        question = answer.question
        for kind, output in question.outputs.items():
            levels = question.levels if kind == "quantile" else [None]
            values = answer.quantiles if kind == "quantile" else np.array([getattr(answer, kind)])
            rows += [
                {**question.task_ids, "output_type": kind, "output_type_id": level, "value": value}
                for level, value in zip(levels, _within(values, output.value).tolist(), strict=True)
            ]
    tasks = form.round.rules.model_tasks
    names = dict.fromkeys(name for task in tasks for name in task.task_ids)
    columns = [_task_column(name, [row.get(name) for row in rows], form) for name in names]
    is_whole = all(kind.value.type == "integer" for task in tasks for kind in task.output_type.values())
    ids = pl.Series("output_type_id", [row["output_type_id"] for row in rows], pl.Float64)
    table = pl.DataFrame(columns).with_columns(
        pl.Series("output_type", [row["output_type"] for row in rows]),
        ids.cast(pl.String).str.strip_suffix(".0") if form.has_text_ids else ids,
        pl.Series("value", [row["value"] for row in rows], pl.Float64).cast(pl.Int64 if is_whole else pl.Float64),
    )
    return table.unique([*names, "output_type", "output_type_id"], keep="first", maintain_order=True)


def _within(values: Series, bounds: Bounds) -> Series:
    low, high = max(bounds.minimum or 0, 0), math.inf if bounds.maximum is None else bounds.maximum
    if bounds.type == "integer":
        return np.clip(values.round(), np.ceil(low), np.floor(high))
    return np.clip(values.round(_DECIMALS), low, high)


def _task_column(name: str, values: list[Any], form: Form) -> pl.Series:
    """Its type is that of all the values that the round allows, and not only of those written."""
    allowed = [
        one for task in form.round.rules.model_tasks if name in task.task_ids for one in task.task_ids[name].allowed
    ]
    text = pl.Series(name, [None if value is None else str(value) for value in values], pl.String)
    if allowed and all(isinstance(one, int) and abs(one) < 2**31 for one in allowed):
        return text.cast(pl.Int32)
    if allowed and all(str(round_date(str(one))) == one != "None" for one in allowed):
        return text.str.to_date("%Y-%m-%d")
    return text.cast(pl.Float64) if allowed and not any(isinstance(one, str) for one in allowed) else text
