"""Real and awkward files on which a model is easily sure and wrong."""

import datetime as dt
import re

import numpy as np
import polars as pl
import pytest

import rtbench
from tests.plugins.latent_renewal import real
from tests.plugins.latent_renewal.series import fit
from tests.support import shared

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def estimate(data, **options):
    usual = {"generation_interval": "gamma:mean=4.8,sd=2.3", "delay": "gamma:mean=6,sd=3.5"}
    return rtbench.estimate(data, "latent-renewal", **usual | options)


def since(name, day):
    return pl.read_csv(shared(f"data/{name}.csv")).filter(pl.col("date") >= day)


@pytest.mark.parametrize("first", ["2022-04-15", "2022-09-01", "2022-11-01"])
def test_floridas_thinning_reports_fall_wherever_the_file_begins(first):
    row = estimate(since("covid-florida-cumulative", first)).filter(time=dt.date(2023, 3, 14)).row(0, named=True)
    assert row["median"] == pytest.approx(0.8, abs=0.12)
    assert row["q0.025"] < 0.8 < row["q0.975"]


def test_germanys_correlated_noise_is_no_sawtooth():
    rt = estimate(since("covid-germany", "2022-04-01")).filter(pl.col("time") >= dt.date(2022, 7, 1))["median"]
    assert 0.6 < rt.min() < rt.max() < 1.4
    assert np.diff(rt.to_numpy() > 1).sum() <= 13


@pytest.mark.parametrize("column", ["infections", "onsets"])
def test_its_bands_cover_on_gostics_clean_series(column):
    table = pl.read_csv(shared("reference/gostic-2020/series.csv"))
    weights = pl.read_csv(shared("reference/gostic-2020/generation-interval.csv"))["probability"]
    delay = rtbench.Distribution.from_table(np.append(0, 0.75 ** np.arange(50))) if column == "onsets" else None
    result = fit(rtbench.Observations(table[column], rtbench.Distribution.from_table(weights), delay=delay))
    truth = table["true_rt"].to_numpy()
    assert np.mean(((result.quantile(0.025) <= truth) & (truth <= result.quantile(0.975)))[14:]) > 0.9


def test_correlated_noise_leaves_rt_near_1():
    rt = estimate(shared("awkward/correlated-noise.csv"))["median"].to_numpy()
    assert np.abs(rt - 1).max() < 0.13
    assert np.diff(rt > 1).sum() == 3


def test_uncertainty_about_the_interval_brings_the_truth_into_the_band():
    path, stated = shared("awkward/uncertain-interval.csv"), "gamma:mean=4.8,sd=2.3"
    assert (estimate(path, generation_interval=f"{stated},mean_sd=1")["q0.975"] > 1.6).all()
    assert estimate(path)["q0.975"].median() < 1.6


@pytest.mark.parametrize("location", ["England", "East of England", "Midlands", "South East", "South West"])
def test_englands_weekly_misfit_is_no_weekly_cycle_of_rt(location):
    data = real.england("cases", location, "2021-05-01", "2021-11-30")
    rt = fit(data).median
    assert np.abs(np.diff(rt)).mean() < 0.015
    assert np.abs(rt - real.survey_rt(data)).mean() < (0.059 if location == "England" else 0.09)


@pytest.mark.parametrize("location", ["US", "AZ"])
def test_influenzas_latest_rt_does_not_turn_on_the_autumns_poor_reporting(location):
    early, late = (fit(real.influenza(location, first)) for first in ("2024-08-31", "2024-11-01"))
    assert early.quantile(0.25)[-4] < late.median[-4] < early.quantile(0.75)[-4] < 1


@pytest.mark.parametrize(
    ("name", "options", "rt"),
    [
        ("proportion", {"level": "value", "daily": True}, 1.25),
        ("wastewater", {"level": "copies_per_person"}, 1.0),
        (
            "fewer-hospitals",
            {"daily": True, "cases_column": "admissions", "coverage_column": "hospitals_reporting"},
            1.1,
        ),
        ("wider-definition", {"reporting_change": "2023-03-03"}, 0.9),
    ],
)
def test_levels_and_changes_in_reporting_give_the_latest_rt(name, options, rt):
    assert estimate(shared(f"faults/{name}.csv"), **options)["median"][-7] == pytest.approx(rt, abs=0.05)


def test_in_new_zealand_one_small_sample_spoils_nothing_and_a_note_says_that_cases_fell_away():
    data = real.new_zealand("2023-03-01", "2023-09-27")
    (wastewater,) = data.signals
    day = (dt.date(2023, 6, 9) - wastewater.start).days
    assert wastewater.weights[day] == 5800
    without = wastewater.replace(cases=np.where(np.arange(len(wastewater)) == day, np.nan, wastewater.cases))
    assert np.abs(fit(wastewater).median - fit(without).median)[day - 25 : day + 25].max() < 0.04
    (note,) = fit(data).notes
    assert re.search(r"cases fell by \d+% from 2023-0[5-8]-\d+ to 2023-0[7-9]-\d+, relative to wastewater", note)


@pytest.mark.parametrize("measure", ["load", "concentration"])
def test_zurichs_scales_do_not_drift_together_and_take_infections_with_them(measure):
    data = real.zurich(f"{measure}_v1").until(320)
    joint, alone = fit(data, "draws=100"), fit(data.replace(signals=()), "draws=100")
    assert np.ptp(np.log(joint.infections.median / alone.infections.median)) < np.log(5)
