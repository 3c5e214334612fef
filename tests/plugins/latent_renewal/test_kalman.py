import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from rtbench_latent_renewal.inference.kalman import information, own_scores, run_filter
from rtbench_latent_renewal.inference.sampling import draw_paths
from rtbench_latent_renewal.inference.shocks import with_shocks
from rtbench_latent_renewal.inference.smoother import posterior_mean
from tests.plugins.latent_renewal.dense import Dense, small_problem, stacked


@settings(max_examples=12, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 1000),
    days=st.integers(12, 40),
    delay=st.booleans(),
    weekday=st.booleans(),
    others=st.lists(st.sampled_from(["admissions", "deaths", "wastewater"]), unique=True),
)
@example(seed=0, days=30, delay=True, weekday=True, others=["wastewater", "admissions", "deaths"])
def test_the_filter_and_smoother_match_dense_linear_algebra(seed, days, delay, weekday, others):
    model, system, _ = small_problem(seed, days, delay=delay, weekday=weekday, others=others)
    dense, filtered = Dense(model, system), run_filter(system)
    assert filtered.log_likelihood == pytest.approx(dense.log_likelihood, abs=1e-6)
    score = own_scores(system, filtered)
    np.testing.assert_allclose(score.ravel(), dense.score, rtol=1e-5, atol=1e-6)
    np.testing.assert_allclose(information(system, filtered).ravel(), np.diag(dense.hessian), rtol=1e-5, atol=1e-8)
    np.testing.assert_allclose(stacked(posterior_mean(system, model.watch))[0], dense.path, rtol=1e-6, atol=1e-7)


def draws(model, system, prior, shocks):
    rng = np.random.default_rng(0)
    return np.concatenate([stacked(draw_paths(system, prior, shocks, model.watch, 0, rng)[0]) for _ in range(125)])


@pytest.mark.parametrize("others", [(), ("admissions", "wastewater")])
def test_draws_have_the_posterior_mean_and_spread(others):
    model, system, prior = small_problem(3, others=others)
    dense = Dense(model, system)
    paths = draws(model, system, prior, ())
    np.testing.assert_allclose(paths.mean(axis=0), dense.path, rtol=1e-6, atol=1e-7)
    np.testing.assert_allclose(paths.std(axis=0), dense.path_sd, rtol=0.06)


def test_draws_with_fixed_shocks_match_a_system_with_wider_disturbances():
    model, system, prior = small_problem(4)
    shocks = tuple(np.flatnonzero(prior.exposure)[[30, 57, 74]].tolist())
    dense = Dense(model, with_shocks(system, prior, shocks))
    paths = draws(model, system, prior, shocks)
    np.testing.assert_allclose(paths.mean(axis=0), dense.path, rtol=1e-6, atol=1e-7)
    np.testing.assert_allclose(paths.std(axis=0), dense.path_sd, rtol=0.06)
