"""`rtbench report`."""

from pathlib import Path
from typing import Annotated

import typer

from rtbench.cli.common import plain


def report(folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder of results.")]) -> None:
    """Rebuild DIR/site from the stored results, and print the path of its first page."""
    from rtbench.reporting import write_site
    from rtbench.storing.results import Results

    typer.echo(plain(str(write_site(Results(folder.expanduser())))))
