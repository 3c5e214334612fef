"""Scenarios whose series and truth come from a table."""

import datetime as dt

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rtbench
from rtbench import InputError
from rtbench.scoring import score
from rtbench.scoring.accuracy import AbsoluteDeviation
from rtbench.simulation import load_scenario, scenario_from_table, simulation_table
from tests.simulation.building import contents

INTERVAL = "gamma:mean=4.8,sd=2.3"
DAYS = 42
CASES = np.random.default_rng(0).poisson(200 * np.exp(np.sin(np.arange(DAYS) / 9)))
TRUTH = (1.5 - np.arange(DAYS) / 50).round(2)
TABLE = pl.DataFrame(
    {"date": [dt.date(2024, 1, 1) + dt.timedelta(day) for day in range(DAYS)], "cases": CASES, "rt": TRUTH}
)
QUIETLY = {"jobs": 1, "site": False, "progress": False}
pytestmark = pytest.mark.filterwarnings("ignore:Scenario mine")


def recorded(folder, table=TABLE, keys=(), **sections):
    """The table is a frame, or the text of a file."""
    section = {"file": "table.csv", "truth": "rt", "generation_interval": INTERVAL, **dict(keys)}
    (folder / "table.csv").write_text(table if isinstance(table, str) else table.write_csv(), encoding="utf-8")
    section = {key: value for key, value in section.items() if value is not None}
    return scenario_from_table("mine", {"recorded": section, **sections}, folder=folder)


def with_cell(column, day, value, table=TABLE):
    here = pl.int_range(pl.len()) == day
    return table.with_columns(pl.when(here).then(pl.lit(value)).otherwise(pl.col(column).cast(pl.String)).alias(column))


def replicates(*tables):
    return pl.concat(table.with_columns(replicate=number) for number, table in enumerate(tables))


def test_a_simulation_s_own_table_scores_as_the_simulation_does(tmp_path):
    scoring = "[scoring]\nburn_in = 15\norigins = [30, 50]\nperiods = { late = [[40, 59]] }\n"
    simulated, copy = tmp_path / "simulated.toml", tmp_path / "copy.toml"
    simulated.write_text(
        'days = 60\n[rt]\nkind = "random-walk"\n'
        f'[transmission]\nkind = "renewal"\ngeneration_interval = "{INTERVAL}"\n'
        f'[[reporting]]\nkind = "delay"\ndistribution = "gamma:mean=3,sd=2"\n{scoring}'
    )
    rtbench.simulate(simulated, replicates=3).reverse().write_csv(tmp_path / "series.csv")
    copy.write_text(
        f'[recorded]\nfile = "series.csv"\ntruth = "true_rt"\ngeneration_interval = "{INTERVAL}"\n'
        f'delay = "gamma:mean=3,sd=2"\n{scoring}'
    )
    results = rtbench.run(scenarios=[simulated, copy], estimators="shifted-epiestim", replicates=4, **QUIETLY)
    counts = results.tasks.group_by("scenario").agg(pl.col("replicate").n_unique())
    assert dict(counts.rows()) == {"simulated": 4, "copy": 3}
    scores = results.scores.filter(pl.col("replicate") < 3).pivot("scenario", values="value")
    assert {*scores["track"], *scores["period"]} == {"retrospective", "real-time", "all", "late"}
    assert "forecast_wis" in scores["metric"]
    np.testing.assert_allclose(scores["copy"], scores["simulated"], equal_nan=False)


@pytest.mark.parametrize("name", ["revised-counts", "right-truncation"])
def test_vintages_are_cut_as_they_stood_at_each_origin(tmp_path, name):
    original = load_scenario(name)
    copy = recorded(tmp_path, rtbench.simulate(name, vintages=True), {"truth": "true_rt"})
    ours, theirs = copy.replicate(0, 0), original.replicate(0, 0)
    np.testing.assert_array_equal(ours.true_rt, theirs.true_rt)
    for origin in original.origins[::4]:
        np.testing.assert_array_equal(ours.observations_at(origin).cases, theirs.observations_at(origin).cases)


