"""The Python interface to benchmarks."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from rtbench.registry import load_registry
from rtbench.running.runner import execute
from rtbench.running.suites import plan_run
from rtbench.simulation import load_scenario, simulation_table
from rtbench.storing.folder import MANIFEST
from rtbench.storing.outcomes import DEFAULT_MEMORY_LIMIT, DEFAULT_TIMEOUT
from rtbench.storing.results import Results

if TYPE_CHECKING:
    import polars as pl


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
) -> Results:
    """Score estimators on simulated outbreaks, as `rtbench run` does.

    The suite is `quick` by default, and `scenarios`, `estimators`, `replicates` and `tracks` each replace its own.
    The baseline always runs. With `out`, the results and their `site` are stored in that folder, and tasks that it
    already holds are reused; without, nothing is written. `timeout` (seconds) and `memory_limit` apply to each
    task. A task that fails raises nothing: see `Results.tasks`.
    """
    plan = plan_run(
        suite=suite,
        scenarios=scenarios,
        estimators=estimators,
        replicates=replicates,
        seed=seed,
        tracks=tracks,
        plugins=plugins,
    )
    return execute(
        plan,
        out=out,
        jobs=jobs,
        timeout=timeout,
        memory_limit=memory_limit,
        scheduler=scheduler,
        retry_failed=retry_failed,
        progress=progress,
        once_stored=_refresh_site if site else None,
    )


def _refresh_site(results: Results, folder: Path) -> None:
    index = folder / "site" / "index.html"
    if not index.exists() or index.stat().st_mtime_ns < (folder / MANIFEST).stat().st_mtime_ns:
        from rtbench.reporting import write_site

        write_site(results)


def simulate(
    scenario: str | Path, *, replicates: int = 1, seed: int = 0, plugins: str | Path | Iterable[str | Path] = ()
) -> "pl.DataFrame":
    """The series that a run with this seed scores: `replicate, time, cases, true_rt`, then any other counts."""
    return simulation_table(load_scenario(scenario, load_registry(plugins)), seed, replicates)
