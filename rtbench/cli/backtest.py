"""`rtbench backtest`."""

from typing import Annotated

import typer

from rtbench.backtesting import DEFAULT_HISTORY, MAIN_ESTIMATORS, ORIGINS_OF_A_PLAIN_FILE
from rtbench.cli.common import Plugins, Seed, forwarded, open_registry, plain, say
from rtbench.cli.reading_options import with_reading_options
from rtbench.cli.run import (
    Against,
    Jobs,
    MemoryLimit,
    Out,
    RetryFailed,
    Scheduler,
    Site,
    Strict,
    Timeout,
    conclude,
    resumable,
)
from rtbench.core.terminal import wrapped
from rtbench.reading import ReadOptions
from rtbench.storing.outcomes import DEFAULT_MEMORY_LIMIT, DEFAULT_TIMEOUT


@with_reading_options
def backtest(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A dataset.toml, or any file that `estimate` reads.")],
    *,
    estimators: Annotated[
        list[str] | None,
        typer.Option("--estimator", metavar="SPEC", help=f"Can be repeated. By default, {', '.join(MAIN_ESTIMATORS)}."),
    ] = None,
    generation_interval: Annotated[
        str | None,
        typer.Option(metavar="DISTRIBUTION", help="In days, such as gamma:mean=4.8,sd=2.3. By default, the dataset's."),
    ] = None,
    delay: Annotated[
        str | None,
        typer.Option(metavar="DISTRIBUTION", help="From infection to a case's date. By default, the dataset's."),
    ] = None,
    split: Annotated[
        str | None, typer.Option(metavar="NAME", help="Such as development or test. By default, all are scored.")
    ] = None,
    since: Annotated[str | None, typer.Option(metavar="DATE", help="Use no origin before this day.")] = None,
    until: Annotated[str | None, typer.Option(metavar="DATE", help="Use no origin after this day.")] = None,
    origins: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help=f"Each location's last N origins. By default all, or {ORIGINS_OF_A_PLAIN_FILE} for a plain file.",
        ),
    ] = None,
    history: Annotated[int, typer.Option(metavar="DAYS", help="How far back an estimator sees.")] = DEFAULT_HISTORY,
    project_all: Annotated[
        bool, typer.Option("--project-all", help="Predict from each Rt by the shared rule, to compare Rt alone.")
    ] = False,
    against: Against = None,
    scores_only: Annotated[
        bool, typer.Option("--scores-only", help="Keep no counts or forecasts in --out, so that it can be published.")
    ] = False,
    seed: Seed = 0,
    plugins: Plugins = None,
    out: Out = None,
    jobs: Jobs = None,
    timeout: Timeout = DEFAULT_TIMEOUT,
    memory_limit: MemoryLimit = DEFAULT_MEMORY_LIMIT,
    scheduler: Scheduler = None,
    retry_failed: RetryFailed = False,
    site: Site = True,
    strict: Strict = False,
    reading: ReadOptions,
) -> None:
    """Score estimators on real counts, as they stood on each date, and rank them."""
    options = forwarded(locals(), "file", "strict")
    from rtbench.backtesting import function
    from rtbench.reporting.terminal import ranking_text
    from rtbench.reporting.trouble import failed_tasks, unanswered_text

    open_registry(plugins)
    with resumable(out):
        results = function.backtest(file, on_note=lambda line: say("\n".join(wrapped(line, "Note: ", "  "))), **options)
    typer.echo(plain(ranking_text(results)))
    conclude(out, unanswered_text(results), failed=len(failed_tasks(results)), site=site, strict=strict)
