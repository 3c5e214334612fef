"""`rtbench estimate`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rtbench.cli.common import (
    CaseFile,
    Delay,
    GenerationInterval,
    Plugins,
    Seed,
    Truncation,
    console,
    open_registry,
    say,
)
from rtbench.cli.reading_options import with_reading_options
from rtbench.core.terminal import Progress, wrapped
from rtbench.reading import ReadOptions
from rtbench.reading.notes import Note, gathered

if TYPE_CHECKING:
    from rtbench.analysis.pipeline import Answer


@with_reading_options
def estimate(
    file: CaseFile,
    *,
    generation_interval: GenerationInterval,
    estimator: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME[:SETTINGS]",
            help="Such as epiestim:window=7; see rtbench list. Can be repeated. The default is latent-renewal.",
        ),
    ] = None,
    delay: Delay = None,
    truncation: Truncation = None,
    horizon: Annotated[int, typer.Option(metavar="DAYS", help="Forecast the cases this far ahead.")] = 0,
    population: Annotated[
        str | None,
        typer.Option(
            metavar="N|FILE", help="People who could be infected, to bound a forecast. Or a location,population table."
        ),
    ] = None,
    reported_share: Annotated[
        float | None,
        typer.Option(metavar="SHARE", help="With --population: the share of infections reported. The default is 1."),
    ] = None,
    daily: Annotated[bool, typer.Option("--daily", help="Estimate on daily steps from weekly counts.")] = False,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write .csv, .tsv, .parquet, .json or .xlsx.")
    ] = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw .png, .svg, .pdf or .html.")] = None,
    table: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="Give rt (the default), summary, growth, draws, nowcast, forecast, series, diagnostics, cases or "
            "notes. Can be repeated.",
        ),
    ] = None,
    mark_prior: Annotated[bool, typer.Option("--mark-prior", help="Add the column mostly_prior.")] = False,
    seed: Seed = 0,
    jobs: Annotated[
        int | None, typer.Option(metavar="N", help="The most processes. The default is one a core.")
    ] = None,
    plugin: Plugins = None,
    reading: ReadOptions,
) -> None:
    """Estimate Rt from a file of case counts. Prints a summary on a terminal, and CSV when piped."""
    from rtbench.analysis.pipeline import answer
    from rtbench.analysis.request import DEFAULT_ESTIMATOR, make_request

    open_registry(plugin)
    notes: list[Note] = []
    lead = sys.stdout.isatty() and not table
    try:
        request = make_request(
            estimator or DEFAULT_ESTIMATOR,
            generation_interval=generation_interval,
            delay=delay,
            truncation=truncation,
            horizon=horizon,
            population=population,
            reported_share=reported_share,
            daily=daily,
            seed=seed,
            plugins=plugin or (),
            notes=notes,
        )
        with Progress("fits") as progress:
            result = answer(
                file,
                request,
                reading,
                notes,
                tables=table or ["rt"],
                mark_prior=mark_prior,
                out=out,
                plot=plot,
                other_inputs=[generation_interval, delay, truncation],
                jobs=jobs,
                progress=progress.update,
                with_summary=lead,
            )
        _show(result, lead=lead, tables=out is None)
    finally:
        # Last, so that a long table does not scroll them away.
        for line in gathered(notes):
            # A log keeps each note on one line, where it can be searched for.
            lines = (
                wrapped(line, "Note: ", width=console(stderr=True).width) if sys.stderr.isatty() else [f"Note: {line}"]
            )
            say("\n".join(lines))
    for path in dict.fromkeys([*result.written.tables.values(), result.written.plot]):
        if path:
            say(f"Wrote {path}")
    if result.analysis.failure:
        raise result.analysis.failure


def _show(result: "Answer", *, lead: bool, tables: bool) -> None:
    """`lead` puts the summary first. A pipe takes one CSV, so any further tables are shown on standard error."""
    from rtbench.analysis.terminal import for_terminal, latest_for_terminal, summary_for_terminal
    from rtbench.analysis.writing import csv_chunks

    piped = not sys.stdout.isatty()
    screen, analysis = console(stderr=piped), result.analysis
    if lead:
        screen.print(summary_for_terminal(analysis, screen.width))
    for place, (name, frame) in enumerate(result.tables.items() if tables else ()):
        if piped and place == 0:
            for text in csv_chunks(frame):
                sys.stdout.buffer.write(text.encode())
            sys.stdout.buffer.flush()
        elif lead and name == "rt":
            screen.print(latest_for_terminal(analysis))
        elif len(frame):
            screen.print(
                summary_for_terminal(analysis, screen.width)
                if name == "summary"
                else for_terminal(analysis, name, frame)
            )
            if piped:
                say(f"For this table as CSV, give --out, or make --table {name} the first table.")
