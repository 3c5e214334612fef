"""Ranking new estimators among the entries of earlier results, of a run or of a backtest."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

import polars as pl

from rtbench.core.errors import InputError
from rtbench.registry import Registry
from rtbench.running.plan import Plan, portable, texts
from rtbench.running.suites import estimators_of_files
from rtbench.storing.folder import is_by_entry
from rtbench.storing.published import PUBLISHED
from rtbench.storing.stored import StoredResults


def newcomers(estimators: str | Iterable[str] | None, registry: Registry) -> list[str]:
    if not (labels := texts("estimators", estimators) or estimators_of_files(registry)):
        raise InputError("--against runs only the estimators that you name. Give --estimator, or a --plugin file.")
    return labels


def check_destination(earlier: StoredResults, out: Path | None, holds_scores_only: bool = False) -> None:
    if earlier._is_in(out):
        raise InputError(f"{out} holds the run to compare with. Give another --out.")
    if holds_scores_only or is_by_entry(out):
        raise InputError(f"{out} holds scores that would be replaced. Give another --out.")


def name_of(earlier: StoredResults) -> str:
    folder = earlier.folder or Path()
    return "published" if folder.is_relative_to(PUBLISHED) else portable([str(folder)])[0]


def borrowing(plan: Plan, earlier: StoredResults, questions: pl.DataFrame, marks: Mapping[str, str]) -> Plan:
    """With the rows that the earlier results have for these questions, of the estimators that the plan lacks.

    Those entries gain the `marks`. The manifest names the tables that they came from, so that a later change to the
    earlier results is not missed.
    """
    if not earlier._intact:
        raise InputError(f"The tables in {earlier.folder} are not the ones that its manifest was written with.")
    lent = {label: entry for label, entry in earlier.manifest["estimators"].items() if label not in plan.estimators}
    borrowed = {
        name: rows.filter(pl.col("estimator").is_in(list(lent))).join(
            questions, on=[column for column in questions.columns if column in rows], how="semi", maintain_order="left"
        )
        for name, rows in earlier._lendable().items()
    }
    present = {label for rows in borrowed.values() for label in rows["estimator"].unique()}
    entries = {label: {**entry, **marks} for label, entry in lent.items() if label in present}
    plan = plan.stating(estimators=entries, against=earlier.manifest["sha256"])
    return replace(plan, publication=replace(plan.publication, borrowed=borrowed))


def disagreements(results: StoredResults, earlier: StoredResults) -> pl.DataFrame:
    """The rows of the ranked score that were computed both here and then, and differ."""
    now, then = results._losses(), earlier._losses()
    both = now.join(then, on=[column for column in now.columns if column != "value"])
    return both.filter(~pl.col("value").is_close(pl.col("value_right"), rel_tol=1e-6))
