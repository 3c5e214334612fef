"""`rtbench run`."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rtbench.cli.common import open_registry, plain, say
from rtbench.core.options import Flag
from rtbench.core.terminal import wrapped
from rtbench.reading.options import as_names
from rtbench.running.options import Comparing, Running, RunOptions

if TYPE_CHECKING:
    from rtbench.storing.backtest_results import BacktestResults
    from rtbench.storing.results import Results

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
    show_sweep(results)
    replay = replay_command(results, failed.row(0), files, list(map(str, plugins or ()))) if len(failed) else ""
    conclude(out, trouble_text(results), failed=len(failed), site=comparing.site, strict=strict, replay=replay)


@contextmanager
def resumable(out: Path | None) -> Iterator[None]:
    """After Ctrl-C, say how to go on."""
    from rtbench.scoring.sweeps import TuningWarning

    try:
        # `show_sweep` gives this warning beside the choice that it is about.
        with warnings.catch_warnings(action="ignore", category=TuningWarning):
            yield
    except KeyboardInterrupt:
        kept = f"Finished tasks are kept in {out}: give the same command again to resume."
        say(f"Stopped. {kept if out else 'With --out DIR, a run can be resumed.'}")
        raise typer.Exit(130) from None


def show_sweep(results: "Results | BacktestResults") -> None:
    from rtbench.reporting.sweeps import sweep_text
    from rtbench.scoring.sweeps import is_sweep, tuning_caution

    if is_sweep(results.manifest):
        typer.echo(plain(f"\n{sweep_text(results)}"))
    if caution := tuning_caution(results.manifest):
        say("\n".join(["", *wrapped(caution, "Warning: ", "  ")]))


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
