"""`rtbench.backtest`."""

import datetime as dt
import os
from collections.abc import Callable, Iterable
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from rtbench.backtesting import DEFAULT_HISTORY, MAIN_ESTIMATORS, earlier
from rtbench.backtesting.dataset_file import read_dataset
from rtbench.backtesting.keywords import read_options, tell
from rtbench.backtesting.plan import plan_backtest
from rtbench.backtesting.selection import Selection
from rtbench.core.errors import InputError
from rtbench.reading import read_distribution
from rtbench.reading.notes import Note, some
from rtbench.reading.options import as_names
from rtbench.registry import load_registry
from rtbench.reporting import write_site
from rtbench.running.plan import command_line, portable, texts
from rtbench.running.runner import Running, execute
from rtbench.running.suites import estimators_of_files
from rtbench.storing.outcomes import DEFAULT_MEMORY_LIMIT, DEFAULT_TIMEOUT
from rtbench.storing.results import BacktestResults


def backtest(
    data: Any,
    estimators: str | Iterable[str] | None = None,
    *,
    generation_interval: Any = None,
    delay: Any = None,
    split: str | None = None,
    since: str | int | dt.date | None = None,
    until: str | int | dt.date | None = None,
    origins: int | None = None,
    history: int = DEFAULT_HISTORY,
    project_all: bool = False,
    against: str | Path | None = None,
    scores_only: bool = False,
    seed: int = 0,
    plugins: str | Path | Iterable[str | Path] = (),
    out: str | Path | None = None,
    jobs: int | None = None,
    timeout: float = DEFAULT_TIMEOUT,
    memory_limit: str | int = DEFAULT_MEMORY_LIMIT,
    scheduler: str | None = None,
    retry_failed: bool = False,
    site: bool = True,
    progress: bool = True,
    on_note: Callable[[str], None] | None = None,
    **reading: Any,
) -> BacktestResults:
    """Score estimators on real counts as they stood at each origin. The keywords are `rtbench backtest`'s options.

    `data` is the path of a dataset.toml, or anything that `rtbench.estimate` takes, whose keywords for reading it
    are taken too, such as `location`. The results have `ranking()`, `scores`, `predictions`, `rt` and `tasks`.
    Notes come as warnings, or go to `on_note`. A task that fails raises nothing.
    """
    notes: list[Note] = []
    files, options = texts("plugins", plugins), read_options(reading)
    running = Running(out, jobs, timeout, memory_limit, scheduler, retry_failed, progress)
    selection = Selection(split, since, until, origins)
    registry = load_registry(files)
    labels = texts("estimators", estimators) or [*(() if against else MAIN_ESTIMATORS), *estimators_of_files(registry)]
    if not labels:
        raise InputError("--against runs only the estimators that you name. Give --estimator, or a --plugin file.")
    given = {"generation_interval": generation_interval, "delay": delay}
    distributions: dict[str, Any] = {
        name: read_distribution(spec, notes=notes, what=f"a {name.replace('_', ' ')}")
        for name, spec in given.items()
        if spec is not None
    }
    dataset = replace(read_dataset(data, options, notes), **distributions)
    rival, kept = earlier.open_earlier(against, dataset) if against else None, earlier.kept_in(running.folder)
    if rival and (kept or rival._is_in(running.folder)):
        raise InputError(f"{out} holds scores that would be replaced. Give another --out.")
    targets = selection.targets(earlier.asked_in(rival, dataset) if rival else dataset, notes)
    scores_only, held = scores_only or bool(kept), kept.manifest["estimators"] if kept else {}
    asked = {"estimator": sorted({*held, *labels}) if held else labels, **given, **asdict(selection), **asdict(options)}
    asked |= {"project_all": project_all, "against": against, "scores_only": scores_only}
    plan = plan_backtest(
        registry,
        dataset,
        targets,
        labels,
        notes,
        history_days=history,
        project_all=project_all,
        seed=seed,
        scores_only=scores_only,
        command=_command(data, {**asked, "history": history, "plugin": files, "seed": seed}),
    )
    if rival:
        plan = earlier.borrowing(plan, rival, targets, str(against), notes)
    elif kept:
        plan = earlier.keeping(plan, kept, targets)
    tell(notes, on_note)
    results = execute(plan, running, write_site if site else None)
    assert isinstance(results, BacktestResults)
    if rival and (others := earlier.disagreements(results, rival)):
        tell([Note(f"The scores of {some(others)} are not the same here as in the backtest to compare with.")], on_note)
    return results


def _command(data: Any, options: dict[str, Any]) -> str:
    """The command that repeats a backtest. A frame that was given in Python becomes FILE."""

    def words(value: Any) -> list[str]:
        plain = isinstance(value, str | os.PathLike | int | dt.date) or (
            isinstance(value, list | tuple) and all(isinstance(item, str) for item in value)
        )
        return portable(as_names(value)) if plain else ["FILE"]

    given = {name.replace("_", "-"): value for name, value in options.items() if value is not None}
    switches = [f"--{name}" for name, value in given.items() if value is True]
    switches += ["--no-cumulative"] * (options["cumulative"] is False)
    valued = {name: words(value) for name, value in given.items() if not isinstance(value, bool)}
    return command_line(["backtest", *words(data), *switches], valued)
