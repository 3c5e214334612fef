"""One task again, in this process, where a traceback and a debugger can reach it."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import polars as pl

from rtbench.core.errors import InputError, unknown
from rtbench.registry import Registry
from rtbench.running.bench import Bench
from rtbench.running.fingerprints import digest
from rtbench.running.options import whole_number
from rtbench.running.plan import command_line
from rtbench.running.questions import Source
from rtbench.running.suites import plan_combinations
from rtbench.simulation import TRACKS, Scenario, load_scenario, scenario_names, split_settings
from rtbench.simulation.scenario import scenario_from_text
from rtbench.storing.outcomes import Combination, Outcome, Task
from rtbench.storing.results import Results
from rtbench.storing.tables import WENT_WRONG


@dataclass(frozen=True)
class Replay:
    registry: Registry
    source: Source
    task: Task
    seed: int

    def perform(self) -> Outcome:
        # Ctrl-C gets through, so that it can show where a task hangs.
        return Bench(self.registry, self.seed, caught=(Exception, SystemExit)).perform(self.task, self.source)


def choose_replay(
    registry: Registry,
    results: Results | None,
    scenario: str | None,
    estimator: str | None,
    track: str | None,
    replicate: int | None,
    seed: int | None,
) -> Replay:
    """The task described. Of several in `results` that fit, it is the first that failed."""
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
        wanted = {"scenario": given.name if given else scenario, "estimator": estimator, "track": track}
        name, estimator, track, replicate = _stored_task(results, {**wanted, "replicate": replicate})
        loaded, seed = (
            given or stored_scenario(results, name, registry),
            results.manifest["seed"] if seed is None else seed,
        )
    combination = Combination(loaded.name, estimator, track)
    plan = plan_combinations(registry, [loaded], [combination], replicates=1, seed=seed or 0)
    if reason := plan.skipped.get(combination):
        raise InputError(f"{estimator} cannot run on {loaded.name}: {reason}.")
    task = Task(*combination, whole_number("replicate", replicate or 0, 0), plan.keys[combination])
    return Replay(registry, plan.sources[loaded.name], task, plan.seed)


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


def replay_command(results: Results, task: tuple[Any, ...], scenario_files: dict[str, str], plugins: list[str]) -> str:
    """The command that repeats a row of the table of tasks."""
    scenario, estimator, track, replicate, *_ = task
    folder = [str(results.folder)] if results.folder else []
    options = {
        "scenario": [scenario_files.get(scenario, scenario)],
        "estimator": [estimator],
        "track": [track],
        "replicate": [str(replicate)],
        "seed": [] if folder else [str(results.manifest["seed"])],
        "plugin": plugins,
    }
    return command_line(["replay", *folder], options)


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
