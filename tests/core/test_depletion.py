import numpy as np
import pytest

import rtbench
from rtbench import Estimate, Observations
from rtbench.core.depletion import depleted
from rtbench.reading.loader import load
from tests.analysis.probes import INTERVAL, SPREAD, run
from tests.support import shared


def outbreak(rt, people, days):
    """The renewal equation, in which each infection leaves one person fewer to infect."""
    weights, cases = Observations([0], INTERVAL).generation_weights, [1.0]
    for _ in range(days - 1):
        pressure = sum(weight * count for weight, count in zip(weights[1:], reversed(cases), strict=False))
        cases.append((people - sum(cases)) * (1 - np.exp(-rt * pressure / people)))
    return np.array(cases)


def test_unchecked_growth_becomes_the_outbreak_with_its_final_size():
    free, true = outbreak(2, 1e12, 100), outbreak(2, 1e5, 220)
    free = np.append(free[:60], free[59] * (free[59] / free[58]) ** np.arange(1, 161))
    data = Observations(free[:20], INTERVAL, population=4e5, reported_share=0.25)
    ahead = depleted(Estimate.from_point(free[20:]), data).mean
    np.testing.assert_allclose(ahead[:100], true[20:120], rtol=0.03)
    # z = 1 − exp(−2z)
    assert ahead.sum() == pytest.approx(0.7968e5, rel=0.005)


def test_no_path_passes_the_population_and_a_vast_one_changes_nothing():
    paths = 50 * np.exp(np.outer(np.linspace(-0.2, 3, 40), np.arange(30)))
    data = Observations([50] * 20, INTERVAL, population=5000)
    assert (depleted(Estimate.from_draws(paths), data).draws.sum(axis=1) <= 4000 + 1e-6).all()
    bands = Estimate.from_quantiles(np.outer(np.full(7, 50), SPREAD))
    np.testing.assert_allclose(depleted(bands, data.replace(population=1e12)).quantiles, bands.quantiles, rtol=0.02)


def test_a_town_of_20000_gets_about_the_cases_that_came():
    options = {"population": 20000, "horizon": 42, "delay": "gamma:mean=6,sd=3.5"}
    forecast, _ = run(shared("awkward/small-population.csv"), "gaussian-process", "forecast", **options)
    assert forecast["mean"].sum() == pytest.approx(14508, rel=0.15)


def test_the_defaults_band_for_the_town_holds_the_cases_that_came():
    (series,) = load(shared("awkward/small-population.csv")).series
    data = series.observations("gamma:mean=4.8,sd=2.3", delay="gamma:mean=6,sd=3.5", horizon=42).replace(population=2e4)
    forecast = rtbench.load_estimator("latent-renewal").fit(data, np.random.default_rng(0)).forecast
    low, high = np.quantile(depleted(forecast, data).draws.sum(axis=1), [0.025, 0.975])
    assert 5000 < low < 14508 < high < 20000
