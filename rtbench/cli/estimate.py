"""`rtbench estimate`."""

import sys
from functools import partial
from typing import TYPE_CHECKING

from rtbench.analysis.options import EstimateOptions
from rtbench.cli.common import CaseFile, console, open_registry, say
from rtbench.core.terminal import Progress, wrapped
from rtbench.reading.notes import Note, gathered
from rtbench.reading.options import EpidemicOptions, ReadOptions

if TYPE_CHECKING:
    from rtbench.analysis.pipeline import Output


def estimate(file: CaseFile, epidemic: EpidemicOptions, options: EstimateOptions, reading: ReadOptions) -> None:
    """Estimate Rt from a file of case counts. Prints a summary on a terminal, and CSV when piped."""
    from rtbench.analysis.pipeline import answer

    open_registry(options.plugins)
    notes: list[Note] = []
    lead = sys.stdout.isatty() and not options.table
    try:
        with Progress("fits") as progress:
            drawing = partial(progress.turn_to, "pictures")
            result = answer(
                file, options, epidemic, reading, notes, progress=progress.update, drawing=drawing, with_summary=lead
            )
        _show(result, lead=lead, tables=options.out is None)
    finally:
        # Last, so that a long table does not scroll them away.
        for line in gathered(notes):
            # A log keeps each note on one line, where it can be searched for.
            lines = (
                wrapped(line, "Note: ", width=console(stderr=True).width) if sys.stderr.isatty() else [f"Note: {line}"]
            )
            say("\n".join(lines))
    written = result.written
    for path in filter(None, dict.fromkeys([*written.tables.values(), *written.plots, written.submission])):
        say(f"Wrote {path}")
    if result.analysis.failure:
        raise result.analysis.failure


def _show(result: "Output", *, lead: bool, tables: bool) -> None:
    """`lead` puts the summary first. A pipe takes one CSV, so any further tables are shown on standard error."""
    from rtbench.analysis.terminal import for_terminal, latest_for_terminal, summary_for_terminal
    from rtbench.core.files import csv_chunks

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
