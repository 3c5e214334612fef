import numba
import numpy as np

from rtbench_toolkit.vector import exp, log


def compiled(function, values):
    return numba.njit(lambda values: [function(x) for x in values])(values)


def test_exp_matches_numpy():
    exponents = np.concatenate([np.linspace(-700, 700, 5001), -np.geomspace(1e-12, 1, 50), [-701, -np.inf, np.nan]])
    np.testing.assert_allclose(compiled(exp, exponents), np.exp(exponents), rtol=1e-12, atol=1e-303)


def test_log_matches_numpy():
    positive = np.concatenate([np.geomspace(1e-300, 1e300, 5001), np.linspace(0.5, 2, 1001)])
    np.testing.assert_allclose(compiled(log, positive), np.log(positive), rtol=1e-14, atol=1e-15)
