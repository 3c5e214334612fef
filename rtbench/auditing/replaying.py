"""One task again, in this process, where a traceback and a debugger can reach it."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import polars as pl

from rtbench.core.errors import InputError, unknown
from rtbench.core.estimate import Estimate
from rtbench.registry import Registry
from rtbench.running.bench import Bench
from rtbench.running.fingerprints import digest
from rtbench.running.options import whole_number
from rtbench.running.plan import command_line
from rtbench.running.questions import Source
from rtbench.running.suites import plan_combinations
from rtbench.simulation import TRACKS, Replicate, Scenario, load_scenario, scenario_names, split_settings
from rtbench.simulation.scenario import scenario_from_text
from rtbench.storing.outcomes import Combination, Origin, Outcome, Task
from rtbench.storing.results import Results
from rtbench.storing.tables import WENT_WRONG


class Replayed(NamedTuple):
    outcome: Outcome
    estimates: Sequence[Estimate | None]
    baselines: Sequence[Estimate]
    """Like `estimates`, one for each fit."""


@dataclass(frozen=True)
class Replay:
    registry: Registry
    scenario: Scenario
    source: Source
    task: Task
    seed: int
    obstacle: str
    """Why it cannot run here, if it cannot."""

    @cached_property
    def replicate(self) -> Replicate:
        assert isinstance(self.task.question, int)
        return self.scenario.replicate(self.seed, self.task.question)

    def place_of(self, region: str | None) -> int:
        """Among the scenario's regions. By default it is the first."""
        if region is None:
            return 0
        if not (regions := self.scenario.locations):
            raise InputError(f"{self.scenario.name} has no regions. Leave out --location.")
        if region not in regions:
            raise InputError(unknown("region", region, regions))
        return regions.index(region)

    def by(self, rival: str, results: Results | None) -> "Replay":
        """Another estimator on the same question."""
        return _planned(self.registry, results, self.scenario, rival, self.task.track, self.task.question, self.seed)

    def perform(self) -> Replayed:
        fitted: list[Any] = [(), ()]

        def keep(*estimates_and_baselines: Sequence[Estimate | None]) -> None:
            fitted[:] = estimates_and_baselines

        # Ctrl-C gets through, so that it can show where a task hangs.
        bench = Bench(self.registry, self.seed, caught=(Exception, SystemExit))
        return Replayed(bench.perform(self.task, self.source, on_fitted=keep), *fitted)


def choose_replay(
    registry: Registry,
    results: Results | None,
    scenario: str | None,
    estimator: str | None,
    track: str | None,
    replicate: int | None,
    seed: int | None,
) -> Replay:
    """The task described. Of several in `results` that fit, it is the first that failed.

    The estimator need not be one of theirs.
    """
    if results is None:
        if not (scenario and estimator):
            raise InputError("Give a folder of results, or a --scenario and an --estimator.")
        loaded, track = load_scenario(scenario, registry), track or TRACKS[0]
    else:
        given = None
        if (
            scenario
            and scenario not in results.manifest["scenarios"]
            and split_settings(scenario)[0].lower().endswith(".toml")
        ):
            given = load_scenario(scenario, registry)
        # A newcomer is asked what the baseline was.
        newcomer = estimator if scenario and estimator not in results.manifest["estimators"] else None
        asked = results.manifest["baseline"] if newcomer else estimator
        wanted = {"scenario": given.name if given else scenario, "estimator": asked, "track": track}
        name, estimator, track, replicate = _stored_task(results, {**wanted, "replicate": replicate})
        estimator = newcomer or estimator
        loaded, seed = (
            given or stored_scenario(results, name, registry),
            results.manifest["seed"] if seed is None else seed,
        )
    return _planned(
        registry, results, loaded, estimator, track, whole_number("replicate", replicate or 0, 0), seed or 0
    )


def _planned(
    registry: Registry,
    results: Results | None,
    scenario: Scenario,
    estimator: str,
    track: str,
    replicate: int | Origin,
    seed: int,
) -> Replay:
    """An entry of the `results` may come from a plugin that is not here, which is then its obstacle."""
    if results and (entry := results.manifest["estimators"].get(estimator)) and not _loads(registry, estimator):
        stand_in = _planned(registry, None, scenario, registry.baseline, track, replicate, seed)
        obstacle = f"its plugin {entry['plugin']} is absent, or has changed. Install it, or give it with --plugin"
        return replace(stand_in, task=stand_in.task._replace(estimator=estimator), obstacle=obstacle)
    combination = Combination(scenario.name, estimator, track)
    plan = plan_combinations(registry, [scenario], [combination], replicates=1, seed=seed)
    task, obstacle = Task(*combination, replicate, plan.keys[combination]), plan.skipped.get(combination, "")
    return Replay(registry, scenario, plan.sources[scenario.name], task, plan.seed, obstacle)


def _loads(registry: Registry, estimator: str) -> bool:
    with suppress(InputError), registry.active():
        registry.estimator(estimator).uses()
        return True
    return False


def _stored_task(results: Results, wanted: dict[str, str | int | None]) -> tuple[str, str, str, int]:
    tasks = results.tasks.sort(pl.col("track") != TRACKS[0], maintain_order=True)
    for column, value in wanted.items():
        if value is not None:
            if value not in (present := set(tasks[column])):
                raise InputError(unknown(column, str(value), map(str, present)))
            tasks = tasks.filter(pl.col(column) == value)
    failed = tasks.filter(WENT_WRONG)
    if not len(failed) and not (wanted["scenario"] and wanted["estimator"]):
        raise InputError("No such task failed. To replay one that did not, give its --scenario and --estimator.")
    scenario, estimator, track, replicate, *_ = (failed if len(failed) else tasks).row(0)
    return scenario, estimator, track, replicate


def replay_command(
    folder: str | None, seed: int, task: Sequence[Any], plugins: Sequence[str], **more: Sequence[str]
) -> str:
    """The command that repeats a task, which begins as a row of the table of tasks does. `more` are further flags."""
    scenario, estimator, track, replicate, *_ = task
    options = {
        "scenario": [scenario],
        "estimator": [estimator],
        "track": [track],
        "replicate": [str(replicate)],
        "seed": [] if folder else [str(seed)],
        "plugin": plugins,
        **more,
    }
    return command_line(["replay", *([folder] if folder else [])], options)


def bundled_as(name: str, definition: str, registry: Registry) -> Scenario | None:
    """The bundled scenario of that name and settings, if it has that definition. A user's file can share its name."""
    if split_settings(name)[0] in scenario_names():
        with suppress(InputError):
            if digest((bundled := load_scenario(name, registry)).definition) == definition:
                return bundled
    return None


def stored_scenario(results: Results, name: str, registry: Registry) -> Scenario:
    """A scenario as it was when the results were made. Tables that it names are looked for in their folder."""
    entry = results.manifest["scenarios"][name]
    if bundled := bundled_as(name, entry["definition"], registry):
        return bundled
    assert results.folder
    try:
        return scenario_from_text(name, entry["text"], registry, results.folder)
    except InputError as error:
        raise InputError(
            f"The scenario {name} cannot be rebuilt from its stored text: {error} "
            f"Give its plugins with --plugin, and copy any table that it names into {results.folder}."
        ) from None
