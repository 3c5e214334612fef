"""The rules of a hubverse hub's configuration for a submission, checked cell by cell. It uses none of rtbench."""

import csv
import datetime as dt
import math
import re
from collections import defaultdict
from itertools import product

import pyarrow
from pyarrow import feather, parquet

STANDARD = ["output_type", "output_type_id", "value"]


def listed(spec, *kinds):
    return [value for kind in kinds or ("required", "optional") for value in spec.get(kind) or []]


def texts(spec, *kinds):
    return [str(value) for value in listed(spec, *kinds)]


def problems(path, tasks, admin, today, end_of=lambda reference, horizon: reference + dt.timedelta(7 * horizon)):
    """What a hub would reject the file for, if it were sent on that day."""
    model = path.parent.name
    named = re.fullmatch(rf"(.+)-{re.escape(model)}\.(\w+)", path.name)
    if not (named and re.fullmatch(r"\w+-\w+", model)):
        return ["name"]
    round_id, kind = named.groups()
    rounds = [one for one in tasks["rounds"] if round_id in _names(one)]
    if len(rounds) != 1:
        return ["round"]
    (round_,) = rounds
    ids = list(dict.fromkeys(name for task in round_["model_tasks"] for name in task["task_ids"]))
    rows, schema = _read(path)
    if not rows or list(rows[0]) != ids + STANDARD:
        return ["columns"]
    found = ["format"] * (kind not in round_.get("file_format", admin["file_format"]))
    due = round_["submissions_due"]
    start, end = (
        dt.date.fromisoformat(rows[0][due["relative_to"]]) + dt.timedelta(due[key])
        if "relative_to" in due
        else dt.date.fromisoformat(due[key])
        for key in ("start", "end")
    )
    found += ["window"] * (not start <= today <= end)
    if round_["round_id_from_variable"]:
        found += ["round"] * ({row[round_["round_id"]] for row in rows} != {round_id})
    found += ["repeats"] * (len({tuple(row.values())[:-1] for row in rows}) < len(rows))
    by_task = defaultdict(list)
    for row in rows:
        fitting = [place for place, task in enumerate(round_["model_tasks"]) if _fits(row, task, ids)]
        found += ["values"] * (not fitting)
        for place in fitting[:1]:
            by_task[place].append(row)
        if row.get("horizon") and row.get("target_end_date"):
            reference = dt.date.fromisoformat(row.get("reference_date") or row["origin_date"])
            found += ["dates"] * (str(end_of(reference, int(row["horizon"]))) != row["target_end_date"])
    for place, task in enumerate(round_["model_tasks"]):
        found += _required(by_task[place], task, round_["round_id"]) + _numbers(by_task[place], task, ids)
    return sorted({*found, *(_types(schema, tasks, round_) if schema else [])})


def _names(round_):
    if not round_["round_id_from_variable"]:
        return [round_["round_id"]]
    return [name for task in round_["model_tasks"] for name in texts(task["task_ids"][round_["round_id"]])]


def _read(path):
    if path.suffix == ".csv":
        with path.open(encoding="utf-8", newline="") as file:
            return [{k: None if v == "NA" else v for k, v in row.items()} for row in csv.DictReader(file)], None
    table = (parquet if path.suffix == ".parquet" else feather).read_table(path)
    return [{k: None if v is None else str(v) for k, v in row.items()} for row in table.to_pylist()], table.schema


def _fits(row, task, ids):
    output = task["output_type"].get(row["output_type"])
    return (
        output is not None
        and all(row[name] in (texts(task["task_ids"].get(name, {})) or [None]) for name in ids)
        and row["output_type_id"] in (texts(output["output_type_id"]) or [None])
    )


def _required(rows, task, round_column):
    """Each combination of optional values that is there, and the empty one, needs all the required values with it."""
    ids = {name: spec for name, spec in task["task_ids"].items() if listed(spec) and name != "target_end_date"}
    required = [name for name in ids if listed(ids[name], "required")]
    free = [name for name in ids if name not in required]
    combinations = {tuple(row[name] for name in free) for row in rows}
    needs_output = any(spec["is_required"] for spec in task["output_type"].values())
    if not rows:
        return ["required"] * (needs_output and set(free) <= {round_column})
    there = {(*(row[name] for name in free + required), row["output_type"], row["output_type_id"]) for row in rows}
    outputs = [
        (kind, level)
        for kind, spec in task["output_type"].items()
        if spec["is_required"] or any(row["output_type"] == kind for row in rows)
        for level in texts(spec.get("output_type_id", {}), "required") or [None]
    ]
    musts = list(product(*(texts(ids[name], "required") for name in required)))
    wanted = {(*own, *must, *output) for own, must, output in product(combinations, musts, outputs)}
    return ["required"] * bool(wanted - there)


def _numbers(rows, task, ids):
    found, quantiles = [], defaultdict(list)
    for row in rows:
        rule, value = task["output_type"][row["output_type"]]["value"], float(row["value"] or "nan")
        is_within = math.isfinite(value) and rule.get("minimum", -math.inf) <= value <= rule.get("maximum", math.inf)
        found += ["bounds"] * (not is_within or (rule["type"] == "integer" and value % 1 != 0))
        if row["output_type"] == "quantile":
            quantiles[tuple(row[name] for name in ids)].append((float(row["output_type_id"]), value))
    rising = ([value for _, value in sorted(pairs)] for pairs in quantiles.values())
    return found + ["order"] * any(values != sorted(values) for values in rising)


def _types(schema, tasks, round_):
    outputs = [spec for one in tasks["rounds"] for task in one["model_tasks"] for spec in task["output_type"].values()]
    has_words = any(isinstance(one, str) for spec in outputs for one in listed(spec.get("output_type_id", {})))

    def is_text(kind):
        return "string" in str(kind)

    wanted = {
        "location": is_text,
        "horizon": pyarrow.types.is_integer,
        "output_type_id": is_text if has_words else pyarrow.types.is_floating,
        **{name: pyarrow.types.is_date32 for name in schema.names if name.endswith("_date")},
    }
    return ["types" for name in schema.names if name in wanted and not wanted[name](schema.field(name).type)]
