"""Every pair of methods compared, for the page's script to look up."""

from collections.abc import Collection
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtbench.core.arrays import Series
from rtbench.reporting.real import RealData
from rtbench.reporting.record import slug
from rtbench.reporting.standings import Leaderboard
from rtbench.scoring import Comparison
from rtbench.scoring.pairs import Pairs

Figures = list[list[int] | None]
"""For each i and each j before it: i's score over j's, then any interval's half-width, in thousandths of the log.

After a half-width comes 1 if the two can be told apart, and 0 if not. It is None for two that share no question.
"""


def head_to_head(board: Leaderboard) -> dict[str, Any]:
    """By track: the estimators, and the pairs' figures on each kind of data and on each scenario."""
    tracks: dict[str, Any] = {}
    for track, comparison in board.comparisons.items():
        tracks[track] = {
            "estimators": comparison.estimators,
            "kinds": [
                {
                    "key": kind.key,
                    "label": kind.label,
                    "scenarios": kind.scenarios,
                    "pairs": pairs(comparison, kind.scenarios),
                }
                for kind in board.kinds
            ],
            "scenarios": [
                {"name": name, "page": f"scenarios/{slug(name)}.html?track={track}", "pairs": pairs(comparison, [name])}
                for name in comparison.scenarios
            ],
        }
    return tracks


def on_real_data(real: RealData) -> list[dict[str, Any]]:
    """The pairs' figures against each measured Rt, on each track, and in each ranking of each backtest."""
    bodies: list[dict[str, Any]] = [
        {
            "name": f"{one.title}: Rt itself{', on which we tuned' * one.notes.tuned}",
            "page": f"{one.stem}.html?track={track}",
            "track": track,
            "estimators": comparison.estimators,
            "pairs": pairs(comparison, one.board.headline.scenarios),
        }
        for one in real.measured
        for track, comparison in one.board.comparisons.items()
    ]
    return bodies + [
        {
            "name": f"{one.title}: {ranked.judged}",
            "page": f"{one.stem}.html#{ranked.of}",
            "estimators": [row["estimator"] for row in ranked.rows],
            "pairs": _rounded(ranked.pairs),
        }
        for one in real.backtests
        for ranked in one.board.rankings
    ]


def pairs(comparison: Comparison, scenarios: Collection[str]) -> Figures:
    """Each two estimators are compared on those of the scenarios that both answered."""
    labels, chosen = comparison.estimators, [name in scenarios for name in comparison.scenarios]
    answered = ~np.isnan(comparison.log_scores[0]).T & np.array(chosen, bool)
    in_common = answered.astype(int) @ answered.T
    found = Pairs(*np.full((2, len(labels), len(labels)), np.nan))
    patterns = combinations_with_replacement(np.unique(answered, axis=0), 2)
    for shared in {tuple(np.flatnonzero(a & b)) for a, b in patterns} - {()}:
        among = np.ix_(*[answered[:, shared].all(axis=1)] * 2)
        part = comparison.on([comparison.scenarios[place] for place in shared]).pairs()
        for whole, figures in zip(found, part, strict=True):
            whole[among] = np.where(in_common[among] == len(shared), figures, whole[among])
    return _rounded(found)


def _rounded(found: Pairs) -> Figures:
    below = np.tril_indices(len(found.log_ratio), -1)
    log_ratio, half_width, told_apart = found.log_ratio[below], found.half_width[below], found.told_apart[below]
    ratio = _thousandths(log_ratio)
    # Measured to the end that is nearer a ratio of 1, so that the figures agree with the verdict.
    reach = np.abs(ratio - _thousandths(log_ratio - np.copysign(half_width, log_ratio)))
    lengths = np.where(np.isnan(log_ratio), 0, np.where(np.isnan(half_width), 1, 3)).tolist()
    rows = np.column_stack([ratio, reach, told_apart]).tolist()
    return [row[:length] or None for row, length in zip(rows, lengths, strict=True)]


def _thousandths(log_ratios: Series) -> NDArray[np.int64]:
    """Away from zero, so that rounding never moves the end of an interval onto a ratio of 1."""
    size = np.where(np.abs(log_ratios) > 1e-9, np.maximum(np.round(1000 * np.abs(log_ratios)), 1), 0)
    return np.copysign(size, log_ratios).astype(np.int64)
