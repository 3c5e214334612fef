"""Doubt about the generation interval, held to the closed form of steady exponential growth."""

import numpy as np
import pytest
from scipy import stats

import rtbench
from rtbench import Distribution, Estimate, Observations

GROWTH = 0.08
CASES = 1e6 * np.exp(GROWTH * np.arange(70))


def test_plausible_distributions_have_the_stated_means_and_spreads():
    doubtful = Distribution.parse("gamma:mean=5,sd=2,mean_sd=1,sd_sd=0.3+lognormal:mean=3,sd=1")
    assert (doubtful.in_doubt, Distribution.parse(str(doubtful))) == (True, doubtful)
    drawn = doubtful.plausible(400, np.random.default_rng(0))
    assert not any(one.in_doubt for one in drawn)
    means, sds = np.array([(one.mean, np.sqrt(one.sd**2 - 1)) for one in drawn]).T
    assert (means.mean(), means.std(), sds.mean(), sds.std()) == pytest.approx((8, 1, 2, 0.3), rel=0.02)
    assert abs(np.corrcoef(means, sds)[0, 1]) < 0.15


@pytest.mark.parametrize("doubt", ["mean_sd=-1", "mean_sd=5", "sd_sd=2", "mean_sd=x", "mean_sd=nan"])
def test_doubt_as_large_as_the_value_is_refused(doubt):
    with pytest.raises(rtbench.InputError, match=r"mean_sd|numbers of days"):
        Distribution.parse(f"gamma:mean=4.8,sd=2,{doubt}")


def test_pooled_fits_spread_as_the_generation_interval_does():
    data = Observations(CASES, "gamma:mean=5,sd=2,mean_sd=1")
    pooled = rtbench.load_estimator("epiestim").fit(data, np.random.default_rng(0))
    spread = np.sqrt(np.log1p(1 / 25))
    means = stats.lognorm(spread, scale=5 * np.exp(-(spread**2) / 2)).ppf([0.1, 0.25, 0.5, 0.75, 0.9])
    exact = (1 + GROWTH * 4 / means) ** (means**2 / 4)
    np.testing.assert_allclose(pooled.quantiles[-1, 2:7], exact, rtol=0.03)
    assert np.isnan(pooled.median[:3]).all()


class Seen(rtbench.Estimator):
    name = "seen"

    def estimate(self, data, rng):
        draws = data.delay.mean + rng.normal(0, 0.5, (500, 1)) + np.zeros(len(data))
        return Estimate.from_draws(draws, infections=Estimate.from_draws(2 * draws))


class Own(Seen):
    models = ("uncertain-inputs",)


def test_the_mixture_adds_the_variances_and_keeps_paths_together():
    data = Observations(CASES, "gamma:mean=5,sd=2", delay="gamma:mean=20,sd=3,mean_sd=0.5")
    pooled, own = (kind().fit(data, np.random.default_rng(0)) for kind in (Seen, Own))
    widths = [np.ptp(one.quantiles[0]) / (2 * 1.96) for one in (pooled, own)]
    assert widths == pytest.approx([np.hypot(0.5, 0.5), 0.5], rel=0.08)
    np.testing.assert_array_equal(pooled.infections.draws, 2 * pooled.draws)


class ScaledUp(rtbench.Estimator):
    name = "scaled-up"
    models = ("truncation",)

    def estimate(self, data, rng):
        return Estimate.from_point(1 / data.completeness)


def test_pooled_fits_spread_as_the_truncation_does():
    data = Observations(CASES, "gamma:mean=5,sd=2", truncation="gamma:mean=5,sd=3,mean_sd=1")
    spread = np.sqrt(np.log1p(1 / 25))
    means = stats.lognorm(spread, scale=5 * np.exp(-(spread**2) / 2)).ppf([0.25, 0.5, 0.75])
    exact = 1 / stats.gamma((means / 3) ** 2, scale=9 / means).cdf(6.5)
    np.testing.assert_allclose(ScaledUp().fit(data, np.random.default_rng(0)).quantiles[-7, 3:6], exact, rtol=0.03)


def test_a_method_that_ignores_a_truncation_ignores_its_uncertainty():
    known, uncertain = (
        rtbench.load_estimator("epiestim").fit(
            Observations(CASES, "gamma:mean=5,sd=2", truncation=f"gamma:mean=5,sd=3{doubt}"), np.random.default_rng(0)
        )
        for doubt in ("", ",mean_sd=1")
    )
    np.testing.assert_array_equal(known.quantiles, uncertain.quantiles)
