"""The plan of a backtest: each location is a source, and each origin one of its questions."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from rtbench.backtesting.dataset import Dataset
from rtbench.backtesting.everywhere import Everywhere
from rtbench.backtesting.location import Backtested, Schemas, Terms, Window
from rtbench.backtesting.schemas import schemas_at_origins, schemas_everywhere
from rtbench.core.errors import InputError
from rtbench.core.estimator import WIDER
from rtbench.reading.assumptions import Assumptions
from rtbench.reading.notes import Note, some
from rtbench.reading.population import is_one_number, people_by_location
from rtbench.reading.together import named_totals
from rtbench.registry import Registry
from rtbench.running.fingerprints import digest
from rtbench.running.options import whole_number
from rtbench.running.plan import Plan, make_plan
from rtbench.scoring.forecasts import TARGET
from rtbench.storing.backtest_results import BacktestResults
from rtbench.storing.backtest_tables import TRACK, export
from rtbench.storing.outcomes import Combination, Origin, short_hash
from rtbench.storing.store import Publication

_LEAST_HISTORY = 14
_FLATTERY = (
    "The counts have no vintages, so each origin sees a cut of the final counts. That flatters every method, as in "
    "real time the latest counts are often incomplete and later revised."
)


def plan_backtest(
    registry: Registry,
    dataset: Dataset,
    targets: pl.DataFrame,
    labels: Sequence[str],
    notes: list[Note],
    *,
    assumptions: Assumptions,
    history_days: int | None,
    seed: int,
    population: Any = None,
    totals: str | Sequence[str] | None = None,
    shorter_history_days: int | None = None,
    project_all: bool = False,
    scores_only: bool = False,
    command: str = "",
) -> Plan:
    """For these of the dataset's targets. Unless it has a baseline there, the last-value forecast joins as one."""
    reach = targets.select((pl.col("origin") - pl.col("first_date")).max()).item() * dataset.unit_days + 1
    history_days = whole_number("--history", history_days, max(_LEAST_HISTORY, reach))
    if shorter_history_days is not None:
        shorter_history_days = whole_number("--shorter-history", shorter_history_days, _LEAST_HISTORY)
        if shorter_history_days >= history_days:
            raise InputError(f"--shorter-history must be shorter than --history, which is {history_days} days.")
    theirs = _their_forecasts(dataset, targets)
    has_baseline = dataset.baseline in theirs["estimator"].to_list()
    if dataset.baseline and not has_baseline:
        notes.append(Note(f"{dataset.baseline} answered none of these targets, so the last value is the baseline."))
    elif has_baseline and (unanswered := len(targets) - len(theirs.filter(estimator=dataset.baseline))):
        left_out = f"{unanswered:,} of the {len(targets):,} targets"
        notes.append(
            Note(f"{dataset.baseline} did not answer {left_out}. They are scored, but are not in the ranking.")
        )
    labels = list(dict.fromkeys([*labels, *([] if has_baseline else [registry.baseline])]))
    renamed = {label: f"{label} (theirs)" for label in labels}
    theirs = theirs.with_columns(pl.col("estimator").replace(renamed))
    reference = renamed.get(dataset.baseline, dataset.baseline) if dataset.baseline and has_baseline else None
    if not dataset.has_vintages:
        notes.append(Note(_FLATTERY))
    elif final := _signals_without_vintages(dataset):
        notes.append(Note(f"There are no vintages of {some(final)}, so each origin sees a cut of the final values."))

    notes += assumptions.notes_on_signals(any(history.signals for history in dataset.histories.values()))

    wider = wider_models(registry, labels)
    terms = Terms(
        assumptions, history_days, shorter_history_days, dataset.levels, project_all, registry.baseline, wider
    )
    origins = dict(targets.group_by("location", maintain_order=True).agg(pl.col("origin").unique().sort()).rows())
    windows, people = _windows(dataset), _populations(population, dataset, list(origins), notes)
    schemas = schemas_at_origins(dataset, origins, terms, notes)
    days = sorted({day for own in schemas.values() for day, _ in own})
    terms, together, wholes = _beyond_one_series(dataset, days, terms, population, people, totals, notes)
    shared = {name for name, own in schemas.items() if any(schema.rests_on_others for schema in own.values())}
    everywhere = [*dataset.histories.values(), *dataset.others] if shared else []
    company = digest(sorted(history.digest() for history in everywhere))
    sources = {
        name: Backtested(
            name,
            dataset.histories[name],
            windows[name],
            people.get(name),
            terms,
            {**schemas[name], **wholes.get(name, {})},
            company if name in shared else None,
        )
        for name in origins
    }
    about = {
        "command": command,
        "dataset": dataset.name,
        **dataset.about,
        "splits": targets["split"].drop_nulls().unique().sort().to_list(),
        "reference": reference or registry.baseline,
        "generation_interval": str(assumptions.generation_interval),
        "delay": assumptions.delay and str(assumptions.delay),
        "history_days": history_days,
        "shorter_history_days": shorter_history_days,
        "levels": list(dataset.levels),
        "project_all": project_all,
        "scores_only": scores_only,
        "vintages": dataset.has_vintages,
        "dated": dataset.dated,
        "unit_days": dataset.unit_days,
        "horizon_days": _horizon_days(targets, dataset.unit_days),
        "targets_digest": short_hash([targets.rows(), theirs.rows()]),
    }
    plan = make_plan(
        registry,
        sources,
        {name: [Origin(dataset.when(day), (name,)) for day in days] for name, days in origins.items()},
        [Combination(name, label, TRACK) for name in sources for label in labels],
        seed,
        Publication(BacktestResults, about, partial(export, targets, theirs)),
    )
    return replace(plan, everywhere=together)


