"""Skill on real counts relative to a baseline's, with intervals over locations and blocks of origins."""

from collections import defaultdict
from itertools import combinations_with_replacement

import numpy as np
import polars as pl

from rtbench.scoring.forecasts import COVERAGE_METRICS, TARGET
from rtbench.scoring.jackknife import LEAST_TOTAL, jackknife, time_blocks
from rtbench.scoring.pairs import Pairs, shared_ranks

ERRORS = ("log_wis", "wis")
"""The metrics that may rank alone."""
_MEANS = ("log_wis", "wis", *COVERAGE_METRICS, "projected")
_OF_ORIGINS = ("rt_revision", "rt_coverage_95", "rt_masv", "rt_history_shift")
METRICS = (*ERRORS, *COVERAGE_METRICS, *_OF_ORIGINS)


def beside_baseline(scores: pl.DataFrame, baseline: str) -> pl.DataFrame:
    """From the long table of scores to a column for each metric, on the targets that the baseline answered too."""
    wide = scores.pivot("metric", index=["estimator", *TARGET], values="value")
    absent = {name: pl.lit(None, pl.Float64) for name in (*_MEANS, *_OF_ORIGINS, "failed") if name not in wide.columns}
    wide = wide.with_columns(**absent)
    reference = wide.filter(estimator=baseline).select(*TARGET, baseline_log_wis="log_wis", baseline_wis="wis")
    return wide.join(reference, on=TARGET, maintain_order="left")


def relative(metric: str = "log_wis") -> pl.Expr:
    """A group's mean score over the baseline's on the same targets."""
    own, reference = (pl.col(name).sum().clip(LEAST_TOTAL) for name in (metric, f"baseline_{metric}"))
    return (own / reference).alias(f"relative_{metric}")


def rank_forecasts(paired: pl.DataFrame, unit_days: int = 1, metric: str = "log_wis") -> pl.DataFrame:
    """The entries of `beside_baseline`, best first by one of `ERRORS` over the baseline's.

    One that answered under half of the targets comes last and has no rank, since those may be the easy ones.
    """
    table = paired.group_by("estimator").agg(
        relative(),
        relative("wis"),
        pl.col(_MEANS).mean(),
        pl.col(_OF_ORIGINS).filter(pl.struct("location", "origin").is_first_distinct()).mean(),
        targets=pl.len().cast(pl.Int64),
        failed=pl.col("failed").sum().cast(pl.Int64),
    )
    few = 2 * (pl.col("targets") - pl.col("failed")) < (pl.col("targets") - pl.col("failed")).max()
    score = f"relative_{metric}"
    table = table.sort(few, pl.col(score).round(9), "failed", "estimator")
    pairs = _pairs(paired, table["estimator"].to_list(), unit_days, metric)
    with np.errstate(over="ignore"):
        low, high = (table[score] * np.exp(sign * pairs.half_width[:-1, -1]) for sign in (-1, 1))
    ranks = pl.Series("rank", shared_ranks(pairs.among(range(len(table.filter(~few))))), pl.Int64)
    ranks = ranks.extend_constant(None, len(table) - len(ranks))
    table = table.with_columns(ranks, low=low, high=high).fill_nan(None)
    first = ("rank", "estimator", score, "low", "high")
    return table.select(*first, pl.exclude(first))


def _pairs(paired: pl.DataFrame, entries: list[str], unit_days: int, metric: str) -> Pairs:
    """Of the entries and then the baseline, each two on the targets that both answered."""
    targets = paired.select(*TARGET, f"baseline_{metric}").unique(TARGET).sort(TARGET).with_row_index()
    rows = paired.select("estimator", *TARGET, metric).join(targets, on=TARGET)
    scores = np.full((len(targets), len(entries) + 1), np.nan)
    columns = rows["estimator"].replace_strict(entries, range(len(entries)))
    scores[rows["index"].to_numpy(), columns.to_numpy()] = rows[metric].to_numpy()
    scores[:, -1] = targets[f"baseline_{metric}"].to_numpy()
    days, locations = (
        targets["origin"].to_physical().to_numpy() * unit_days,
        targets["location"].rank("dense").to_numpy(),
    )

    # Most entries answer the same targets, and those are compared all at once.
    alike = defaultdict(list)
    for column, missing in enumerate(np.isnan(scores).T):
        alike[missing.tobytes()].append(column)
    pairs = Pairs(*np.full((2, len(entries) + 1, len(entries) + 1), np.nan))
    for some, others in combinations_with_replacement(alike.values(), 2):
        if (shared := ~np.isnan(scores[:, [some[0], others[0]]]).any(axis=1)).any():
            found = jackknife(scores[np.ix_(shared, some + others)], time_blocks(days[shared]), locations[shared])
            for whole, part in zip(pairs, found, strict=True):
                whole[np.ix_(some, others)] = part[: len(some), len(some) :]
                whole[np.ix_(others, some)] = part[len(some) :, : len(some)]
    return pairs
