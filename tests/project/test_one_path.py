"""`run`, `backtest`, `estimate` and the estimators that run others all prepare, seed and fit in one way."""

import dataclasses
import inspect
import random

import numpy as np
import polars as pl
import pytest
import typer.main
from hypothesis import given, settings
from hypothesis import strategies as st

import rtbench
from rtbench.cli import app
from rtbench.registry import load_registry
from rtbench.running import runner
from tests.backtesting.kit import INTERVAL, daily, day, in_this_process, waves

RECORDER = '''
import dataclasses, random
import numpy as np
import rtbench

handed = []

class Recorder(rtbench.Estimator):
    """It notes all that it is handed."""

    name = "recorder"
    level: float = 1.0

    def estimate(self, data, rng):
        seen = {field.name: getattr(data, field.name) for field in dataclasses.fields(data)}
        handed.append({**seen, "rng": rng.random(), "globals": (random.random(), np.random.random()), "by": self.name})
        forecast = np.full(data.horizon, 1e9) if data.horizon else None
        return rtbench.Estimate.from_point(np.full(len(data), self.level), forecast=forecast)

class Able(Recorder):
    name = "able"
    models = ("holidays", "aggregated")
    provides = ("forecast",)

@rtbench.hookimpl
def rtbench_estimators():
    return [Recorder, Able]
'''


@pytest.fixture(scope="module")
def recorder(tmp_path_factory):
    """The plugin file, and a function that gives what its estimators were handed since it was last called."""
    path = tmp_path_factory.mktemp("recorder") / "recorder.py"
    path.write_text(RECORDER)
    handed = load_registry([path]).estimators["recorder"].estimate.__globals__["handed"]

    def taken():
        found, handed[:] = list(handed), []
        return found

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(runner, "perform", in_this_process([]))
        yield path, taken


