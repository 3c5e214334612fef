import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import dblquad, quad

from rtbench import Distribution
from rtbench.delays.likelihood import FAMILIES, Tally, expected_delays, log_likelihood, whole_day_chances
from tests.delays.kit import scipy_distribution


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(("mean", "sd"), [(8, 4), (0.7, 1.1), (3, 0.4)])
def test_the_likelihood_is_the_integral_over_the_time_of_the_first_event(family, mean, sd):
    cdf = scipy_distribution(family, mean, sd).cdf
    delays, windows = np.array([2, 3, 3, 4]), np.array([2, 3, 30, 6])

    def by_the_end_of(day):
        return quad(lambda hour: cdf(day + 1 - hour), 0, 1, epsabs=1e-13)[0]

    chances = [
        (by_the_end_of(d) - by_the_end_of(d - 1)) / by_the_end_of(w) for d, w in zip(delays, windows, strict=True)
    ]
    assert log_likelihood(Tally.of(delays, windows), family, mean, sd) == pytest.approx(np.log(chances).sum(), rel=1e-7)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("day", [0, 70])
def test_both_far_tails_match_the_density_integrated_over_both_days(family, day):
    density = scipy_distribution(family, 8, 3).pdf
    expected, _ = dblquad(lambda second, first: density(second - first), 0, 1, lambda first: max(day, first), day + 1)
    assert expected < 1e-3
    assert whole_day_chances(family, 8, 3, day)[day] == pytest.approx(expected, rel=1e-3, abs=0)


@given(st.sampled_from(list(FAMILIES)), st.floats(0.2, 30), st.floats(0.05, 1))
def test_whole_dates_keep_the_mean(family, mean, spread):
    chances = whole_day_chances(family, mean, mean * spread, 3650)
    assert (chances.sum(), chances @ np.arange(3651)) == pytest.approx((1, mean), rel=1e-4)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(("mean", "sd"), [(8, 4), (3, 1.5), (1.5, 0.7)])
def test_estimators_round_the_delay_to_nearly_the_days_between_two_dates(family, mean, sd):
    # Rounding takes F at the middle of each day, and whole dates take its average: the midpoint rule's error.
    days = np.linspace(0, 30, 30_001)
    gap = np.abs(np.gradient(scipy_distribution(family, mean, sd).pdf(days), days)).max() / 24
    rounded = Distribution.parse(f"{family}:mean={mean},sd={sd}").weights()
    assert np.abs(np.cumsum(rounded - whole_day_chances(family, mean, sd, len(rounded) - 1))).max() < gap


def test_each_case_is_expected_within_its_own_window():
    tally = Tally.of(np.array([0, 1, 1]), np.array([0, 1, 2]))
    expected = np.array([1, 0, 0]) + np.array([0.2, 0.3, 0]) / 0.5 + np.array([0.2, 0.3, 0.1]) / 0.6
    assert expected_delays(tally, np.array([0.2, 0.3, 0.1])) == pytest.approx(expected)
