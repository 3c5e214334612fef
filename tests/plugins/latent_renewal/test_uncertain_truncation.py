import numpy as np
from scipy import stats

from rtbench import Observations
from rtbench_latent_renewal.reports.revisions import maturity


def test_an_uncertain_truncation_adds_the_spread_of_its_completeness_to_the_shared_error():
    known, uncertain = (
        maturity(Observations(np.full(60, 100), "gamma:mean=5,sd=2", truncation=f"gamma:mean=8,sd=4{doubt}"))
        for doubt in ("", ",mean_sd=0.8")
    )
    spread = np.sqrt(np.log1p(0.01))
    means = stats.lognorm(spread, scale=8 * np.exp(-(spread**2) / 2)).rvs((20_000, 1), random_state=0)
    ages = np.arange(3, 15)
    shares = stats.gamma((means / 4) ** 2, scale=16 / means).cdf(ages + 0.5)
    added = np.sqrt(uncertain.shared_error**2 - known.shared_error**2)[::-1][ages]
    np.testing.assert_allclose(added, shares.std(axis=0) / known.completeness[::-1][ages], rtol=0.06)
    np.testing.assert_array_equal(uncertain.completeness, known.completeness)
