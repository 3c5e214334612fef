import numpy as np
import pytest

import rtbench
from rtbench_latent_renewal import priors
from rtbench_latent_renewal.inference.modes import find_modes
from rtbench_latent_renewal.model.joint import Path
from rtbench_latent_renewal.model.transmission import Link
from tests.plugins.latent_renewal.series import INTERVAL, model_of

LINK = Link(priors.SMOOTH.power)


def dynamics(**values):
    """The block's transition, covariance and noise in the smooth regime, and the positions of transmission's states."""
    model = model_of(rtbench.Observations(np.full(30, 50), INTERVAL), weekday=True)
    prior, block = model.prior(priors.SMOOTH, priors.MARKED), slice(model.layout.block)
    hyper = prior.values(np.zeros(len(prior.names)))
    found = model.dynamics(priors.SMOOTH, hyper._replace(transmission=hyper.transmission._replace(**values)))
    return found._replace(covariance=found.covariance[block, block]), model.layout.transmission


def test_the_linear_model_is_exact_on_its_own_path():
    rng, days = np.random.default_rng(0), 42
    tests, imported = rng.uniform(500, 1500, days), rng.poisson(3, days)
    steps = np.tile([1, 1, 1, 1, 0, 0, 3], 6)
    data = rtbench.Observations(
        np.full(days, 50), INTERVAL, delay="gamma:mean=4,sd=3", tests=tests, imported=imported, report_steps=steps
    )
    model = model_of(data, weekday=True)
    layout, (at,) = model.layout, model.layout.observations
    week = np.resize([0.2, 0.1, 0.0, 0.1, 0.3, -0.3, -0.4], days)
    path = Path(rng.uniform(0.5, 2, days), rng.uniform(20, 80, layout.ring + days), week[None], *np.zeros((2, 1, days)))
    prior, infectors = (
        model.prior(priors.SMOOTH, priors.MARKED),
        path.infections + np.pad(model.transmission.imported, (layout.ring, 0)),
    )
    linear = model.around(path, priors.SMOOTH).system(prior.values(np.zeros(len(prior.names))))
    pressure = np.convolve(infectors, data.generation_weights)[layout.ring :]
    cases = (
        np.convolve(path.infections, data.delay_weights)[layout.ring :][:days] * (1 + week) * tests / np.median(tests)
    )
    state = np.zeros(layout.size)
    state[layout.infections] = path.infections[: layout.ring]
    for day in range(days):
        state[layout.transmission.level], state[list(at.week)] = LINK.trend(path.rt[day]), week[day - np.arange(6)]
        renewed = linear.renewal[day] @ state + linear.inputs[day, layout.infection]
        assert renewed == pytest.approx(path.rt[day] * pressure[day] + priors.BACKGROUND)
        state[layout.block + day % layout.ring] = path.infections[layout.ring + day]
        if span := steps[day]:
            miss = linear.reports[day] @ state + linear.inputs[day, at.report]
            assert miss == pytest.approx(cases[day + 1 - span : day + 1].sum() - 50 * span)


@pytest.mark.parametrize("link", [Link(1), Link(2)])
def test_the_link_has_the_stated_inverse_and_slope(link):
    trend = np.linspace(-1, 8, 50)
    np.testing.assert_allclose(link.trend(link.rt(trend)), trend, atol=1e-9)
    slope = (link.rt(trend + 1e-6) - link.rt(trend - 1e-6)) / 2e-6
    np.testing.assert_allclose(link.slope(link.rt(trend)), slope, rtol=1e-6)


def test_a_critically_damped_wave_is_matern_seven_halves():
    block, at = dynamics(wave=0.3, wave_days=20.0, damping=1.0)
    for lag in (0, 10, 30, 80):
        covariance = (np.linalg.matrix_power(block.transition, lag) @ block.covariance)[at.wave, at.wave]
        matern = np.polyval([1 / 15, 2 / 5, 1, 1], lag / 20) * np.exp(-lag / 20)
        assert covariance / 0.09 == pytest.approx(matern, abs=1e-3)


def test_superspreading_has_about_the_autocovariance_of_gamma_infectiousness():
    weights, k = INTERVAL.weights(first_lag=1), 0.2
    block, at = dynamics(superspreading=k**-0.5)
    lagged = [np.linalg.matrix_power(block.transition, lag) @ block.covariance for lag in range(100)]
    covariances = np.array(lagged)[:, at.surplus, at.surplus]
    assert covariances[:6] == pytest.approx(np.correlate(weights, weights, "full")[len(weights) - 1 :][:6] / k, rel=0.2)
    assert 2 * covariances.sum() - covariances[0] == pytest.approx(1 / k)
    stationary = block.transition @ block.covariance @ block.transition.T
    assert stationary[at.cluster, at.cluster] + block.noise[at.cluster] == pytest.approx(
        block.covariance[at.cluster, at.cluster]
    )


def test_a_second_observation_process_tells_what_the_first_has_missed():
    rt, weights = 1 + 0.3 * np.sin(np.arange(110) / 9), INTERVAL.weights(first_lag=1)
    infections, rng = np.full(140, 3000.0), np.random.default_rng(0)
    for day in range(30, 140):
        infections[day] = rt[day - 30] * np.convolve(infections, weights)[day]

    def signal(scale, delay):
        means = scale * np.convolve(infections, rtbench.Distribution.parse(delay).weights())[30:140]
        return rtbench.Observations(rng.poisson(means), INTERVAL, delay=delay)

    def error(model):
        modes, shares = find_modes(model)
        return np.abs(modes[shares.argmax()].path.rt - rt)[50:95].mean()

    cases, admissions = signal(1, "gamma:mean=4,sd=2"), signal(0.1, "gamma:mean=9,sd=4")
    stopped = cases.replace(cases=np.where(np.arange(110) < 40, cases.cases, np.nan))
    both = model_of(stopped.replace(signals=(admissions.replace(name="admissions"),)))
    assert error(both) < 0.02 < error(model_of(stopped))


@pytest.mark.parametrize(("mean", "sd"), [(6, 3.5), (10, 5), (21, 10)])
def test_no_cycle_is_quicker_than_one_of_which_a_gamma_delay_leaves_half(mean, sd):
    model = model_of(rtbench.Observations(np.full(30, 50), INTERVAL, delay=f"gamma:mean={mean},sd={sd}"))
    prior = model.prior(priors.SMOOTH, priors.SLIGHT)
    quickest = prior.values(np.full(len(prior.names), -8.0)).transmission.wave_days
    assert (1 + (sd**2 / mean / quickest) ** 2) ** (-((mean / sd) ** 2) / 2) == pytest.approx(0.5, abs=0.025)
