"""Uncertainty about the inputs is put on the draws of one fit. The slow way is a fit for each plausible input."""

import numpy as np
import pytest

import rtbench
from rtbench.core.pooling import pooled_fit
from tests.plugins.latent_renewal.series import INTERVAL, fit, outbreak

WAVE = 1.1 + 0.4 * np.sin(np.arange(90) / 9)


def band(estimate):
    return estimate.quantile(0.9) - estimate.quantile(0.1)


@pytest.mark.parametrize(
    "uncertain",
    [
        {"generation_interval": "gamma:mean=4.8,sd=2.3,mean_sd=1,sd_sd=0.5"},
        {"delay": "gamma:mean=6,sd=3,mean_sd=1.5,sd_sd=0.7"},
    ],
)
def test_the_bands_are_those_of_pooled_fits(uncertain):
    sure = outbreak(WAVE, seeds=1000, delay="gamma:mean=6,sd=3")
    data, inside = sure.replace(**uncertain), slice(20, -12)
    slow = pooled_fit(lambda one: fit(one, "least_doubt=0,draws=120"), data, np.random.default_rng(0))
    quick = fit(data)
    assert band(quick)[inside].mean() > 1.8 * band(fit(sure))[inside].mean()
    assert band(quick)[inside].mean() == pytest.approx(band(slow)[inside].mean(), rel=0.12)
    assert np.corrcoef(band(quick)[inside], band(slow)[inside])[0, 1] > 0.9
    assert np.abs(quick.median - slow.median)[inside].max() < 0.03


@pytest.mark.parametrize("interval", [INTERVAL, rtbench.Distribution.from_table(INTERVAL.weights(first_lag=1))])
def test_no_band_is_narrower_than_an_inexact_interval_allows(interval):
    data, weights = rtbench.Observations(1e6 * np.exp(0.15 * np.arange(50)), interval), INTERVAL.weights(first_lag=1)
    shorter, longer = (1 / (weights @ np.exp(-0.15 * np.arange(len(weights)) * (1 + 0.04 * z))) for z in (-1.28, 1.28))
    assert longer - shorter < band(fit(data))[30] < 1.3 * (longer - shorter)
    assert band(fit(data, "least_doubt=0,drift=0"))[30] < (longer - shorter) / 3
