"""Estimates against the truth: metrics, scores and the ranking."""

from rtbench.scoring.comparison import Comparison, compare
from rtbench.scoring.pairs import shared_ranks
from rtbench.scoring.ranking import RANKED_BY, headline, rank
from rtbench.scoring.scores import FORECAST_METRICS, score

__all__ = [
    "FORECAST_METRICS",
    "RANKED_BY",
    "Comparison",
    "compare",
    "headline",
    "rank",
    "score",
    "shared_ranks",
]
