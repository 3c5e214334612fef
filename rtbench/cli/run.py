"""`rtbench run`."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from rtbench.cli.common import open_registry, plain, say
from rtbench.core.options import Flag
from rtbench.reading.options import as_names
from rtbench.running.options import Comparing, Running, RunOptions

Strict = Annotated[bool, Flag("Exit with status 1 if a task fails.")]


def run(options: RunOptions, comparing: Comparing, running: Running, strict: Strict = False) -> None:
    """Score estimators on simulated outbreaks, and rank them."""
    from rtbench import api
    from rtbench.auditing.replaying import replay_command
    from rtbench.reporting.terminal import ranking_text, standing_text
    from rtbench.reporting.trouble import failed_tasks, trouble_text
    from rtbench.simulation import scenario_label

    out, plugins = running.folder, comparing.plugins
    open_registry(plugins)
    with resumable(out):
        results = api.run(**vars(options), **vars(comparing), **vars(running))
    typer.echo(plain(ranking_text(results)))
    for label in results._own if comparing.against else ():
        if label != results.manifest["baseline"]:
            typer.echo(plain(f"\n{standing_text(results, label)}"))
    failed, files = failed_tasks(results), {scenario_label(one): one for one in as_names(options.scenarios)}
    replay = replay_command(results, failed.row(0), files, list(map(str, plugins or ()))) if len(failed) else ""
    conclude(out, trouble_text(results), failed=len(failed), site=comparing.site, strict=strict, replay=replay)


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
