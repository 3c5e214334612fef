"""Scenarios with regions: what they share, what they do not, and what a setting leaves as it was."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from rtbench import InputError
from rtbench.simulation import load_scenario, simulation_table
from rtbench.simulation.parts.random_curves import RandomWave
from tests.simulation.building import scenario

RANDOM = {"kind": "random-smooth", "spread": 0.1}
DOUBLED = {"kind": "steps", "levels": [1, 2], "changes": [60]}


def truths(**regions):
    drawn = scenario(rt=RANDOM, regions={"plain": {}, **regions}).replicate(0, 0)
    return [series.true_rt for series in drawn.each]


def test_regions_share_the_curve_but_not_their_infections():
    north, south = scenario(rt=RANDOM, regions={"north": {}, "south": {}}).replicate(0, 0).each
    assert_array_equal(north.true_rt, south.true_rt)
    assert not np.array_equal(north.final_cases, south.final_cases)


def test_a_region_can_be_late_or_unrelated_and_its_own_curves_multiply_the_shared_one():
    plain, late, unrelated, own = truths(
        late={"late_days": [9, 9]}, unrelated={"unrelated": True}, own={"departure": DOUBLED, "outbreak": DOUBLED}
    )
    assert_array_equal(late, [*[plain[0]] * 9, *plain[:-9]])
    assert not np.allclose(unrelated, plain, rtol=0.01)
    assert_allclose(own / plain, [1] * 60 + [4] * 10)


def test_a_region_keeps_its_series_whichever_others_there_are():
    few, many = (
        scenario(rt=RANDOM, every_region={"departure": RANDOM}, regions={name: {} for name in names}).replicate(0, 0)
        for names in ("ab", "cba")
    )
    assert_array_equal(few.regions["a"].final_cases, many.regions["a"].final_cases)
    assert not np.allclose(few.regions["a"].true_rt, few.regions["b"].true_rt)


def test_a_region_has_its_own_size_and_reporting_and_its_own_draws_of_each_signal():
    half = {"kind": "ascertainment", "points": 0.5}
    regions = {"all": {}, "half": {"reporting": [half]}, "small": {"transmission": {"initial": 10**5}}}
    each = scenario(regions=regions, signals={"admissions": {"reporting": [half]}}).replicate(0, 0).each
    assert [series.final_cases[:10].mean() for series in each] == pytest.approx([1e6, 5e5, 1e5], rel=0.01)
    admissions = [series.observations.signals[0].cases[:10] for series in each]
    assert np.mean(admissions, axis=1) == pytest.approx([5e5, 5e5, 5e4], rel=0.01)
    assert not np.array_equal(*admissions[:2])


def test_each_regions_infections_follow_its_own_truth():
    for series in load_scenario("regions-own-outbreak:town.transmission.initial=100000").replicate(1, 0).each[::7]:
        outbreak = series.outbreak
        pressure = np.convolve(outbreak.infections, outbreak.generation_interval.weights(first_lag=1))
        assert_allclose(outbreak.infections[20:] / pressure[20:148], outbreak.true_rt[20:], rtol=0.1)


@pytest.mark.parametrize(
    ("setting", "truth_changes", "cases_change"),
    [
        ("days=110", 0, 0),
        ("noise.dispersion=5", 0, 8),
        ("village.transmission.initial=90", 0, 1),
        ("town.outbreak.peak=3+3", 1, 1),
        ("port.late_days=20+20", 1, 1),
        ("every_region.departure.spread=0.01", 8, 8),
    ],
)
def test_a_setting_changes_only_the_regions_that_it_names(setting, truth_changes, cases_change):
    base, variant = (load_scenario(f"regions-own-outbreak:{one}").replicate(1, 0).each for one in ("", setting))
    steps = len(variant[0].true_rt)
    changed = [
        sum(not np.array_equal(getattr(a, name)[:steps], getattr(b, name)) for a, b in zip(base, variant, strict=True))
        for name in ("true_rt", "final_cases")
    ]
    assert changed == [truth_changes, cases_change]


def test_all_that_a_region_states_is_in_the_definition():
    changes = [{}, {"groups": ["x"]}, {"unrelated": True}, {"late_days": [0, 1]}, {"departure": RANDOM}]
    changes += [{"outbreak": RANDOM}, {"transmission": {"initial": 5}}, {"reporting": [{"kind": "missing"}]}]
    assert len({scenario(regions={"a": {}, "b": change}).definition for change in changes}) == len(changes)


def test_the_small_regions_of_the_shared_trend_have_under_ten_cases_a_day_and_the_large_over_a_hundred():
    bundled = load_scenario("regions-shared-trend")
    drawn = [bundled.replicate(1, number).regions for number in range(5)]
    typical = {name: np.median([one[name].final_cases.mean() for one in drawn]) for name in bundled.locations}
    assert max(typical[name] for name in bundled.groups["small"]) < 10
    assert min(typical[name] for name in bundled.groups["large"]) > 100


@pytest.mark.parametrize("vintages", [False, True])
def test_the_table_has_each_regions_series_under_its_name(vintages):
    two = scenario(regions={"north": {}, "south": {"outbreak": DOUBLED}})
    table = simulation_table(two, 0, 2, vintages)
    assert table.columns[:2] == ["replicate", "location"]
    for name, series in two.replicate(0, 1).regions.items():
        rows = table.filter(replicate=1, location=name)
        assert_array_equal(rows["cases"], series.final_cases)
        assert_array_equal(rows["true_rt"], series.true_rt)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(start=st.integers(0, 30), rise=st.integers(1, 20), fall=st.integers(1, 40), peak=st.floats(1.1, 3))
def test_a_wave_passes_through_its_turning_points_and_is_1_outside_them(start, rise, fall, peak):
    keys = {"start": start, "rise": rise, "fall": fall, "peak": peak, "trough": 0.8}
    rt = RandomWave(**{key: (value, value) for key, value in keys.items()}).values(140, np.random.default_rng(0))
    assert_allclose([rt[start + rise], rt.max(), rt[start + rise + fall], rt.min()], [peak, peak, 0.8, 0.8])
    assert_allclose([*rt[: start + 1], *rt[start + rise + 2 * fall :]], 1)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"regions": {"a": {}}}, "regions: give two or more"),
        ({"every_region": {"unrelated": True}}, "the scenario has no regions"),
        ({"regions": {"a": {}, "b c": {}}}, "regions.b c: a region needs a name"),
        ({"regions": {"a": {}, "rt": {}}}, "regions.rt: a region needs a name"),
        ({"regions": {"a": {}, "b": {"group": ["x"]}}}, "Did you mean 'groups'"),
        ({"regions": {"a": {}, "b": {"groups": ["all"]}}}, "regions.b.groups: 'all' cannot be told from a period"),
        ({"regions": {"a": {}, "b": {"late_days": [5, 1]}}}, "regions.b.late_days: give the least and then the most"),
        ({"regions": {"a": {}, "b": {"departure": {}}}}, "regions.b.departure.kind is required"),
        ({"regions": {"a": {}, "b": {"transmission": {"initial": -1}}}}, "regions.b.transmission.initial"),
        ({"regions": {"a": {}, "b": {}}, "every_region": {"transmission": 3}}, "every_region.transmission"),
        ({"regions": {"a": {}, "b": {}}, "paired_with": "surveillance"}, "only one of this and surveillance.toml"),
        ({"regions": {"a": {}, "b": {"transmission": {"initial": 0}}}, "days": 41}, "region b: all of 1000 outbreaks"),
    ],
)
def test_a_mistake_in_the_regions_is_explained(keys, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        scenario(**keys).replicate(0, 0)


@pytest.mark.parametrize(
    ("setting", "cause"),
    [("village=none", "village is a region"), ("village.departure.spread=0.1", "Give the whole of it")],
)
def test_a_mistake_in_a_regions_setting_is_explained(setting, cause):
    with pytest.raises(InputError, match=cause):
        load_scenario(f"regions-shared-trend:{setting}")
