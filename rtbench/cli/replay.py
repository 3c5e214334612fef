"""`rtbench replay`."""

from pathlib import Path
from typing import Annotated

import typer

from rtbench.cli.common import open_registry, say
from rtbench.core.options import Plugins


def replay(
    folder: Annotated[Path | None, typer.Argument(metavar="[DIR]", help="A folder of results.")] = None,
    scenario: Annotated[str | None, typer.Option(metavar="NAME|FILE", help="The task's scenario.")] = None,
    estimator: Annotated[str | None, typer.Option(metavar="SPEC", help="The task's estimator.")] = None,
    track: Annotated[str | None, typer.Option("--track", metavar="TRACK", help="retrospective or real-time.")] = None,
    replicate: Annotated[int | None, typer.Option(metavar="N", help="The task's replicate, from 0.")] = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="By default the folder's, or else 0.")] = None,
    plugins: Plugins = None,
) -> None:
    """Run one task again, and show its traceback or its scores.

    Given a folder, it takes the first failed task that fits the options. The task runs in this process, without
    limits, so print() and breakpoint() work. Nothing is stored.
    """
    import faulthandler
    import sys
    import traceback
    from contextlib import redirect_stdout

    from rtbench.auditing.replaying import choose_replay
    from rtbench.storing.outcomes import OK
    from rtbench.storing.results import results_of_a_run

    results = results_of_a_run(folder, "replay") if folder else None
    chosen = choose_replay(open_registry(plugins), results, scenario, estimator, track, replicate, seed)
    say(f"Replaying {chosen.task}, seed {chosen.seed}.")
    if sys.__stderr__:
        faulthandler.enable(sys.__stderr__, all_threads=False)
    try:
        with redirect_stdout(sys.stderr):
            outcome = chosen.perform()
    except KeyboardInterrupt:
        say(traceback.format_exc())
        raise typer.Exit(130) from None
    if outcome.status != OK:
        say(f"{outcome.detail}\nThe task failed: {outcome.reason}")
        raise typer.Exit(1)
    say(f"The task succeeded, in {outcome.seconds:.3g} s of CPU time.")
    for (period, metric), value in outcome.result.by_period_and_metric().items():
        if period == "all":
            typer.echo(f"{metric:<24}{value:.9g}")
