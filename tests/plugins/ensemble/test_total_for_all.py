import numpy as np
import pytest

import rtbench
from rtbench import Observations
from rtbench_toolkit.places import summed

INTERVAL = "gamma:mean=4.8,sd=2.3"
CURVE = 100 * np.exp(np.sin(np.arange(70) / 12))


def for_all(*locations):
    estimator = rtbench.load_estimator("total-for-all:estimator=epiestim")
    return rtbench.fit_locations(estimator, locations, np.random.default_rng(0))


def alone(cases):
    return rtbench.fit(rtbench.load_estimator("epiestim"), Observations(cases, INTERVAL), np.random.default_rng(0))


def test_every_location_gets_the_rt_of_their_sum():
    for answer in for_all(Observations(CURVE, INTERVAL), Observations(CURVE[::-1], INTERVAL)):
        np.testing.assert_allclose(answer.quantiles, alone(CURVE + CURVE[::-1]).quantiles)


def test_a_marked_total_is_used_and_each_location_gets_its_own_days_of_it():
    late, _ = for_all(Observations(np.ones(40), INTERVAL, offset=35), Observations(CURVE, INTERVAL, total=True))
    np.testing.assert_allclose(late.median, np.append(alone(CURVE).median[35:], np.full(5, np.nan)))


def test_a_gap_in_one_location_is_no_fall_in_the_total():
    small, large = np.full(20, 10.0), np.full(20, 30.0)
    small[5], large[9] = np.nan, np.nan
    total = summed([Observations(small[2:], INTERVAL, offset=2), Observations(large, INTERVAL)])
    np.testing.assert_allclose(total.cases, np.where(np.arange(20) == 9, np.nan, 40))


def test_levels_are_averaged_whatever_their_units():
    total = summed([Observations(CURVE * unit, INTERVAL, level=True) for unit in (1e-6, 1e6)])
    assert total.level
    assert total.cases / CURVE == pytest.approx(2 / CURVE.mean())
