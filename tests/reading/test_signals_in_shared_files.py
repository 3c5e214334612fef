"""Simulated files that mislead unless they are read as levels or with their reporting, and four real epidemics."""

import io

import numpy as np
import polars as pl
import pytest
from typer.testing import CliRunner

from rtbench import InputError
from rtbench.cli import app
from rtbench.reading import ReadOptions
from rtbench.reading.loader import load
from tests.support import shared

EPIDEMIC = ["--generation-interval", "gamma:mean=4.8,sd=2.3", "--delay", "gamma:mean=6,sd=3.5"]
HOSPITALS = "--daily --cases-column admissions"


def summary(path, options=""):
    """The default estimator's, through the command, with its notes."""
    arguments = ["estimate", str(path), *EPIDEMIC, "--table", "summary", *options.split()]
    result = CliRunner().invoke(app, arguments, catch_exceptions=False)
    (row,) = pl.read_csv(io.StringIO(result.stdout)).to_dicts()
    return row, " ".join(result.stderr.split())


@pytest.mark.parametrize(
    ("name", "options", "true_rt"),
    [
        ("proportion", "--level value", 1.25),
        ("wastewater", "--level copies_per_person", 1.0),
        ("fewer-hospitals", f"{HOSPITALS} --coverage-column hospitals_reporting", 1.1),
        ("wider-definition", "--reporting-change 2023-03-03", 0.9),
    ],
)
def test_the_latest_rt_is_the_simulations(name, options, true_rt):
    row, _ = summary(shared(f"faults/{name}.csv"), options)
    assert row["median"] == pytest.approx(true_rt, abs=0.05)
    assert row["q0.025"] < true_rt < row["q0.975"]


def test_a_share_gives_the_same_rt_in_any_units(tmp_path):
    path = shared("faults/proportion.csv")
    pl.read_csv(path).with_columns(pl.col("value") * 1e5).write_csv(scaled := tmp_path / "per-100000.csv")
    share, per_100_000 = (summary(one, "--level value")[0]["median"] for one in (path, scaled))
    assert per_100_000 == pytest.approx(share, abs=1e-3)


@pytest.mark.parametrize(("name", "column"), [("proportion", "value"), ("wastewater", "copies_per_person")])
def test_a_level_is_refused_as_counts_with_the_option_that_reads_it(name, column):
    with pytest.raises(InputError, match=f"give --level {column}"):
        load(shared(f"faults/{name}.csv"))


def test_fewer_hospitals_are_warned_of_with_the_option_that_allows_for_them():
    row, notes = summary(shared("faults/fewer-hospitals.csv"), f"{HOSPITALS} --estimator epiestim")
    assert "give --coverage-column hospitals_reporting" in notes
    assert "sources that reported may have changed" in row["warning"]


@pytest.mark.parametrize(
    ("folder", "location", "counts", "levels"),
    [
        ("england-survey", "London", ["admissions", "deaths"], []),
        ("new-zealand", "New Zealand", ["admissions_weekly"], ["wastewater", "wastewater_weekly"]),
        ("zurich-wastewater", "Zurich", [], ["load_v1", "concentration_v2"]),
        ("italy", "Lombardia", ["icu_admissions", "deaths"], []),
    ],
)
def test_real_signals_keep_their_totals_and_their_samples(folder, location, counts, levels):
    path, delays = shared(f"signals/{folder}/signals.csv.gz"), dict.fromkeys(counts + levels, "gamma:mean=10,sd=5")
    (series,) = load(path, ReadOptions(location=location, signal=delays, level=levels, week_ending=True)).series
    table = pl.read_csv(path, try_parse_dates=True, schema_overrides={"value": pl.Float64}).filter(location=location)
    assert [one.name for one in series.signals] == counts + levels
    for one in (series, *series.signals):
        rows, last_days = table.filter(signal=one.name), one.days()[1]
        assert last_days[-1] == rows["date"].max()
        if one.level:
            known = ~np.isnan(one.cases)
            assert list(zip(last_days[known].tolist(), one.cases[known], strict=True)) == rows["date", "value"].rows()
        else:
            assert np.nansum(one.cases) == pytest.approx(rows["value"].sum())
