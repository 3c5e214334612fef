"""The round that takes submissions on a given day."""

import datetime as dt
from typing import NamedTuple

from rtbench.core.errors import InputError
from rtbench.hubs.configuration import Configuration, Rounds, Tasks
from rtbench.hubs.layouts import TASKS, round_date
from rtbench.reading.notes import quoted, some


class ListedRound(NamedTuple):
    name: str
    rules: Rounds
    opens: dt.date
    closes: dt.date

    def __str__(self) -> str:
        return f"{self.name}, open from {self.opens} to {self.closes}"


def open_round(configuration: Configuration, asked: str | None, today: dt.date) -> ListedRound:
    """Hubs move their deadlines, so a round has the window that stood on that day, and the rules that stand now."""
    rounds = _listed(configuration.tasks)
    if earlier := configuration.tasks_on(today):
        stood = {name: one for name, one in _listed(earlier).items() if name in rounds}
        rounds |= {name: one._replace(rules=rounds[name].rules) for name, one in stood.items()}
    if not rounds:
        raise InputError(f"The hub's {TASKS} lists no round whose days of submission can be told.")
    by_deadline = sorted(rounds.values(), key=lambda one: one.closes)
    opened = [one for one in by_deadline if one.opens <= today <= one.closes]
    if asked is not None and asked not in rounds:
        choice = f"The round open on {today} is {some([one.name for one in opened])}." if opened else ""
        raise InputError(
            f"--hub-round: the hub lists no round {quoted(asked)}. {choice or _nearest(by_deadline, today)}"
        )
    if asked is not None and not (one := rounds[asked]).opens <= today <= one.closes:
        raise InputError(
            f"The hub's round {asked} is not open on {today}: it takes submissions from {one.opens} to {one.closes}. "
            "To write the file as of one of those days, give --as-of."
        )
    if not opened:
        raise InputError(
            f"No round of the hub is open on {today}. {_nearest(by_deadline, today)} For a past round give --as-of, "
            "and for a new one bring the clone up to date."
        )
    if asked is None and len(opened) > 1:
        names = some([one.name for one in reversed(opened)])
        raise InputError(f"Several of the hub's rounds are open on {today}: {names}. Choose with --hub-round.")
    return opened[0] if asked is None else rounds[asked]


def _nearest(by_deadline: list[ListedRound], today: dt.date) -> str:
    past, coming = [one for one in by_deadline if one.closes < today], [one for one in by_deadline if one.opens > today]
    return " ".join([*(f"The last was {one}." for one in past[-1:]), *(f"The next is {one}." for one in coming[:1])])


def _listed(tasks: Tasks) -> dict[str, ListedRound]:
    found = {}
    for rules in tasks.rounds:
        due = rules.submissions_due
        by_name = due.relative_to is None or (rules.round_id_from_variable and due.relative_to == rules.round_id)
        others = rules.values(due.relative_to or "")
        for name in rules.names:
            reference = round_date(name if by_name else others[0] if len(others) == 1 else "")
            opens, closes = (_day(bound, reference) for bound in (due.start, due.end))
            if opens and closes:
                found[name] = ListedRound(name, rules, opens, closes)
    return found


def _day(bound: int | dt.date, reference: dt.date | None) -> dt.date | None:
    if isinstance(bound, dt.date):
        return bound
    try:
        return reference + dt.timedelta(bound) if reference else None
    except OverflowError:
        return None
