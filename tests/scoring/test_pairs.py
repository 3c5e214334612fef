"""Ranks agree with the comparisons of pairs, on simulations and on backtests."""

from itertools import combinations, pairwise

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rtbench.reporting.head_to_head import pairs as head_to_head
from rtbench.scoring import compare, shared_ranks
from rtbench.scoring.forecast_ranking import beside_baseline, rank_forecasts
from rtbench.scoring.pairs import Pairs
from tests.scoring.test_ranking import SEEDS, ranked, table

examples = settings(max_examples=20, deadline=None, derandomize=True)


def crowd(seed, shape):
    """Scores of steady and erratic methods that lie close together, some of them near copies of the one before."""
    rng, scores = np.random.default_rng(seed), {}
    difficulty = last = rng.lognormal(0, 0.5, shape)
    for number in range(8):
        spread = rng.choice([0.01, 0.05, 0.4])
        own = difficulty * rng.lognormal(0.04 * number, spread, (shape[0], 1)) * rng.lognormal(0, spread, shape)
        scores[f"m{number}"] = last = 1.015 * last if rng.random() < 0.3 else own
    return scores


def check(rows_against):
    """`rows_against(entry)` is the ranking with that entry as its baseline, so it holds that entry's pairs."""
    ranks = {label: row["rank"] for label, row in rows_against("m0").items()}
    worse = {
        (label, other)
        for other in ranks
        for label, row in rows_against(other).items()
        if row["low"] > 1 and np.sqrt(row["low"] * row["high"]) > 1.02
    }
    for better, later in combinations(ranks, 2):
        assert ranks[better] < ranks[later] or (later, better) not in worse
    places = sorted(set(ranks.values()))
    for above, below in pairwise(places):
        assert any((ranks[label], ranks[other]) == (below, above) for label, other in worse)
    return worse


@examples
@given(SEEDS, st.integers(1, 8), st.integers(2, 3))
def test_on_simulations_no_rank_holds_a_pair_that_is_told_apart_and_each_new_rank_has_a_reason(seed, count, replicates):
    scores = table(**crowd(seed, (count, replicates)))
    worse = check(lambda baseline: ranked(scores, baseline=baseline))
    comparison = compare(scores, "retrospective")
    labels, shown = comparison.estimators, head_to_head(comparison, comparison.scenarios)
    for (a, b), (*_, told_apart) in zip(((a, b) for i, a in enumerate(labels) for b in labels[:i]), shown, strict=True):
        assert told_apart == ((a, b) in worse or (b, a) in worse)


@examples
@given(SEEDS, st.integers(1, 6), st.integers(2, 30))
def test_on_backtests_too_though_one_entry_lacks_some_origins(seed, places, weeks):
    rows = [
        (label, str(place), 7 * week, 1, "log_wis", value)
        for label, losses in crowd(seed, (places, weeks)).items()
        for (place, week), value in np.ndenumerate(losses)
        if label != "m1" or week % 5 != 4
    ]
    scores = pl.DataFrame(rows, ["estimator", "location", "origin", "horizon", "metric", "value"], orient="row")
    check(lambda label: {row["estimator"]: row for row in rank_forecasts(beside_baseline(scores, label)).to_dicts()})


def ranks_of(log_scores, spreads):
    """Each entry's interval against a steady one has the half-width `spreads`, and their errors are in step."""
    return shared_ranks(Pairs(np.subtract.outer(log_scores, log_scores), np.abs(np.subtract.outer(spreads, spreads))))


@pytest.mark.parametrize(
    ("log_scores", "spreads", "ranks"),
    [
        pytest.param([0, 1.44, 1.45], [0, 2, 0.6], [1, 1, 3], id="an erratic neighbour lends no rank"),
        pytest.param([0, 0.09, 0.1], [0.095, 0, 0], [1, 2, 2], id="near copies leave the leader's rank together"),
        pytest.param([0, 0.1, 0.2], [0.95, 0, 0], [1, 1, 3], id="an erratic leader hides no difference"),
        pytest.param([0, 0.015, 0.03, 0.045], [0, 0, 0, 0], [1, 1, 3, 3], id="small steps add up"),
    ],
)
def test_where_a_new_rank_begins(log_scores, spreads, ranks):
    assert ranks_of(log_scores, spreads) == ranks
