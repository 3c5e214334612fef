"""What did not run and what failed, for a terminal."""

import polars as pl

from rtbench.core.terminal import wrapped
from rtbench.reading.notes import plural, some
from rtbench.storing.answers import UNREADABLE
from rtbench.storing.backtest_results import BacktestResults
from rtbench.storing.outcomes import NOT_APPLICABLE, UNAVAILABLE
from rtbench.storing.stored import StoredResults
from rtbench.storing.tables import WENT_WRONG

_MOST_KINDS_SHOWN = 8


def failed_tasks(results: StoredResults) -> pl.DataFrame:
    """Those that went wrong here, by the estimator's fault or the machine's."""
    return results.tasks.filter(WENT_WRONG, pl.col("estimator").is_in(results._own))


def trouble_text(
    results: StoredResults, in_their_place: str = "The baseline's estimates were scored in their place."
) -> str:
    """Which estimators never ran, and which failed and why. It is empty if all went well."""
    lines, absent = [], pl.col("reason").fill_null("").str.starts_with(UNAVAILABLE)
    idle = results.tasks.filter((pl.col("status") == NOT_APPLICABLE).all().over("estimator"), ~absent)
    for label, reason in idle.unique("estimator", maintain_order=True).select("estimator", "reason").iter_rows():
        source = results._SOURCES.removesuffix("s")
        lines += wrapped(f"{label} did not run: it {reason.rstrip('.')}, which no {source} here has.", rest="  ")
    groups = results.tasks.filter(absent).group_by("reason", maintain_order=True)
    for reason, labels, count in (
        groups.agg(pl.col("estimator").unique().sort(), pl.len()).head(_MOST_KINDS_SHOWN).rows()
    ):
        whole = len(labels) == 1 and count == len(results.tasks.filter(estimator=labels[0]))
        what = labels[0] if whole else f"Part of the run ({plural(count, 'task')} of {some(labels)})"
        lines += wrapped(f"{what} did not run: it is {reason.rstrip('.')}.", rest="  ")
    failed = failed_tasks(results).filter(~absent)
    if len(failed):
        lines += wrapped(f"{plural(len(failed), 'task')} failed. {in_their_place}")
        kinds = failed.group_by("estimator", "status", maintain_order=True).agg(pl.len(), pl.col("reason").first())
        for label, status, count, reason in kinds.head(_MOST_KINDS_SHOWN).iter_rows():
            lines += wrapped(f"{label}: {count:,} {status}{', first' if count > 1 else ''}: {reason}", "  ", "    ")[:3]
        if len(kinds) > _MOST_KINDS_SHOWN:
            lines.append(f"  and {len(kinds) - _MOST_KINDS_SHOWN} more kinds.")
    return "\n".join(lines)


def unanswered_text(results: BacktestResults) -> str:
    """Which origins had no counts to use, which estimators never ran, and which failed. Empty if all went well."""
    skipped = results.tasks.filter(pl.col("reason").str.starts_with(UNREADABLE))
    skipped = skipped.unique(["location", "origin"], maintain_order=True)
    lines = []
    if len(skipped):
        places = [f"{name} on {origin}" for name, origin in skipped.select("location", "origin").head(3).rows()]
        why = skipped["reason"][0].removeprefix(UNREADABLE)
        lines = wrapped(f"No estimator ran at {plural(len(skipped), 'origin')}: {some(places, len(skipped))}. {why}")
    return "\n".join([*lines, trouble_text(results, "Their targets take the worst score.")]).strip()
