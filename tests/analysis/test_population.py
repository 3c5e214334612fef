import pandas as pd
import polars as pl
import pytest

import rtbench
from tests.analysis.probes import run
from tests.reading.samples import CASES, DATES, rows, write

TWO = {"date": DATES, "A": CASES, "B": CASES}


class Census(rtbench.Estimator):
    """Tells what it was told."""

    name = "census"
    models = ("population",)

    def estimate(self, data, rng):
        told = {"people": data.population or 0, "share": data.reported_share}
        return rtbench.Estimate.from_point(data.cases, diagnostics=told)


def told(data, **options):
    table, notes = run(data, Census(), "diagnostics", **options)
    return table["value"].to_list(), notes


@pytest.mark.parametrize("population", [2e6, "2000000", "2,000,000", "2.000.000", "2e6"])
def test_the_population_and_the_share_reach_the_estimator(population):
    assert told(CASES, population=population, reported_share=0.25)[0] == [2e6, 0.25]


def test_they_survive_the_move_to_daily_steps():
    assert told(CASES, population=1e6, step_days=7, daily=True)[0] == [1e6, 1]


def test_each_location_gets_its_own(tmp_path):
    file = write(tmp_path, "code,region,Population", "7,B,200000", "8,A,100000", "9,C,5")
    people = {"A": 1e5, "B": 2e5}
    for given in (file, people, pd.Series(people), pl.read_csv(file)):
        assert told(TWO, population=given)[0] == [1e5, 1, 2e5, 1]


def test_the_file_of_counts_can_hold_the_populations(tmp_path):
    lines = [*rows("X,Kent,{date},{cases},100000"), *rows("Y,Kent,{date},{cases},200000")]
    file = write(tmp_path, "state,county,date,cases,population", *lines)
    assert told(file, population=file, location_column=["county", "state"])[0] == [1e5, 1, 2e5, 1]


def test_a_location_with_no_usable_population_is_named():
    for people, said in (({"A": 1e5}, "B --population has no number"), ({"A": 1e5, "B": 9}, "--population 9 allows")):
        values, notes = told(TWO, population=people)
        assert values == [1e5, 1, 0, 1]
        assert said in notes


def test_an_estimator_that_does_not_model_it_says_what_becomes_of_it():
    assert "echo It does not model --population, so its forecast is slowed" in run(CASES, population=1e6)[1]
    assert "dice It does not forecast, so it ignores --population" in run(CASES, "dice", population=1e6)[1]


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        *((CASES, {"population": bad}, "must be a number of people") for bad in (0, -5, "nan", "many", True, [1])),
        *((CASES, {"population": 1e6, "reported_share": bad}, "at most 1") for bad in (0, 25, float("nan"), "a")),
        (CASES, {"reported_share": 0.5}, "only with --population"),
        (CASES, {"population": 2 * sum(CASES), "reported_share": 0.4}, "cases so far are more than"),
        (TWO, {"population": 1e6}, "2 locations. Pick one"),
        (TWO, {"population": {"C": 1e6}}, "names none of the locations"),
        (TWO, {"population": {"A": -1}}, "1 or more"),
        (TWO, {"population": {"region": ["A"], "size": [5]}}, "one column named population"),
        (TWO, {"population": {"region": ["A", "A"], "population": [5, 6]}}, "both 5 and 6"),
    ],
)
def test_a_bad_population_is_explained(data, options, message):
    with pytest.raises(rtbench.InputError, match=message):
        run(data, **options)
