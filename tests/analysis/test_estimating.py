import dataclasses
import datetime as dt
import inspect
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest

import rtbench
from rtbench.reading import ReadOptions
from tests.analysis.probes import INTERVAL, SPREAD, Echo, run
from tests.reading.samples import CASES, DATES, START

FRAME = pl.DataFrame({"date": DATES, "cases": CASES})
BANDS = ["q0.025", "q0.05", "q0.1", "q0.25", "q0.75", "q0.9", "q0.95", "q0.975"]
WEEKS = [START + dt.timedelta(7 * i) for i in range(len(CASES))]


def test_the_table_has_the_designed_columns_and_a_row_per_step():
    table, _ = run(FRAME, ["echo", "dice"])
    assert table.columns == ["time", "estimator", "mean", "median", *BANDS, "p_above_1"]
    assert table["time"].to_list() == DATES * 2
    echo, dice = table.partition_by("estimator")
    np.testing.assert_allclose(echo.select(*BANDS[:4], "median", *BANDS[4:]), np.outer(CASES, SPREAD) / 100)
    assert dice.select(*BANDS, "p_above_1").null_count().row(0) == (len(CASES),) * 9


def test_pandas_in_gives_pandas_out():
    table = rtbench.estimate(pd.DataFrame({"date": DATES, "cases": CASES}), Echo(), generation_interval=INTERVAL)
    assert isinstance(table, pd.DataFrame)
    assert table["time"].dt.date.tolist() == DATES
    np.testing.assert_allclose(table["median"] * 100, CASES)


def test_the_function_names_every_option_for_reading():
    keywords = set(inspect.signature(rtbench.estimate).parameters)
    assert keywords >= {field.name for field in dataclasses.fields(ReadOptions)}


def test_a_series_gives_one_answer_whatever_else_is_run():
    alone, _ = run(FRAME, "dice", seed=3)
    crowd, _ = run({"date": DATES, "A": CASES[::-1], "B": CASES}, ["echo", "dice"], seed=3)
    assert crowd.filter(location="B", estimator="dice").drop("location").equals(alone)
    assert not run(FRAME, "dice", seed=4)[0].equals(alone)


def test_a_failure_or_no_cases_leaves_only_that_location_empty():
    table, notes = run({"date": DATES, "A": CASES, "B": [13, *CASES[1:]], "C": [0] * len(CASES)}, "dice")
    assert table.group_by("location", maintain_order=True).agg(pl.col("mean").count())["mean"].to_list() == [22, 0, 0]
    assert "B dice No estimate. dice failed: ZeroDivisionError: unlucky" in notes
    assert "C This location has no cases" in notes


def test_if_nothing_is_estimated_the_cause_is_raised():
    with pytest.raises(rtbench.EstimationError, match="unlucky"):
        run([13, 4, 5], "dice")
    with pytest.raises(rtbench.InputError, match="needs at least 2 days"):
        run([5])


def test_notes_come_as_warnings_and_like_ones_are_gathered():
    wide = {"date": DATES, **{f"Place {i}": [*CASES[:-1], -i] for i in range(1, 41)}}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        rtbench.estimate(wide, Echo, generation_interval=INTERVAL, wide=True)
    (warning,) = (warning for warning in caught if "negative" in str(warning.message))
    assert "Place 1: Treated negative" in str(warning.message)
    assert "and 36 more" in str(warning.message)


def test_what_an_estimator_ignores_is_said():
    _, notes = run(FRAME.with_columns(tests=9000), "dice", delay=INTERVAL, truncation="gamma:mean=1,sd=1")
    for said in ("ignores --delay", "ignores --truncation", "ignores the column of tests", "Rolled 22 times."):
        assert said in notes
    assert "ignores" not in run(FRAME, "dice")[1]


def test_tests_that_vary_much_draw_a_warning_from_a_method_that_heeds_them():
    counts = {"date": [dt.date(2024, 1, 1) + dt.timedelta(day) for day in range(28)], "cases": [50] * 28}
    said = run(pl.DataFrame({**counts, "tests": [1000] * 14 + [9000] * 14}), "latent-renewal")[1]
    assert "tests done, which vary 9-fold" in said
    assert "tests done" not in run(pl.DataFrame({**counts, "tests": [1000, 9000] * 14}), "latent-renewal")[1]


