"""A total is told from its counts alone."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rtbench
from rtbench.reading.sums import find_totals
from rtbench.reading.together import notes_on_totals

INTERVAL = rtbench.Distribution.parse("gamma:mean=4,sd=2")


def regions(sizes, seed=0, days=70):
    """They share one trend, which makes a large one as like a total as it can be."""
    return np.random.default_rng(seed).poisson(np.outer(sizes, np.exp(np.sin(np.arange(days) / 12)))).astype(float)


def locations(rows, **known):
    return [rtbench.Observations(row, INTERVAL, **known) for row in rows]


@settings(max_examples=30)
@given(st.lists(st.integers(1, 5000), min_size=2, max_size=12), st.integers(0, 99), st.sampled_from([1, 7]))
def test_the_sum_of_the_others_is_found_wherever_it_stands(sizes, seed, step_days):
    parts, place = regions(sizes, seed), seed % len(sizes)
    rows = np.insert(parts, place, parts.sum(axis=0), axis=0)
    assert find_totals(locations(rows, step_days=step_days)) == ((place,), 1)


@pytest.mark.parametrize(
    "sizes", [[100, 100], [100, 100, 100], [100, 50, 40], [900, 30, 20, 20, 10, 5], [50] + [20] * 5]
)
def test_a_large_region_is_no_total(sizes):
    assert not any(find_totals(locations(regions(sizes, seed))).places for seed in range(20))


def test_gaps_late_starts_and_a_small_part_that_is_left_out_do_not_hide_it():
    parts = regions([300, 200, 100, 50, 40, 30])
    total = parts.sum(axis=0)
    total[10], parts[0, 30] = np.nan, np.nan
    late = rtbench.Observations(parts[4, 20:-2], INTERVAL, offset=20)
    assert find_totals([*locations([total, *parts[:4]]), late, *locations(regions([5], 1))]).places == (0,)


def test_a_weekly_total_of_daily_parts_is_found():
    parts = regions([300, 200])
    weekly = rtbench.Observations(parts.sum(axis=0).reshape(-1, 7).sum(axis=1), INTERVAL, step_days=7)
    assert find_totals([*locations(parts), weekly]).places == (2,)


def test_a_total_under_two_names_is_both():
    parts = regions([300, 200])
    assert find_totals(locations([parts.sum(axis=0), *parts, parts.sum(axis=0)])).places == (0, 3)


def test_regions_beside_their_states_leave_the_total_found_and_ask_for_their_names():
    states = regions([300, 200, 100, 50])
    everywhere = locations([states.sum(axis=0), states[:2].sum(axis=0), states[2:].sum(axis=0), *states])
    assert find_totals(everywhere) == ((0,), 2)
    (note,) = notes_on_totals(everywhere, ["All", "East", "West", *"abcd"])
    assert "--total All --total NAME" in note.text
