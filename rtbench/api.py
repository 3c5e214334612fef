"""The Python interface to benchmarks."""

import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import polars as pl

from rtbench.auditing.against import plan_against
from rtbench.core.errors import InputError
from rtbench.core.options import with_keywords
from rtbench.reading.notes import some
from rtbench.registry import load_registry
from rtbench.reporting.upkeep import site_upkeep
from rtbench.running.against import check_destination, disagreements
from rtbench.running.options import Comparing, Running, RunOptions
from rtbench.running.runner import execute
from rtbench.running.suites import plan_run
from rtbench.scoring.sweeps import warn_of_tuning
from rtbench.simulation import load_scenario, simulation_table
from rtbench.storing.folder import holds_scores_only
from rtbench.storing.published import results_folder
from rtbench.storing.results import Results, results_of_a_run


@with_keywords
def run(options: RunOptions, comparing: Comparing, running: Running) -> Results:
    """Score estimators on simulated outbreaks, as `rtbench run` does.

    The suite is `quick` by default, and `scenarios`, `estimators`, `replicates` and `tracks` each replace its own.
    The baseline always runs. With `out`, the results and their `site` are stored in that folder, and tasks that it
    already holds are reused; without, nothing is written. `timeout` (seconds) and `memory_limit` apply to each
    task. A task that fails raises nothing: see `Results.tasks`.

    With `against`, "published" or a folder of results, only `estimators` run, on that run's questions, and the results
    hold its entries beside them.

    `vary` sweeps settings: "epiestim.window=3,7,14", a list of such texts, or {"epiestim.window": [3, 7, 14]}. See
    `Results.sweep`.
    """
    asked: dict[str, Any] = {**vars(options), "plugins": comparing.plugins or (), "seed": comparing.seed}
    asked["vary"] = comparing.vary
    suite, notes = asked.pop("suite"), list[str]()
    earlier = None if comparing.against is None else results_of_a_run(results_folder(comparing.against), "--against")
    if earlier is None:
        plan = plan_run(suite=suite, **asked)
    elif suite is not None:
        raise InputError("--against takes its scenarios from the run to compare with. Leave out --suite.")
    else:
        check_destination(earlier, running.folder)
        plan = plan_against(earlier, notes=notes, **asked)
    if comparing.scores_only or holds_scores_only(running.folder):
        plan = plan.stating(scores_only=True, command=f"{plan.publication.about['command']} --scores-only")
    for note in notes:
        warnings.warn(note, stacklevel=3)
    results: Results = execute(plan, running, site_upkeep(comparing.site))
    if earlier and len(others := disagreements(results, earlier).filter(estimator=results.manifest["baseline"])):
        warnings.warn(
            f"The series of {some(sorted(set(others['scenario'])))} are not the same here as in the run to compare "
            "with, so chance adds to the differences there. Its manifest names the versions that made it.",
            stacklevel=3,
        )
    warn_of_tuning(results.manifest)
    return results


def simulate(
    scenario: str | Path,
    *,
    replicates: int = 1,
    seed: int = 0,
    plugins: str | Path | Iterable[str | Path] = (),
    vintages: bool = False,
) -> pl.DataFrame:
    """The series that a run with this seed scores: `replicate, time, cases, true_rt`, then any other counts.

    With `vintages`, a row whenever a count appears or changes, with the dates `time` and `as_of`.
    """
    return simulation_table(load_scenario(scenario, load_registry(plugins)), seed, replicates, vintages)
