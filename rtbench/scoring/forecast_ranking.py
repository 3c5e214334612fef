"""Skill on real counts relative to a baseline's, with intervals that resample locations and blocks of origins."""

import numpy as np
import polars as pl

from rtbench.core.arrays import Series
from rtbench.core.seeding import stream
from rtbench.scoring.comparison import RESAMPLES
from rtbench.scoring.forecasts import COVERAGES, TARGET
from rtbench.scoring.ranking import interval, shared_ranks

BLOCK_DAYS = 28
_FEWEST_BLOCKS = 4
_LEAST_TOTAL = 1e-12
_MEANS = ("log_wis", "wis", *(f"coverage_{percent}" for percent in COVERAGES), "projected")
_OF_ORIGINS = ("rt_revision", "rt_coverage_95")


def beside_baseline(scores: pl.DataFrame, baseline: str) -> pl.DataFrame:
    """From the long table of scores to a column for each metric, on the targets that the baseline answered too."""
    wide = scores.pivot("metric", index=["estimator", *TARGET], values="value")
    absent = {name: pl.lit(None, pl.Float64) for name in (*_MEANS, *_OF_ORIGINS, "failed") if name not in wide.columns}
    wide = wide.with_columns(**absent)
    reference = wide.filter(estimator=baseline).select(*TARGET, baseline_log_wis="log_wis", baseline_wis="wis")
    return wide.join(reference, on=TARGET, maintain_order="left")


def relative(metric: str = "log_wis") -> pl.Expr:
    """A group's mean score over the baseline's on the same targets."""
    own, reference = (pl.col(name).sum().clip(_LEAST_TOTAL) for name in (metric, f"baseline_{metric}"))
    return (own / reference).alias(f"relative_{metric}")


def rank_forecasts(paired: pl.DataFrame, unit_days: int = 1) -> pl.DataFrame:
    """The entries of `beside_baseline`, best first by relative log WIS.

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
    table = table.sort(few, pl.col("relative_log_wis").round(9), "failed", "estimator")
    log_skill, has_spread = _resampled(paired, table["estimator"].to_list(), unit_days)
    low, high = np.exp(interval(log_skill, has_spread))
    ranks = pl.Series("rank", shared_ranks(log_skill, range(len(table.filter(~few)))), pl.Int64)
    ranks = ranks.extend_constant(None, len(table) - len(ranks))
    table = table.with_columns(ranks, low=low, high=high).fill_nan(None)
    first = ("rank", "estimator", "relative_log_wis", "low", "high")
    return table.select(*first, pl.exclude(first))


def _resampled(paired: pl.DataFrame, entries: list[str], unit_days: int) -> tuple[Series, bool]:
    """Log relative skill, of shape (1 + resamples, entries) with the data first, and whether anything could vary.

    Locations and blocks are drawn apart, since a wave that fools a method does so in many places at once.
    """
    days = paired["origin"].to_physical().to_numpy() * unit_days
    block_days = min(BLOCK_DAYS, np.ptp(days) // _FEWEST_BLOCKS + 1)
    block = np.unique((days - days.min()) // block_days, return_inverse=True)[1]
    place = paired["location"].rank("dense").to_numpy() - 1
    entry = paired["estimator"].replace_strict(entries, range(len(entries))).to_numpy()
    cells = np.zeros((place.max() + 1, block.max() + 1, len(entries), 2))
    np.add.at(cells, (place, block, entry), paired.select("log_wis", "baseline_log_wis").to_numpy())
    rng = stream(0, "bootstrap")
    places, blocks = (
        np.vstack([np.ones(count), rng.multinomial(count, np.full(count, 1 / count), RESAMPLES)])
        for count in cells.shape[:2]
    )
    own, reference = np.einsum("rp,rb,pbes->sre", places, blocks, cells, optimize=["einsum_path", (0, 2), (0, 1)])
    # Rounded, since the order of a sum would otherwise give the baseline an interval of its own.
    log_skill = np.log(np.maximum(own, _LEAST_TOTAL) / np.maximum(reference, _LEAST_TOTAL)).round(12)
    # A resample can miss all the targets of an entry that answered few.
    return np.where(own + reference > 0, log_skill, log_skill[0]), cells[:, :, 0, 0].size > 1
