"""Several signals of one epidemic."""

import datetime as dt
import re
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rtbench_latent_renewal.inference.fitting import LONGEST_STRETCH
from tests.plugins.latent_renewal.series import covered, fit, signal_of

DAYS = 112
RT = 1 + 0.25 * np.sin(np.arange(DAYS + 14) / 11)
CASES, ADMISSIONS, SHEDDING = "gamma:mean=5,sd=3", "gamma:mean=9,sd=4", "gamma:mean=6,sd=4"


def cases(scale=0.05, rt=RT[:DAYS]):
    return signal_of(rt, "cases", scale, CASES, spread=0.2).replace(start=dt.date(2024, 1, 1))


def admissions(scale=0.02, rt=RT[:DAYS]):
    return signal_of(rt, "admissions", scale, ADMISSIONS)


def wastewater(scale=1e3, rt=RT[:DAYS]):
    return signal_of(rt, "wastewater", scale, SHEDDING, spread=0.2, every=2)


def error(estimate):
    return np.abs(estimate.median - RT[:DAYS])[14:-10].mean()


def test_three_weak_signals_beat_the_best_alone():
    each = cases(0.003), admissions(0.002), wastewater()
    joint = fit(each[0].replace(signals=each[1:]))
    assert error(joint) < min(error(fit(one)) for one in each)
    assert covered(joint, RT[:DAYS]) > 0.9
    assert not joint.notes


def test_two_sound_signals_outvote_a_main_series_whose_ascertainment_falls_and_a_note_says_when():
    falling = cases(0.3 * np.exp(np.interp(np.arange(DAYS), [45, 75], [0, np.log(0.25)])))
    joint = fit(falling.replace(signals=(admissions(), wastewater())))
    assert error(joint) < error(fit(falling)) / 2
    assert [re.findall(r"signals (\w+) and (\w+)", note)[0] for note in joint.notes] == [
        ("cases", "admissions"),
        ("cases", "wastewater"),
    ]
    ((share, *dates),) = re.findall(r"cases fell by (\d+)% from (\S+) to (\S+),", joint.notes[0])
    assert int(share) == pytest.approx(75, abs=8)
    assert [(dt.date.fromisoformat(day) - falling.start).days for day in dates] == pytest.approx([45, 75], abs=9)


def test_admissions_and_deaths_do_not_outvote_cases_when_severity_changes():
    milder = np.exp(np.interp(np.arange(DAYS), [45, 75], [0, np.log(0.4)]))
    severe = admissions(0.05 * milder), signal_of(RT[:DAYS], "deaths", 0.02 * milder, "gamma:mean=14,sd=6")
    joint = fit(cases(0.3).replace(signals=severe))
    assert error(joint) < 0.75 * error(fit(severe[0]))
    assert covered(joint, RT[:DAYS]) > 0.85


def test_another_epidemics_signal_is_set_aside():
    sound, other = cases().replace(signals=(admissions(),)), wastewater(rt=2 - RT[:DAYS])
    with_it = fit(sound.replace(signals=(*sound.signals, other)))
    assert error(with_it) < error(fit(sound)) + 0.01
    assert [note for note in with_it.notes if "wastewater" not in note] == []


@cache
def question():
    """Weekly admissions that begin 10 days early and end 4 days early, and wastewater that begins late."""
    longer = signal_of(np.append(np.ones(10), RT[: DAYS - 3]), "admissions", 0.02, ADMISSIONS)
    weekly = longer.replace(cases=longer.cases.reshape(-1, 7).sum(axis=1), step_days=7, offset=-10, age=3)
    late = wastewater().replace(cases=wastewater().cases[20:], offset=20)
    return cases().replace(signals=(weekly, late), horizon=7)


@cache
def answer():
    return fit(question(), "draws=200")


