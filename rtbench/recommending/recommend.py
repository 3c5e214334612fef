"""`rtbench.recommend`."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import polars as pl

from rtbench.analysis.request import make_request
from rtbench.backtesting.weekly_targets import with_weekly_targets
from rtbench.core.errors import InputError
from rtbench.core.options import with_keywords
from rtbench.reading.assumptions import plain_counts
from rtbench.reading.loader import cut, infer, read
from rtbench.reading.notes import Note, tell
from rtbench.reading.options import DistributionOptions, ReadOptions
from rtbench.recommending.advice import advice
from rtbench.recommending.contest import hold_contest
from rtbench.recommending.options import RecommendOptions
from rtbench.registry import Registry, load_registry
from rtbench.running.options import Running, whole_number
from rtbench.running.plan import texts

_OF_A_LEVEL = (
    "A level has no totals to predict, so the ranking rests on the lookalikes alone. They are counts, with the level's "
    "gaps and about its noise."
)
_WITHOUT_SIGNALS = "The lookalikes are of the main series alone."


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


@with_keywords
def recommend(
    data: Any,
    options: RecommendOptions,
    distributions: DistributionOptions,
    reading: ReadOptions,
    *,
    on_note: Callable[[str], None] | None = None,
) -> Recommendation:
    """Rank estimators, by default all, for one series of counts. The keywords are `rtbench recommend`'s options.

    `data` is anything that `rtbench.estimate` takes, whose keywords for reading it are taken too, such as `location`.
    The answer has `best` and `ranking()`, and prints as advice. Notes come as warnings, or go to `on_note`.
    """
    notes: list[Note] = []
    files, labels = texts("plugins", options.plugins), texts("estimators", options.estimators)
    registry, simulations = load_registry(files), whole_number("simulations", options.simulations, 2)
    request = make_request(labels or registry.baseline, **vars(distributions), plugins=files, notes=notes)
    file = read(data, reading)
    if len(file.histories) > 1:
        examples = ", ".join(str(one.location) for one in file.histories[:5])
        raise InputError(f"{file.source} has several locations, such as {examples}. Pick one with --location.")
    series, _ = cut(file.histories[0], reading.as_of, schema=infer(file, reading.as_of)[0])
    if series.lacks:
        raise InputError(f"{file.source} {series.lacks}, so there is no Rt to estimate.")
    notes += file.notes + request.notes_on_signals(bool(series.signals))
    dataset = with_weekly_targets(file.source, file, notes, reading.as_of, request.truncation)
    if series.level:
        dataset = replace(dataset, targets=dataset.targets.clear())
        notes.append(Note(_OF_A_LEVEL))
    if series.signals:
        notes.append(
            Note(_WITHOUT_SIGNALS + " The other signals count in the ranking of prediction." * (not series.level))
        )
    tell(notes, on_note)

    counts = plain_counts(request.observations(series))
    contest = hold_contest(
        counts,
        replace(dataset, generation_interval=request.generation_interval, delay=request.delay),
        registry,
        labels or _needing_no_settings(registry),
        simulations=simulations,
        seed=options.seed,
        running=Running(jobs=options.jobs, timeout=options.timeout, progress=options.progress),
    )
    return Recommendation(contest.ranking, advice(contest, len(counts) * counts.step_days))


def _needing_no_settings(registry: Registry) -> list[str]:
    """One series gives a method that takes all locations at once nothing to show, so it runs only if it is named."""
    return [
        name
        for name, kind in registry.estimators.items()
        if not (kind.trivial or "locations" in kind.models)
        and not any(field.is_required() for field in kind.model_fields.values())
    ]
