"""The kernels against the dense, log-space filter."""

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy.special import gammaln

import rtbench
from rtbench_epifilter.model import Counts, geometric_dispersion, linear_dispersion, random_walk
from rtbench_epifilter.negative_binomial import negative_binomial_posterior
from rtbench_epifilter.poisson import poisson_posterior
from tests.plugins.epifilter.dense import log_space

INTERVAL = "gamma:mean=4.8,sd=2.3"
NO_DELAY, DELAY = np.ones(1), np.array([0.4, 0.3, 0.2, 0.1])
DISPERSIONS = {
    "poisson": None,
    "geometric": geometric_dispersion(0.2, 1000, 6, 0.1),
    "linear": linear_dispersion(0.5, 5, 3, 0.3),
}


def assert_matches_dense(cases, pressure, dispersion, delay=NO_DELAY, size=101, eta=0.1):
    counts, walk = (
        Counts(np.array(cases, float), np.array(pressure, float), delay),
        random_walk(0.01, 5, size, eta, True),
    )
    if dispersion is None:
        posterior = poisson_posterior(counts, walk, smooth=True)
    else:
        posterior = negative_binomial_posterior(counts, walk, dispersion, smooth=True)
    filtered, smoothed, evidence = log_space(cases, pressure, walk.grid, eta, *(dispersion or ()), delay=delay)
    np.testing.assert_allclose(posterior.filtered, filtered.sum(axis=2), atol=2e-6)
    np.testing.assert_allclose(posterior.final, smoothed.sum(axis=2), atol=2e-6)
    seen = counts.cases[(counts.pressure > 0) & ~np.isnan(counts.cases)]
    assert posterior.log_evidence.sum() - gammaln(seen + 1).sum() == pytest.approx(evidence, abs=1e-4)
    if dispersion is not None:
        np.testing.assert_allclose(posterior.filtered_dispersion, filtered.sum(axis=1), atol=2e-6)
        np.testing.assert_allclose(posterior.final_dispersion, smoothed.sum(axis=1), atol=2e-6)
    return posterior.final @ walk.grid


@pytest.mark.parametrize("delay", [NO_DELAY, DELAY], ids=["prompt", "plug-in"])
@pytest.mark.parametrize("dispersion", DISPERSIONS)
def test_each_observation_model_matches_the_dense_filter(dispersion, delay):
    cases = np.random.default_rng(1).negative_binomial(3, 3 / (3 + 40 + 35 * np.sin(np.arange(40) / 5))).astype(float)
    cases[[12, 25, 26]] = np.nan
    pressure = rtbench.Observations(cases, INTERVAL).infection_pressure
    assert_matches_dense(cases, pressure, DISPERSIONS[dispersion], delay)


@pytest.mark.parametrize(("dispersion", "size"), [("poisson", 600), ("geometric", 256)])
def test_a_jump_from_2_to_0_8_at_a_million_cases_matches_the_dense_filter(dispersion, size):
    rt, pressure = np.repeat([2.0, 0.8], [12, 12]), np.full(24, 1e6)
    cases = np.random.default_rng(2).poisson(rt * pressure)
    mean = assert_matches_dense(cases, pressure, DISPERSIONS[dispersion], size=size)
    assert mean[[0, -1]] == pytest.approx([2, 0.8], abs=0.1)
    if dispersion == "poisson":
        assert mean == pytest.approx(rt, abs=0.005)


def test_the_poisson_filter_follows_a_step_whose_probability_underflows():
    rt, pressure = np.repeat([0.01, 5.0, 0.01], 2), np.full(6, 1e8)
    assert assert_matches_dense(rt * pressure, pressure, None) == pytest.approx(rt)


@pytest.mark.parametrize("outlier", [0, 3000, 10_000])
def test_an_outlier_after_steady_counts_revives_a_low_dispersion(outlier):
    cases = np.full(50, 1000)
    cases[45] = outlier
    assert_matches_dense(cases, np.full(50, 1000.0), geometric_dispersion(0.2, 1000, 12, 0.1), size=64)


def test_a_slow_walk_is_dragged_far_into_its_old_tails():
    cases = np.random.default_rng(3).poisson(np.repeat([60, 15], 40))
    assert_matches_dense(cases, np.full(80, 30.0), None, size=250, eta=0.015)


@given(
    st.lists(st.tuples(st.floats(0, 6), st.sampled_from([0, 0.3, 5, 80, 4000, 1e6])), min_size=2, max_size=12),
    st.sampled_from(list(DISPERSIONS)),
)
@example([(0.0, 4000), (0.0, 0), (0.0, 0), (0.0, 0), (1.0, 4000)], "poisson")
def test_any_series_matches_the_dense_filter(steps, dispersion):
    ratio, pressure = np.array(steps).T
    assert_matches_dense(np.round(ratio * pressure), pressure, DISPERSIONS[dispersion], size=61, eta=0.15)


def test_the_geometric_dispersion_diffuses_at_the_stated_rate():
    grid, transition = geometric_dispersion(0.2, 1000, 13, 0.1)
    assert transition.sum(axis=1) == pytest.approx(1)
    assert transition[6] @ np.log(grid / grid[6]) ** 2 == pytest.approx(0.1**2)
