import numpy as np
import pytest
from scipy.signal import lfilter

from rtbench_gamma_tests.diagnostics import convergence
from rtbench_gamma_tests.libraries import import_with_arviz

arviz = import_with_arviz("arviz")


def autoregression(correlation, length, chains=3):
    return lfilter([1], [1, -correlation], np.random.default_rng(3).normal(size=(chains, length)))


@pytest.mark.parametrize("length", [350, 501])
def test_r_hat_and_ess_match_arviz(length):
    plain = autoregression(0.5, length)
    draws = np.array(
        [
            *(autoregression(correlation, length) for correlation in (-0.5, 0, 0.9)),
            np.exp(3 * plain),
            plain + np.array([[0], [0], [1.5]]),
            plain * np.array([[1], [1], [4]]),
        ]
    )
    ours = convergence(draws)
    np.testing.assert_allclose(ours.r_hat, [arviz.rhat(one) for one in draws], rtol=1e-3)
    np.testing.assert_allclose(ours.bulk_ess, [arviz.ess(one, method="bulk") for one in draws], rtol=0.01)
    np.testing.assert_allclose(
        ours.tail_ess, [arviz.ess(one, method="tail", prob=(0.05, 0.95)) for one in draws], rtol=0.01
    )


def test_the_ess_of_an_autoregression_has_its_closed_form():
    ess = convergence(autoregression(0.6, 20_000)[None]).bulk_ess[0]
    assert ess == pytest.approx(60_000 * (1 - 0.6) / (1 + 0.6), rel=0.1)


def test_a_chain_that_stands_still_is_caught():
    draws = autoregression(0, 350)
    draws[0] = 0.1
    assert convergence(draws[None]).r_hat[0] > 1.05
