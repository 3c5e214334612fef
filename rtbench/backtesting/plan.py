"""The plan of a backtest: each location is a source, and each origin one of its replicates."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import polars as pl

from rtbench.backtesting.dataset import Dataset
from rtbench.backtesting.location import Location, Terms, Window
from rtbench.core.errors import InputError
from rtbench.reading.notes import Note
from rtbench.registry import Registry
from rtbench.running.plan import Plan, make_plan, whole_number
from rtbench.scoring.forecasts import TARGET
from rtbench.storing.answers import TRACK, replicate_of
from rtbench.storing.backtest_tables import export
from rtbench.storing.outcomes import Combination, short_hash
from rtbench.storing.results import BacktestResults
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
    history_days: int,
    project_all: bool,
    seed: int,
    scores_only: bool = False,
    command: str = "",
) -> Plan:
    """For these of the dataset's targets. Unless it has a baseline there, the last-value forecast joins as one."""
    if dataset.generation_interval is None:
        raise InputError(f"{dataset.name} states no generation interval. Give --generation-interval.")
    reach = targets.select((pl.col("origin") - pl.col("first_date")).max()).item() * dataset.unit_days + 1
    history_days = whole_number("--history", history_days, max(_LEAST_HISTORY, reach))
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

    terms = Terms(
        dataset.generation_interval, dataset.delay, history_days, dataset.levels, project_all, registry.baseline
    )
    origins = dict(targets.group_by("location", maintain_order=True).agg(pl.col("origin").unique().sort()).rows())
    windows = _windows(dataset.targets)
    sources = {name: Location(name, dataset.histories[name], windows[name], terms) for name in origins}
    about = {
        "command": command,
        "dataset": dataset.name,
        **dataset.about,
        "splits": targets["split"].drop_nulls().unique().sort().to_list(),
        "reference": reference or registry.baseline,
        "generation_interval": str(dataset.generation_interval),
        "delay": dataset.delay and str(dataset.delay),
        "history_days": history_days,
        "levels": list(dataset.levels),
        "project_all": project_all,
        "scores_only": scores_only,
        "vintages": dataset.has_vintages,
        "dated": dataset.dated,
        "unit_days": dataset.unit_days,
        "targets_digest": short_hash([targets.rows(), theirs.rows()]),
    }
    return make_plan(
        registry,
        sources,
        {name: [replicate_of(day, dataset.dated) for day in days] for name, days in origins.items()},
        [Combination(name, label, TRACK) for name in sources for label in labels],
        seed,
        Publication(BacktestResults, about, partial(export, targets, theirs)),
    )


def _their_forecasts(dataset: Dataset, targets: pl.DataFrame) -> pl.DataFrame:
    if dataset.forecasts is not None:
        return dataset.forecasts.join(targets, on=TARGET, how="semi", maintain_order="left")
    quantiles = pl.Series(np.empty((0, len(dataset.levels))), dtype=pl.Array(pl.Float64, len(dataset.levels)))
    return targets.clear().select(pl.col("location").alias("estimator"), *TARGET, quantiles=quantiles)


def _windows(targets: pl.DataFrame) -> dict[str, dict[int, list[Window]]]:
    windows: dict[str, dict[int, list[Window]]] = {}
    for name, origin, *window in targets.select(*TARGET, "first_date", "last_date").sort(TARGET).iter_rows():
        windows.setdefault(name, {}).setdefault(origin, []).append(Window(*window))
    return windows
