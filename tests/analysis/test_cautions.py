import datetime as dt

import holidays
import numpy as np
import polars as pl
import pytest

from rtbench import Distribution, Observations
from rtbench.analysis.cautions import cautions, days_without_cases
from tests.analysis.probes import INTERVAL
from tests.support import shared

DAYS, AGES = 98, 22
LATE = Distribution.from_table(Distribution.parse("gamma:mean=3.5,sd=2.3").weights()[:AGES])
WEEKDAYS = np.resize([1.3, 1.2, 1.1, 1.1, 1, 0.7, 0.6], DAYS)


def warnings(data):
    return " ".join(caution.warning for caution in cautions(data))


def revised(mean, seed, held_up_days=0, told=LATE):
    """Daily vintages of counts that come late. Half the reports of the last `held_up_days` are missing."""
    reported_on = np.arange(DAYS)[:, None] + np.arange(AGES)
    share = np.where(reported_on >= DAYS - held_up_days, 0.5, 1) * LATE.weights()
    so_far = np.random.default_rng(seed).poisson(mean[:, None] * share).cumsum(axis=1)
    revisions = np.where(reported_on < DAYS, so_far, np.nan)
    return Observations(np.nanmax(revisions, axis=1), INTERVAL, revisions=revisions, truncation=told)


@pytest.mark.parametrize("growth", [-0.03, 0, 0.03])
@pytest.mark.parametrize("days", [4, 7, 10, 14])
def test_reports_held_up_are_told_from_a_fall_in_cases(growth, days):
    mean = 400 * np.exp(growth * (np.arange(DAYS) - DAYS)) * WEEKDAYS
    falling = mean * np.exp(-0.1 * np.maximum(np.arange(DAYS) - (DAYS - days), 0))
    for seed in range(3):
        assert "held up" in warnings(revised(mean, seed, days))
        assert warnings(revised(mean, seed)) == warnings(revised(falling, seed)) == ""


@pytest.mark.parametrize(("mean_days", "error"), [(2, "too low"), (5.5, "too high")])
def test_a_truncation_that_the_latest_revisions_contradict_is_warned_of(mean_days, error):
    assert error in warnings(revised(400 * WEEKDAYS, 0, told=f"gamma:mean={mean_days},sd=2"))


def growing(size, growth):
    mean = size * np.exp(growth * (np.arange(DAYS) - DAYS)) * WEEKDAYS
    return [np.random.default_rng(seed).negative_binomial(200, 200 / (200 + mean)).astype(float) for seed in range(5)]


@pytest.mark.parametrize("size", [100, 10_000])
@pytest.mark.parametrize("growth", [-0.05, 0, 0.1])
def test_growth_and_weekdays_are_no_burst(size, growth):
    assert {warnings(Observations(cases, INTERVAL)) for cases in growing(size, growth)} == {""}


@pytest.mark.parametrize("size", [100, 10_000])
@pytest.mark.parametrize("growth", [-0.05, 0, 0.1])
def test_a_burst_is_warned_of(size, growth, request):
    if (size, growth) == (100, 0.1):
        reason = "The weeks before have too few cases to say surely what the last should have."
        request.applymarker(pytest.mark.xfail(strict=True, reason=reason))
    for cases in growing(size, growth):
        cases[-5:-2] *= 3.5
        assert "backlog" in warnings(Observations(cases, INTERVAL))


def test_cases_have_ended_only_once_the_last_is_unlikely_to_infect_anyone():
    def days(zeros, interval=INTERVAL, **known):
        return days_without_cases(Observations([3, 2, 1] + [0] * zeros, interval, **known))

    assert (days(6), days(12)) == (0, 12)
    assert (days(12, "gamma:mean=15,sd=6"), days(30, "gamma:mean=15,sd=6")) == (0, 30)
    assert days(12, truncation="gamma:mean=8,sd=3") == 0
    assert days(12, imported=[0] * 13 + [1, 0]) == 0


@pytest.mark.parametrize(
    "cases", [[5], [0, 0, 1], [np.nan] * 40 + [3], [9] + [np.nan] * 40, [0] * 40, [1e15] * 50, [90] * 18]
)
def test_short_sparse_and_huge_series_raise_no_alarm(cases):
    revisions = np.tile(np.array(cases, float)[:, None], 3)
    for known in ({}, {"truncation": Distribution.from_table([1]), "revisions": revisions}, {"step_days": 7}):
        assert warnings(Observations(cases, INTERVAL, **known)) == ""


def test_real_complete_counts_are_rarely_warned_of():
    table = pl.read_csv(shared("signals/italy/signals.csv.gz"), schema_overrides={"value": pl.Float64})
    closed = holidays.country_holidays("IT", years=range(2020, 2026))
    warned = []
    for _, place in table.filter(signal="cases").sort("date").group_by("location"):
        cases = place["value"].clip(0).to_numpy()
        days_off = [(day - dt.date.fromisoformat(place["date"][0])).days for day in closed]
        windows = (Observations(cases[:end], INTERVAL, holidays=days_off) for end in range(60, len(cases), 61))
        warned += [bool(cautions(window)) for window in windows]
    assert len(warned) > 200
    assert np.mean(warned) < 0.03
