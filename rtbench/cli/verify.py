"""`rtbench verify`."""

from pathlib import Path
from typing import Annotated

import typer

from rtbench.cli.common import Plugins, open_registry, plain, say
from rtbench.cli.run import Jobs, MemoryLimit, Timeout
from rtbench.storing.outcomes import DEFAULT_MEMORY_LIMIT, DEFAULT_TIMEOUT

_MOST_PROBLEMS_SHOWN = 20


def verify(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder of results.")],
    estimators: Annotated[
        list[str] | None, typer.Option("--estimator", metavar="SPEC", help="Check only this one. Can be repeated.")
    ] = None,
    sample: Annotated[int, typer.Option(metavar="N", min=1, help="Tasks to rerun for each estimator.")] = 5,
    sample_seed: Annotated[
        int | None, typer.Option(metavar="N", help="Repeat an earlier sample. By default it cannot be foreseen.")
    ] = None,
    tolerance: Annotated[float, typer.Option(metavar="X", min=0, help="The relative difference allowed.")] = 1e-6,
    plugins: Plugins = None,
    jobs: Jobs = None,
    timeout: Timeout = DEFAULT_TIMEOUT,
    memory_limit: MemoryLimit = DEFAULT_MEMORY_LIMIT,
) -> None:
    """Check stored results: that no task is left out, and that a sample of them gives the same scores here."""
    import secrets

    from rtbench.auditing.verification import verify_results
    from rtbench.reading.notes import plural, some
    from rtbench.running.manifest import installed_versions
    from rtbench.running.runner import Running
    from rtbench.storing.folder import REAL
    from rtbench.storing.results import backtests_in, results_of_a_run

    results = results_of_a_run(folder, "verify")
    sample_seed = secrets.randbelow(10**9) if sample_seed is None else sample_seed
    verdict = verify_results(
        results,
        open_registry(plugins),
        estimators=estimators or [],
        sample=sample,
        sample_seed=sample_seed,
        tolerance=tolerance,
        running=Running(None, jobs, timeout, memory_limit),
    )
    if backtests := list(backtests_in(folder)):
        verdict.notes.append(
            f"The scores on real data ({some(backtests)}) are not checked here, since that takes the datasets. "
            f"With one of those: rtbench backtest DATASET --against {folder / REAL / backtests[0]} --estimator NAME"
        )
    for note in verdict.notes:
        say(note)
    for problem in verdict.problems[:_MOST_PROBLEMS_SHOWN]:
        typer.echo(plain(problem))
    rerun = f"{verdict.rerun:,} of {plural(len(results.tasks), 'task')} rerun, with --sample-seed {sample_seed}"
    if verdict.problems:
        here, stored = installed_versions(), results.manifest.get("versions", {})
        if others := [f"{name} {old} (here {here.get(name)})" for name, old in stored.items() if here.get(name) != old]:
            say(f"These results were made with {', '.join(others)}. Samplers repeat exactly only on the same versions.")
        typer.echo(f"Not verified: {plural(len(verdict.problems), 'problem')} ({rerun}).")
        raise typer.Exit(1)
    typer.echo(f"Verified: no task is left out, and the scores agree ({rerun}).")
