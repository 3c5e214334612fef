"""The questions of an earlier backtest: one to compare with, or one whose folder holds scores that must be kept."""

from dataclasses import replace
from pathlib import Path

import polars as pl

from rtbench.backtesting.dataset import Dataset
from rtbench.backtesting.location import Backtested
from rtbench.core.errors import InputError
from rtbench.reading.notes import Note, some
from rtbench.running.against import borrowing, name_of
from rtbench.running.plan import Plan
from rtbench.scoring.forecasts import TARGET
from rtbench.storing.backtest_results import BacktestResults, backtests_in
from rtbench.storing.backtest_tables import BACKTEST, OBSERVED, outcome_digests
from rtbench.storing.folder import holds_scores_only
from rtbench.storing.manifests import MANIFEST, manifest_if_ours
from rtbench.storing.outcomes import UNAVAILABLE
from rtbench.storing.published import PUBLISHED


def open_earlier(against: str | Path, dataset: Dataset, project_all: bool) -> BacktestResults:
    """If only Rt is to be judged here, it is with the scores of each entry's Rt."""
    published = backtests_in(PUBLISHED) if against == "published" else {}
    if against == "published" and dataset.name not in published:
        raise InputError(
            f"The leaderboard has no dataset called {dataset.name}. A dataset bears the name of its folder, and the "
            f"leaderboard's are {some(list(published))}."
        )
    earlier = published[dataset.name] if published else BacktestResults(Path(against).expanduser())
    return earlier._of_rt if project_all else earlier


def kept_in(folder: Path | None) -> BacktestResults | None:
    """The backtest there, if it holds scores only. Nothing could bring those back, so damage is an error."""
    if (
        folder
        and manifest_if_ours(folder) is None
        and (folder / BACKTEST).exists()
        and not (folder / OBSERVED).exists()
    ):
        raise InputError(
            f"{folder} holds only scores, and its {MANIFEST} is missing or cut off. So that they are not lost, restore "
            "that file from a copy, or give another --out."
        )
    return BacktestResults(folder) if folder and holds_scores_only(folder) else None


def asked_in(earlier: BacktestResults, dataset: Dataset) -> pl.DataFrame:
    """The dataset's targets that the earlier backtest scored."""
    targets = dataset.targets.join(earlier._by_metric, on=TARGET, how="semi", maintain_order="left")
    if targets.is_empty():
        raise InputError(f"The backtest to compare with, of {earlier.manifest['dataset']}, has none of these targets.")
    return targets


def comparing_with(
    plan: Plan, earlier: BacktestResults, dataset: Dataset, targets: pl.DataFrame, notes: list[Note]
) -> Plan:
    """With the earlier backtest's other estimators, and a note of each way in which its questions were not these."""
    then, remedy = (
        earlier.manifest["locations"],
        "so the ranking may not be fair. Its manifest has the command that made it.",
    )
    if others := _other_questions(plan, earlier):
        notes.append(
            Note(
                f"At {some(others)}, the counts or the settings are not those of the backtest to compare with, {remedy}"
            )
        )
    outcomes = {
        name: digest for name, digest in outcome_digests(asked_in(earlier, dataset)).items() if name in plan.sources
    }
    if others := [name for name, digest in outcomes.items() if then[name].get("outcomes", digest) != digest]:
        notes.append(Note(f"At {some(others)}, the backtest to compare with was scored on other outcomes, {remedy}"))
    elif not all("outcomes" in then[name] for name in outcomes) and not _same_targets(plan, earlier):
        notes.append(
            Note("The backtest to compare with does not record its outcomes here, so they could not be checked.")
        )
    if earlier.manifest["project_all"] and not plan.publication.about["project_all"]:
        notes.append(
            Note("The backtest to compare with used --project-all, so its entries have no forecasts of their own.")
        )
    return borrowing(plan, earlier, _questions(earlier, targets), {"borrowed": name_of(earlier)})


def keeping(plan: Plan, earlier: BacktestResults, targets: pl.DataFrame) -> Plan:
    """With every estimator that the folder holds, but for those that are asked for again and can run here."""
    same_rule = plan.publication.about["project_all"] == earlier.manifest["project_all"]
    if _other_questions(plan, earlier) or not (same_rule and _same_targets(plan, earlier)):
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
    if earlier._by_entry:
        return plan
    return borrowing(plan, earlier, _questions(earlier, targets), {})


def _questions(earlier: BacktestResults, targets: pl.DataFrame) -> pl.DataFrame:
    return targets.select(TARGET).cast({"origin": earlier.tasks.schema["origin"]})


def _same_targets(plan: Plan, earlier: BacktestResults) -> bool:
    return plan.publication.about["targets_digest"] == earlier.manifest["targets_digest"]


def _other_questions(plan: Plan, earlier: BacktestResults) -> list[str]:
    """Whether forecasts were asked for makes no other question of an origin."""
    then = {name: entry["definition"] for name, entry in earlier.manifest["locations"].items()}
    return [
        name
        for name, source in plan.sources.items()
        if isinstance(source, Backtested)
        and (then.get(name) not in [*map(source.definition, (False, True))] or plan.seed != earlier.manifest["seed"])
    ]
