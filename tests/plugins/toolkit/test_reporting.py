import numpy as np
import pytest

import rtbench
from rtbench_toolkit.reporting import draw_counts, nowcast
from tests.plugins.outbreaks import INTERVAL, fit, renewal, steady_growth

TRUNCATION = "gamma:mean=3,sd=2"
NOWCASTERS = ["latent-renewal", "gaussian-process", "sepiar"]


@pytest.mark.parametrize("overdispersion", [0.0, 0.3])
def test_counts_have_the_negative_binomials_moments(overdispersion):
    counts = draw_counts(np.full(100_000, 20.0), overdispersion, np.random.default_rng(0))
    assert (counts.mean(), counts.var()) == pytest.approx((20, 20 + overdispersion * 400), rel=0.02)


@pytest.mark.parametrize("overdispersion", [0.0, 0.2])
def test_a_nowcast_is_the_count_given_the_part_that_is_in(overdispersion):
    rng, data = np.random.default_rng(0), rtbench.Observations([30, 25, 14], INTERVAL, truncation=TRUNCATION, age=2)
    totals = rng.negative_binomial(5, 5 / 35, 10**6) if overdispersion else rng.poisson(30, 10**6)
    matching = totals[rng.binomial(totals, data.completeness[-1]) == 14]
    last = nowcast(data, np.full((20_000, 3), 30.0), 1.0, overdispersion, rng)
    assert last.mean[-1] == pytest.approx(matching.mean(), rel=0.01)
    assert last.quantiles[-1] == pytest.approx(np.quantile(matching, rtbench.QUANTILE_LEVELS), abs=1)


@pytest.mark.parametrize(("step_days", "age"), [(1, 0), (1, 2), (7, 0)])
@pytest.mark.parametrize("estimator", NOWCASTERS)
def test_a_nowcast_recovers_the_counts(estimator, step_days, age):
    rng, known = np.random.default_rng(3), {"truncation": TRUNCATION, "age": age, "step_days": step_days}
    daily = rng.poisson(steady_growth(1.05, 84))
    share = rtbench.Observations(daily, INTERVAL, truncation=TRUNCATION, age=age).completeness
    eventual, seen = (counts.reshape(-1, step_days).sum(axis=1) for counts in (daily, rng.binomial(daily, share)))
    estimate = fit(estimator, seen, horizon=2, **known)
    assert seen[-1] < 0.7 * eventual[-1]
    assert estimate.nowcast.median[-1] == pytest.approx(eventual[-1], rel=0.12)
    assert np.isnan(estimate.nowcast.median[0])
    assert not (estimate.nowcast.draws < seen).any()
    paths = estimate.nowcast.draws[:, -1], estimate.forecast.draws[:, 0]
    assert np.corrcoef(*paths)[0, 1] > 3 / np.sqrt(len(paths[0]))


@pytest.mark.parametrize("estimator", NOWCASTERS)
def test_a_high_nowcast_goes_with_a_high_forecast_in_the_same_row(estimator):
    rng, truncation = np.random.default_rng(3), "gamma:mean=9,sd=3"
    daily = rng.poisson(renewal(1.1 + 0.4 * np.sin(np.arange(84) / 6)))
    seen = rng.binomial(daily, rtbench.Observations(daily, INTERVAL, truncation=truncation).completeness)
    estimate = fit(estimator, seen, horizon=1, truncation=truncation)
    assert np.corrcoef(estimate.nowcast.draws[:, -1], estimate.forecast.draws[:, 0])[0, 1] > 0.6


@pytest.mark.parametrize("estimator", NOWCASTERS)
def test_complete_counts_have_no_nowcast(estimator):
    assert fit(estimator, np.full(30, 50.0)).nowcast is None