def counts(kind, places, seed):
    tables = []
    for number, place in enumerate(places):
        table = daily(waves(126, seed + number))
        if kind == "weekly":
            table = table.gather_every(7, offset=6)
        elif kind == "four reports a week":
            table = table.with_columns(cases=pl.when(pl.col("date").dt.weekday().is_in([1, 2, 4, 7])).then("cases"))
        elif kind == "numbered":
            table = table.select(day=pl.int_range(pl.len()), cases="cases")
        elif kind == "vintages":
            table = pl.concat(
                table.with_columns(as_of=pl.col("date") + pl.duration(days=lag), cases=pl.col("cases") * share // 10)
                for lag, share in ((0, 5), (1, 8), (4, 10))
            )
        tables.append(table.with_columns(location=pl.lit(place)) if place else table)
    return pl.concat(tables)


@settings(max_examples=30, derandomize=True, deadline=None)
@given(
    kind=st.sampled_from(["daily", "weekly", "four reports a week", "numbered", "vintages"]),
    places=st.sampled_from([[None], ["north"], ["north", "south"]]),
    label=st.sampled_from(["recorder", "able"]),
    week=st.integers(8, 14),
    history=st.sampled_from([35, 49, 140]),
    seed=st.integers(0, 9),
    chosen=st.sets(st.sampled_from(["delay", "truncation", "population", "daily", "holidays"])),
)
def test_estimate_as_of_hands_an_estimator_exactly_what_backtest_did_at_that_origin(
    recorder, kind, places, label, week, history, seed, chosen
):
    (plugin, taken), table = recorder, counts(kind, places, seed)
    optional = {
        "delay": "gamma:mean=4,sd=2",
        "truncation": "gamma:mean=1,sd=1",
        "population": dict.fromkeys(places, 10**6) if len(places) > 1 else 10**6,
        "daily": True,
        "holidays": None if kind == "numbered" else "DE",
    }
    options = {"generation_interval": INTERVAL, "history": history, "seed": seed, "plugins": plugin}
    options |= {
        "week_ending": kind == "weekly",
        "missing": "accumulate" if kind == "four reports a week" else None,
        **{name: optional[name] for name in chosen},
    }
    origin = 7 * week if kind == "numbered" else day(7 * week + 6)
    taken()
    rtbench.backtest(table, label, since=origin, until=origin, progress=False, on_note=lambda note: None, **options)
    then = taken()
    rtbench.estimate(table, label, as_of=origin, horizon=14 * (label == "able"), table="notes", **options)
    assert len(then) == len(places)
    np.testing.assert_equal(taken(), then)


def estimate(recorder, estimator, **options):
    plugin, taken = recorder
    options = {"generation_interval": INTERVAL, "plugins": plugin, "table": ["rt", "notes"], **options}
    taken()
    rtbench.estimate(daily(waves(100)), estimator, **options)
    return taken()


def test_spelling_out_a_default_changes_no_draw_and_the_callers_global_streams_are_left_alone(recorder):
    random.seed(1)
    (first,), (second,) = (estimate(recorder, label) for label in ("recorder", "recorder:level=1.0"))
    np.testing.assert_equal(first, second)
    assert random.random() == random.Random(1).random()


def test_only_a_method_that_forecasts_is_given_a_horizon(recorder):
    handed = estimate(recorder, ["recorder", "able"], horizon=5, table=["forecast", "notes"])
    assert [one["horizon"] for one in handed] == [0, 5]


@pytest.mark.parametrize("around", ["ensemble:members={}", "shifted:estimator={}"])
@pytest.mark.parametrize(("label", "missing"), [("able", 0), ("recorder", 6)])
def test_a_method_sees_the_same_holidays_alone_and_inside_another(recorder, around, label, missing):
    """New Year's Day, Good Friday and Easter Monday, each with the day after."""
    (alone,), (inside,) = (estimate(recorder, one, holidays="DE") for one in (label, around.format(label)))
    assert np.isnan(alone["cases"]).sum() == missing
    np.testing.assert_equal(inside["cases"], alone["cases"])


def test_history_and_since_keep_the_days_that_they_name(recorder):
    for options, first in (({"history": 30}, 70), ({"since": day(45)}, 45), ({"since": day(45), "history": 90}, 45)):
        (handed,) = estimate(recorder, "recorder", **options)
        assert handed["start"] == day(first)
        np.testing.assert_equal(handed["cases"], waves(100)[first:])
    for options, cause in (
        ({"since": day(100)}, "--since is after the last count"),
        ({"since": "May"}, "--since must be a date"),
        ({"history": 0}, "--history must be a whole number"),
    ):
        with pytest.raises(rtbench.InputError, match=cause):
            estimate(recorder, "recorder", **options)


def test_a_population_bounds_a_backtests_forecasts(recorder):
    options = {"generation_interval": INTERVAL, "plugins": recorder[0], "origins": 1, "on_note": lambda note: None}
    free, bounded = (
        rtbench.backtest(daily(waves(100)), "able", population=people, **options).predictions.filter(estimator="able")
        for people in (None, 10**6)
    )
    assert bounded["value"].max() < 10**6 < free["value"].min()


@pytest.mark.parametrize("name", ["estimate", "backtest", "run", "recommend"])
def test_a_function_and_its_command_take_the_same_options(name):
    keywords = set(inspect.signature(getattr(rtbench, name)).parameters) - {"data", "progress", "on_note"}
    assert keywords == {one.name for one in typer.main.get_command(app).commands[name].params} - {"file", "strict"}
    with pytest.raises(rtbench.InputError, match="Did you mean 'seed'"):
        getattr(rtbench, name)(None, sede=1)


def test_observations_can_still_be_copied_as_a_dataclass():
    data = dataclasses.replace(rtbench.Observations([1, 2, 3], INTERVAL), cases=[4, 5], report_steps=[0, 2])
    assert data.reports.total.tolist() == [9]
