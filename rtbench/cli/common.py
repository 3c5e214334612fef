"""Options and output that several commands share."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rtbench.core.terminal import plain as plain
from rtbench.core.terminal import say as say
from rtbench.registry import Registry, load_registry

if TYPE_CHECKING:
    from rich.console import Console

ResultsFolder = Annotated[str, typer.Argument(metavar="DIR", help="A folder of results, or the word published.")]
CaseFile = Annotated[str, typer.Argument(metavar="FILE", help="CSV, TSV, Excel or Parquet; - is standard input.")]


def console(*, stderr: bool = False) -> "Console":
    """A console on which users' text stays text: brackets and colons are not markup."""
    from rich.console import Console

    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def open_registry(plugins: Iterable[Path] | None) -> Registry:
    """The registry, after reporting any installed plugin that failed to load."""
    registry = load_registry(plugins or ())
    for problem in registry.problems:
        say(f"Warning: {problem}")
    return registry
