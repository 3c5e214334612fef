from itertools import combinations

import numpy as np
import pytest

from rtbench_latent_renewal.inference.kalman import run_filter
from rtbench_latent_renewal.inference.shocks import (
    MOST_SHOCKS,
    Quadratic,
    draw_shocks,
    log_odds,
    log_probability,
    search,
    with_shocks,
)
from rtbench_latent_renewal.model.state import Layout, Needs
from tests.plugins.latent_renewal.dense import small_problem

LAYOUT = Layout([Needs(weekday=True)], ring=1)
CHANNELS, REPORT = LAYOUT.channels, LAYOUT.observations[0].report
LEVEL, SLOPE = LAYOUT.transmission.level, LAYOUT.transmission.slope


def named(*pairs):
    return tuple(day * CHANNELS + channel for day, channel in pairs)


def log_posterior(system, prior, shocks):
    """By filtering again, with no use of the quadratic."""
    return run_filter(with_shocks(system, prior, shocks)).log_likelihood + log_probability(prior, shocks)


def test_the_odds_of_one_more_shock_match_filtering_again():
    _, system, prior = small_problem(1)
    shocks = named((7, LEVEL), (12, SLOPE), (15, REPORT))
    odds = log_odds(Quadratic.of(system, prior), np.array(shocks), 0, len(prior.exposure))
    others = np.setdiff1d(np.flatnonzero(prior.exposure), shocks)
    expected = [log_posterior(system, prior, [*shocks, one]) - log_posterior(system, prior, shocks) for one in others]
    np.testing.assert_allclose(odds[others], expected, atol=1e-6)
    assert (np.delete(odds, others) < -1e100).all()


def test_the_sampler_visits_shocks_as_often_as_enumeration_says():
    _, system, prior = small_problem(2, days=40, delay=False)
    allowed = named((2, LEVEL), (14, LEVEL), (15, LEVEL), (20, SLOPE), (37, SLOPE), (39, SLOPE))
    exposure = np.zeros(len(prior.exposure))
    exposure[list(allowed)] = 100_000
    prior = prior._replace(exposure=exposure, rate=np.full(CHANNELS, 3000.0))
    sets = [chosen for count in range(7) for chosen in combinations(allowed, count)]
    weights = np.exp([log_posterior(system, prior, chosen) - log_posterior(system, prior, []) for chosen in sets])
    expected = weights @ [np.isin(allowed, chosen) for chosen in sets] / weights.sum()
    none, rng, pairs = np.zeros(0, np.int64), np.random.default_rng(0), 12_000
    draws = rng.random((pairs, 6, 3)), np.zeros((pairs, MOST_SHOCKS)), np.zeros((len(exposure), 2 * pairs))
    visits = (draw_shocks(Quadratic.of(system, prior), none, none, *draws)[..., None] == allowed).any(axis=1)
    assert expected.max() > 0.2
    assert np.mean(visits, axis=0) == pytest.approx(expected, abs=0.02)


def test_the_search_finds_a_planted_outlier_and_drops_a_false_one():
    _, system, prior = small_problem(5, days=40)
    system.inputs[30, REPORT] *= 4
    shocks, _ = search(Quadratic.of(system, prior), named((17, REPORT)), additions=8)
    assert shocks == named((30, REPORT))
