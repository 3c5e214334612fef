"""`rtbench backtest`."""

from typing import Annotated

import typer

from rtbench.backtesting.options import BacktestOptions, DatasetEpidemicOptions
from rtbench.cli.common import open_registry, plain, say
from rtbench.cli.run import Strict, conclude, resumable, show_sweep
from rtbench.core.terminal import wrapped
from rtbench.reading import ReadOptions
from rtbench.running.options import Comparing, Running


def backtest(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A dataset.toml, or any file that `estimate` reads.")],
    options: BacktestOptions,
    epidemic: DatasetEpidemicOptions,
    comparing: Comparing,
    running: Running,
    reading: ReadOptions,
    strict: Strict = False,
) -> None:
    """Score estimators on real counts, as they stood on each date, and rank them."""
    from rtbench.backtesting.backtest import backtest as run_backtest
    from rtbench.reporting.terminal import ranking_text
    from rtbench.reporting.trouble import failed_tasks, unanswered_text

    open_registry(comparing.plugins)
    keywords = {**vars(options), **vars(epidemic), **vars(comparing), **vars(running), **vars(reading)}
    with resumable(out := running.folder):
        results = run_backtest(file, on_note=lambda line: say("\n".join(wrapped(line, "Note: ", "  "))), **keywords)
    typer.echo(plain(ranking_text(results)))
    show_sweep(results, typer.echo, out / "site" if out and comparing.site else None)
    conclude(out, unanswered_text(results), failed=len(failed_tasks(results)), site=comparing.site, strict=strict)
