"""`rtbench replay`."""

from typing import Annotated

import typer

from rtbench.cli.common import open_registry, say
from rtbench.core.errors import InputError
from rtbench.core.options import Flag, Plugins


def replay(
    folder: Annotated[str | None, typer.Argument(metavar="[DIR]", help="A folder of results, or published.")] = None,
    scenario: Annotated[str | None, typer.Option(metavar="NAME|FILE", help="The task's scenario.")] = None,
    estimator: Annotated[str | None, typer.Option(metavar="SPEC", help="The task's estimator.")] = None,
    track: Annotated[str | None, typer.Option("--track", metavar="TRACK", help="retrospective or real-time.")] = None,
    replicate: Annotated[int | None, typer.Option(metavar="N", help="The task's replicate, from 0.")] = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="By default the folder's, or else 0.")] = None,
    plugins: Plugins = None,
    plot: Annotated[str | None, Flag("Draw the fit over the truth: .pdf, .svg or .png.", "FILE")] = None,
    rival: Annotated[list[str] | None, typer.Option(metavar="SPEC", help="Run and draw this one too.")] = None,
    location: Annotated[str | None, typer.Option(metavar="NAME", help="The region to draw, if not the first.")] = None,
) -> None:
    """Run one task again, and show its traceback or its scores, or draw it beside its rivals.

    Given a folder, it takes the first failed task that fits the options. The task runs in this process, without
    limits, so print() and breakpoint() work. Nothing is stored.
    """
    import faulthandler
    import sys
    import traceback
    from contextlib import redirect_stdout

    from rtbench.auditing.replaying import choose_replay
    from rtbench.core.files import checked_path
    from rtbench.presenting.formats import FIGURE_FORMATS
    from rtbench.storing.outcomes import OK
    from rtbench.storing.published import results_folder
    from rtbench.storing.results import results_of_a_run

    if rival and plot is None:
        raise InputError("--rival adds an estimator to the plot. Add --plot FILE.")
    if location and plot is None:
        raise InputError("--location chooses the region to draw. Add --plot FILE.")
    path = None if plot is None else checked_path(plot, "--plot", FIGURE_FORMATS)
    results = results_of_a_run(results_folder(folder), "replay") if folder else None
    chosen = choose_replay(open_registry(plugins), results, scenario, estimator, track, replicate, seed)
    region = chosen.place_of(location)
    replays = [
        chosen,
        *(chosen.by(label, results) for label in dict.fromkeys(rival or ()) if label != chosen.task.estimator),
    ]
    if chosen.obstacle and (not path or chosen.scenario.unavailable()):
        raise InputError(f"{chosen.task.estimator} cannot run on {chosen.task.source}: {chosen.obstacle}.")
    say(f"Replaying {chosen.task}, seed {chosen.seed}.")
    if sys.__stderr__:
        faulthandler.enable(sys.__stderr__, all_threads=False)
    try:
        with redirect_stdout(sys.stderr):
            done = [None if one.obstacle else one.perform() for one in replays]
    except KeyboardInterrupt:
        say(traceback.format_exc())
        raise typer.Exit(130) from None
    if path:
        from rtbench.auditing.drawing import replay_figure
        from rtbench.presenting.style import save

        save(replay_figure(replays, done, results, say, region), path)
        say(f"The plot is in {path}.")
    if done[0] is None:
        return
    if (outcome := done[0].outcome).status != OK:
        say(f"{outcome.detail}\nThe task failed: {outcome.reason}")
        raise typer.Exit(1)
    say(f"The task succeeded, in {outcome.seconds:.3g} s of CPU time.")
    for (period, metric), value in outcome.result.by_period_and_metric().items():
        if period == "all":
            typer.echo(f"{metric:<24}{value:.9g}")
        elif period in chosen.scenario.groups and metric == "wis":
            typer.echo(f"{f'wis, {period}':<23} {value:.9g}")
