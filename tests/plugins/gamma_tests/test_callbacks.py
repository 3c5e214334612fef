import ctypes

import numpy as np
import pytest

import rtbench
from rtbench_gamma_tests.callbacks import for_nutpie
from rtbench_gamma_tests.density import whitened_log_posterior
from rtbench_gamma_tests.whitening import whitened


def call(function, *arguments):
    """As nutpie does: sizes, then pointers to arrays."""
    kinds = [ctypes.c_uint64 if isinstance(one, int) else np.ctypeslib.ndpointer(float) for one in arguments]
    return ctypes.CFUNCTYPE(ctypes.c_int64, *kinds)(function.address)(*arguments)


@pytest.mark.parametrize("name", ["gamma-tests", "renewal-normal"])
def test_the_c_functions_give_what_python_gets_from_the_density(name):
    cases = [30, 50, np.nan, 120, 160, 150, 90, 0, 40]
    data = rtbench.Observations(cases, "gamma:mean=9,sd=4", step_days=7, delay="gamma:mean=6,sd=3")
    terms, whitening = whitened(rtbench.load_estimator(name).model(data))
    model = for_nutpie(terms, whitening)
    size, state_size, packed = model.n_dim, model.n_expanded, model.user_data
    gradients, states, value = np.empty((2, size)), np.empty((2, state_size)), np.empty(1)
    for scores in np.random.default_rng(0).normal(size=(20, size)):
        expected = whitened_log_posterior(scores, terms, whitening, gradients[0], states[0])
        assert call(model.compiled_logp_func, size, scores, gradients[1], value, packed) == 0
        assert call(model.compiled_expand_func, size, state_size, scores, states[1], packed) == 0
        np.testing.assert_allclose([*value, *gradients[1], *states[1]], [expected, *gradients[0], *states[0]], 1e-9)
    assert call(model.compiled_logp_func, size, np.full(size, 1e6), gradients[1], value, packed) > 0
