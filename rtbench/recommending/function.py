"""`rtbench.recommend`."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import polars as pl

from rtbench.analysis.request import make_request
from rtbench.backtesting.keywords import read_options, tell
from rtbench.backtesting.weekly_targets import with_weekly_targets
from rtbench.core.errors import InputError
from rtbench.reading.loader import cut, read
from rtbench.reading.notes import Note
from rtbench.recommending import DEFAULT_SIMULATIONS, DEFAULT_TIMEOUT
from rtbench.recommending.advice import advice
from rtbench.recommending.contest import hold_contest
from rtbench.registry import Registry, load_registry
from rtbench.running.plan import texts, whole_number
from rtbench.running.runner import Running


class Recommendation:
    """Printing it gives what `rtbench recommend` prints."""

    def __init__(self, ranking: pl.DataFrame, text: str) -> None:
        self._ranking, self._text = ranking, text

    @property
    def best(self) -> str:
        """The winner, in the form that `rtbench.estimate` takes."""
        return str(self._ranking["estimator"][0])

    def ranking(self) -> pl.DataFrame:
        """`rank, estimator, overall, retrospective, real-time, prediction, coverage_95, failed`, best first."""
        return self._ranking.clone()

    def __repr__(self) -> str:
        return self._text


def recommend(
    data: Any,
    estimators: str | Iterable[str] | None = None,
    *,
    generation_interval: Any,
    delay: Any = None,
    truncation: Any = None,
    simulations: int = DEFAULT_SIMULATIONS,
    seed: int = 0,
    plugins: str | Path | Iterable[str | Path] = (),
    jobs: int | None = None,
    timeout: float = DEFAULT_TIMEOUT,
    progress: bool = True,
    on_note: Callable[[str], None] | None = None,
    **reading: Any,
) -> Recommendation:
    """Rank estimators, by default all, for one series of counts. The keywords are `rtbench recommend`'s options.

    `data` is anything that `rtbench.estimate` takes, whose keywords for reading it are taken too, such as `location`.
    The answer has `best` and `ranking()`, and prints as advice. Notes come as warnings, or go to `on_note`.
    """
    notes, options = list[Note](), read_options(reading)
    files, labels = texts("plugins", plugins), texts("estimators", estimators)
    registry, simulations = load_registry(files), whole_number("simulations", simulations, 2)
    known = {"generation_interval": generation_interval, "delay": delay, "truncation": truncation}
    request = make_request(labels or registry.baseline, **known, plugins=files, notes=notes)
    file = read(data, options)
    if len(file.histories) > 1:
        examples = ", ".join(str(one.location) for one in file.histories[:5])
        raise InputError(f"{file.source} has several locations, such as {examples}. Pick one with --location.")
    series, _ = cut(file.histories[0], options.as_of)
    if series.lacks:
        raise InputError(f"{file.source} {series.lacks}, so there is no Rt to estimate.")
    notes += file.notes
    dataset = with_weekly_targets(file.source, file.histories, notes, options.as_of, request.truncation)
    tell(notes, on_note)

    counts = series.observations(request.generation_interval, delay=request.delay, truncation=request.truncation)
    contest = hold_contest(
        counts,
        replace(dataset, generation_interval=request.generation_interval, delay=request.delay),
        registry,
        labels or _needing_no_settings(registry),
        simulations=simulations,
        seed=seed,
        running=Running(jobs=jobs, timeout=timeout, progress=progress),
    )
    return Recommendation(contest.ranking, advice(contest, len(counts) * counts.step_days))


def _needing_no_settings(registry: Registry) -> list[str]:
    return [
        name
        for name, kind in registry.estimators.items()
        if not kind.trivial and not any(field.is_required() for field in kind.model_fields.values())
    ]
