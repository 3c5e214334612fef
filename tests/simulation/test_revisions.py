import datetime as dt
import io

import numpy as np
import polars as pl
import pytest

from rtbench import InputError
from rtbench.reading.loader import cut, read
from rtbench.simulation import load_scenario, simulation_table
from tests.simulation.building import INTERVAL, scenario
from tests.support import rtbench_command

LATE = {"kind": "truncation", "distribution": [0.2, 0.5, 0.3]}
SLOW = {"kind": "truncation", "distribution": "gamma:mean=6,sd=4"}
WEEKENDS = {"kind": "weekday-truncation", "distribution": [0.5, 0.5], "held": [0, 0, 0, 0, 0, 1, 1]}
DOUBLED = {"kind": "overcount", "chance": 0.3, "size": 1, "lasts": [0, 0, 0, 1]}
WEEKLY = {"step_days": 7, "skip_days": 3, "scoring": {"burn_in": 1}}


@pytest.mark.parametrize("keys", [{}, {"skip_days": 9, "told": {"imports": False}}, WEEKLY])
@pytest.mark.parametrize("stages", [[SLOW], [WEEKENDS, DOUBLED], [DOUBLED, {"kind": "missing", "share": 0.05}]])
def test_the_revisions_of_a_cut_are_what_earlier_cuts_saw_and_nothing_later(stages, keys):
    replicate = scenario(*stages, transmission={"imports": 5}, **keys).replicate(0, 0)
    data, days = replicate.observations_at(8), keys.get("step_days", 1)
    for step in range(9):
        seen = [replicate.observations_at(origin).cases[step] for origin in range(step, 9)]
        np.testing.assert_array_equal(data.revisions[step, : (8 - step) * days + 1 : days], seen)
        assert np.isnan(data.revisions[step, (8 - step) * days + 1 :]).all()


def test_a_weeks_count_is_the_sum_of_its_days_as_they_stood():
    daily, weekly = (scenario(SLOW, DOUBLED, **WEEKLY | {"step_days": days}).replicate(0, 0) for days in (1, 7))
    np.testing.assert_array_equal(weekly.observations_at(4).cases, daily.observations_at(34).cases.reshape(5, 7).sum(1))


def test_counts_that_are_never_revised_have_no_revisions():
    assert scenario().replicate(0, 0).observations_at(40).revisions is None


def test_what_is_ready_at_a_weekend_is_entered_on_monday():
    replicate = scenario(WEEKENDS).replicate(0, 0)
    data = replicate.observations_at(60)
    shares = data.revisions[:, :4] / replicate.final_cases[:61, None]
    thursday_to_sunday = [[0.5, 1, 1, 1], [0.5, 0.5, 0.5, 1], [0, 0, 1, 1], [0, 1, 1, 1]]
    np.testing.assert_allclose(shares[17:21], thursday_to_sunday, atol=0.01)
    np.testing.assert_allclose(np.cumsum(data.truncation.weights()), shares[14:21].mean(axis=0), atol=0.01)


def test_an_overcount_stands_for_its_time_and_the_count_then_goes_down():
    replicate = scenario(LATE, DOUBLED, days=1000).replicate(0, 0)
    excess = replicate.observations.revisions[:990] / replicate.final_cases[:990, None] - 1
    assert ((excess[:, 2] > 0).mean(), excess[:, 2].mean()) == pytest.approx((0.3, 0.3), rel=0.2)
    assert not excess[:, 3:10].any()


def test_an_overcount_that_is_not_backdated_comes_off_a_later_day():
    small = scenario(DOUBLED | {"backdated": False, "size": 0.05}).replicate(0, 0).outbreak
    excess = small.cases - small.infections
    standing = np.cumsum(excess[::3])
    assert standing.min() == 0 < standing.max()
    assert excess.min() < 0
    large = scenario(DOUBLED | {"backdated": False, "size": 50}).replicate(0, 0).observations
    assert np.isnan(large.cases).any()
    assert large.revisions is None


@pytest.mark.parametrize(
    ("stages", "keys", "cause"),
    [
        ([DOUBLED, {"kind": "noise", "dispersion": 5}], {}, "after the part noise.*Put the stages that revise"),
        ([DOUBLED, LATE], {}, "cannot follow one that revises"),
        ([LATE, {"kind": "cadence", "points": [[0, 3]]}], {}, "a cadence needs"),
        ([{"kind": "cadence", "points": [[0, 3]]}], WEEKLY, "a cadence needs step_days = 1"),
    ],
)
def test_stages_that_do_not_go_together_are_explained(stages, keys, cause):
    with pytest.raises(InputError, match=cause):
        scenario(*stages, **keys).replicate(0, 0)


@pytest.mark.parametrize(("stages", "keys"), [([WEEKENDS, DOUBLED], {}), ([SLOW], WEEKLY), ([], {"skip_days": 4})])
def test_the_reader_cuts_the_table_of_vintages_as_the_scenario_cuts_itself(stages, keys):
    one = scenario(*stages, **keys)
    history = read(simulation_table(one, 0, 2, vintages=True), None).histories[1]
    origin = one.layout.steps - 3
    series, _ = cut(history, dt.date(2024, 1, 1) + dt.timedelta(one.layout.last_day(origin)))
    from_file, simulated = series.observations(INTERVAL), one.replicate(0, 1).observations_at(origin)
    np.testing.assert_array_equal(from_file.cases, simulated.cases)
    if stages:
        np.testing.assert_array_equal(from_file.revisions, simulated.revisions)


def test_the_command_prints_vintages_in_which_a_report_of_several_days_appears_at_once():
    printed = rtbench_command("simulate", "thinning-cadence", "--vintages").stdout
    table = pl.read_csv(io.StringIO(printed), try_parse_dates=True)
    assert table.columns == ["replicate", "time", "as_of", "cases", "true_rt"]
    reports = table.drop_nulls().group_by("as_of").agg(pl.col("cases").sum(), pl.col("time").max()).sort("as_of")
    assert reports["time"].equals(reports["as_of"])
    np.testing.assert_allclose(
        reports["cases"], load_scenario("thinning-cadence").replicate(0, 0).observations.reports.total
    )
