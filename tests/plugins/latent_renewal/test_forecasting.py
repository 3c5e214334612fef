"""What the forecast takes from the last week's reports."""

import numpy as np
import pytest

import rtbench
from rtbench_latent_renewal.forecasting import lasting_misfit
from rtbench_latent_renewal.reports.record import read
from tests.plugins.latent_renewal.series import INTERVAL

EXPECTED = np.full(56, 10_000.0)


def misfit(cases, expected=EXPECTED, **known):
    return lasting_misfit(read(rtbench.Observations(cases, INTERVAL, **known))[0], expected)


@pytest.mark.parametrize("factor", [0.85, 1, 1.15])
def test_most_of_a_misfit_that_a_week_of_reports_share_lasts(factor):
    assert misfit(EXPECTED * np.repeat([1, factor], [49, 7])) == pytest.approx(factor ** (6 / 7), rel=1e-3)


def test_an_earlier_misfit_and_that_of_one_weekly_report_do_not_last():
    assert misfit(EXPECTED * np.repeat([1.2, 1], [49, 7])) == 1
    assert misfit(np.full(8, 80_000), step_days=7) == 1


def test_reports_that_are_still_to_come_are_no_misfit():
    truncation = "gamma:mean=3,sd=2"
    shares = rtbench.Observations(EXPECTED, INTERVAL, truncation=truncation).completeness
    assert misfit(EXPECTED * shares, truncation=truncation) == pytest.approx(1, rel=1e-3)


@pytest.mark.parametrize(("factor", "days"), [(50, 1), (2.7, 3)])
def test_a_dump_of_old_cases_does_not_last(factor, days):
    assert misfit(EXPECTED * np.repeat([1, factor, 1], [53 - days, days, 3])) == 1
