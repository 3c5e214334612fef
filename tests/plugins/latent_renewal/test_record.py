import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rtbench
from rtbench_latent_renewal import priors
from rtbench_latent_renewal.reports.record import read
from tests.plugins.latent_renewal.series import INTERVAL, fit, outbreak


@settings(max_examples=40, deadline=None, derandomize=True)
@given(gaps=st.lists(st.integers(0, 50), min_size=2, max_size=6), reach=st.integers(1, 15))
def test_outbreaks_hold_every_case_with_the_days_around_it_and_do_not_overlap(gaps, reach):
    cases = np.concatenate([np.append(np.zeros(gap), 1) for gap in gaps])[:-1]
    spans = read(rtbench.Observations(cases, INTERVAL))[0].outbreaks(np.zeros(len(cases)), reach)
    times_fitted = np.bincount(np.concatenate([np.arange(*span) for span in spans]), minlength=len(cases))
    near_a_case = np.abs(np.arange(len(cases))[:, None] - np.flatnonzero(cases)).min(axis=1) <= reach
    assert times_fitted.max() == 1
    assert times_fitted[near_a_case].all()
    assert len(spans) == 1 + sum(gap > 3 * reach for gap in gaps[1:-1])


def test_a_long_time_without_cases_has_the_prior_and_parts_two_outbreaks():
    first, second = outbreak(np.full(40, 0.4), seeds=30).cases, outbreak(np.full(40, 1.5), seeds=3).cases
    estimate = fit(rtbench.Observations(np.concatenate([first, np.zeros(200), second]), INTERVAL))
    assert estimate.mostly_prior[60:235].all()
    assert not estimate.mostly_prior[[5, -1]].any()
    assert estimate.median[80:200] == pytest.approx(1, abs=0.01)
    assert (estimate.quantile(0.025)[80:200] < 0.5).all()
    assert estimate.median[-15:] == pytest.approx(1.5, abs=0.15)


def test_an_outbreak_that_is_long_over_forecasts_no_cases():
    cases = np.append(outbreak(np.full(40, 0.4), seeds=30).cases, np.zeros(100))
    assert not fit(rtbench.Observations(cases, INTERVAL, horizon=7)).forecast.draws.any()


def test_cases_that_come_back_after_a_lull_are_an_introduction_and_not_a_high_rt(monkeypatch):
    again = np.random.default_rng(0).poisson(6 * np.exp(0.03 * np.arange(25)))
    cases = np.concatenate([outbreak(np.full(40, 0.4), seeds=30).cases, np.zeros(15), again])
    estimate = fit(rtbench.Observations(cases, INTERVAL))
    assert estimate.diagnostics["introductions"] > 1
    monkeypatch.setattr(priors, "INTRODUCTION_SD", 1e-6)
    assert estimate.median[48:].max() < 0.85 * fit(rtbench.Observations(cases, INTERVAL)).median[48:].max()
