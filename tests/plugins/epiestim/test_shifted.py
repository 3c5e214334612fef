import numpy as np
import pytest

import rtbench
from tests.plugins.outbreaks import fit, renewal

CASES = renewal(np.where(np.arange(80) < 40, 1.5, 0.7))


def test_a_fall_is_dated_by_infection_and_the_last_days_are_withheld():
    reported = np.concatenate([np.zeros(9), CASES[:-9]])
    median = fit("shifted-epiestim", reported, delay="gamma:mean=9,sd=0.1").median
    # The windows of days 36 and 43 are the nearest that lie wholly on one side of the fall.
    np.testing.assert_allclose(median[[36, 43]], [1.5, 0.7], rtol=1e-3)
    assert 0.72 < median[42] < median[37] < 1.48
    assert np.isnan(median[-13:]).tolist() == [False] + 12 * [True]


@pytest.mark.parametrize(("mean", "step_days", "shift"), [(4.4, 1, 4), (4.5, 1, 5), (3, 7, 0), (12, 7, 2), (99, 1, 80)])
def test_the_shift_is_the_mean_delay_to_the_nearest_step(mean, step_days, shift):
    plain = fit("epiestim:position=midpoint", CASES, step_days=step_days)
    for spec in ("shifted:estimator=(epiestim:position=midpoint)", "shifted-epiestim"):
        moved = fit(spec, CASES, step_days=step_days, delay=f"gamma:mean={mean},sd=2")
        np.testing.assert_array_equal(moved.quantiles[: 80 - shift], plain.quantiles[shift:])
        np.testing.assert_array_equal(moved.p_above_1[: 80 - shift], plain.p_above_1[shift:])
        assert np.isnan(moved.mean[80 - shift :]).all()


@pytest.mark.parametrize("delay_days", [0, 2, 9])
def test_a_case_reproduction_number_is_moved_less_by_its_lead(delay_days):
    reported = np.concatenate([np.zeros(delay_days), CASES[: 80 - delay_days]])
    delay = f"gamma:mean={delay_days},sd=0.1" if delay_days else None
    median = fit("shifted:estimator=(wallinga-teunis:window=1)", reported, delay=delay).median
    # It is halfway through the fall on the day of the fall.
    assert median[39] > 1.1 > median[41]
    assert len(median) == 80


def test_draws_move_and_a_forecast_of_reports_does_not():
    inner = "epiestim:si_mean_sd=1,si_draws=2"
    moved = fit(f"shifted:estimator=({inner})", CASES, delay="gamma:mean=5,sd=2")
    np.testing.assert_array_equal(moved.draws[:, :-5], fit(inner, CASES).draws[:, 5:])
    forecast = fit("shifted:estimator=baseline", CASES, delay="gamma:mean=5,sd=2", horizon=2).forecast
    assert forecast.mean.tolist() == [CASES[-1]] * 2


def test_the_delay_is_not_allowed_for_twice():
    moved = fit("shifted:estimator=shifted-epiestim", CASES, delay="gamma:mean=5,sd=2")
    np.testing.assert_array_equal(moved.mean, fit("shifted-epiestim", CASES, delay="gamma:mean=5,sd=2").mean)


def test_a_mistake_in_the_inner_estimator_is_named_before_any_fit():
    with pytest.raises(rtbench.InputError, match="Did you mean 'epifilter'"):
        rtbench.load_estimator("shifted:estimator=epifiltr")
