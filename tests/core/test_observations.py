import pickle

import numpy as np
import pytest

from rtbench import Distribution, InputError, Observations

HALVES = Distribution.from_table([0, 0.5, 0.5])


def test_pressure_counts_imports_and_interpolates_a_missing_step():
    data = Observations([4, np.nan, 8, 0], HALVES, imported=[2, 0, 0, 0])
    np.testing.assert_allclose(data.infection_pressure, [0, 3, 6, 7])
    assert np.isnan(data.cases[1])


def test_arrays_are_read_only_copies_also_after_pickling():
    given = np.ones(5)
    data = Observations(given, HALVES, tests=given)
    given[0] = 9
    for copy in (data, pickle.loads(pickle.dumps(data))):
        for values in (copy.cases, copy.tests, copy.infection_pressure, copy.generation_weights):
            with pytest.raises(ValueError, match="read-only"):
                values[0] = 2
        assert copy.cases[0] == 1


def test_weekly_counts_on_daily_steps_keep_their_reports():
    daily = Observations([14, np.nan, 21], HALVES, step_days=7, horizon=1).daily()
    assert (len(daily), daily.cases[0], daily.horizon) == (21, 2, 7)
    assert [values.tolist() for values in daily.reports] == [[0, 14], [6, 20], [14, 21]]


def test_a_cut_inside_a_report_does_not_show_it():
    cut = Observations([14, 700], HALVES, step_days=7).daily().until(9)
    np.testing.assert_array_equal(cut.cases, [2] * 7 + [np.nan] * 3)


def test_completeness_is_the_share_that_has_arrived():
    data = Observations(np.ones(4), HALVES, truncation=Distribution.from_table([0.2, 0.5, 0.3]))
    np.testing.assert_allclose(data.completeness, [1, 1, 0.7, 0.2])


@pytest.mark.parametrize(
    ("cases", "known", "cause"),
    [
        ([1, -2], {}, "step 1 has -2"),
        ([[1, 2]], {}, "one series"),
        (["a"], {}, "numbers"),
        ([1, 2], {"tests": [1]}, "a value per step"),
        ([1, 2], {"report_steps": [0, 1]}, "cover each step once"),
        ([1, 2], {"delay": 3}, "must be a Distribution"),
    ],
)
def test_bad_input_is_named(cases, known, cause):
    with pytest.raises(InputError, match=cause):
        Observations(cases, HALVES, **known)


@pytest.mark.parametrize(
    "given", [{"population": 0}, {"population": np.inf}, {"population": np.nan}, {"reported_share": 1.5}]
)
def test_a_population_and_a_reported_share_must_be_possible(given):
    with pytest.raises(InputError, match=next(iter(given))):
        Observations([4, 5], "gamma:mean=4,sd=2", **given)


def test_a_method_that_does_not_model_holidays_gets_them_and_the_day_after_as_missing():
    steps = [1, 1, 1, 1, 0, 0, 3, 1, 1]
    data = Observations([9] * 9, "gamma:mean=4,sd=2", report_steps=steps, holidays=(1, 5, 8, 20))
    assert data.suited_to(["holidays", "aggregated"]) is data
    np.testing.assert_array_equal(data.suited_to(["aggregated"]).cases, [9, np.nan, np.nan, 9, 9, 9, 9, 9, np.nan])
