"""What `pooled-renewal` learns from a file's past, on series whose rules are known."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rtbench import Observations
from rtbench_latent_renewal.pooling import tracks
from rtbench_latent_renewal.pooling.learning import learn
from rtbench_latent_renewal.pooling.tracks import Tracks
from rtbench_latent_renewal.pooling.weeks import Weeks
from tests.plugins.latent_renewal.series import INTERVAL


def tracked(logs, seed=0):
    counts = np.random.default_rng(seed).poisson(np.exp(logs)).astype(float)
    return Tracks(counts, np.ones(len(counts), bool))


@settings(max_examples=15)
@given(st.lists(st.one_of(st.floats(0, 1e4), st.just(np.nan)), min_size=2, max_size=12))
def test_the_filter_agrees_with_dense_algebra(earlier):
    counts = np.array([*earlier, 50.0])
    weeks, seen = len(counts), np.isfinite(counts)
    # Each state is a linear map of the first level, the first growth and each week's two disturbances.
    unit, levels = np.eye(2 + 2 * weeks), []
    level, growth = unit[:2]
    for week in range(weeks):
        growth = tracks.GROWTH_KEPT * growth + unit[2 + 2 * week]
        levels.append(level := level + growth + unit[3 + 2 * week])
    first = [1e3, tracks.GROWTH_SD**2 / (1 - tracks.GROWTH_KEPT**2)]
    prior, rows = np.diag([*first, *[tracks.GROWTH_SD**2, tracks.LEVEL_SD**2] * weeks]), np.array(levels)[seen]
    gain = prior @ rows.T @ np.linalg.inv(rows @ prior @ rows.T + np.diag(1 / (counts[seen] + 1) + tracks.REPORT_SD**2))
    mean, variance = gain @ np.log1p(counts[seen]), level @ (prior - gain @ rows @ prior) @ level
    found = Tracks(counts[None], np.ones(1, bool))
    filtered = found.level[0, -1], found.growth[0, -1], found.variance[0, -1]
    assert filtered == pytest.approx((level @ mean, growth @ mean, variance), abs=1e-6)


@pytest.mark.parametrize("kept", [0.2, 0.9])
def test_it_learns_how_far_growth_persists_and_how_large_its_errors_are(kept):
    rng, growth = np.random.default_rng(1), np.zeros((300, 30))
    for week in range(1, 30):
        growth[:, week] = kept * growth[:, week - 1] + rng.normal(0, 0.1, 300)
    logs = 25 + np.cumsum(growth, axis=1)
    (lesson,) = learn(tracked(logs), [], 1)
    assert np.polyfit(growth[:, -1], lesson.centre - logs[:, -1], 1)[0] == pytest.approx(kept, abs=0.1)
    assert lesson.miss.mean() == pytest.approx(0.1 * np.sqrt(2 / np.pi), rel=0.15)
    assert lesson.correlation < 0.05


def test_it_learns_how_places_err_together():
    rng = np.random.default_rng(2)
    logs = 12 + np.cumsum(rng.normal(0, 0.1, (20, 300)) + rng.normal(0, 0.1, 300), axis=1)
    assert next(learn(tracked(logs), [], 1)).correlation == pytest.approx(0.5, abs=0.08)


def test_it_foresees_a_rise_that_came_at_this_time_of_every_earlier_year():
    time_of_year = np.arange(4 * 52 + 21) % (365.25 / 7)
    logs = np.tile(6 + 2.5 * np.exp(-(((time_of_year - 26) / 3) ** 2)), (10, 1))
    with_seasons, without = (list(learn(tracked(part), [], 4))[-1].centre.mean() for part in (logs, logs[:, -20:]))
    assert without == pytest.approx(6, abs=0.15)
    assert with_seasons == pytest.approx(6 + 2.5 * np.exp(-(((time_of_year[-1] + 4 - 26) / 3) ** 2)), abs=0.4)


def test_it_learns_that_a_second_signal_comes_a_week_sooner():
    logs = 10 + np.cumsum(np.random.default_rng(3).normal(0, 0.2, (40, 61)), axis=1)
    main, sooner = tracked(logs[:, :-1]), tracked(logs[:, 1:] - 2)
    with_it, without = (np.abs(next(learn(main, others, 1)).centre - logs[:, -1]).mean() for others in ([sooner], []))
    assert with_it < 0.5 * without


def test_a_total_teaches_nothing():
    counts = np.exp(6 + np.cumsum(np.random.default_rng(4).normal(0, 0.2, (6, 40)), axis=1))
    with_total = Tracks(np.vstack([counts, counts.sum(axis=0)]), np.arange(7) < 6)
    (one,), (other,) = learn(with_total, [], 1), learn(Tracks(counts, np.ones(6, bool)), [], 1)
    np.testing.assert_allclose(one.centre[:6], other.centre)
    assert one.evidence == other.evidence


def test_places_histories_and_signals_meet_on_one_calendar():
    days = np.arange(35.0)
    weekly = Observations(days.reshape(5, 7).sum(axis=1), INTERVAL, step_days=7, name="deaths", delay=INTERVAL)
    whole = Observations(days, INTERVAL, offset=-21, signals=[weekly])
    cut = Observations(days[21:], INTERVAL, offset=100, history=whole)
    stale = Observations(days[3:-2], INTERVAL, offset=82)
    weeks = Weeks([cut, cut, stale], [np.ones(14), np.r_[np.ones(13), 0.5], np.ones(30)])
    np.testing.assert_allclose(np.expm1(weeks.main.logs[0]), weekly.cases)
    np.testing.assert_allclose(np.expm1(weeks.main.logs[1]), weekly.cases + np.array([0, 0, 0, 0, 34]))
    np.testing.assert_allclose(np.expm1(weeks.main.logs[2]), [np.nan, *weekly.cases[1:4], np.nan])
    np.testing.assert_allclose(np.expm1(weeks.others[0].logs), [weekly.cases, weekly.cases, np.full(5, np.nan)])
