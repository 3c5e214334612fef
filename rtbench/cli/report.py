"""`rtbench report`."""

from pathlib import Path
from typing import Annotated

import typer

from rtbench.cli.common import ResultsFolder, plain
from rtbench.core.errors import InputError


def report(
    folder: ResultsFolder,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write the site here, and not in DIR/site.")] = None,
) -> None:
    """Build the site from stored results, and print the path of its first page."""
    from rtbench.reporting.site import write_site
    from rtbench.storing.published import results_folder
    from rtbench.storing.results import Results

    if folder == "published" and out is None:
        raise InputError("Say where the published leaderboard's site should go, with --out DIR.")
    typer.echo(plain(str(write_site(Results(results_folder(folder)), out and out.expanduser()))))
