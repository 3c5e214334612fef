"""`rtbench verify`."""

from typing import Annotated

import typer

from rtbench.cli.common import ResultsFolder, open_registry, plain, say
from rtbench.core.options import Jobs, MemoryLimit, Plugins, Timeout
from rtbench.storing.outcomes import DEFAULT_MEMORY_LIMIT, DEFAULT_TIMEOUT

_MOST_PROBLEMS_SHOWN = 20


def verify(
    folder: ResultsFolder,
    estimators: Annotated[
        list[str] | None, typer.Option("--estimator", metavar="SPEC", help="Check only this one. Can be repeated.")
    ] = None,
    quick: Annotated[
        bool, typer.Option("--quick", help="Rerun each estimator's few fixed tasks, and allow for another processor.")
    ] = False,
    sample: Annotated[int, typer.Option(metavar="N", min=1, help="Tasks to rerun for each estimator.")] = 5,
    sample_seed: Annotated[
        int | None, typer.Option(metavar="N", help="Repeat an earlier sample. By default it cannot be foreseen.")
    ] = None,
    tolerance: Annotated[
        float | None,
        typer.Option(metavar="X", min=0, help="The relative difference allowed. By default 1e-6, without --quick."),
    ] = None,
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
    from rtbench.running.options import Running
    from rtbench.storing.backtest_results import backtests_in
    from rtbench.storing.folder import REAL
    from rtbench.storing.published import results_folder
    from rtbench.storing.results import results_of_a_run

    results = results_of_a_run(path := results_folder(folder), "verify")
    sample_seed = secrets.randbelow(10**9) if sample_seed is None else sample_seed
    verdict = verify_results(
        results,
        open_registry(plugins),
        estimators=estimators or [],
        sample=None if quick else sample,
        sample_seed=sample_seed,
        tolerance=tolerance,
        running=Running(jobs=jobs, timeout=timeout, memory_limit=memory_limit),
    )
    if backtests := list(backtests_in(path)):
        against = folder if folder == "published" else path / REAL / backtests[0]
        verdict.notes.append(
            f"The scores on real data ({some(backtests)}) are not checked here, since that takes the datasets. "
            f"With one of those: rtbench backtest DATASET --against {against} --estimator NAME"
        )
    for note in verdict.notes:
        say(note)
    for problem in verdict.problems[:_MOST_PROBLEMS_SHOWN]:
        typer.echo(plain(problem))
    which = "--quick" if quick else f"--sample-seed {sample_seed}"
    rerun = f"{verdict.rerun:,} of {plural(len(results.tasks), 'task')} rerun, with {which}"
    if verdict.problems:
        here, stored = installed_versions(), results.manifest.get("versions", {})
        if others := [f"{name} {old} (here {here.get(name)})" for name, old in stored.items() if here.get(name) != old]:
            say(f"These results were made with {', '.join(others)}. Samplers repeat exactly only on the same versions.")
        typer.echo(f"Not verified: {plural(len(verdict.problems), 'problem')} ({rerun}).")
        raise typer.Exit(1)
    typer.echo(f"Verified: no task is left out, and the scores agree ({rerun}).")