def test_what_an_estimator_needs_is_asked_for():
    class Needy(Echo):
        needs = ("tests",)

    with pytest.raises(rtbench.InputError, match=r"needs a count of tests.*--tests-column"):
        run(FRAME, Needy())


def test_a_forecast_is_its_own_table_and_leaves_rt_alone():
    forecast, notes = run(FRAME, ["echo", "dice"], "forecast", horizon=3)
    assert forecast.columns == ["time", "estimator", "mean", "median", *BANDS]
    assert forecast.select("time", "median").rows() == [(DATES[-1] + dt.timedelta(i), CASES[-1] + i) for i in (1, 2, 3)]
    assert "dice It does not forecast" in notes
    assert run(FRAME, horizon=3)[0].equals(run(FRAME)[0])
    with pytest.warns(UserWarning, match="table of its own"):
        rtbench.estimate(FRAME, Echo, generation_interval=INTERVAL, horizon=3)


def test_the_horizon_is_in_days_and_covers_whole_weeks():
    forecast, _ = run({"date": WEEKS, "cases": CASES}, table="forecast", horizon=10)
    assert forecast["time"].to_list() == [WEEKS[-1] + dt.timedelta(days) for days in (7, 14)]


@pytest.mark.parametrize(("column", "shift"), [("week_start", 0), ("week_ending", -6), ("date", -6)])
def test_daily_rows_from_weekly_counts_cover_the_right_days(column, shift):
    table, notes = run({column: WEEKS, "cases": CASES}, daily=True)
    assert table["time"].to_list() == [START + dt.timedelta(shift + day) for day in range(7 * len(CASES))]
    np.testing.assert_allclose(table["median"] * 700, np.repeat(CASES, 7))
    assert ("last day, as it is a Saturday" in notes) == (column == "date")


def test_the_extras_of_an_estimate_can_be_had():
    series, _ = run(FRAME, table="series", truncation=[0.25, 0.75])
    assert series.filter(quantity="expected_cases")["mean"].to_list() == [count + 1 for count in CASES]
    assert series.filter(quantity="completeness")["mean"].to_list()[-2:] == [1, 0.25]
    assert run(FRAME, table="diagnostics")[0].drop("estimator").rows() == [
        ("steps", 22, None),
        ("path", None, "[0, 1]"),
        ("solver", None, "none"),
    ]
    assert run(FRAME, table="cases")[0].rows() == FRAME.rows()


def test_steps_with_thin_evidence_are_marked():
    # With an interval of one day, the pressure is yesterday's count.
    table, notes = run([50] * 10 + [0] * 12 + [50] * 4, generation_interval=[0, 1], mark_prior=True)
    assert table.filter("mostly_prior")["time"].to_list() == [0, *range(17, 23)]
    assert "7 days (0 and 17 to 22)" in notes


def test_with_a_modelled_delay_the_last_steps_are_marked():
    class Delayed(Echo):
        models = ("delay",)

    table, _ = run([50] * 20, Delayed(), delay=[0, 0, 0, 1], mark_prior=True)
    assert table.filter("mostly_prior")["time"].to_list() == [17, 18, 19]


def test_an_estimators_own_marks_come_first():
    class Marking(Echo):
        def estimate(self, data, rng):
            return rtbench.Estimate.from_point(data.cases, mostly_prior=data.cases == 7)

    assert run([1, 7, 1], Marking(), mark_prior=True)[0]["mostly_prior"].to_list() == [False, True, False]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"horizon": -1}, "--horizon"),
        ({"horizon": 7, "estimator": "dice"}, "an estimator that forecasts"),
        ({"table": "forecast"}, "needs --horizon"),
        ({"table": "serie"}, "Did you mean 'series'"),
        ({"missing": "zeros"}, "Did you mean 'zero'"),
        ({"estimator": 5}, "An estimator is text"),
        ({"generation_interval": None}, "For a generation interval"),
        ({"generation_interval": [1.0]}, "under half a day"),
        ({"jobs": 0}, "--jobs"),
    ],
)
def test_a_bad_option_is_explained(options, message):
    with pytest.raises(rtbench.InputError, match=message):
        run(FRAME, **options)
