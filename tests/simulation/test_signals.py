"""One simulated outbreak, reported through several signals."""

import dataclasses
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from rtbench import InputError
from rtbench.simulation import load_scenario, load_suite, simulation_table
from tests.simulation.building import contents, scenario

DELAY = {"kind": "delay", "distribution": [0, 0, 1]}
LATE = {"kind": "truncation", "distribution": "gamma:mean=3,sd=3"}


def samples(**keys):
    return {"kind": "samples", "spread": 0, **keys}


def with_signal(*reporting, scenario_keys=None, **keys):
    return scenario(signals={"other": {"reporting": list(reporting), **keys}}, **(scenario_keys or {}))


def with_another_future(signal, today, lag):
    """The signal, with all that is not known on that day changed."""
    outbreak = signal.outbreak
    day = np.arange(len(outbreak.cases))
    later, changes = day > today - lag, {}
    if outbreak.revisions is not None:
        unseen = later[:, None] | (day[:, None] + np.arange(outbreak.revisions.shape[1]) > today)
        changes["revisions"] = outbreak.revisions + 7 * unseen
        later = unseen[:, -1]
    if outbreak.weights is not None:
        changes["weights"] = outbreak.weights + 7 * later
    future = (*(one for one in outbreak.reporting_changes if one <= today), today + 1)
    changed = outbreak.replace(cases=outbreak.cases + 7 * later, reporting_changes=future, **changes)
    return dataclasses.replace(signal, outbreak=changed)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    origin=st.integers(14, 55),
    step_days=st.integers(1, 9),
    lag=st.integers(0, 20),
    late=st.booleans(),
    show=st.permutations(["cases", "admissions", "wastewater", "deaths"]),
)
def test_no_signal_leaks_from_after_an_origin(origin, step_days, lag, late, show):
    protocol = {"kind": "rescale", "day": 40, "factor": 2}
    signals = {
        "admissions": {"step_days": step_days, "lag_days": lag, "reporting": [DELAY, *[LATE] * late]},
        "wastewater": {"lag_days": lag, "reporting": [samples(weekdays=[0, 3], weights=[1, 2]), protocol]},
        "deaths": {"lag_days": lag, "reporting": [{"kind": "cadence", "points": 4}]},
    }
    replicate = scenario(LATE, skip_days=3, signals=signals, show=show).replicate(0, 0)
    others = [with_another_future(one, origin + 3, lag * (one.name != "cases")) for one in replicate.signals]
    changed = dataclasses.replace(replicate, signals=tuple(others))
    np.testing.assert_equal(contents(changed.observations_at(origin)), contents(replicate.observations_at(origin)))
    assert all(np.nansum(new.final.cases - old.final.cases) for new, old in zip(others, replicate.signals, strict=True))


def test_a_signal_has_its_own_delay_step_and_day_of_publication():
    replicate = with_signal(DELAY, step_days=7, lag_days=4).replicate(0, 0)
    weeks = np.pad(replicate.outbreak.infections, (2, 0))[:70].reshape(10, 7).sum(axis=1)
    (unpublished,), (published,) = (replicate.observations_at(origin).signals for origin in (37, 38))
    assert_array_equal(unpublished.cases, [*weeks[:4], np.nan])
    assert_array_equal(published.cases, weeks[:5])
    assert (published.name, published.delay.mean, published.age, published.horizon) == ("other", 2, 4, 2)
    assert replicate.observations_at(9).signals == ()


def test_a_weekly_signal_fills_in_as_its_days_do():
    replicate = with_signal(LATE, step_days=7, lag_days=2).replicate(0, 0)
    by_age = replicate.signals[1].outbreak.revisions
    (seen,) = replicate.observations_at(38).signals
    assert seen.cases[4] == sum(by_age[day, 38 - day] for day in range(28, 35))
    assert_array_equal(np.isnan(seen.revisions[4, :6]), [True, True, False, False, False, True])


def test_a_level_is_sampled_on_its_weekdays_and_reads_0_below_detection():
    keys = {"rt": {"kind": "steps", "levels": [0.8]}}
    replicate = with_signal(samples(weekdays=[0, 4], per_case=3, detection_limit=5e5), scenario_keys=keys).replicate(
        0, 0
    )
    (level,), true = replicate.observations.signals, 3 * replicate.outbreak.infections
    assert (level.level, level.detection_limit, level.delay.mean) == (True, 5e5, 0)
    assert_array_equal(level.cases, np.where(np.isin(np.arange(70) % 7, [0, 4]), true * (true > 5e5), np.nan))
    assert (level.cases == 0).any()


def test_a_samples_noise_follows_its_weight_and_some_are_outliers():
    def errors(**keys):
        replicate = with_signal(samples(**keys), scenario_keys={"days": 3000}).replicate(0, 0)
        (level,) = replicate.observations.signals
        return np.log(level.cases / replicate.outbreak.infections), level.weights

    error, weights = errors(spread=0.3, weights=[1, 4, 16])
    assert_allclose([error[weights == weight].std() for weight in (1, 4, 16)], [0.6, 0.3, 0.15], rtol=0.07)
    error, _ = errors(outliers=0.2, outlier_spread=2)
    assert_allclose([(error != 0).mean(), error[error != 0].std()], [0.2, 2], rtol=0.1)


