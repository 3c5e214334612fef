"""The blank form of a submission: which rows a round asks of each location, and how they are written."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from rtbench.core.errors import InputError, unknown
from rtbench.hubs.configuration import Configuration, OutputType, Rounds, Target, Task, Value, Values
from rtbench.hubs.layouts import LONGEST_HORIZON, TASKS, UNIT_DAYS, choose_target, is_a_count, round_date
from rtbench.hubs.open_round import ListedRound
from rtbench.hubs.places import match_locations
from rtbench.hubs.rounds import ROUND_COLUMNS
from rtbench.hubs.target_dates import usual_offset
from rtbench.reading.notes import quoted, some

_END_COLUMNS = ("target_end_date", "target_date")
_WRITTEN_TYPES = ("quantile", "mean", "median")
_DAYS_AHEAD = 28
"""How far a round that lists dates and no horizons is answered, beyond the dates that it requires."""


class Question(NamedTuple):
    """One location's total over the days that end on `last_day`."""

    task_ids: dict[str, Value]
    last_day: dt.date
    is_required: bool
    outputs: Mapping[str, OutputType]
    """The quantiles, and a mean or a median where the hub requires one."""

    @property
    def levels(self) -> list[float]:
        return sorted({float(level) for level in self.outputs["quantile"].ids.allowed})


@dataclass(frozen=True)
class Form:
    round: ListedRound
    target: str
    span: int
    """The days that a target covers."""
    questions: dict[str, list[Question]]
    """By the user's name for each location."""
    required_locations: set[str]
    has_text_ids: bool


def blank_form(
    configuration: Configuration,
    round_: ListedRound,
    names: Sequence[str],
    target: str | None,
    stated: Mapping[str, str],
) -> Form:
    """`stated` gives the values of task ids that neither the round nor the data settle."""
    rules = round_.rules
    offered = [
        (task, about)
        for task in rules.model_tasks
        if not rules.round_id_from_variable or task.task_ids.get(rules.round_id, Values()).find(round_.name) is not None
        for about in task.target_metadata
    ]
    target = _target(offered, target)
    _refuse_other_targets(offered, target, round_)
    columns = {name for task in rules.model_tasks for name in task.task_ids}
    for name in stated.keys() - columns:
        raise InputError(f"--hub-task: {unknown('task id', name, columns)}")
    chosen = [(task, about) for task, about in offered if about.target_id == target and _is_offered(task, about)]
    places = [task.task_ids.get("location", Values()) for task, _ in chosen]
    codes = _codes(configuration, names, places, stated.get("location"))
    questions: dict[str, list[Question]] = {name: [] for name in names}
    for (task, about), place in zip(chosen, places, strict=True):
        if here := [name for name in names if not place.allowed or place.find(codes[name]) is not None]:
            asked = _questions(configuration, round_, task, about, stated)
            for name in here:
                where = {"location": code} if (code := place.find(codes[name])) is not None else {}
                questions[name] += [one._replace(task_ids=one.task_ids | where) for one in asked]
    required = {str(code) for place in places for code in place.required}
    if absent := sorted(required - {*codes.values()}):
        raise InputError(
            f"The round {round_.name} requires locations that are not in the input: {some(absent, shown=12)}."
        )
    needed = {name for name in names if codes[name] in required}
    span = UNIT_DAYS[chosen[0][1].time_unit or ""]
    return Form(round_, target, span, questions, needed, configuration.tasks.has_text_ids)


def _is_offered(task: Task, about: Target) -> bool:
    return "quantile" in task.output_type and about.is_step_ahead and about.time_unit in UNIT_DAYS


def _target(offered: Sequence[tuple[Task, Target]], asked: str | None) -> str:
    units = {about.target_id: about.target_units for task, about in offered if _is_offered(task, about)}
    return choose_target(asked, [name for name in units if is_a_count(name, units[name])], units, "--hub-target")


def _refuse_other_targets(offered: Sequence[tuple[Task, Target]], target: str, round_: ListedRound) -> None:
    """Another target is needed if it is required beside ours, or if its task leaves nothing optional."""
    for task, about in offered:
        keys = about.target_keys or {}
        is_listed = all(value in task.task_ids.get(name, Values()).required for name, value in keys.items())
        shares_a_task = any(one.target_id == target for one in task.target_metadata)
        free = (round_.rules.round_id, *_END_COLUMNS)
        is_fixed = all(ids.required or not ids.optional for name, ids in task.task_ids.items() if name not in free)
        has_output = any(kind.needed for kind in task.output_type.values())
        if about.target_id != target and is_listed and has_output and (shares_a_task or is_fixed):
            raise InputError(
                f"The round {round_.name} also requires the target {quoted(about.target_id)}, and rtbench writes one."
            )


