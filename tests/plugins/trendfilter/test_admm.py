import numpy as np
import pytest
from scipy.optimize import lsq_linear

from rtbench_toolkit.compiling import ordered_kernel
from rtbench_trendfilter.admm import admm
from tests.plugins.trendfilter.slow import difference_matrix, waves

compiled_admm = ordered_kernel(admm)


@pytest.mark.parametrize("degree", range(4))
def test_admm_alone_reaches_the_solution_of_the_dual_box_problem(degree):
    problem, rng, weight = waves(30, degree, uneven=True), np.random.default_rng(1), 2.0
    response, precision = np.sin(problem.times / 5) + rng.normal(0, 0.3, 30), rng.uniform(0.5, 5, 30)
    matrix, root = difference_matrix(problem.times, degree), np.sqrt(precision)
    dual = lsq_linear(matrix.T / root[:, None], root * response, (-weight, weight), method="bvls", tol=1e-14).x
    expected = matrix @ (response - matrix.T @ dual / precision)

    jumps = compiled_admm(response, precision, problem.spacing, weight, np.zeros(30), np.zeros(len(matrix)), 20_000)

    np.testing.assert_allclose(jumps, expected, atol=1e-7)
    assert 0 < np.count_nonzero(jumps) < len(jumps)
