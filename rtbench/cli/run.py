"""`rtbench run`."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from rtbench.cli.common import Plugins, Seed, forwarded, open_registry, plain, say
from rtbench.storing.outcomes import DEFAULT_MEMORY_LIMIT, DEFAULT_TIMEOUT

Scenarios = Annotated[
    list[str] | None,
    typer.Option("--scenario", metavar="NAME|FILE", help="A scenario, in place of the suite's. Can be repeated."),
]
Estimators = Annotated[
    list[str] | None,
    typer.Option(
        "--estimator",
        metavar="SPEC",
        help="An estimator, such as epiestim:window=14, in place of the suite's. Can be repeated.",
    ),
]
Tracks = Annotated[
    list[str] | None,
    typer.Option("--track", metavar="TRACK", help="retrospective or real-time. Can be repeated. By default, both."),
]
Jobs = Annotated[int | None, typer.Option(metavar="N", help="Worker processes. By default one a core, up to 8.")]
Timeout = Annotated[float, typer.Option(metavar="SECONDS", help="The wall time that one task may take.")]
MemoryLimit = Annotated[str, typer.Option(metavar="SIZE", help="The memory that one task may use.")]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Keep the tables and the site here, and reuse what it holds.")
]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")]
RetryFailed = Annotated[bool, typer.Option("--retry-failed", help="Run stored failures again.")]
Site = Annotated[bool, typer.Option(help="Write the site along with the tables.")]
Against = Annotated[
    str | None,
    typer.Option(metavar="published|DIR", help="Run only the given estimators, and rank them among that run's."),
]
Strict = Annotated[bool, typer.Option("--strict", help="Exit with status 1 if a task fails.")]


def run(
    suite: Annotated[str | None, typer.Option(metavar="NAME|FILE", help="The suite. By default, quick.")] = None,
    scenarios: Scenarios = None,
    estimators: Estimators = None,
    replicates: Annotated[
        int | None, typer.Option(metavar="N", help="Series of each scenario. By default the suite's, or else 10.")
    ] = None,
    seed: Seed = 0,
    tracks: Tracks = None,
    plugins: Plugins = None,
    out: Out = None,
    jobs: Jobs = None,
    timeout: Timeout = DEFAULT_TIMEOUT,
    memory_limit: MemoryLimit = DEFAULT_MEMORY_LIMIT,
    scheduler: Scheduler = None,
    retry_failed: RetryFailed = False,
    site: Site = True,
    strict: Strict = False,
    against: Against = None,
) -> None:
    """Score estimators on simulated outbreaks, and rank them."""
    options = forwarded(locals(), "strict")
    from rtbench import api
    from rtbench.auditing.replaying import replay_command
    from rtbench.reporting.terminal import ranking_text, standing_text
    from rtbench.reporting.trouble import failed_tasks, trouble_text

    open_registry(plugins)
    with resumable(out):
        results = api.run(**options)
    typer.echo(plain(ranking_text(results)))
    for label in results._own if against else ():
        if label != results.manifest["baseline"]:
            typer.echo(plain(f"\n{standing_text(results, label)}"))
    failed, files = failed_tasks(results), {Path(scenario).stem: scenario for scenario in scenarios or ()}
    replay = replay_command(results, failed.row(0), files, list(map(str, plugins or ()))) if len(failed) else ""
    conclude(out, trouble_text(results), failed=len(failed), site=site, strict=strict, replay=replay)


@contextmanager
def resumable(out: Path | None) -> Iterator[None]:
    """After Ctrl-C, say how to go on."""
    try:
        yield
    except KeyboardInterrupt:
        kept = f"Finished tasks are kept in {out}: give the same command again to resume."
        say(f"Stopped. {kept if out else 'With --out DIR, a run can be resumed.'}")
        raise typer.Exit(130) from None


def conclude(out: Path | None, trouble: str, *, failed: int, site: bool, strict: bool, replay: str = "") -> None:
    """Say what went wrong, and where the results are."""
    from rtbench.storing.folder import FAILURES

    say(f"\n{trouble}".rstrip())
    if failed and out:
        say(f"The tracebacks are in {out / FAILURES}. --retry-failed runs these tasks again.")
    if replay:
        say(f"To replay the first:\n  {replay}")
    if not out:
        say("Add --out DIR to keep the scores and get a site with plots.")
    else:
        say(f"The results are in {out}." + (f" Open {out / 'site' / 'index.html'}." if site else ""))
    if strict and failed:
        raise typer.Exit(1)
