"""Every pair of methods compared, for the page's script to look up."""

import math
from collections.abc import Collection
from itertools import combinations, combinations_with_replacement
from typing import Any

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

    After a half-width comes 1 if the two can be told apart, and 0 if not. It is None for two that share no scenario.
    """
    labels = comparison.estimators
    found: dict[tuple[str, str], list[int]] = {}
    answered = {label: frozenset(comparison.answered(label)).intersection(scenarios) for label in labels}
    for shared in {a & b for a, b in combinations_with_replacement(set(answered.values()), 2)} - {frozenset()}:
        part = comparison.on(shared)
        names, figures = part.estimators, part.pairs()
        log_ratio, half_width, told_apart = (one.tolist() for one in (*figures, figures.told_apart))
        for (j, b), (i, a) in combinations(enumerate(names), 2):
            if answered[a] & answered[b] == shared:
                found[a, b] = _rounded(log_ratio[i][j], half_width[i][j], told_apart[i][j])
    return [found.get((a, b)) for i, a in enumerate(labels) for b in labels[:i]]


def _rounded(log_ratio: float, half_width: float, told_apart: bool) -> list[int]:
    ratio = _thousandths(log_ratio)
    if math.isnan(half_width):
        return [ratio]
    # Measured to the end that is nearer a ratio of 1, so that the figures agree with the verdict.
    nearer_end = _thousandths(log_ratio - math.copysign(half_width, log_ratio))
    return [ratio, abs(ratio - nearer_end), int(told_apart)]


def _thousandths(log_ratio: float) -> int:
    """Away from zero, so that rounding never moves the end of an interval onto a ratio of 1."""
    return 0 if abs(log_ratio) <= 1e-9 else int(math.copysign(max(round(1000 * abs(log_ratio)), 1), log_ratio))
