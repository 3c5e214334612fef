"""`pooled-renewal` as a whole."""

from functools import cache

import numpy as np
import pytest

import rtbench
from rtbench import Observations
from rtbench_latent_renewal import priors
from rtbench_latent_renewal.model.guide import Guide
from rtbench_latent_renewal.pooling import estimator
from rtbench_latent_renewal.pooling.revisions import shared_maturity
from tests.plugins.latent_renewal.series import INTERVAL, fit, outbreak

RT = np.where(np.arange(70) < 35, 1.2, 0.85)


def pooled(*locations):
    return rtbench.fit_locations(rtbench.load_estimator("pooled-renewal"), locations, np.random.default_rng(0))


@cache
def regions():
    return [outbreak(RT, seed, seeds=size).replace(horizon=10) for seed, size in enumerate([4, 150, 200, 300])]


@cache
def answers():
    return pooled(*regions())


def error(estimate, rt=RT):
    return np.abs(estimate.median - rt)[14:].mean()


def test_with_one_location_and_a_short_history_it_gives_what_latent_renewal_gives():
    data = outbreak(np.linspace(1.15, 0.9, 140), delay="gamma:mean=4,sd=2").replace(horizon=14, truncation=INTERVAL)
    (found,), alone = pooled(data), fit(data)
    for one, other in ((found, alone), (found.forecast, alone.forecast), (found.nowcast, alone.nowcast)):
        np.testing.assert_array_equal(one.draws, other.draws)


def test_a_small_region_gains_from_the_trend_that_it_shares():
    assert answers()[0].diagnostics["shared"] > 0.9
    assert error(answers()[0]) < 0.5 * error(fit(regions()[0]))


def test_a_region_with_an_outbreak_of_its_own_is_not_smoothed_away():
    own = np.where((np.arange(70) >= 45) & (np.arange(70) < 60), 1.6, RT)
    found = pooled(outbreak(own, seeds=20), *regions()[1:])[0]
    assert found.median[49:57].mean() == pytest.approx(1.6, abs=0.15)


def test_a_total_changes_no_other_answer_and_its_forecast_is_their_sum():
    total = Observations(np.sum([data.cases for data in regions()], axis=0), INTERVAL, horizon=10, total=True)
    *parts, whole = pooled(*regions(), total)
    for part, without in zip(parts, answers(), strict=True):
        np.testing.assert_array_equal(part.draws, without.draws)
        np.testing.assert_array_equal(part.forecast.draws, without.forecast.draws)
    np.testing.assert_array_equal(whole.forecast.draws, np.sum([part.forecast.draws for part in parts], axis=0))


def test_a_total_of_which_the_file_holds_only_a_part_keeps_its_own_forecast():
    total = regions()[3].replace(cases=10 * regions()[3].cases, total=True)
    _, largest, whole = pooled(*regions()[2:], total)
    assert whole.forecast.median[0] == pytest.approx(10 * largest.forecast.median[0], rel=0.15)


def test_a_location_without_cases_costs_only_itself():
    empty, *others = pooled(Observations(np.zeros(70), INTERVAL, horizon=10), *regions()[2:])
    assert "needs at least one locally acquired case" in str(empty)
    assert all(error(one) < 0.05 for one in others)


def test_many_locations_keep_fewer_draws_and_the_same_summaries(monkeypatch):
    monkeypatch.setattr(estimator, "_MOST_VALUES", 100 * 4 * 70)
    for thin, full in zip(pooled(*regions()), answers(), strict=True):
        assert (len(thin.draws), len(thin.forecast.draws)) == (100, 100)
        np.testing.assert_array_equal(thin.forecast.quantiles, full.forecast.quantiles)


def test_where_the_counts_say_nothing_rt_is_the_guide_with_its_uncertainty():
    data = outbreak(RT, seeds=2)
    data = data.replace(cases=np.where(np.arange(70) < 10, data.cases, np.nan))
    errors = np.random.default_rng(0).normal(0, 0.1, (240, 1, 1)) * np.array([[1], [-1]]) * (np.arange(70) >= 30)
    trends = (0.2 * np.sin(np.arange(70) / 6) + errors).reshape(480, 70)
    still = {
        "walk": priors.LogNormal(1e-4, 0.1),
        "wave": priors.LogNormal(1e-4, 0.1),
        "changes": priors.Rate(1e-6, 1e3),
    }
    regime = priors.SHARED._replace(weight=1e9, first_level=(0, 1e-4), **still)
    method = rtbench.load_estimator("pooled-renewal:least_doubt=0,drift=0")
    found = method._estimate(data, np.random.default_rng(0), Guide(trends, trends.mean(axis=0), regime))
    expected = (1 + trends / 2) ** 2
    np.testing.assert_allclose(found.median, np.median(expected, axis=0), atol=0.015)
    np.testing.assert_allclose(found.draws.std(axis=0)[32:], expected.std(axis=0)[32:], rtol=0.15)


def weekly_with_vintages(share_at_first, vintages):
    """Each week's count is first published at this share of 1,000, and is whole a week later."""
    ages, weeks_ago = np.arange(121), np.arange(30)[::-1, None]
    seen = (ages <= 7 * weeks_ago) & (7 * weeks_ago - ages < 7 * vintages)
    revisions = np.where(seen, np.where(ages < 7, share_at_first, 1) * 1000.0, np.nan)
    return Observations([1000] * 29 + [1000 * share_at_first], INTERVAL, step_days=7, revisions=revisions)


def test_a_place_with_few_vintages_borrows_the_others_revisions_and_one_with_many_keeps_more_of_its_own():
    others = [weekly_with_vintages(0.7, 25)] * 12
    none, few, many, *_ = shared_maturity([*(weekly_with_vintages(1, seen) for seen in (1, 3, 25)), *others])
    assert none.completeness[-1] == pytest.approx(0.72, abs=0.02)
    assert none.completeness[-1] < few.completeness[-1] < many.completeness[-1] < 1
    assert many.completeness[-1] > 0.85
    np.testing.assert_allclose(none.completeness[:-7], 1)


def test_the_borrowed_revisions_give_a_nowcast():
    new = weekly_with_vintages(0.7, 1)
    assert fit(new).nowcast is None
    assert pooled(new, *[weekly_with_vintages(0.7, 25)] * 2)[0].nowcast.median[-1] == pytest.approx(1000, rel=0.05)


@pytest.mark.parametrize(("step", "unit"), [(1, 1), (7, 1), (7, 1e-6)])
def test_earlier_seasons_bring_the_forecast_of_a_rise_that_the_recent_counts_do_not_show(step, unit):
    days = np.arange(4 * 365 + 163)
    daily = 100 * np.exp(2.5 * np.exp(-(((days % 365.25 - 200) / 21) ** 2)))
    counts = np.random.default_rng(0).poisson(daily[len(daily) % step :].reshape(-1, step).sum(axis=1)) * unit
    known = {"step_days": step, "level": unit != 1}
    history = Observations(counts, INTERVAL, offset=140 - len(counts) * step, **known)
    data = Observations(counts[-140 // step :], INTERVAL, horizon=26 // step + (step > 1), **known)
    with_seasons, without = (pooled(one)[0].forecast.median[-1] for one in (data.replace(history=history), data))
    assert with_seasons > 1.3 * without
    assert with_seasons < 100 * np.exp(2.5) * step * unit