def test_each_signal_is_fitted_and_forecast_on_its_own_steps():
    weekly, late = answer().signals["admissions"], answer().signals["wastewater"]
    counts = signal_of(np.append(np.ones(10), RT[: DAYS + 11]), "admissions", 0.02, ADMISSIONS, exact=True)
    levels = signal_of(RT[: DAYS + 7], "wastewater", 1e3, SHEDDING, exact=True)[20:]
    assert np.append(weekly.median, weekly.forecast.median[0]) == pytest.approx(
        counts.reshape(-1, 7).sum(axis=1)[:-1], rel=0.15
    )
    assert len(weekly.forecast) == 2
    assert late.median == pytest.approx(levels[:-7], rel=0.2)
    assert covered(late.forecast, levels[-7:]) == 1
    assert np.isfinite(late.nowcast.median).tolist() == [False] * (DAYS - 21) + [True]
    assert covered(answer().forecast, signal_of(RT[: DAYS + 7], "cases", 0.05, CASES, exact=True)[-7:]) == 1
    assert np.corrcoef(weekly.forecast.draws[:, 1], answer().forecast.draws.sum(axis=1))[0, 1] > 0.5


def test_each_count_is_nowcast_by_its_own_truncation():
    late = admissions(0.2).replace(truncation="gamma:mean=3,sd=2")
    seen = late.replace(cases=np.random.default_rng(0).binomial(late.cases.astype(int), late.completeness))
    estimate = fit(cases().replace(signals=(seen,)), "draws=200")
    assert estimate.signals["admissions"].nowcast.median[-7:] == pytest.approx(late.cases[-7:], rel=0.15)
    assert estimate.nowcast is None


@settings(max_examples=4, deadline=None, derandomize=True)
@given(power=st.floats(-12, 12), reverse=st.booleans())
def test_neither_the_order_of_the_signals_nor_a_levels_units_matter(power, reverse):
    weekly, late = question().signals
    signals = weekly, late.replace(cases=late.cases * 10**power)
    estimate = fit(question().replace(signals=signals[::-1] if reverse else signals), "draws=200")
    np.testing.assert_allclose(estimate.quantiles, answer().quantiles, rtol=1e-5)
    ours, first = estimate.signals["wastewater"], answer().signals["wastewater"]
    np.testing.assert_allclose(ours.quantiles, first.quantiles * 10**power, rtol=1e-5)
    np.testing.assert_allclose(ours.forecast.quantiles, first.forecast.quantiles * 10**power, rtol=1e-4)


def test_rt_is_the_same_whichever_signal_is_the_main_one():
    one, other = cases(), wastewater()
    estimates = [fit(main.replace(signals=(rest,)), "draws=100") for main, rest in ((one, other), (other, one))]
    np.testing.assert_allclose(estimates[0].quantiles, estimates[1].quantiles)
    np.testing.assert_allclose(estimates[0].expected_cases.median, estimates[1].signals["cases"].median)


def test_a_signal_with_no_values_is_left_out_with_a_note():
    empty = admissions().replace(cases=np.full(DAYS, np.nan))
    estimate = fit(cases().replace(signals=(empty,), horizon=3), "draws=100")
    assert estimate.notes == ("The signal admissions is left out, since it has no value above 0.",)
    np.testing.assert_array_equal(estimate.quantiles, fit(cases(), "draws=100").quantiles)
    assert np.isnan(estimate.signals["admissions"].forecast.median).all()


def test_one_signal_takes_over_from_another_across_stretches():
    rt = 1 + 0.2 * np.sin(np.arange(LONGEST_STRETCH + 60) / 15)
    early, late = cases(rt=rt), wastewater(rt=rt)
    early = early.replace(cases=np.where(np.arange(len(rt)) < 150, early.cases, np.nan))
    estimate = fit(early.replace(signals=(late.replace(cases=late.cases[120:], offset=120),), horizon=7), "draws=100")
    assert np.abs(estimate.median - rt)[14:-10].mean() < 0.04
    assert not estimate.mostly_prior[14:-10].any()
    assert np.isfinite(estimate.signals["wastewater"].forecast.median).all()
