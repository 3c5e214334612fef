import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rtbench
from tests.plugins.outbreaks import INTERVAL, fit, steady_growth

WEIGHTS = rtbench.Distribution.parse(INTERVAL).weights(first_lag=1)


def rt_of(growth):
    return 1 / sum(weight * np.exp(-growth * lag) for lag, weight in enumerate(WEIGHTS))


@pytest.mark.parametrize("name", ["no-change", "damped-growth"])
def test_it_keeps_the_contract(name):
    rtbench.check(name)


def test_no_change_is_1_whatever_the_counts():
    assert (fit("no-change", [0, 5, np.nan, 1e9]).quantiles == 1).all()


@pytest.mark.parametrize("step", [1, 7, 14])
@pytest.mark.parametrize("growth", [-0.05, 0, 0.1])
def test_damped_growth_is_the_rt_of_seven_tenths_of_the_growth_rate(growth, step):
    cases = (1e9 * np.exp(growth * np.arange(70))).reshape(-1, step).sum(axis=1)
    found, first = fit("damped-growth", cases, step_days=step).median, 13 if step == 1 else 1
    assert np.isnan(found[:first]).all()
    np.testing.assert_allclose(found[first:], rt_of(0.7 * growth), rtol=1e-6)


def test_without_damping_it_recovers_a_steady_rt():
    assert fit("damped-growth:damping=1", steady_growth(1.4, 30)).median[-1] == pytest.approx(1.4, rel=1e-4)


@settings(derandomize=True, max_examples=30, deadline=None)
@given(st.lists(st.integers(0, 10**6), min_size=14, max_size=40))
def test_each_step_compares_the_two_weeks_up_to_it(cases):
    ratios = [
        (sum(cases[end - 7 : end]) + 1) / (sum(cases[end - 14 : end - 7]) + 1) for end in range(14, len(cases) + 1)
    ]
    np.testing.assert_allclose(fit("damped-growth", cases).median[13:], rt_of(0.7 * np.log(ratios) / 7))


def test_reports_that_are_yet_to_come_are_not_taken_for_a_fall():
    late = rtbench.Distribution.from_table([0.2, 0.4, 0.3, 0.1])
    np.testing.assert_allclose(fit("damped-growth", [*[1000] * 20, 900, 600, 200], truncation=late).median[13:], 1)
