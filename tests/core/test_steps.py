"""Settings in steps that are given in days."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rtbench
from rtbench.registry import load_registry
from rtbench.running.fingerprints import DeclaredVersions

WINDOWS = [
    (name, key)
    for name, kind in load_registry().estimators.items()
    for key in kind.model_fields
    if key.endswith("window")
]


class Echo(rtbench.Estimator):
    name = "echo"
    window: int = rtbench.setting("14d", "Steps.", ge=2, in_steps=True)

    def min_steps(self, step_days):
        return self.window

    def estimate(self, data, rng):
        return rtbench.Estimate.from_point(np.full(len(data), self.window))


def counts(step_days, steps=40):
    cases = np.random.default_rng(0).poisson(200 + 80 * np.sin(np.arange(steps) / 4))
    return rtbench.Observations(cases, rtbench.Distribution.parse("gamma:mean=9,sd=4"), step_days=step_days)


def median(estimator, data):
    return rtbench.fit(estimator, data, np.random.default_rng(0)).median


@settings(max_examples=40, derandomize=True, deadline=None)
@given(days=st.integers(2, 40), step_days=st.integers(1, 14))
def test_days_become_the_nearest_steps_that_are_allowed(days, step_days):
    estimator = Echo(window=f"{days}d")
    steps = median(estimator, counts(step_days))[-1]
    assert abs(steps * step_days - days) == min(abs(allowed * step_days - days) for allowed in range(2, 50))
    assert estimator.min_steps(step_days) == steps


def test_a_default_can_be_in_days_and_a_plain_number_stays_in_steps():
    assert (Echo().min_steps(1), Echo().min_steps(7), Echo(window=14).min_steps(7)) == (14, 2, 14)


@pytest.mark.parametrize(("name", "key"), WINDOWS)
def test_each_bundled_window_takes_days(name, key):
    in_days, in_steps = (rtbench.load_estimator(f"{name}:{key}={value}") for value in ("21d", 3))
    if reason := in_days.unavailable():
        pytest.skip(reason)
    found = median(in_days, counts(7, 16))
    assert np.isfinite(found).any()
    np.testing.assert_array_equal(found, median(in_steps, counts(7, 16)))


def test_days_reach_through_a_wrapper():
    wrapped = [rtbench.load_estimator(f"shifted:estimator=(epiestim:window={value})") for value in ("14d", 2)]
    assert wrapped[0].min_steps(7) == 3
    np.testing.assert_array_equal(*(median(one, counts(7, 8)) for one in wrapped))


def test_days_and_steps_have_different_fingerprints():
    prints = DeclaredVersions(load_registry())
    assert prints.estimator("epiestim:window=14d") != prints.estimator("epiestim:window=14")


@pytest.mark.parametrize(
    ("value", "cause"), [("0d", "greater than or equal to 1"), ("1.5d", "integer"), ("2w", "such as 14d")]
)
def test_a_bad_length_is_refused(value, cause):
    with pytest.raises(rtbench.InputError, match=f"epiestim:window.*{cause}"):
        rtbench.load_estimator(f"epiestim:window={value}")


def test_too_few_weeks_for_a_window_in_steps_suggests_days():
    with pytest.raises(rtbench.InputError, match=r"window=14 means 14 weeks here\. For days, write window=14d"):
        median(rtbench.load_estimator("shifted-epiestim:window=14"), counts(7, 12))
