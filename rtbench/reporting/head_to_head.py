"""Every pair of methods compared, for the page's script to look up."""

import math
from collections.abc import Collection
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from rtbench.reporting.record import slug
from rtbench.reporting.standings import Leaderboard
from rtbench.scoring import Comparison


def head_to_head(board: Leaderboard) -> dict[str, Any]:
    """By track: the estimators, and the pairs' figures on each kind of data and on each scenario."""
    tracks: dict[str, Any] = {}
    for track, comparison in board.comparisons.items():
        tracks[track] = {
            "estimators": comparison.estimators,
            "kinds": [
                {"key": kind.key, "scenarios": kind.scenarios, "pairs": pairs(comparison, kind.scenarios)}
                for kind in board.kinds
            ],
            "scenarios": [
                {"name": name, "page": f"scenarios/{slug(name)}.html", "pairs": pairs(comparison, [name])}
                for name in comparison.scenarios
            ],
        }
    return tracks


def pairs(comparison: Comparison, scenarios: Collection[str]) -> list[list[int] | None]:
    """For each i and each j before it: i's WIS over j's, then any interval's half-width, in thousandths of the log.

    It is None for two that share no scenario.
    """
    labels = comparison.estimators
    found: dict[tuple[str, str], list[int]] = {}
    answered = {label: frozenset(comparison.answered(label)).intersection(scenarios) for label in labels}
    for shared in {a & b for a, b in combinations_with_replacement(set(answered.values()), 2)} - {frozenset()}:
        part = comparison.on(shared)
        names, skill = part.estimators, part.mean_log_scores()
        both = [
            (i, j) for i, a in enumerate(names) for j, b in enumerate(names[:i]) if answered[a] & answered[b] == shared
        ]
        ratios = skill[:, [i for i, _ in both]] - skill[:, [j for _, j in both]]
        for (i, j), figures in zip(both, np.column_stack([ratios[0], *part.interval(ratios)]).tolist(), strict=True):
            ratio, *ends = (_thousandths(figure) for figure in figures if not math.isnan(figure))
            # Measured to the end that is nearer a ratio of 1, which decides whether the two differ.
            found[names[i], names[j]] = [ratio, abs(ratio - min(ends, key=abs))] if ends else [ratio]
    return [found.get((a, b)) for i, a in enumerate(labels) for b in labels[:i]]


def _thousandths(log_ratio: float) -> int:
    """Away from zero, so that rounding never moves the end of an interval onto a ratio of 1."""
    return 0 if abs(log_ratio) <= 1e-9 else int(math.copysign(max(round(1000 * abs(log_ratio)), 1), log_ratio))
