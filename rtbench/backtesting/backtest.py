"""`rtbench.backtest`."""

import datetime as dt
import os
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from rtbench.backtesting import MAIN_ESTIMATORS, earlier
from rtbench.backtesting.dataset_file import read_dataset
from rtbench.backtesting.options import BacktestOptions, DatasetEpidemicOptions
from rtbench.backtesting.plan import plan_backtest, wider_models
from rtbench.backtesting.selection import Selection
from rtbench.core.errors import InputError
from rtbench.core.options import with_keywords
from rtbench.reading import ReadOptions, read_distribution
from rtbench.reading.assumptions import read_assumptions
from rtbench.reading.notes import Note, some, tell
from rtbench.reading.options import as_names
from rtbench.registry import load_registry
from rtbench.reporting.upkeep import site_upkeep
from rtbench.running.against import check_destination, disagreements, newcomers
from rtbench.running.options import Comparing, Running
from rtbench.running.plan import command_line, portable, texts
from rtbench.running.runner import execute
from rtbench.running.suites import estimators_of_files
from rtbench.running.sweeps import expand
from rtbench.running.variations import read_variations
from rtbench.scoring.sweeps import warn_of_tuning
from rtbench.storing.backtest_results import BacktestResults
from rtbench.storing.folder import is_by_entry


@with_keywords
def backtest(
    data: Any,
    options: BacktestOptions,
    epidemic: DatasetEpidemicOptions,
    comparing: Comparing,
    running: Running,
    reading: ReadOptions,
    *,
    on_note: Callable[[str], None] | None = None,
) -> BacktestResults:
    """Score estimators on real counts as they stood at each origin. The keywords are `rtbench backtest`'s options.

    `data` is the path of a dataset.toml, or anything that `rtbench.estimate` takes, whose keywords for reading it
    are taken too, such as `location`. The results have `ranking()`, `scores`, `predictions`, `rt` and `tasks`.
    Notes come as warnings, or go to `on_note`. A task that fails raises nothing. `vary` is as in `rtbench.run`.
    """
    notes: list[Note] = []
    files, against = texts("plugins", comparing.plugins), comparing.against
    registry = load_registry(files)
    if against:
        labels = newcomers(options.estimators, registry)
    else:
        labels = texts("estimators", options.estimators) or [*MAIN_ESTIMATORS, *estimators_of_files(registry)]
    variations = read_variations(comparing.vary)
    sweep = expand(variations, registry, labels)
    late = None if epidemic.truncation is None else read_distribution(epidemic.truncation, what="a truncation")
    dataset = read_dataset(data, reading, notes, late, bool(epidemic.total or wider_models(registry, sweep.estimators)))
    stated = {name: getattr(dataset, name) for name in ("generation_interval", "delay") if vars(epidemic)[name] is None}
    if stated.get("generation_interval", True) is None:
        raise InputError(f"{dataset.name} states no generation interval. Give --generation-interval.")
    assumptions = read_assumptions(replace(epidemic, **stated), notes)

    rival = earlier.open_earlier(against, dataset, options.project_all) if against else None
    kept = earlier.kept_in(running.folder)
    if rival:
        check_destination(rival, running.folder, holds_scores_only=bool(kept))
    selection = Selection(options.split, options.since, options.until, options.origins)
    targets = selection.targets(replace(dataset, targets=earlier.asked_in(rival, dataset)) if rival else dataset, notes)
    scores_only = comparing.scores_only or bool(kept) or is_by_entry(running.folder)
    everyone = sorted({*kept.manifest["estimators"], *labels}) if kept else labels
    asked = {"estimator": everyone, **vars(epidemic), **vars(options), **vars(reading), "estimators": None}
    asked |= {"vary": list(map(str, variations)), "against": against}
    asked |= {"scores_only": scores_only, "plugin": files, "seed": comparing.seed}
    plan = plan_backtest(
        registry,
        dataset,
        targets,
        sweep.estimators,
        notes,
        assumptions=assumptions,
        population=epidemic.population,
        totals=epidemic.total,
        history_days=options.history,
        shorter_history_days=options.shorter_history,
        project_all=options.project_all,
        seed=comparing.seed,
        scores_only=scores_only,
        command=_command(data, asked),
    ).stating(**sweep.about)
    if rival:
        plan = earlier.comparing_with(plan, rival, dataset, targets, notes)
    elif kept:
        plan = earlier.keeping(plan, kept, targets)
    tell(notes, on_note)
    results: BacktestResults = execute(plan, running, site_upkeep(comparing.site))
    if rival and (others := sorted(set(disagreements(results, rival)["estimator"]))):
        tell([Note(f"The scores of {some(others)} are not the same here as in the backtest to compare with.")], on_note)
    warn_of_tuning(results.manifest)
    return results


def _command(data: Any, options: dict[str, Any]) -> str:
    """The command that repeats a backtest. A frame that was given in Python becomes FILE."""

    def words(value: Any) -> list[str]:
        if isinstance(value, dict) and value is not data and value is not options["population"]:
            return [f"{name}={word}" for name, own in value.items() for word in words(own)]
        plain = isinstance(value, str | os.PathLike | int | float | dt.date) or (
            isinstance(value, list | tuple) and all(isinstance(item, str) for item in value)
        )
        return portable(as_names(value)) if plain else ["FILE"]

    given = {name.replace("_", "-"): value for name, value in options.items() if value is not None}
    switches = [f"--{name}" for name, value in given.items() if value is True]
    switches += [f"--no-{name}" for name in ("cumulative", "imports-included") if given.get(name) is False]
    valued = {name: words(value) for name, value in given.items() if not isinstance(value, bool)}
    return command_line(["backtest", *words(data), *switches], valued)
