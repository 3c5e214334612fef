import numpy as np
import pytest

import rtbench
from rtbench import Estimate, Observations
from rtbench.analysis.checking import check, whole_days_bias
from rtbench.analysis.growth import growth_rate
from tests.analysis.probes import INTERVAL, Told, run

DAYS = np.arange(120)
MEAN = 200 * np.exp(np.sin(DAYS / 15))


def counts(mean, size, seed=0):
    return np.random.default_rng(seed).negative_binomial(size, size / (size + mean)).astype(float)


def checked(cases, expected, **options):
    data = Observations(cases, INTERVAL, **options)
    return check(Estimate.from_point(np.ones(len(cases)), expected_cases=expected), data, data)


def test_the_true_mean_is_rarely_blamed_at_any_size_or_noise():
    weekdays = np.resize([1.4, 1.2, 1.1, 1.1, 1, 0.7, 0.5], len(DAYS))
    alarms = [
        checked(counts(scale * MEAN * pattern, size, seed), scale * MEAN).misfit.any()
        for scale in (0.005, 0.05, 1, 1000)
        for size in (2, 10, 1000)
        for pattern in (1, weekdays)
        for seed in range(10)
    ]
    assert np.mean(alarms) <= 0.02


@pytest.mark.parametrize("factor", [0, 0.4, 2.5, 1e30])
def test_a_fortnight_that_is_off_is_found_and_placed(factor):
    off = (DAYS >= 60) & (DAYS < 74)
    misfit = checked(counts(MEAN, 30), np.where(off, factor, 1) * MEAN).misfit
    assert misfit[off].all()
    assert not misfit[:33].any()
    assert not misfit[101:].any()


def test_weekly_counts_are_checked_too():
    cases = counts(7 * MEAN[::4], 100)
    assert not checked(cases, 7 * MEAN[::4], step_days=7).misfit.any()
    assert checked(cases, 7 * MEAN[::4] * np.where(DAYS[:30] < 26, 1, 3), step_days=7).misfit[26:].all()


def test_a_renewal_fit_is_not_blamed_for_the_cases_before_the_series():
    cases = np.full(60, 1000.0)
    assert not checked(cases, Observations(cases, INTERVAL).infection_pressure).misfit.any()
    assert checked(cases, np.where(DAYS[:60] < 8, 9000, cases)).misfit[:8].all()


def test_the_note_the_summary_and_the_plot_say_where(tmp_path):
    told = Told(expected=np.where(DAYS >= 106, 1000, 100).tolist())
    summary, notes = run(np.full(120, 100), told, "summary", plot=tmp_path / "rt.svg")
    assert "The fit does not follow the counts on" in notes
    assert "to 119). There it expects" in notes
    assert summary["time"].item() < 106
    assert "misses some recent counts" in summary["warning"].item()
    assert "fit misses the counts" in (tmp_path / "rt.svg").read_text()


@pytest.mark.parametrize(("aside", "said"), [(range(50, 60), "10 days (50 to 59)"), ((10, 50, 90), None)])
def test_much_set_aside_is_told_and_a_few_outliers_are_not(aside, said, tmp_path):
    told = Told(expected=[100] * 120, aside=np.isin(DAYS, aside).tolist())
    notes = run(np.where(np.isin(DAYS, aside), 900, 100), told, plot=tmp_path / "rt.svg")[1]
    assert "does not follow" not in notes
    assert f"Much of the data was set aside: {said}" in notes if said else "set aside" not in notes
    assert ("counts set aside" in (tmp_path / "rt.svg").read_text()) == bool(said)


def test_a_series_with_no_usable_report_passes():
    result = check(
        rtbench.Estimate.from_point([1, 1], expected_cases=[np.nan, np.nan]), *[Observations([3, 4], INTERVAL)] * 2
    )
    assert not result.misfit.any()


@pytest.mark.parametrize(("mean", "sd", "rt"), [(6, 6, 5.9), (6, 6, 1.2), (4.8, 2.3, 3), (2, 1.5, 2.5)])
def test_the_bias_of_whole_days_is_that_of_a_gamma_intervals_closed_form(mean, sd, rt):
    data = Observations([1, 2], f"gamma:mean={mean},sd={sd}")
    continuous = (1 + growth_rate(rt, data.generation_interval) * sd**2 / mean) ** (mean / sd) ** 2
    assert whole_days_bias(rt, data) == pytest.approx(rt / continuous, rel=1e-3)