def test_a_vintage_that_comes_late_leaves_the_last_steps_missing(tmp_path):
    late = TABLE.with_columns(as_of=pl.col("date") + pl.duration(days=2))
    seen = recorded(tmp_path, late, {"as_of_column": "as_of"}).replicate(0, 0).observations_at(30)
    np.testing.assert_array_equal(seen.cases, [*CASES[:29], np.nan, np.nan])
    assert (seen.age, seen.horizon) == (0, 7)


@settings(derandomize=True, max_examples=15, deadline=None)
@given(origin=st.integers(14, DAYS - 2), later=st.integers(-500, 5000))
def test_no_later_count_changes_what_is_seen_at_an_origin(tmp_path_factory, origin, later):
    table = with_cell("cases", origin + 1, str(later))
    replicate = recorded(tmp_path_factory.mktemp("cut"), table).replicate(0, 0)
    np.testing.assert_array_equal(replicate.observations_at(origin).cases, CASES[: origin + 1])


def test_weekly_rows_are_weekly_steps_and_a_date_names_the_step_that_holds_it(tmp_path):
    weeks = TABLE.gather_every(7).rename({"date": "week_starting"})
    scenario = recorded(tmp_path, weeks, scoring={"origins": [dt.date(2024, 1, 28), dt.date(2024, 1, 29)]})
    assert (scenario.layout.step_days, scenario.scoring.burn_in, scenario.origins) == (7, 2, (3, 4))
    np.testing.assert_array_equal(scenario.replicate(0, 0).true_rt, TRUTH[::7])
    np.testing.assert_array_equal(scenario.replicate(0, 0).observations_at(3).cases, CASES[:28:7])


def test_numbered_steps_take_their_length_from_the_file(tmp_path):
    scenario = recorded(tmp_path, TABLE.drop("date").with_row_index("time"), step_days=7)
    seen = scenario.replicate(0, 0).observations_at(20)
    assert (seen.step_days, seen.horizon, seen.cases.tolist()) == (7, 1, CASES[:21].tolist())


def test_the_truth_is_never_taken_for_counts_whatever_its_name_or_its_decimal_mark(tmp_path):
    table = TABLE.select("date", n="cases", cases=pl.lit(1.234)).write_csv(separator=";", decimal_comma=True)
    replicate = recorded(tmp_path, table, {"truth": "cases"}).replicate(0, 0)
    assert (replicate.observations.cases.tolist(), set(replicate.true_rt)) == (CASES.tolist(), {1.234})


def test_told_replaces_and_withholds_as_for_a_simulation(tmp_path):
    table, keys = TABLE.with_columns(tests=10_000, imported=2), {"delay": INTERVAL}
    assert recorded(tmp_path, table, keys).features == {"daily", "delay", "tests"}
    told = {"delay": False, "tests": False, "imports": False, "generation_interval": "gamma:mean=9,sd=2"}
    seen = recorded(tmp_path, table, keys, told=told).replicate(0, 0).observations_at(20)
    assert (seen.features, seen.generation_interval.mean, seen.imported) == ({"daily"}, 9, None)
    np.testing.assert_array_equal(seen.cases, CASES[:21] + 2)


def test_a_step_without_a_truth_is_not_scored_and_blocks_share_the_rest(tmp_path):
    with pytest.warns(UserWarning, match="missing on 1 step after the burn-in"):
        scenario = recorded(tmp_path, with_cell("rt", 20, "NA"), scoring={"block_days": 14})
    one = [rtbench.Estimate.from_point(np.ones(DAYS))]
    rows = score(scenario.replicate(0, 0), "retrospective", one, one, [AbsoluteDeviation()])
    errors, first, second = np.abs(TRUTH - 1), [day for day in range(14, 28) if day != 20], list(range(28, 42))
    assert {row[:2]: row[2] for row in rows} == pytest.approx(
        {
            ("all", "absolute_deviation"): errors[first + second].mean(),
            ("block 1", "absolute_deviation"): errors[first].mean(),
            ("block 2", "absolute_deviation"): errors[second].mean(),
            ("block 1", "steps"): 13,
            ("block 2", "steps"): 14,
        }
    )


