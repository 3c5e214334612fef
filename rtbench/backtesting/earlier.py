"""The scores of an earlier backtest, which join those of this one without their predictions."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import polars as pl

from rtbench.auditing.against import PUBLISHED, with_entries
from rtbench.backtesting.dataset import Dataset
from rtbench.core.errors import InputError
from rtbench.reading.notes import Note, some
from rtbench.running.plan import Plan, portable
from rtbench.scoring.forecasts import TARGET
from rtbench.storing import backtest_tables
from rtbench.storing.folder import MANIFEST
from rtbench.storing.outcomes import UNAVAILABLE
from rtbench.storing.results import BacktestResults, backtests_in


def open_earlier(against: str | Path, dataset: Dataset) -> BacktestResults:
    if against != "published":
        return BacktestResults(Path(against).expanduser())
    published = backtests_in(PUBLISHED)
    if dataset.name not in published:
        raise InputError(
            f"The leaderboard has no dataset called {dataset.name}. A dataset bears the name of its folder, and the "
            f"leaderboard's are {some(list(published))}."
        )
    return published[dataset.name]


def kept_in(folder: Path | None) -> BacktestResults | None:
    """The backtest in that folder, if it holds scores only. Nothing else could bring those back."""
    try:
        results = BacktestResults(folder) if folder else None
    except InputError:
        return None
    return results if results and results._scores_only else None


def asked_in(earlier: BacktestResults, dataset: Dataset) -> Dataset:
    """With only the targets that the earlier backtest scored."""
    targets = dataset.targets.join(earlier._by_metric, on=TARGET, how="semi", maintain_order="left")
    if targets.is_empty():
        raise InputError(f"The backtest to compare with, of {earlier.manifest['dataset']}, has none of these targets.")
    return replace(dataset, targets=targets)


def borrowing(plan: Plan, earlier: BacktestResults, targets: pl.DataFrame, name: str, notes: list[Note]) -> Plan:
    """With the earlier backtest's other estimators, marked as borrowed from `name`."""
    if others := _other_questions(plan, earlier):
        notes.append(
            Note(
                f"At {some(others)}, the counts or the settings are not those of the backtest to compare with, so the "
                "ranking may not be fair. Its manifest has the command that made it."
            )
        )
    return _with_scores(plan, earlier, targets, {"borrowed": portable([name])[0]})


def keeping(plan: Plan, earlier: BacktestResults, targets: pl.DataFrame) -> Plan:
    """With every estimator that the folder holds, but for those that are asked for again and can run here."""
    if (
        _other_questions(plan, earlier)
        or plan.publication.about["targets_digest"] != earlier.manifest["targets_digest"]
    ):
        raise InputError(
            f"{earlier.folder} holds only scores, and they are of other targets, counts or settings. So that they are "
            f"not lost, give another --out. The command that made them is in its {MANIFEST}."
        )
    absent = {one.estimator for one, why in plan.skipped.items() if why.startswith(UNAVAILABLE)}
    absent &= set(earlier.manifest["estimators"])
    plan = replace(
        plan,
        estimators={label: one for label, one in plan.estimators.items() if label not in absent},
        keys={one: key for one, key in plan.keys.items() if one.estimator not in absent},
        skipped={one: why for one, why in plan.skipped.items() if one.estimator not in absent},
    )
    return _with_scores(plan, earlier, targets, {})


def disagreements(results: BacktestResults, earlier: BacktestResults) -> list[str]:
    """The entries that were scored both here and then, and whose scores differ."""
    now, then = (one._by_metric.filter(failed=0) for one in (results, earlier))
    both = now.join(then, on=["estimator", *TARGET])
    return sorted(set(both.filter(~pl.col("log_wis").is_close(pl.col("log_wis_right"), rel_tol=1e-6))["estimator"]))


def _other_questions(plan: Plan, earlier: BacktestResults) -> list[str]:
    then = earlier.manifest["locations"]
    return [
        name
        for name, source in plan.sources.items()
        if source.describe()["definition"] != then.get(name, {}).get("definition")
        or plan.seed != earlier.manifest["seed"]
    ]


def _with_scores(plan: Plan, earlier: BacktestResults, targets: pl.DataFrame, marks: dict[str, str]) -> Plan:
    lent = [label for label in earlier.manifest["estimators"] if label not in plan.estimators]
    is_lent = pl.col("estimator").is_in(lent)
    tasks = earlier.tasks.cast({pl.Date: pl.Int64}).filter(is_lent).join(targets, on=TARGET[:2], how="semi")
    outcomes = backtest_tables.outcomes(tasks, earlier.predictions.clear(), earlier.rt.clear(), earlier.manifest)
    plan = with_entries(plan, earlier, outcomes, marks, {"scored_before": lent})
    before = earlier._by_metric.filter(is_lent).join(targets, on=TARGET, how="semi")
    export = partial(plan.publication.export, before=before)  # type: ignore[call-arg]
    return replace(plan, publication=replace(plan.publication, export=export))
