"""Nothing dated or published after an origin bears on a prediction from it."""

import numpy as np
import polars as pl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tests.backtesting.kit import backtest, dataset, day, waves

DAYS = 120
HABITS = ("plain", "cumulative", "weekends", "corrections", "weekly")
FUTURES = ("scaled", "zero", "rising", "negative", "empty", "sparse", "rewritten", "backfilled")


def published(habit, revised, seed):
    """`time`, `known` and `cases`, as a publisher with this habit would give them."""
    cases = waves(DAYS, seed).astype(float)
    times = np.arange(DAYS)
    if habit == "weekly":
        times, cases = times[6::7], cases[:119].reshape(-1, 7).sum(axis=1)
    elif habit == "weekends":
        cases[7::7] += cases[5:-2:7] + cases[6:-1:7]
        cases[times % 7 > 4] = 0
    elif habit == "corrections":
        cases[10::17] *= -0.3
    elif habit == "cumulative":
        cases = cases.cumsum()
    stages = ((0, 0.9), (3, 0.95), (9, 1)) if revised else ((0, 1),)
    parts = [{"time": times, "known": times + lag, "cases": np.round(cases * share)} for lag, share in stages]
    return pl.concat(map(pl.DataFrame, parts))


def with_another_future(table, origin, future, revised):
    past, later = table.filter(pl.col("known") <= origin), table.filter(pl.col("known") > origin)
    cases = pl.col("cases")
    match future:
        case "scaled":
            later = later.with_columns(cases * 1000 + 0.5)
        case "zero":
            later = later.with_columns(cases * 0)
        case "rising":
            later = later.with_columns(cases=1e6 + 1e3 * pl.col("time"))
        case "negative":
            later = later.with_columns(cases * (1 - 2 * (pl.col("time") % 3 == 0).cast(pl.Int64)))
        case "empty":
            later = later.with_columns(pl.when(pl.col("time") % 3 == 0).then(cases))
        case "sparse":
            later = later.filter(pl.col("time") % 7 == 6)
        case "rewritten" if revised:
            later = later.vstack(past.unique("time").with_columns(cases * 3, known=pl.lit(DAYS + 20, pl.Int64)))
        case "backfilled" if revised:
            later = later.vstack(pl.DataFrame({"time": [-8, -1], "known": [origin + 1] * 2, "cases": [9e3, 9e3]}))
        case _:
            later = later.clear()
    return past.vstack(later)


def as_counts(table, revised):
    dates = {"date": map(day, table["time"]), **({"as_of": map(day, table["known"])} if revised else {})}
    return pl.DataFrame({**{name: list(days) for name, days in dates.items()}, "cases": table["cases"]})


def predicted(folder, tables, origin, revised):
    """Each table's predictions and Rt. The targets' outcomes differ with the future too."""
    answers = []
    for table in tables:
        spans = {"first_date": [day(origin - 6), day(origin + 1)], "last_date": [day(origin), day(origin + 14)]}
        targets = pl.DataFrame({"origin": day(origin), "horizon": [0, 1], **spans, "observed": table["cases"].sum()})
        path = dataset(
            folder,
            {"forecasts": None, "baseline": None},
            counts=lambda _, table=table: as_counts(table, revised),
            targets=lambda _, targets=targets: targets,
        )
        results = backtest(path, ["spy", "epiestim"], history=56)
        assert set(results.tasks["status"]) == {"ok"}
        answers.append((results.predictions.rows(), results.rt.rows()))
    return answers


@settings(max_examples=25, suppress_health_check=list(HealthCheck))
@given(st.sampled_from(HABITS), st.sampled_from(FUTURES), st.booleans(), st.integers(45, 100), st.integers(0, 99))
def test_changing_anything_after_an_origin_changes_no_prediction_from_it(
    tmp_path, performed, habit, future, revised, origin, seed
):
    table = published(habit, revised, seed)
    before, after = predicted(tmp_path, [table, with_another_future(table, origin, future, revised)], origin, revised)
    assert before == after


@pytest.mark.parametrize("revised", [False, True])
def test_one_more_case_on_the_origin_itself_does_change_it(tmp_path, performed, revised):
    table = published("plain", revised, 0)
    other = table.with_columns(pl.col("cases") + ((pl.col("time") == 60) & (pl.col("known") == 60)))
    before, after = predicted(tmp_path, [table, other], 60, revised)
    assert before[0] != after[0]


@pytest.mark.parametrize("revised", [False, True])
def test_nor_does_it_where_rtbench_sets_the_targets(performed, revised):
    table, origin = published("weekends", revised, 0), 62
    before, after = (
        backtest(as_counts(one, revised), "spy", until=day(origin)).predictions
        for one in (table, with_another_future(table, origin, "scaled", revised))
    )
    assert before["origin"].max() == day(origin)
    assert before.equals(after)


def test_every_estimator_sees_the_stated_history(performed):
    counts = as_counts(published("plain", False, 0), False)
    seen = backtest(counts, "ruler", history=42).rt.filter(estimator="ruler").unique("origin").sort("origin")
    assert seen["median"].to_list() == pytest.approx([21, 28, 35, *[42] * (len(seen) - 3)])