@pytest.mark.parametrize("before", [[], [samples()]])
@pytest.mark.parametrize("factor", [0.4, 2.2])
def test_a_change_of_scale_is_announced_on_its_day(before, factor):
    change = {"kind": "rescale", "day": 40, "factor": factor}
    replicate = with_signal(*before, change, scenario_keys={"skip_days": 5}).replicate(0, 0)
    ratio = replicate.observations.signals[0].cases / replicate.observations.cases
    assert_allclose(ratio, np.where(np.arange(65) < 35, 1, factor), rtol=0.01)
    assert [replicate.observations_at(origin).signals[0].reporting_changes for origin in (34, 35)] == [(), (35,)]
    assert with_signal(change | {"announced": False}).replicate(0, 0).observations.signals[0].reporting_changes == ()


@pytest.mark.parametrize("whole", load_suite("signals").scenarios, ids=lambda one: one.name)
def test_any_signal_can_be_shown_alone_or_dropped_and_the_rest_stay_as_they_were(whole):
    replicate = whole.replicate(1, 0)
    data = replicate.observations_at(100)
    assert whole.shown == tuple(one.name for one in (data, *data.signals))
    for other in data.signals:
        alone = load_scenario(f"{whole.name}:show={other.name}").replicate(1, 0)
        seen, daily = alone.observations_at(100), other.daily()
        assert (len(seen), seen.name, seen.level, seen.signals) == (101, other.name, other.level, ())
        assert_array_equal(seen.cases[: len(daily)], daily.cases)
        assert_array_equal(alone.true_rt, replicate.true_rt)
    fewer = load_scenario(f"{whole.name}:show=cases+{whole.shown[2]}").replicate(1, 0).observations_at(100)
    np.testing.assert_equal(contents(fewer), contents(data.replace(signals=data.signals[1:])))


def test_a_setting_of_one_signal_leaves_the_others():
    before, after = (
        load_scenario(f"signals-wrong{change}").replicate(1, 0).observations
        for change in ("", ":admissions.ascertainment.points=0.002,admissions.told.delay=(gamma:mean=3,sd=1)")
    )
    np.testing.assert_equal(*(contents(one.replace(signals=one.signals[1:])) for one in (before, after)))
    assert after.signals[0].cases.sum() / before.signals[0].cases.sum() == pytest.approx(0.1, rel=0.2)
    assert after.signals[0].delay.mean == 3


def test_an_unrelated_signal_follows_another_curve():
    def agreement(unrelated, seed):
        keys = {"rt": {"kind": "random-smooth"}, "days": 200}
        data = with_signal(unrelated=unrelated, scenario_keys=keys).replicate(seed, 0).observations
        return np.corrcoef(*(np.diff(np.log(one.cases[20:])) for one in (data, *data.signals)))[0, 1]

    assert agreement(False, 0) == pytest.approx(1)
    assert abs(np.mean([agreement(True, seed) for seed in range(12)])) < 0.25


@pytest.mark.parametrize("step_days", [1, 7])
def test_the_table_has_each_signal_on_the_last_day_of_its_steps(step_days):
    signals = {"weekly": {"step_days": 7}, "level": {"reporting": [samples(weekdays=[2], weights=[5])]}}
    made = scenario(signals=signals, step_days=step_days, scoring={"burn_in": 1})
    table, infections = simulation_table(made, 0, 1), made.replicate(0, 0).outbreak.infections
    assert table.columns == ["replicate", "time", "cases", "true_rt", "weekly", "level", "level_weight", "infections"]
    assert table.drop_nulls("weekly").select("time", "weekly").row(1) == (13, infections[7:14].sum())
    assert table.drop_nulls("level").select("time", "level", "level_weight").row(1) == (9, infections[9], 5)
    long = simulation_table(made, 0, 1, vintages=True)
    assert dict(long["signal"].value_counts().rows()) == {"cases": 70 // step_days, "weekly": 10, "level": 10}


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"signals": {"time": {}}}, "signals.time: a signal needs a name"),
        ({"signals": {"a": {"lag": 2}}}, "signals.a.lag: Unknown setting 'lag'."),
        ({"signals": {"a": {"reporting": DELAY}}}, "write [[signals.a.reporting]]"),
        ({"signals": {"a": {"told": {"delay": False}}}}, "its delay cannot be withheld"),
        ({"signals": {"a": {"told": {"generation_interval": [0, 1]}}}}, "all signals share one"),
        ({"signals": {"a": {"events": "deaths"}}}, "signals.a.events: Unknown kind of event 'deaths'"),
        ({"signals": {"a": {"reporting": [samples(), DELAY]}}}, "delay works on counts"),
        ({"signals": {"a": {"reporting": [LATE, samples()]}}}, "a is a level"),
        ({"signals": {"a": {"reporting": [samples()], "step_days": 7}}}, "a is a level"),
        ({"signals": {"beds": {}}, "show": ["bed"]}, "show: Unknown signal 'bed'. Did you mean 'beds'?"),
        ({"show": ["cases", "cases"]}, "named twice"),
        ({"signals": {"a": {}}, "show": ["a"], "step_days": 2, "scoring": {"burn_in": 1}}, "it needs step_days = 1"),
    ],
)
def test_a_mistake_in_a_signal_is_explained(keys, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        scenario(**keys).replicate(0, 0)
