"""The Python interface to benchmarks."""

import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import polars as pl

from rtbench.auditing.against import open_earlier, plan_against, unpaired
from rtbench.core.errors import InputError
from rtbench.reading.notes import some
from rtbench.registry import load_registry
from rtbench.running.runner import Running, execute
from rtbench.running.suites import plan_run
from rtbench.simulation import load_scenario, simulation_table
from rtbench.storing.folder import MANIFEST, REAL
from rtbench.storing.outcomes import DEFAULT_MEMORY_LIMIT, DEFAULT_TIMEOUT
from rtbench.storing.results import Results


def run(
    suite: str | Path | None = None,
    *,
    scenarios: str | Path | Iterable[str | Path] | None = None,
    estimators: str | Iterable[str] | None = None,
    replicates: int | None = None,
    seed: int = 0,
    tracks: str | Iterable[str] | None = None,
    plugins: str | Path | Iterable[str | Path] = (),
    out: str | Path | None = None,
    jobs: int | None = None,
    timeout: float = DEFAULT_TIMEOUT,
    memory_limit: str | int = DEFAULT_MEMORY_LIMIT,
    scheduler: str | None = None,
    retry_failed: bool = False,
    site: bool = True,
    progress: bool = True,
    against: str | Path | None = None,
) -> Results:
    """Score estimators on simulated outbreaks, as `rtbench run` does.

    The suite is `quick` by default, and `scenarios`, `estimators`, `replicates` and `tracks` each replace its own.
    The baseline always runs. With `out`, the results and their `site` are stored in that folder, and tasks that it
    already holds are reused; without, nothing is written. `timeout` (seconds) and `memory_limit` apply to each
    task. A task that fails raises nothing: see `Results.tasks`.

    With `against`, "published" or a folder of results, only `estimators` run, on that run's questions, and the results
    hold its entries beside them.
    """
    asked: dict[str, Any] = {"scenarios": scenarios, "estimators": estimators, "tracks": tracks, "plugins": plugins}
    running = Running(out, jobs, timeout, memory_limit, scheduler, retry_failed, progress)
    earlier, notes = None if against is None else open_earlier(against), list[str]()
    if earlier is None:
        plan = plan_run(suite=suite, replicates=replicates, seed=seed, **asked)
    elif suite is not None:
        raise InputError("--against takes its scenarios from the run to compare with. Leave out --suite.")
    elif earlier._is_in(running.folder):
        raise InputError(f"{out} holds the run to compare with. Give another --out.")
    else:
        plan = plan_against(earlier, replicates=replicates, seed=seed, notes=notes, **asked)
    for note in notes:
        warnings.warn(note, stacklevel=2)
    results = execute(plan, running, _refresh_site if site else None)
    if earlier and (others := unpaired(results, earlier)):
        warnings.warn(
            f"The series of {some(others)} are not the same here as in the run to compare with, so chance adds to the "
            "differences there. Its manifest names the versions that made it.",
            stacklevel=2,
        )
    return results


def _refresh_site(results: Results) -> None:
    folder = results.folder or Path()
    index = folder / "site" / "index.html"
    sources = [folder / MANIFEST, *folder.glob(f"{REAL}/*/{MANIFEST}")]
    if not index.exists() or index.stat().st_mtime_ns < max(path.stat().st_mtime_ns for path in sources):
        from rtbench.reporting import write_site

        write_site(results)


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