def _horizon_days(targets: pl.DataFrame, unit_days: int) -> dict[str, list[int]]:
    """The first and last day of each horizon's usual target, where the origin is day 0."""
    first, last = ((pl.col(end) - pl.col("origin")).quantile(0.5, "lower") for end in ("first_date", "last_date"))
    spans = targets.group_by("horizon").agg((first - 1) * unit_days + 1, last * unit_days).sort("horizon")
    return {str(horizon): [int(day) for day in days] for horizon, *days in spans.rows()}


def wider_models(registry: Registry, labels: Sequence[str]) -> dict[str, frozenset[str]]:
    """Of each estimator that sees other locations or earlier seasons, which of the two it does."""
    words = {label: WIDER.intersection(registry.estimator(label).models) for label in labels}
    return {label: own for label, own in words.items() if own}


def _beyond_one_series(
    dataset: Dataset,
    days: Sequence[dt.date | int],
    terms: Terms,
    population: Any,
    people: dict[str, float],
    totals: str | Sequence[str] | None,
    notes: list[Note],
) -> tuple[Terms, Everywhere | None, dict[str, Schemas]]:
    """The terms with their digest of all locations, the source that poses them together if one is needed, and the
    schemas of the whole series if a method is to have those one at a time."""
    full, wider = dataset.unfiltered or dataset, terms.wider.values()
    several = len(full.histories) + len(full.others) > 1
    together = [words for words in wider if several and "locations" in words]
    alone = any("seasons" in words for words in wider if words not in together)
    wholes = schemas_everywhere(full, days, [None]) if alone else {}
    named = named_totals(totals, full.histories)
    if named is None and not full.others:
        named = named_totals(full.totals, full.histories, f"{full.name}, totals")
    if not several:
        return terms, None, wholes
    if together and not is_one_number(population):
        people = _populations(population, full, list(full.histories), [])
    windows = _windows(full)
    seen = [
        (one.digest(), people.get(name), list(windows.get(name, {}).items())) for name, one in full.histories.items()
    ]
    definition = digest(sorted(seen, key=lambda parts: parts[0]), named)
    terms = replace(terms, all_locations=definition)
    if not together:
        return terms, None, wholes
    lengths = [*terms.lengths, *([None] if any("seasons" in words for words in together) else [])]
    schemas = schemas_everywhere(full, days, lengths)
    locations = {
        name: Backtested(name, history, windows.get(name, {}), people.get(name), terms, schemas[name], None)
        for name, history in full.histories.items()
    }
    source = Everywhere(locations, named, full.own_targets, digest(definition, terms.lengths))
    notes += source.notes(days[-1])
    return terms, source, wholes


def _signals_without_vintages(dataset: Dataset) -> list[str]:
    signals = [signal for history in dataset.histories.values() for signal in history.signals]
    return sorted({signal.form.signal.name for signal in signals if not signal.vintages})


def _their_forecasts(dataset: Dataset, targets: pl.DataFrame) -> pl.DataFrame:
    if dataset.forecasts is not None:
        return dataset.forecasts.join(targets, on=TARGET, how="semi", maintain_order="left")
    quantiles = pl.Series(np.empty((0, len(dataset.levels))), dtype=pl.Array(pl.Float64, len(dataset.levels)))
    return targets.clear().select(pl.col("location").alias("estimator"), *TARGET, quantiles=quantiles)


def _populations(given: Any, dataset: Dataset, names: list[str], notes: list[Note]) -> dict[str, float]:
    if given is None:
        return {}
    places = {dataset.histories[name].location: name for name in names}
    people = {places[place]: number for place, number in people_by_location(given, list(places), notes).items()}
    if lacking := [name for name in names if name not in people]:
        notes.append(Note(f"--population has no number for {some(lacking)}, so forecasts there are not bounded."))
    return people


def _windows(dataset: Dataset) -> dict[str, dict[dt.date | int, list[Window]]]:
    windows: dict[str, dict[dt.date | int, list[Window]]] = {}
    for name, origin, *window in dataset.targets.select(*TARGET, "first_date", "last_date").sort(TARGET).iter_rows():
        windows.setdefault(name, {}).setdefault(dataset.when(origin), []).append(Window(*window))
    return windows
