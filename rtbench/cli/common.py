"""Options and output that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rtbench.core.terminal import plain as plain
from rtbench.core.terminal import say as say
from rtbench.registry import Registry, load_registry

if TYPE_CHECKING:
    from rich.console import Console

Plugins = Annotated[
    list[Path] | None, typer.Option("--plugin", metavar="FILE.py", help="A plugin file to load. Can be repeated.")
]
Seed = Annotated[int, typer.Option("--seed", help="Fixes all randomness.")]
CaseFile = Annotated[str, typer.Argument(metavar="FILE", help="CSV, TSV, Excel or Parquet; - is standard input.")]
GenerationInterval = Annotated[
    str,
    typer.Option(
        metavar="DISTRIBUTION",
        help="In days: gamma:mean=4.8,sd=2.3 (or lognormal, weibull, shifted-gamma), or a lag,probability table.",
    ),
]
Delay = Annotated[
    str | None, typer.Option(metavar="DISTRIBUTION", help="From infection to the date that a case bears.")
]
Truncation = Annotated[
    str | None,
    typer.Option(metavar="DISTRIBUTION", help="From a case's date until it is in the file, if late counts are low."),
]


def console(*, stderr: bool = False) -> "Console":
    """A console on which users' text stays text: brackets and colons are not markup."""
    from rich.console import Console

    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def forwarded(options: dict[str, Any], *own: str) -> dict[str, Any]:
    """A command's `locals()` as the keywords of its function, which has the same names but for the command's `own`."""
    reading = vars(options["reading"]) if "reading" in options else {}
    return {name: value for name, value in options.items() if name not in ("reading", *own)} | reading


def open_registry(plugins: list[Path] | None) -> Registry:
    """The registry, after reporting any installed plugin that failed to load."""
    registry = load_registry(plugins or ())
    for problem in registry.problems:
        say(f"Warning: {problem}")
    return registry
