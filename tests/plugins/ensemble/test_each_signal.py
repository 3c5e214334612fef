from statistics import NormalDist

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rtbench
from rtbench import QUANTILE_LEVELS, Observations
from rtbench_ensemble.merging import merged_by_precision

INTERVAL = rtbench.Distribution.parse("gamma:mean=4.8,sd=2.3")
SCORES = np.array([NormalDist().inv_cdf(level) for level in QUANTILE_LEVELS])


def merged(centres, sds):
    """The mean and sd of log Rt that lognormal estimates of one step merge to."""
    logs = np.log(merged_by_precision(np.exp(np.c_[centres] + np.c_[sds] * SCORES)[:, None])[0])
    return logs[4], (logs[-1] - logs[4]) / SCORES[-1]


def test_estimates_that_agree_are_weighed_by_their_precision_alone():
    assert merged([0.1, 0.15], [0.1, 0.2]) == pytest.approx((0.11, 125**-0.5))


def test_two_that_disagree_follow_the_closed_form():
    # For two estimates, the variance between them is (difference² − both variances) / 2.
    weights = 1 / (np.array([0.01, 0.04]) + (0.5**2 - 0.05) / 2)
    assert merged([0, 0.5], [0.1, 0.2]) == pytest.approx((0.5 * weights[1] / weights.sum(), weights.sum() ** -0.5))


@given(st.lists(st.tuples(st.floats(-1, 1), st.floats(0.01, 1)), min_size=1, max_size=5))
def test_the_result_lies_among_the_estimates_and_ignores_order_and_missing_ones(estimates):
    centres, sds = map(list, zip(*estimates, strict=True))
    centre, sd = merged(centres, sds)
    assert min(centres) - 1e-9 <= centre <= max(centres) + 1e-9
    assert merged([np.nan, *centres[::-1]], [np.nan, *sds[::-1]]) == pytest.approx((centre, sd), abs=1e-9)


def fit(spec, data):
    return rtbench.fit(rtbench.load_estimator(spec), data, np.random.default_rng(0))


def outbreak():
    """Rt falls from 1.3 to 0.8 on day 70. Deaths are weekly, and wastewater begins before the cases."""
    rt, weights = np.where(np.arange(140) < 70, 1.3, 0.8), INTERVAL.weights(first_lag=1)
    infections = np.full(140, 200.0)
    for day in range(10, 140):
        infections[day] = rt[day] * np.convolve(infections[:day], weights)[day]
    late = {days: rtbench.Distribution.from_table(np.arange(days + 1) == days) for days in (2, 5, 14)}
    cases, shed, deaths = (np.convolve(infections, late[days].weights())[:140] for days in (5, 2, 14))
    others = [
        Observations(deaths.reshape(20, 7).sum(1), INTERVAL, name="deaths", delay=late[14], step_days=7, offset=-20),
        Observations(shed[5:] * 1e-9, INTERVAL, name="wastewater", delay=late[2], level=True, offset=-15),
    ]
    return Observations(cases[20:], INTERVAL, delay=late[5], signals=others), rt[20:]


@pytest.mark.parametrize("combine", ["precision", "mean"])
def test_signals_with_their_own_steps_spans_and_delays_meet_on_the_day_of_infection(combine):
    data, truth = outbreak()
    for kept in ([0], [1], [0, 1]):
        estimate = fit(f"each-signal:combine={combine}", data.replace(signals=[data.signals[one] for one in kept]))
        away_from_the_turn = np.r_[25:40, 62:100]
        np.testing.assert_allclose(estimate.median[away_from_the_turn], truth[away_from_the_turn], atol=0.03)
        assert abs(np.argmax(estimate.median[25:] < 1.05) + 25 - 50) <= 1


def test_the_signal_with_the_shortest_delay_gives_the_latest_estimate():
    data, _ = outbreak()
    alone, combined = (np.flatnonzero(fit(spec, data).median > 0)[-1] for spec in ("shifted-epiestim", "each-signal"))
    assert combined == alone + 3


def test_with_one_series_it_is_its_estimator():
    data = outbreak()[0].replace(signals=())
    np.testing.assert_array_equal(fit("each-signal", data).quantiles, fit("shifted-epiestim", data).quantiles)


def test_a_signal_that_cannot_be_fitted_is_left_out_with_a_note():
    data = outbreak()[0].replace(signals=[Observations([3.0], INTERVAL, name="deaths", delay="gamma:mean=9,sd=3")])
    estimate = fit("each-signal", data)
    assert estimate.notes[0].startswith("deaths is left out: shifted-epiestim needs at least")
    np.testing.assert_array_equal(estimate.quantiles, fit("shifted-epiestim", data).quantiles)
