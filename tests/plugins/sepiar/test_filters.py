"""The compiled filters against plain NumPy ones."""

import numpy as np

import rtbench
from rtbench.simulation import load_scenario
from rtbench_sepiar import calibrated_filter, paper_filter, rates
from rtbench_sepiar.counts import Counts
from rtbench_sepiar.guide import make_guide
from rtbench_sepiar.start import draw_start
from tests.plugins.sepiar import slow

RUNS = 24


def assert_same_within_monte_carlo_error(ours, theirs, largest_error):
    """Each has a row per independent run. The error must be small too, or anything would agree."""
    error = np.sqrt((np.var(ours, axis=0, ddof=1) + np.var(theirs, axis=0, ddof=1)) / RUNS)
    scores = (np.mean(ours, axis=0) - np.mean(theirs, axis=0)) / error
    assert np.median(error) < largest_error
    assert np.abs(scores).max() < 4.5
    assert np.sqrt(np.mean(scores**2)) < 1.7


def assert_same_posterior(ours, theirs, largest_error):
    # Moments about a common centre, since the sd within a run shrinks as its paths come to share ancestors.
    centre = np.log(theirs).mean(axis=(0, 2))[:, None]
    for power in (1, 2):
        moments = [((np.log(draws) - centre) ** power).mean(axis=2) for draws in (ours, theirs)]
        assert_same_within_monte_carlo_error(*moments, largest_error)


def test_the_papers_filter_agrees_with_a_numpy_bootstrap_filter():
    cases, rng = (
        load_scenario("sepiar-gillespie").replicate(0, 0).observations.cases[:50].copy(),
        np.random.default_rng(0),
    )
    counts = Counts(cases, np.ones(50), np.zeros(50))
    ours = [paper_filter.run_filter(counts, True, 0.2, 5000, 500, rng) for _ in range(RUNS)]
    theirs = [slow.paper_filter(cases, 5000, 500, rng) for _ in range(RUNS)]
    assert_same_posterior([draws[0] for draws, _ in ours], [draws for draws, _ in theirs], 0.01)
    assert_same_within_monte_carlo_error([size for _, size in ours], [size for _, size in theirs], 30)


def test_the_guided_fixed_lag_filter_agrees_with_a_numpy_bootstrap_filter():
    rng = np.random.default_rng(0)
    cases = rng.poisson(40 * np.exp(np.sin(np.arange(40) / 10))).astype(float)
    counts = Counts(cases, np.ones(40), np.full(40, 0.05))
    chain = rates.transmission_chain(rtbench.Distribution.parse("gamma:mean=4.8,sd=2.3").weights(first_lag=1))
    model = calibrated_filter.Model(chain, np.array([0.3, 0.5]), np.zeros(40), calibrated_filter.Walk())
    guide, smoother = (
        make_guide(counts, rates.reporting_weights(model.reporting, 40)),
        calibrated_filter.Smoother(20, 4, 0),
    )
    ours, theirs = [], []
    for _ in range(RUNS):
        rt, compartments = draw_start(counts, chain, model.reporting, 5000, rng)
        state, pool = calibrated_filter.first_state(rt, compartments, model.walk, rng), rng.standard_normal(10**5)
        ours.append(calibrated_filter.run_filter(counts, model, guide, smoother, state, pool, 500, rng)[0][0])
        theirs.append(slow.calibrated_filter(cases, 20, model, rt, compartments, 500, rng))
    assert_same_posterior(ours, theirs, 0.005)
