"""`rtbench run`."""

import warnings
from collections.abc import Callable, Iterator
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
    from rtbench.reporting.terminal import ranking_text
    from rtbench.reporting.trouble import failed_tasks, trouble_text
    from rtbench.simulation import scenario_label
    from rtbench.storing.published import as_argument

    out, plugins = running.folder, list(map(str, comparing.plugins or ()))
    open_registry(comparing.plugins)
    with resumable(out):
        results = api.run(**vars(options), **vars(comparing), **vars(running))
    typer.echo(plain(ranking_text(results)))
    if comparing.against:
        _show_wins_and_losses(results, comparing.against, plugins)
    failed, files = failed_tasks(results), {scenario_label(one): one for one in as_names(options.scenarios)}
    show_sweep(results, typer.echo, out / "site" if out and comparing.site else None)
    replay = ""
    for scenario, *rest in failed.head(1).rows():
        task = (files.get(scenario, scenario), *rest)
        replay = replay_command(as_argument(out) if out else None, results.manifest["seed"], task, plugins)
    conclude(out, trouble_text(results), failed=len(failed), site=comparing.site, strict=strict, replay=replay)


def _show_wins_and_losses(results: "Results", against: str | Path, plugins: list[str]) -> None:
    from rtbench.auditing.replaying import replay_command
    from rtbench.reporting.losses import Loss, losses_text
    from rtbench.reporting.record import slug
    from rtbench.reporting.sweeps import lesser_variants
    from rtbench.reporting.terminal import standing_text
    from rtbench.storing.published import as_argument, results_folder

    def command(loss: Loss) -> str:
        # The earlier folder poses the question, since there may be no other, and it has any tables that are needed.
        folder, plot = as_argument(results_folder(against)), f"{slug(loss.scenario)}.{loss.track}.png"
        return replay_command(folder, results.manifest["seed"], loss, plugins, rival=[loss.rival], plot=[plot])

    passed_over = {results.manifest["baseline"], *lesser_variants(results)}
    for label in results._own:
        if label not in passed_over:
            typer.echo(plain(f"\n{standing_text(results, label)}\n{losses_text(results, label, command)}".rstrip()))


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


def show_sweep(results: "Results | BacktestResults", show: Callable[[str], None], site: Path | None) -> None:
    """If the results are of a sweep: what it found, where its figure is, and any warning."""
    from rtbench.reporting.sweeps import SWEEP_FILES, sweep_text
    from rtbench.scoring.sweeps import is_sweep, tuning_caution

    if is_sweep(results.manifest):
        show(plain(f"\n{sweep_text(results)}"))
        if site and (figure := site / f"{SWEEP_FILES}.pdf").exists():
            say(f"\nThe sweep is drawn in {figure}.")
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
