import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from rtbench_sepiar.counts import Counts
from rtbench_sepiar.resampling import multinomial, observe, systematic, weigh

WEIGHTS = st.lists(st.sampled_from([0, 1e-9, 0.3, 1, 7]), min_size=1, max_size=40).filter(any)


@pytest.mark.parametrize("overdispersion", [0.0, 0.001, 2.0])
def test_weights_follow_scipys_probabilities(overdispersion):
    means, log_weights = np.linspace(20, 60, 9), np.zeros(9)
    observe(Counts(np.array([37.0]), np.ones(1), np.array([overdispersion])), 0, means, np.zeros(9), log_weights)
    weights, size = weigh(log_weights, 0.0)
    if overdispersion:
        expected = stats.nbinom.pmf(37, 1 / overdispersion, 1 / (1 + overdispersion * means))
    else:
        expected = stats.poisson.pmf(37, means)
    np.testing.assert_allclose(weights, expected / expected.sum(), rtol=1e-8)
    assert size == pytest.approx(expected.sum() ** 2 / (expected**2).sum())


@given(WEIGHTS, st.floats(0.01, 0.99))
def test_systematic_resampling_rounds_each_particles_share(sizes, offset):
    weights = np.array(sizes) / sum(sizes)
    children = np.bincount(systematic(weights, offset), minlength=len(sizes))
    assert (np.abs(children - len(sizes) * weights) < 1 + 1e-9).all()
    assert not children[weights == 0].any()


def test_multinomial_resampling_has_the_mean_and_variance_of_a_multinomial():
    weights, parents, children = np.array([0.5, 0, 0.01, 0.01, 0.02, 0.01, 0.45, 0]), np.empty(8, np.int32), []
    for draws in np.random.default_rng(7).random((20_000, 8)):
        multinomial(weights, draws, parents)
        children.append(np.bincount(parents, minlength=8))
    np.testing.assert_allclose(np.mean(children, axis=0), 8 * weights, rtol=0.08)
    np.testing.assert_allclose(np.var(children, axis=0), 8 * weights * (1 - weights), rtol=0.08)


def test_tempering_leaves_the_least_share_and_reports_the_size_before_it():
    weights, size = weigh(-np.arange(100.0), 0.15)
    assert size == pytest.approx((np.e + 1) / (np.e - 1))
    assert 15 <= 1 / (weights @ weights) < 15 / 0.6
    np.testing.assert_allclose(np.diff(np.log(weights), 2), 0, atol=1e-9)
