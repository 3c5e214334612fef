from itertools import product

import numpy as np
import pytest

from rtbench_latent_renewal.inference.spells import _forward_backward, spell_factors
from tests.plugins.latent_renewal.series import fit, outbreak


def test_the_posterior_of_the_spells_matches_listing_every_course():
    rng = np.random.default_rng(0)
    likelihoods, fresh, kept = rng.random((5, 3)), rng.dirichlet(np.ones(3)), rng.random(4)
    expected = np.zeros((5, 3))
    for course in map(np.array, product(range(3), repeat=5)):
        moves = kept * (course[1:] == course[:-1]) + (1 - kept) * fresh[course[1:]]
        expected[range(5), course] += fresh[course[0]] * moves.prod() * likelihoods[range(5), course].prod()
    found = _forward_backward(likelihoods, fresh, kept)
    np.testing.assert_allclose(found / found.sum(axis=1, keepdims=True), expected / expected.sum(axis=1, keepdims=True))


@pytest.mark.parametrize("ratio", [1, 20])
def test_a_spell_gets_its_own_variance(ratio):
    days, ones = np.arange(300), np.ones(300)
    squares = np.random.default_rng(0).chisquare(1, 300) / np.where(days < 100, 1, ratio)
    factors = spell_factors(squares, days, ones, ones)
    assert np.median(factors[:100]) / np.median(factors[100:]) == pytest.approx(ratio, rel=0.35)


def test_an_old_spell_of_poor_reporting_leaves_todays_band_and_noise_alone():
    data = outbreak(1 + 0.2 * np.sin(np.arange(140) / 11), seeds=3000, delay="gamma:mean=6,sd=3", dispersion=1000)
    poor = np.where(np.arange(140) < 60, np.random.default_rng(0).gamma(6, 1 / 6, 140), 1)
    clean, spoilt = fit(data), fit(data.replace(cases=np.round(data.cases * poor)))
    assert spoilt.diagnostics["cv"] == pytest.approx(1000**-0.5, rel=0.4)
    assert spoilt.quantiles[-8] == pytest.approx(clean.quantiles[-8], abs=0.05)
