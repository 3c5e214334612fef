"""`rtbench check`."""

import sys
from contextlib import redirect_stdout
from typing import Annotated

import typer

from rtbench.cli.common import open_registry, plain
from rtbench.core.options import Plugins
from rtbench.core.terminal import wrapped


def check(
    estimator: Annotated[str, typer.Argument(help="The estimator's name, with any settings.")],
    plugin: Plugins = None,
) -> None:
    """Test an estimator against the contract, and say how to mend each failure."""
    from rtbench.developing.contract import examine

    registry, out = open_registry(plugin), sys.stdout
    failures = 0
    with redirect_stdout(sys.stderr):
        for clause, breach in examine(registry.estimator(estimator), registry):
            print(f"{'FAILED' if breach else 'ok':<7}{clause}", file=out, flush=True)
            if breach:
                failures += 1
                print(*wrapped(plain(breach), " " * 7), sep="\n", file=out, flush=True)
    print(plain(f"\n{estimator} fails {failures} of the checks." if failures else f"\n{estimator} keeps the contract."))
    if failures:
        raise typer.Exit(1)
