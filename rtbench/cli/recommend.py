"""`rtbench recommend`."""

from dataclasses import asdict
from typing import Annotated

import typer

from rtbench.cli.common import CaseFile, Delay, GenerationInterval, Plugins, Seed, Truncation, open_registry, plain, say
from rtbench.cli.reading_options import with_reading_options
from rtbench.cli.run import Jobs, Timeout
from rtbench.reading import ReadOptions
from rtbench.recommending import DEFAULT_SIMULATIONS, DEFAULT_TIMEOUT


@with_reading_options
def recommend(
    file: CaseFile,
    *,
    generation_interval: GenerationInterval,
    delay: Delay = None,
    truncation: Truncation = None,
    estimator: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME[:SETTINGS]", help="A candidate. Can be repeated. By default, all are."),
    ] = None,
    simulations: Annotated[
        int, typer.Option(metavar="N", min=2, max=1000, help="Outbreaks to simulate.")
    ] = DEFAULT_SIMULATIONS,
    seed: Seed = 0,
    jobs: Jobs = None,
    timeout: Timeout = DEFAULT_TIMEOUT,
    plugin: Plugins = None,
    reading: ReadOptions,
) -> None:
    """Rank the estimators for your own series, and say why the winner suits it."""
    from rtbench.recommending import function

    open_registry(plugin)
    answer = function.recommend(
        file,
        estimator,
        generation_interval=generation_interval,
        delay=delay,
        truncation=truncation,
        simulations=simulations,
        seed=seed,
        plugins=plugin or (),
        jobs=jobs,
        timeout=timeout,
        on_note=lambda line: say(f"Note: {line}"),
        **asdict(reading),
    )
    print(plain(str(answer)))
