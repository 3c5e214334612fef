import numpy as np
import pandas as pd
import polars as pl
import pytest

from rtbench import InputError
from rtbench.reading import ReadOptions
from rtbench.reading.loader import load
from tests.reading.samples import CASES, DATES, START, assert_series, notes

INDEX = pd.date_range(START, periods=len(CASES))
LATE = (INDEX + pd.Timedelta(hours=23)).tz_localize("America/Los_Angeles")


@pytest.mark.parametrize(
    "data",
    [
        pl.DataFrame({"date": DATES, "cases": CASES}),
        pl.DataFrame({"date": DATES, "cases": CASES}).reverse().lazy(),
        pl.DataFrame({"date": list(LATE.to_pydatetime()), "cases": CASES}),
        pd.DataFrame({"date": DATES, "cases": CASES}, index=range(100, 100 + len(CASES))),
        pd.DataFrame({"date": LATE, "cases": pd.array(CASES, "Int64"), "region": pd.Categorical(["x"] * len(CASES))}),
        pd.DataFrame({"date": INDEX.strftime("%d/%m/%Y"), "I": [f"{count:,}" for count in CASES]}),
        pd.DataFrame({"cases": CASES}, index=INDEX.to_period()),
        pd.Series(CASES, INDEX),
        {"dates": np.array(DATES, "datetime64[D]"), "I": np.array(CASES, np.uint16)},
        [{"date": date, "cases": count} for date, count in zip(DATES, CASES, strict=True)],
    ],
)
def test_any_frame_gives_the_same_series(data):
    assert_series(load(data))


@pytest.mark.parametrize(
    "data",
    [
        [4, None, 2],
        (4, np.nan, 2),
        np.array([[4], [np.nan], [2]]),
        np.ma.masked_equal([4, 9, 2], 9),
        pl.Series([4, None, 2]),
        pd.Series([4, pd.NA, 2], dtype="Int32"),
    ],
)
def test_an_array_is_days_from_zero(data):
    assert_series(load(data), [4, np.nan, 2], start=0)


def test_an_array_can_be_weekly():
    assert_series(load(CASES, ReadOptions(step_days=7)), start=0, step_days=7)


def test_a_frame_gets_the_checks_that_a_file_gets():
    frame = pd.DataFrame({"date": INDEX, "cases": [*CASES[:-1], -4]}).drop(index=3)
    dataset = load(frame)
    assert_series(dataset, [*CASES[:3], np.nan, *CASES[4:14], 1501, 1410, 1179, 1002, *CASES[18:-1], np.nan])
    assert "-4 on row 20 (2021-03-13)" in notes(dataset)


@pytest.mark.parametrize(
    "data", [None, 7, [], np.ones((4, 3)), {"date": DATES, "cases": [1]}, [1, np.inf], [[1], [2, 3]]]
)
def test_what_is_not_a_series_is_refused(data):
    with pytest.raises(InputError):
        load(data)
