"""The intervals of a backtest. `pytest -s` prints the coverage that docs/backtest.md quotes."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from rtbench.scoring.jackknife import jackknife, time_blocks

# Locations, weekly origins and horizons.
PUBLISHED = {"Europe": (16, 68, 2), "influenza": (12, 27, 4), "Germany": (16, 16, 3)}
FEW_LOCATIONS = {"one location": (1, 52, 2), "three locations": (3, 52, 2)}
# The sd of a method's log score between blocks, between locations, and between the blocks of one location.
EFFECTS = {
    "all three": (0.2, 0.2, 0.2),
    "blocks": (0.3, 0, 0.1),
    "locations": (0, 0.3, 0.1),
    "interaction": (0, 0, 0.3),
}
ROUNDS, METHODS = 50, 80


def coverage(layout, effects, persistence=None):
    """How often the interval of two equally good methods holds 1, in 2,000 comparisons.

    The effects of time last for four weekly origins. With a `persistence`, they drift from week to week instead, with
    that correlation, and so run on from one block into the next.
    """
    rng, (places, weeks, horizons), held = np.random.default_rng(0), layout, []
    place, week, _ = np.indices(layout).reshape(3, -1)
    lags = np.abs(np.subtract.outer(np.arange(weeks), np.arange(weeks)))
    in_time = np.eye(weeks)[np.arange(weeks) // 4] if persistence is None else np.linalg.cholesky(persistence**lags)
    for _ in range(ROUNDS):
        # All methods find the same places and weeks hard.
        difficulty = rng.normal(0, 0.3, places)[place] + rng.normal(0, 0.4, weeks)[week]
        logs = (
            difficulty[:, None]
            + (in_time @ rng.normal(0, effects[0], (weeks, METHODS)))[week]
            + rng.normal(0, effects[1], (places, METHODS))[place]
            + (in_time @ rng.normal(0, effects[2], (places, weeks, METHODS)))[place, week]
            + rng.normal(0, 0.5, (places * weeks * horizons, METHODS))
        )
        ratio, half_width = (np.diag(one, 1)[::2] for one in jackknife(np.exp(logs), time_blocks(7 * week), place))
        held.append(np.abs(ratio) <= half_width)
    return np.mean(held)


@pytest.mark.parametrize("name", [*PUBLISHED, *FEW_LOCATIONS])
def test_the_interval_of_two_equal_methods_covers_about_95_percent_of_the_time(name):
    layout = (PUBLISHED | FEW_LOCATIONS)[name]
    # One location says nothing of others, so its own effect is part of what is measured.
    kinds = {kind: (block, place * (layout[0] > 1), both) for kind, (block, place, both) in EFFECTS.items()}
    found = {kind: coverage(layout, effects) for kind, effects in kinds.items()}
    drifting = coverage(layout, kinds["all three"], persistence=0.7)
    print(name, *(f"{kind} {share:.1%}," for kind, share in found.items()), f"drifting {drifting:.1%}")
    assert 0.93 <= found["all three"] <= 0.97
    assert min(found.values()) >= 0.93
    assert drifting >= 0.85


def slow_variance(scores, groups):
    without = [np.log(np.divide(*scores[groups != one].sum(axis=0))) for one in np.unique(groups)]
    return (len(without) - 1) * np.var(without)


def test_on_one_series_it_is_the_block_jackknife_with_students_t():
    scores, days = np.random.default_rng(0).lognormal(0, 1, (140, 2)), np.arange(140)
    ratio, half_width = jackknife(scores, time_blocks(days))
    assert ratio[0, 1] == pytest.approx(np.log(scores[:, 0].sum() / scores[:, 1].sum()))
    assert half_width[0, 1] == pytest.approx(stats.t.ppf(0.975, 4) * np.sqrt(slow_variance(scores, days // 28)))


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.integers(2, 6), st.integers(2, 6))
def test_it_is_never_narrower_than_over_blocks_or_locations_alone_and_copies_have_none(seed, places, blocks):
    rng = np.random.default_rng(seed)
    place, block, _ = np.indices((places, blocks, 2)).reshape(3, -1)
    scores = rng.lognormal(0, 1, (len(place), 2))
    half_width = jackknife(np.column_stack([scores, 3 * scores[:, 0]]), block, place).half_width
    alone = [stats.t.ppf(0.975, one.max()) * np.sqrt(slow_variance(scores, one)) for one in (place, block)]
    assert max(alone) * (1 - 1e-9) <= half_width[0, 1] <= np.hypot(*alone)
    assert (half_width[0, 2], half_width[1, 0]) == (0, pytest.approx(half_width[0, 1]))


def test_one_question_gives_a_ratio_and_no_interval():
    ratio, half_width = jackknife(np.array([[1.0, 2.0]]), time_blocks(np.array([5])))
    assert ratio[1, 0] == pytest.approx(np.log(2))
    assert np.isnan(half_width).all()


@pytest.mark.parametrize(
    ("days", "sizes"),
    [
        (7 * np.arange(16), [4, 4, 4, 4]),
        (7 * np.arange(17), [5, 4, 4, 4]),
        (np.arange(10), [5, 5]),
        (np.array([0, 1]), [1, 1]),
        (np.r_[np.arange(56), 364 + np.arange(56)], [28, 28, 28, 28]),
        (100 * np.arange(3), [1, 1, 1]),
    ],
)
def test_blocks_are_of_about_four_weeks_and_none_is_a_remnant(days, sizes):
    assert np.unique(time_blocks(days + 19000), return_counts=True)[1].tolist() == sizes
