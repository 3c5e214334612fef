import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import digamma, gammaln

import rtbench
from rtbench_gamma_tests.density import Terms, log_posterior, stirling_error, whitened_log_posterior
from rtbench_gamma_tests.model import lag_matrix
from rtbench_gamma_tests.whitening import whitened
from tests.plugins.gamma_tests.series import wave
from tests.plugins.gamma_tests.slow import natural_values, paper_log_posterior, slopes

STEPS, SIZE = 7, 5 + 8 + 2 * 7
both_models = pytest.mark.parametrize("name", ["gamma-tests", "renewal-normal"])


def small_model(name, size, interval=None):
    data = wave(STEPS, size)
    cases = data.cases + np.array([1, 0, np.nan, 0, 0, 0, 0])
    cases[4] = 0
    data = data.replace(cases=cases, **({"generation_interval": interval, "delay": None} if interval else {}))
    return rtbench.load_estimator(name).model(data)


def evaluate(kernel, point, packed):
    gradient, state = np.empty(SIZE), np.empty(4 + 3 * STEPS)
    return kernel(point, *packed, gradient, state), gradient, state


@both_models
@settings(max_examples=15, deadline=None, derandomize=True)
@given(size=st.sampled_from([0.5, 20, 1e4]), seed=st.integers(0, 1000))
def test_the_gradient_matches_finite_differences(name, size, seed):
    packed, scores = whitened(small_model(name, size)), np.random.default_rng(seed).normal(0, 0.7, SIZE)
    expected = slopes(lambda x: evaluate(whitened_log_posterior, x, packed)[0], scores)
    np.testing.assert_allclose(evaluate(whitened_log_posterior, scores, packed)[1], expected, rtol=1e-4, atol=1e-4)


@both_models
@pytest.mark.parametrize(("size", "interval"), [(1, None), (300, None), (30, "gamma:mean=6,sd=2")])
def test_the_density_is_the_papers_times_the_jacobian(name, size, interval):
    model, rng = small_model(name, size, interval), np.random.default_rng(1)
    centring, pinning, gaps = rng.uniform(0, 1, STEPS), rng.uniform(0, size, STEPS), []
    for _ in range(4):
        point = rng.normal(0, 0.4, SIZE)
        point[:5] += np.log([*(prior.typical for prior in model.priors), size])
        point[13:20] += centring * np.log(size)
        values = natural_values(point, model, centring, pinning)
        jacobian = np.linalg.slogdet(slopes(lambda x: natural_values(x, model, centring, pinning), point))[1]
        value, _, state = evaluate(log_posterior, point, [Terms.of(model, centring, pinning)])
        gaps.append(value - paper_log_posterior(values, model) - jacobian)
        np.testing.assert_allclose(state[4 : 4 + STEPS], values[13:20], atol=1e-9)
    assert np.ptp(gaps) < 1e-5


def test_whitening_carries_its_jacobian():
    packed, rng, gaps = whitened(small_model("gamma-tests", 50)), np.random.default_rng(2), []
    centre, axes, share, pull = packed[1]

    def point_at(scores):
        change = np.expm1(-2 * scores[0] * axes[0, 0])
        precision = 1 + share * change
        return centre + (scores / np.sqrt(precision) - pull * change / precision) @ axes

    for scores in rng.normal(size=(4, SIZE)):
        plain = (
            evaluate(log_posterior, point_at(scores), packed[:1])[0] + np.linalg.slogdet(slopes(point_at, scores))[1]
        )
        gaps.append(evaluate(whitened_log_posterior, scores, packed)[0] - plain)
    assert np.ptp(gaps) < 1e-6


@pytest.mark.parametrize("z", [1e-6, 0.3, 1, 7.99, 8, 250])
def test_the_stirling_error_completes_log_gamma(z):
    error, slope = stirling_error(float(z))
    assert error + (z - 0.5) * np.log(z) - z + np.log(2 * np.pi) / 2 == pytest.approx(gammaln(z), abs=1e-9)
    assert slope + np.log(z) - 0.5 / z == pytest.approx(digamma(z), abs=1e-8)


def test_a_weekly_seed_is_spread_evenly_over_its_days():
    weights, incidence, seeds = np.arange(12.0), np.array([3.0, 5, 8]), np.array([70.0, 140])
    daily = np.append(np.repeat(seeds / 7, 7), incidence)
    matrix = lag_matrix([weights] * 3, seeds=2, steps_per_seed=7)
    np.testing.assert_allclose(matrix @ np.append(seeds, incidence), np.convolve(daily, weights)[14:17])