def test_the_definition_covers_the_table_s_contents_and_not_its_place(tmp_path):
    plain = recorded(tmp_path).definition
    (tmp_path / "below").mkdir()
    TABLE.reverse().write_parquet(tmp_path / "below" / "other.parquet")
    assert recorded(tmp_path, keys={"file": "below/other.parquet"}).definition == plain
    assert recorded(tmp_path, scoring={"rank_by": "absolute_deviation", "coverage_warning": "!"}).definition == plain
    changed = [
        recorded(tmp_path, with_cell("cases", 3, "7")),
        recorded(tmp_path, with_cell("rt", 30, "7")),
        recorded(tmp_path, keys={"delay": INTERVAL}),
        recorded(tmp_path, scoring={"block_days": 7}),
    ]
    assert len({plain, *(scenario.definition for scenario in changed)}) == 5


def test_a_run_takes_all_the_table_s_series_and_sees_a_change_to_it(tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text(f'[recorded]\nfile = "t.csv"\ntruth = "rt"\ngeneration_interval = "{INTERVAL}"\n')
    for step in (0.1, 0.2):
        replicates(*(TABLE.with_columns(rt=1 + step * n) for n in range(12))).write_csv(tmp_path / "t.csv")
        results = rtbench.run(
            scenarios=path, estimators="no-change", tracks="real-time", out=tmp_path / "results", **QUIETLY
        )
        errors = results.scores.filter(estimator="no-change", metric="wis").sort("replicate")["value"]
        np.testing.assert_allclose(errors, step * np.arange(12), atol=1e-12)
    assert len(rtbench.simulate(path, replicates=99)) == 12 * DAYS
    with pytest.raises(InputError, match="has replicates 0 to 11, not 12"):
        load_scenario(path).replicate(0, 12)


@pytest.mark.parametrize(
    ("table", "keys", "sections", "message"),
    [
        (TABLE, {"file": "absent.csv"}, {}, "Cannot read .*absent.csv"),
        (TABLE, {"truth": None}, {}, "recorded.truth is required"),
        (TABLE, {"generation_interval": None}, {}, "recorded.generation_interval is required"),
        (TABLE, {"truth": "rtt"}, {}, "Did you mean 'rt'"),
        (TABLE, {"cases_colum": "x"}, {}, "Did you mean 'cases_column'"),
        (TABLE, {"cases_column": 3.5}, {}, "cases_column: Input should be a valid string"),
        (TABLE, {"cases_column": "rt"}, {}, "which another option names too"),
        (TABLE, {"missing": "skip"}, {}, "recorded.missing: Unknown choice"),
        (TABLE, {}, {"rt": {"kind": "sine"}}, "rt is for simulated scenarios"),
        (TABLE, {}, {"scoring": {"burn_in": 42}}, "scoring.burn_in: allowed are 0 to 41"),
        (TABLE, {}, {"scoring": {"burn_in": dt.date(2023, 1, 1)}}, "runs from 2024-01-01 to 2024-02-11"),
        (TABLE, {}, {"scoring": {"rank_by": "coverage_95"}}, "'wis' or 'absolute_deviation'"),
        (TABLE, {}, {"scoring": {"periods": {"block 1": [[20, 30]]}}}, "kept for block_days"),
        (TABLE.drop("date"), {}, {"scoring": {"origins": [dt.date(2024, 2, 1)]}}, "Give a step's number"),
        (TABLE.head(1), {}, {}, "has 1 step of 1 day"),
        (TABLE.with_columns(cases=0), {}, {}, "the counts are all zeros"),
        (TABLE.with_columns(rt=None), {}, {}, "no true Rt on any step that the retrospective track scores"),
        (TABLE.with_columns(rt=pl.when(pl.col("rt") > 1).then("rt")), {}, {}, "that the real-time track scores"),
        (TABLE.rename({"cases": "onsets"}).with_columns(infections=1), {}, {}, "Say which with recorded.cases_column"),
        *(
            (with_cell("rt", 20, cell), {}, {}, f'row 22: "{cell}", in the column "rt", is not an Rt')
            for cell in ("high", "-999", "<1", "inf", "250")
        ),
        (pl.concat([TABLE, TABLE[5].with_columns(rt=9.0)]), {"duplicates": "sum"}, {}, "is 9 here, but 1.4 on row 7"),
        (replicates(TABLE, TABLE.head(30)), {}, {}, "has 42 steps of 1 day, but series 1 of table.csv has 30"),
        (replicates(with_cell("cases", 0, "9"), with_cell("cases", 0, "many")), {}, {}, '"many" is not a count'),
        (
            TABLE.with_columns(as_of=pl.col("date").clip(dt.date(2024, 2, 1))),
            {"as_of_column": "as_of"},
            {"scoring": {"origins": [20]}},
            r"at step 20 \(2024-01-21\) of table.csv: .* no counts as of",
        ),
    ],
)
def test_a_bad_table_or_key_is_refused_with_its_cause(tmp_path, table, keys, sections, message):
    with pytest.raises(InputError, match=message):
        recorded(tmp_path, table, keys, **sections)


@pytest.mark.parametrize("vintages", [False, True])
def test_a_table_of_several_signals_gives_those_of_the_simulation(tmp_path, vintages):
    simulated = load_scenario("signals-wastewater" if vintages else "signals-wastewater:wastewater.lag_days=0")
    (tmp_path / "shedding.csv").write_text("lag,probability\n7,1\n")
    keys = {"truth": "true_rt", "signal": {"admissions": "gamma:mean=10,sd=5", "wastewater": "shedding.csv"}}
    keys |= {"level": "wastewater", "weight_column": "weight" if vintages else "wastewater_weight"}
    copy = recorded(tmp_path, simulation_table(simulated, 0, 2, vintages), keys)
    assert copy.shown == simulated.shown
    for origin in (60, 101):
        ours, theirs = (one.replicate(0, 1).observations_at(origin) for one in (simulated, copy))
        np.testing.assert_array_equal(theirs.cases, ours.cases)
        assert [(one.step_days, one.level, one.delay.mean) for one in theirs.signals] == [(7, False, 10), (1, True, 7)]
        for made, read in zip(ours.signals, theirs.signals, strict=True):
            # Without vintages, a table cannot show that the last week's admissions were not yet published.
            assert known(read)[: None if vintages else len(known(made))] == known(made)


def known(signal):
    """The last day, the value and the weight of each step that has a value."""
    weights = np.ones(len(signal)) if signal.weights is None else signal.weights
    steps = np.flatnonzero(~np.isnan(signal.cases))
    return [(signal.offset + (step + 1) * signal.step_days, signal.cases[step], weights[step]) for step in steps]


@settings(max_examples=8, deadline=None, derandomize=True)
@given(origin=st.integers(20, DAYS - 2), factor=st.integers(0, 50))
def test_no_later_value_of_any_signal_changes_what_is_seen_at_an_origin(tmp_path_factory, origin, factor):
    table = TABLE.with_columns(deaths=pl.col("cases") // 20, copies=pl.col("cases") * 1.7)
    later = table.with_columns(
        pl.col("deaths", "copies") * pl.when(pl.int_range(DAYS) > origin).then(factor).otherwise(1)
    )
    keys = {"signal": [f"deaths={INTERVAL}", f"copies={INTERVAL}"], "level": "copies"}
    changes = [{"reporting_change": f"copies={TABLE['date'][origin + 1]}"}, {}]
    seen = [
        recorded(tmp_path_factory.mktemp("signals"), one, keys | change).replicate(0, 0).observations_at(origin)
        for one, change in zip((later, table), changes, strict=True)
    ]
    assert [len(other) for other in seen[0].signals] == [origin + 1] * 2
    np.testing.assert_equal(*map(contents, seen))


def test_a_level_can_be_the_main_series_and_a_setting_can_drop_a_signal(tmp_path):
    TABLE.with_columns(copies=pl.col("cases") * 1.7, deaths=pl.col("cases") // 20).write_csv(tmp_path / "table.csv")
    (path := tmp_path / "mine.toml").write_text(
        f'[recorded]\nfile = "table.csv"\ntruth = "rt"\ngeneration_interval = "{INTERVAL}"\nlevel = "copies"\n'
        f'signal.cases = "{INTERVAL}"\nsignal.deaths = "{INTERVAL}"'
    )
    data = load_scenario(f"{path}:recorded.signal.cases=none").replicate(0, 0).observations_at(30)
    assert (data.name, data.level, [other.name for other in data.signals]) == ("copies", True, ["deaths"])
    np.testing.assert_allclose(data.cases, 1.7 * CASES[:31])
