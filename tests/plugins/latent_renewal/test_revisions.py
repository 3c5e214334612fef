"""Counts that are still being revised, by rules that the tests set."""

import numpy as np
import pytest

import rtbench
from rtbench_latent_renewal.reports.revisions import maturity
from tests.plugins.latent_renewal.series import INTERVAL, fit, outbreak

AGES = np.arange(41)
SLOW = 1 - 0.8 * 0.85**AGES


def revised(counts):
    """From each day's count at each age, as far as that is known on the last day."""
    known = np.where(np.arange(len(counts))[::-1, None] >= AGES, counts, np.nan)
    latest = known[np.arange(len(counts)), np.isfinite(known).sum(axis=1) - 1]
    return rtbench.Observations(latest, INTERVAL, revisions=known)


@pytest.mark.parametrize("shares", [SLOW, 1 + 0.3 * 0.7**AGES], ids=["a long tail", "taken back"])
def test_the_ladder_finds_the_shares(shares):
    learnt = maturity(revised(np.outer(np.full(100, 5000), shares)))
    assert learnt.completeness[::-1][:40] == pytest.approx(shares[:40] / shares[-1], rel=0.01)


@pytest.mark.parametrize("days", range(98, 105))
def test_it_knows_that_nothing_is_added_at_weekends(days):
    made_on = np.arange(days)[:, None] + AGES
    counts = 5000 * SLOW[np.maximum(AGES - np.maximum(made_on % 7 - 4, 0), 0)]
    data = revised(counts)
    assert (data.cases / maturity(data).completeness)[-10:] == pytest.approx(5000, rel=0.03)


def test_it_follows_reporting_that_has_quickened():
    quick, made_on = 1 - 0.5 * 0.6**AGES, np.arange(140)[:, None]
    share = maturity(revised(5000 * np.where(made_on < 80, SLOW, quick))).completeness[-1]
    assert abs(share - quick[0]) < abs(share - SLOW[0])


def test_nowcasts_cover_the_final_counts_and_their_uncertainty_reaches_rt():
    hits = []
    for seed in range(5):
        whole, rng = outbreak(np.full(90, 1.1), seed, seeds=100, dispersion=50), np.random.default_rng(seed)
        arrivals = rng.multinomial(whole.cases.astype(int), np.diff(SLOW / SLOW[-1], prepend=0))
        estimate = fit(revised(np.cumsum(arrivals, axis=1)))
        low, high = (estimate.nowcast.quantile(level)[-14:] for level in (0.025, 0.975))
        hits.append((low <= whole.cases[-14:]) & (whole.cases[-14:] <= high))
        assert (high < 2 * low).all()
        assert estimate.median[-1] == pytest.approx(1.1, abs=0.08)
    assert np.mean(hits) > 0.9
    assert np.ptp(estimate.quantiles[-1]) > np.ptp(fit(whole).quantiles[-1])


def test_a_week_is_less_complete_once_cases_grow_than_it_was_while_they_fell():
    daily = 1e5 * np.exp(np.cumsum(np.where(np.arange(168) < 126, -0.06, 0.08))).reshape(-1, 7)
    arrived = np.cumsum(rtbench.Distribution.parse("gamma:mean=3.5,sd=2.5").weights())
    shares = [daily @ arrived[7 * weeks :][:7][::-1] / daily.sum(axis=1) for weeks in (0, 1)]
    # A truncation as it is learnt from weekly vintages: one share for each week of age, mostly from the large counts.
    learnt = [np.average(share[:-2], weights=daily.sum(axis=1)[:-2]) for share in shares]
    truncation = rtbench.Distribution.from_table(np.diff(np.repeat([*learnt, 1], 7), prepend=0))
    seen = daily.sum(axis=1) * np.append(np.ones(22), [shares[1][-2], shares[0][-1]])
    estimate = fit(rtbench.Observations(seen, INTERVAL, step_days=7, truncation=truncation))
    assert seen[-1] / learnt[0] < 0.9 * daily[-1].sum()
    assert estimate.nowcast.median[-1] == pytest.approx(daily[-1].sum(), rel=0.04)


def test_the_ladder_carries_a_tail_past_its_oldest_age():
    # What is still to come halves with each doubling of age, so 2% is left at the ladder's last age of 40 days.
    shares = 1 - 0.8 / np.maximum(AGES, 1)
    data = revised(np.outer(np.full(100, 5000), shares))
    assert maturity(data).beyond[-1] == pytest.approx(1 / shares[-1] - 1, rel=0.15)
    assert fit(data).nowcast.median[-30:-14] == pytest.approx(5000, rel=0.01)


@pytest.mark.parametrize(
    "shares", [np.minimum(AGES / 15 + 0.1, 1), 1 + 0.3 * 0.9**AGES], ids=["complete in two weeks", "taken back"]
)
def test_counts_that_have_stopped_growing_get_no_more_tail(shares):
    assert not maturity(revised(np.outer(np.full(100, 5000), shares))).beyond.any()


def test_nowcasts_cover_a_tail_that_comes_in_batches():
    hits = []
    for seed in range(12):
        # The first two weeks' revisions are like clockwork. The later ones' pace is drawn afresh each month.
        rng, made_on = np.random.default_rng(seed), np.arange(100)[:, None] + AGES
        pace = rng.gamma(3, 1 / 3, 6)[(made_on + rng.integers(28)) // 28]
        counts = np.cumsum(rng.poisson(np.where(AGES <= 14, 2000 * 0.5**AGES, 150 * 0.85 ** (AGES - 14) * pace)), 1)
        low, high = np.quantile(fit(revised(counts)).nowcast.draws[:, -14:-7].sum(axis=1), [0.025, 0.975])
        hits.append(low <= counts[-14:-7, -1].sum() <= high)
        assert high < 1.6 * low
    assert sum(hits) >= 10
