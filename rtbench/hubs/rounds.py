"""Each round's deadline, as it stood at the time. Hubs edit their deadlines, so today's configuration cannot say."""

import datetime as dt
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

ROUND_COLUMNS = ("reference_date", "origin_date", "forecast_date")
_WEEK = dt.timedelta(7)


class Round(NamedTuple):
    reference: dt.date
    """The day that its deadline is counted from."""
    due: dt.date


class Window(NamedTuple):
    """What one entry of `rounds` in tasks.json says of its deadlines."""

    listed: Mapping[str, set[str]]
    """The rounds that it names, each with its targets."""
    targets: set[str]
    named_by: str | None
    """The task id whose value names a round, if a round has no name of its own."""
    relative_to: str | None
    only_reference: str | None
    """The value of `relative_to`, if it can have only one."""
    end: dt.date | dt.timedelta

    @classmethod
    def of(cls, round_: Any) -> Self:
        named_by = round_["round_id"] if round_["round_id_from_variable"] else None
        end, relative_to = round_["submissions_due"]["end"], round_["submissions_due"].get("relative_to")
        listed: dict[str, set[str]] = {}
        targets, references = set[str](), set[str]()
        for task in round_["model_tasks"]:
            own = {about["target_id"] for about in task["target_metadata"]}
            targets |= own
            references.update(map(str, allowed(task["task_ids"].get(relative_to, {}))))
            for name in allowed(task["task_ids"][named_by]) if named_by else [round_["round_id"]]:
                listed.setdefault(str(name), set()).update(own)
        return cls(
            listed,
            targets,
            named_by and named_by.lower(),
            relative_to and relative_to.lower(),
            references.pop() if len(references) == 1 else None,
            dt.date.fromisoformat(end) if isinstance(end, str) else dt.timedelta(end),
        )


def allowed(task_id: Any) -> list[Any]:
    """The values that tasks.json lists for a task id or an output type."""
    return [*(task_id.get("required") or ()), *(task_id.get("optional") or ())]


def window_for(name: str, target: str, windows: Sequence[Window]) -> Window | None:
    """The entry that lists a round, or failing that one that lists none and so takes any."""
    fitting = [one for one in windows if name in one.listed] or [one for one in windows if not one.listed]
    return max(reversed(fitting), key=lambda one: target in one.targets, default=None)


def as_it_stood(deadlines: Sequence[tuple[dt.date, dt.date]], filed: Sequence[dt.date]) -> dt.date:
    """A round's deadline, from each (day of an edit, deadline by that edit) in order, and the days its files came.

    An edit holds if the round was still open. A later one holds only as a holiday's extension: of under a week, and
    taken up by at least half of the teams. Any other was meant for later rounds, or to let in late uploads.
    """
    due = deadlines[0][1]
    for edited, moved in deadlines[1:]:
        if edited <= due:
            due = max(moved, edited)
        elif edited <= moved and moved - due < _WEEK:
            before, during = sum(day <= due for day in filed), sum(due < day <= moved for day in filed)
            due = moved if during >= max(before, 1) else due
    return due
