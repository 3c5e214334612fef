"""A method that models `locations` answers for all of them at an origin in one task, which is stored by location."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from rtbench.running.plan import Plan
from rtbench.storing.outcomes import Combination, Origin, Outcome, Task

Questions = Mapping[Combination, Sequence[int | Origin]]


def gathered(plan: Plan, questions: Questions) -> Questions:
    """With such a method's questions of each day made one, which `plan.everywhere` poses."""
    if plan.everywhere is None:
        return questions
    kept = {one: own for one, own in questions.items() if "locations" not in plan.estimators[one.estimator].models}
    asked: dict[Combination, dict[dt.date | int, list[str]]] = {}
    for one in sorted(questions.keys() - kept.keys()):
        days = asked.setdefault(one._replace(source=plan.everywhere.name), {})
        for origin in questions[one]:
            assert isinstance(origin, Origin)
            days.setdefault(origin.day, []).extend(origin.locations)
    return kept | {one: [Origin(day, tuple(names)) for day, names in days.items()] for one, days in asked.items()}


def able_to_pose(plan: Plan, questions: Questions) -> Plan:
    """With the source and the keys that gathered questions need. It is for the workers, and not for a manifest."""
    if (source := plan.everywhere) is None:
        return plan
    joint = [one for one in questions if one.source == source.name]
    keys = {one: source.key(plan.fingerprints, plan.seed, one.estimator, one.track) for one in joint}
    return replace(plan, sources={**plan.sources, source.name: source}, keys={**plan.keys, **keys})


def by_location(plan: Plan, outcome: Outcome) -> Iterator[Outcome]:
    """The outcomes to store. That of a gathered task has each location's as its result, unless all ended alike."""
    task = outcome.task
    if plan.everywhere is None or task.source != plan.everywhere.name:
        yield outcome
        return
    assert isinstance(task.question, Origin)
    for name in task.question.locations:
        one = task.combination._replace(source=name)
        own = outcome.result[name] if outcome.result else outcome
        yield own._replace(task=Task(*one, Origin(task.question.day, (name,)), plan.keys[one]))
