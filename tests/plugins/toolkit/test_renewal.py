import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtbench_toolkit.renewal import log_rt_of_growth, past_sums


@pytest.mark.parametrize("before", ["constant", "nearest"])
@given(steps=st.integers(1, 12), lags=st.integers(1, 30), seed=st.integers(0, 99))
def test_past_sums_weigh_each_rows_own_past(before, steps, lags, seed):
    rng = np.random.default_rng(seed)
    draws, weights = rng.random((3, steps)), rng.random(lags)

    def earlier(row, step):
        return row[max(step, 0)] if step >= 0 or before == "nearest" else 0

    expected = [
        [sum(w * earlier(row, t - lag) for lag, w in enumerate(weights)) for t in range(steps)] for row in draws
    ]
    np.testing.assert_allclose(past_sums(draws, weights, before), expected)


def test_a_geometric_interval_has_its_closed_form_for_r():
    growth, leaving = np.array([[-0.2, 0], [0.1, 3]]), 0.5
    weights = np.append(0, leaving * (1 - leaving) ** np.arange(200))
    np.testing.assert_allclose(np.exp(log_rt_of_growth(growth, weights)), 1 + np.expm1(growth) / leaving)


def test_a_steep_fall_does_not_overflow():
    assert log_rt_of_growth(np.array([-12.0]), np.eye(101)[100]) == pytest.approx([-1200])
