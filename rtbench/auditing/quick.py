"""The few fixed tasks of each entry that `verify --quick` reruns."""

from collections.abc import Mapping, Sequence

import polars as pl

from rtbench.running.plan import Plan
from rtbench.scoring.ranking import INDEPENDENT
from rtbench.storing.outcomes import OK, Combination, Task
from rtbench.storing.results import Results

_SECONDS_FOR_EACH = 1.0
_MOST_TASKS = 8


def fixed_tasks(results: Results, plan: Plan, labels: Sequence[str]) -> dict[Task, str]:
    """With their stored status. The choice follows from the stored results alone, so it is the same each time."""
    applicable, scenarios = plan.applicable, results.manifest["scenarios"]
    tags = {name: {*scenario["tags"], name} for name, scenario in scenarios.items()}
    done = results.tasks.filter(pl.col("status") == OK, replicate=0).sort("seconds", "scenario", "track")
    chosen: dict[Task, str] = {}
    for label in labels:
        rows = done.filter(estimator=label).select("scenario", "track", "seconds").rows()
        seconds = {one: cost for name, track, cost in rows if (one := Combination(name, label, track)) in applicable}
        # Other people's simulators are slow to start.
        ours = {one: cost for one, cost in seconds.items() if INDEPENDENT not in tags[one.source]}
        chosen |= {Task(*one, 0, applicable[one]): OK for one in _varied(ours or seconds, tags)}
    return chosen


def _varied(seconds: Mapping[Combination, float], tags: Mapping[str, set[str]]) -> list[Combination]:
    """One on each track, from that track's cheaper half, and then as many as fit in the time.

    Each is the one that adds the most kinds of data to those before it. `seconds` has the cheapest first.
    """
    chosen: list[Combination] = []

    def add_one_of(candidates: list[Combination]) -> None:
        seen = {tag for one in chosen for tag in tags[one.source]}
        chosen.append(max(candidates, key=lambda one: len(tags[one.source] - seen)))

    for track in sorted({one.track for one in seconds}):
        on_track = [one for one in seconds if one.track == track]
        add_one_of(on_track[: (len(on_track) + 1) // 2])
    while len(chosen) < _MOST_TASKS:
        left = _SECONDS_FOR_EACH - sum(seconds[one] for one in chosen)
        if not (affordable := [one for one, cost in seconds.items() if cost <= left and one not in chosen]):
            break
        add_one_of(affordable)
    return chosen