def _codes(
    configuration: Configuration, names: Sequence[str], places: Sequence[Values], stated: str | None
) -> dict[str, str]:
    """A location with no name has the name ""."""
    allowed = {str(code) for place in places for code in place.allowed}
    if len(names) > 1 and (stated is not None or not allowed):
        why = "--hub-task location= names one location" if allowed else "The hub's round has no locations"
        raise InputError(f"{why}, and the input has {len(names)}. Choose one with --location.")
    if not allowed or (stated is None and not names[0] and len(allowed) == 1):
        return {names[0]: next(iter(allowed), "")}
    if stated is not None:
        return {names[0]: match_locations(configuration.files, [stated], allowed)[stated]}
    if not names[0]:
        raise InputError(f"The input names no location. Say which it is, as in --hub-task location={min(allowed)}.")
    return match_locations(configuration.files, names, allowed)


def _questions(
    configuration: Configuration, round_: ListedRound, task: Task, about: Target, stated: Mapping[str, str]
) -> list[Question]:
    """Without their location."""
    rules, span, outputs = round_.rules, UNIT_DAYS[about.time_unit or ""], _outputs(task, round_)
    end_column = next((name for name in _END_COLUMNS if task.task_ids.get(name, Values()).allowed), None)
    given = {
        **stated,
        **(about.target_keys or {}),
        **({rules.round_id: round_.name} if rules.round_id_from_variable else {}),
    }
    fixed = {
        name: _fixed_value(name, values, given.get(name))
        for name, values in task.task_ids.items()
        if values.allowed and name not in ("location", "horizon", end_column)
    }
    reference_column, reference = _reference(rules, fixed, round_.name)
    horizons, ends = task.task_ids.get("horizon", Values()), task.task_ids.get(end_column or "", Values())
    if not horizons.allowed:
        dated = ((end, round_date(str(end))) for end in ends.allowed)
        return [
            Question(fixed | {str(end_column): end}, day, end in ends.required, outputs)
            for end, day in dated
            if day and (end in ends.required or 0 <= (day - reference).days <= _DAYS_AHEAD)
        ] or _no_dates(round_)
    offset = 0
    if end_column and reference_column:
        folder, keys = configuration.admin.model_output_dir, about.target_keys or {}
        offset = usual_offset(configuration.files, folder, reference, keys, (reference_column, end_column), span)
    questions = []
    for horizon in horizons.allowed:
        if not (isinstance(horizon, int) and abs(horizon) + abs(offset) <= LONGEST_HORIZON):
            raise InputError(f"The hub's {TASKS} has a horizon of {quoted(horizon)}, which is no number of steps.")
        day = reference + dt.timedelta(offset + horizon * span)
        when: dict[str, Value] = {"horizon": horizon, **({end_column: str(day)} if end_column else {})}
        is_required = horizon in horizons.required or str(day) in ends.required
        if not end_column or str(day) in ends.allowed:
            questions.append(Question(fixed | when, day, is_required, outputs))
        elif is_required:
            return _no_dates(round_)
    return questions or _no_dates(round_)


def _no_dates(round_: ListedRound) -> list[Question]:
    raise InputError(
        f"Neither the hub's {TASKS} nor its forecasts show on which days the targets of the round {round_.name} end."
    )


def _outputs(task: Task, round_: ListedRound) -> dict[str, OutputType]:
    outputs = {name: kind for name, kind in task.output_type.items() if kind.needed or name == "quantile"}
    if others := sorted(outputs.keys() - set(_WRITTEN_TYPES)):
        raise InputError(
            f"The round {round_.name} requires the output type {quoted(others[0])}. rtbench writes quantiles, with a "
            "mean or a median."
        )
    levels = outputs["quantile"].ids.allowed
    if not levels or any(isinstance(level, str) or not 0 <= level <= 1 for level in levels):
        raise InputError(f"The hub's {TASKS} must give the quantiles' levels as numbers from 0 to 1.")
    return outputs


def _fixed_value(name: str, values: Values, given: str | None) -> Value:
    choices = values.required or values.optional
    if len(values.required) > 1 or (given is not None and values.required and given != str(choices[0])):
        raise InputError(f"The hub requires a forecast for each {name} of {some([*map(quoted, choices)])}.")
    if given is None and len(choices) > 1:
        raise InputError(
            f"The hub tells forecasts apart by {name}: {some([*map(quoted, choices)], shown=8)}. Say which yours is, "
            f"as in --hub-task {quoted(f'{name}={choices[0]}')}."
        )
    if (value := choices[0] if given is None else values.find(given)) is None:
        raise InputError(f"--hub-task: {unknown(name, str(given), map(str, values.allowed))}")
    return value


def _reference(rules: Rounds, fixed: Mapping[str, Value], name: str) -> tuple[str | None, dt.date]:
    """The task id that horizons count from, if there is one, and its date."""
    for column in (rules.round_id, "origin_date", *ROUND_COLUMNS):
        if day := round_date(str(fixed.get(column, ""))):
            return column, day
    if day := round_date(name):
        return None, day
    raise InputError(f"The hub's round {name} has no date that its horizons count from.")
