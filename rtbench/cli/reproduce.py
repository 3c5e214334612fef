"""`rtbench reproduce`."""

from pathlib import Path
from typing import Annotated

import typer

from rtbench.cli.common import open_registry, plain, say
from rtbench.cli.run import resumable
from rtbench.core.errors import InputError
from rtbench.core.options import Jobs, Plugins, Seed, Timeout
from rtbench.core.terminal import wrapped
from rtbench.storing.outcomes import DEFAULT_TIMEOUT


def reproduce(
    names: Annotated[
        list[str] | None,
        typer.Argument(metavar="[PAPER]...", help="Bundled papers, or TOML files of figures. By default, all bundled."),
    ] = None,
    replicates: Annotated[
        int | None, typer.Option(metavar="N", help="Series behind each figure. By default, each paper's own number.")
    ] = None,
    seed: Seed = 0,
    plugins: Plugins = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep each paper's results in DIR/PAPER, and reuse them.")
    ] = None,
    jobs: Jobs = None,
    timeout: Timeout = DEFAULT_TIMEOUT,
) -> None:
    """Print each paper's figures beside ours, with their Monte Carlo error."""
    from rtbench.reporting.papers import load_paper, paper_names
    from rtbench.reporting.reproduction import LEGEND, reproduction_text
    from rtbench.running.options import Running
    from rtbench.running.runner import execute

    registry = open_registry(plugins)
    papers = [load_paper(name, registry) for name in dict.fromkeys(names or paper_names())]
    if out and len({paper.name for paper in papers}) < len(papers):
        raise InputError(f"Two of the papers have the same name, and would share a folder in {out}. Rename one.")
    # Planned first, so that a mistake in the last paper does not wait for the others to run.
    plans = [paper.plan(registry, replicates, seed) for paper in papers]
    for paper, plan in zip(papers, plans, strict=True):
        say(f"Reproducing {paper.name}.")
        with resumable(out):
            results = execute(plan, Running(out=out and out / paper.name, jobs=jobs, timeout=timeout))
        typer.echo(plain(reproduction_text(paper, results)) + "\n")
    typer.echo("\n".join(wrapped(LEGEND)))
