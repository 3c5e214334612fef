"""Several signals in one question, levels and coverage, and how they are prepared for a method that lacks them."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rtbench
from rtbench import Estimate, InputError, Observations

INTERVAL, DELAY = "gamma:mean=4.8,sd=2.3", "gamma:mean=6,sd=3"


def signal(values, name="other", **known):
    return Observations(np.asarray(values, float), "gamma:mean=9,sd=1", **{"name": name, "delay": DELAY, **known})


class Echo(rtbench.Estimator):
    """It gives back what it was handed, as its fitted values."""

    name = "echo"
    provides = ("forecast",)

    def estimate(self, data, rng):
        def fitted(one):
            return Estimate.from_point(one.cases, forecast=np.full(one.horizon, one.filled_cases[-1]))

        return Estimate.from_point(
            np.ones(len(data)),
            expected_cases=data.cases,
            forecast=fitted(data).forecast,
            signals={other.name: fitted(other) for other in data.signals},
            diagnostics={"seen": data},
        )


def echo(data, *words):
    kind = type("Declaring", (Echo,), {"models": words, "__module__": __name__})
    return rtbench.fit(kind(), data, np.random.default_rng(0))


def test_a_signal_takes_the_questions_interval_and_holidays_and_a_horizon_that_reaches_its_forecast():
    weekly = signal(np.ones(3), step_days=7, offset=4, population=1e6)
    data = Observations(np.ones(30), INTERVAL, holidays=(2, 10), horizon=10, signals=[weekly])
    (other,) = pickle.loads(pickle.dumps(data)).signals
    # Its last day is day 24, and the forecast's is day 39.
    assert (other.holidays, other.horizon, other.population) == ((6,), 3, None)
    assert other.generation_interval == data.generation_interval
    assert data.replace(horizon=0).signals[0].horizon == 0


@pytest.mark.parametrize(
    ("known", "message"),
    [
        ({"signals": [signal([1], delay=None)]}, "other needs its delay"),
        ({"signals": [signal([1], name="cases")]}, "a name of its own"),
        ({"signals": [signal([1], signals=[signal([1], name="third")])]}, "no signals of its own"),
        ({"weights": [1, 1]}, "only a level has weights"),
        ({"level": True, "coverage": [1, 1]}, "only a count has"),
        ({"coverage": [1, 80]}, "from 0 to 1, but reaches 80"),
        ({"level": True, "detection_limit": -1}, "detection_limit must be 0 or more"),
    ],
)
def test_what_makes_no_sense_is_refused(known, message):
    with pytest.raises(InputError, match=message):
        Observations(np.ones(2), INTERVAL, **known)


def test_a_negative_level_is_refused_by_its_name():
    with pytest.raises(InputError, match="wastewater cannot be negative or infinite, but step 1 has -2"):
        signal([1, -2], "wastewater", level=True)


@given(st.sampled_from([1, 7]), st.sampled_from([1, 7]), st.integers(-20, 40), st.integers(0, 9), st.integers(1, 30))
def test_a_cut_keeps_just_the_steps_of_a_signal_that_had_ended(step, other_step, offset, last_step, length):
    last_days = offset + other_step * np.arange(1, length + 1) - 1
    other = signal(last_days + 100, step_days=other_step, offset=offset)
    cut = Observations(np.ones(10), INTERVAL, step_days=step, age=2, signals=[other]).until(last_step)
    today = (last_step + 1) * step - 1
    ended = last_days[last_days <= today]
    assert [(one.cases - 100).tolist() for one in cut.signals] == ([ended.tolist()] if ended.size else [])
    assert all(one.age == today + 2 - ended[-1] for one in cut.signals)


def test_on_daily_steps_counts_are_spread_and_a_sample_stays_on_its_day():
    others = [signal([7, 14], "deaths", step_days=7), signal([3, 5], level=True, step_days=7, weights=[1, 2])]
    deaths, level = Observations(np.ones(14), INTERVAL, signals=others).daily().signals
    np.testing.assert_array_equal(deaths.cases, [1] * 7 + [2] * 7)
    np.testing.assert_array_equal(level.cases, [np.nan] * 6 + [3] + [np.nan] * 6 + [5])
    assert (level.report_steps, level.weights[13]) == (None, 2)


def test_a_method_sees_other_signals_only_if_it_declares_them():
    data = Observations(np.ones(9), INTERVAL, signals=[signal(np.ones(9))])
    assert echo(data).diagnostics["seen"].signals == ()
    assert [other.name for other in echo(data, "signals").diagnostics["seen"].signals] == ["other"]


def test_a_method_that_delegates_sees_them_only_if_it_declares_them_too():
    class Delegating(Echo):
        delegates = True

    data = Observations(np.ones(9), INTERVAL, signals=[signal(np.ones(9))])
    assert rtbench.fit(Delegating(), data, np.random.default_rng(0)).signals == {}


def noisy_level(sd, steps=400):
    return np.exp(np.sin(np.arange(steps) / 60) + np.random.default_rng(0).normal(0, sd, steps))


@given(st.integers(-40, 40))
def test_a_method_for_counts_gets_the_same_counts_in_any_units_and_answers_in_those_units(power):
    values, unit = noisy_level(0.05, 50), 2.0**power
    data = Observations(values * unit, INTERVAL, level=True, horizon=2, signals=[signal(values / unit, level=True)])
    answer, plain = echo(data, "signals"), echo(Observations(values, INTERVAL, level=True))
    seen = answer.diagnostics["seen"]
    assert not seen.level
    np.testing.assert_array_equal(seen.cases, plain.diagnostics["seen"].cases)
    np.testing.assert_allclose(answer.expected_cases.mean, values * unit, rtol=0.01)
    np.testing.assert_allclose(answer.forecast.mean, values[-1] * unit, rtol=0.01)
    np.testing.assert_allclose(answer.signals["other"].forecast.mean, values[-1] / unit, rtol=0.01)


@pytest.mark.parametrize(("sd", "count"), [(0.001, 10_000), (0.05, 400), (0.1, 100), (0.8, 10)])
def test_a_low_sample_becomes_a_count_with_the_samples_own_noise(sd, count):
    values = np.where(np.isin(np.arange(1000) % 7, (0, 2, 4)), noisy_level(sd, 1000), np.nan)
    counts = Observations(values, INTERVAL, level=True).suited_to([]).cases
    assert np.nanquantile(counts, 0.1) == pytest.approx(count, rel=0.25)
    np.testing.assert_array_equal(np.isnan(counts), np.isnan(values))


def test_a_sample_below_detection_becomes_half_the_limit():
    data = Observations([8, 8, 0, 2, 8, 8, 8], INTERVAL, level=True, detection_limit=2)
    np.testing.assert_array_equal(data.suited_to([]).cases / 1250, [8, 8, 1, 1, 8, 8, 8])
    assert data.suited_to(["levels"]) is data


def test_a_method_that_does_not_model_coverage_gets_the_counts_of_all_sources():
    data = Observations([10, 8, 6, 0], INTERVAL, coverage=[1, np.nan, 0.6, 0], revisions=[[5], [4], [3], [0]])
    seen = data.suited_to([])
    np.testing.assert_allclose(seen.cases, [10, 10, 10, np.nan])
    np.testing.assert_allclose(seen.revisions[:, 0], [5, 5, 5, np.nan])
    assert seen.coverage is None
    assert data.suited_to(["coverage"]) is data


def test_doubt_about_a_signals_delay_is_pooled_over():
    class Lagging(Echo):
        models = ("signals",)

        def estimate(self, data, rng):
            days = np.full(len(data), data.signals[0].delay.mean)
            return Estimate.from_point(days, signals={"other": days})

    data = Observations(np.ones(5), INTERVAL, signals=[signal(np.ones(5), delay=f"{DELAY},mean_sd=1")])
    answer = rtbench.fit(Lagging(), data, np.random.default_rng(0))
    for part in (answer, answer.signals["other"]):
        assert part.quantile(0.9)[0] - part.quantile(0.1)[0] == pytest.approx(2 * 1.28, rel=0.15)


@pytest.mark.parametrize(
    ("signals", "message"),
    [({"other": np.ones(4)}, "4 values of the signal other for 5 steps"), ({"deaths": np.ones(5)}, "not one of")],
)
def test_a_fit_of_a_signal_is_checked(signals, message):
    class Careless(Echo):
        models = ("signals",)

        def estimate(self, data, rng):
            return Estimate.from_point(data.cases, signals=signals)

    with pytest.raises(rtbench.EstimationError, match=message):
        Careless().fit(Observations(np.ones(5), INTERVAL, signals=[signal(np.ones(5))]), np.random.default_rng(0))
