"""The tables that `rtbench simulate` prints."""

import numpy as np
import polars as pl
import pytest

import rtbench
from rtbench.reading.loader import load


@pytest.mark.parametrize("column", ["report_steps", "reporting_sites"])
def test_a_number_that_only_differs_between_replicates_is_no_day_of_report(column):
    table = rtbench.simulate("thinning-cadence", replicates=3)
    table = table.with_columns(pl.col("report_steps") + 200 * (column != "report_steps")).rename(
        {"report_steps": column}
    )
    read = load(table).series
    for number, series in enumerate(read):
        np.testing.assert_array_equal(series.cases, table.filter(replicate=number)["cases"].to_numpy())
    assert [series.revisions for series in read] == [None] * 3
