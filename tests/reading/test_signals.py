"""Several signals in one file, levels, coverage and changes of reporting."""

import datetime as dt
import shlex

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from rtbench import Distribution, InputError
from rtbench.reading import ReadOptions
from rtbench.reading.assumptions import Assumptions
from rtbench.reading.loader import load
from rtbench.reading.pinning import as_command_line, statements
from tests.reading.samples import CASES, START, read, rows

DELAY = "gamma:mean=10,sd=5"
INTERVAL = Distribution.parse("gamma:mean=4.8,sd=2.3")
NAN = np.nan
VALUES = {
    "cases": dict(enumerate(CASES)),
    "deaths": {1: 7, 8: 31, 15: 22},  # Weeks that end on Sunday.
    "copies": {-2: 0.25, 2: 1.5, 3: 0.75, 9: 120.0},
    "people": {-2: 5000, 2: 9000, 9: 100},
}
ALL = {
    "signal": [f"deaths={DELAY}", "copies=gamma:mean=4,sd=3"],
    "level": "copies",
    "weight_column": "people",
    "week_ending": True,
}


def day(number):
    return START + dt.timedelta(number)


def long(values=VALUES, **more):
    found = [(day(time), name, float(value)) for name, own in values.items() for time, value in own.items()]
    frame = pl.DataFrame(found, ["date", "signal", "value"], orient="row")
    return frame.with_columns(**{name: pl.lit(value) for name, value in more.items()})


def wide(frame):
    return frame.pivot("signal", values="value").sort("date")


def loaded(frame, history=None, **options):
    return load(frame, ReadOptions(**options), history)


def said(found):
    return "\n".join(map(str, found.notes))


def level(folder, cells, step=1, **options):
    found = read(folder, "date;copies", *rows("{date};{cases}", cells, step), level="copies", **options)
    return found.series[0], said(found)


@pytest.mark.parametrize("shape", [lambda frame: frame, wide], ids=["long", "wide"])
def test_each_signal_has_its_own_steps_span_and_gaps(shape):
    (series,) = loaded(shape(long()), **ALL).series
    data = series.observations(INTERVAL)
    deaths, copies = data.signals
    first = int(np.argmax(~np.isnan(data.cases)))  # The wide form has empty cells beside the first sample.
    assert_array_equal(data.cases[first:], CASES)
    assert (deaths.name, deaths.step_days, deaths.offset - first, deaths.delay.mean) == ("deaths", 7, -5, 10)
    assert_array_equal(deaths.cases, [7, 31, 22])
    assert (copies.level, copies.step_days, copies.offset - first, copies.report_steps) == (True, 1, -2, None)
    assert_array_equal(copies.cases, [0.25, NAN, NAN, NAN, 1.5, 0.75, *[NAN] * 5, 120])
    assert_array_equal(copies.weights, [5000, NAN, NAN, NAN, 9000, *[NAN] * 6, 100])


def test_on_daily_steps_each_signal_starts_on_its_first_day():
    (series,) = loaded(long(), **ALL).series
    data = Assumptions(generation_interval=INTERVAL, daily=True).observations(series)
    assert [(other.start, other.offset, other.step_days) for other in data.signals] == [
        (day(-5), -5, 1),
        (day(-2), -2, 1),
    ]


@settings(max_examples=25, deadline=None, derandomize=True, database=None)
@given(st.integers(0, 2**32), st.sampled_from([1, 7]), st.booleans(), st.booleans())
def test_a_signal_is_read_as_it_would_be_alone(seed, step, running, is_wide):
    rng = np.random.default_rng(seed)
    counts = rng.poisson(30, 30) - 45 * (rng.random(30) < 0.05)
    name = "cumulative_deaths" if running else "deaths"
    values = dict(
        zip(range(int(rng.integers(-20, 20)), 500, step), np.cumsum(counts) if running else counts, strict=False)
    )
    values = {time: value for time, value in values.items() if rng.random() > 0.05}
    frame = long({"cases": VALUES["cases"], name: values})
    (alone,) = loaded(frame.filter(signal=name).select("date", pl.col("value").alias(name)), week_ending=True).series
    (main,) = loaded(wide(frame) if is_wide else frame, signal={name: DELAY}, week_ending=True).series
    ours, theirs = (one.observations(INTERVAL).daily() for one in (main.signals[0], alone))
    assert main.signals[0].days()[1][-1] == alone.days()[1][-1]
    assert_allclose(ours.cases, theirs.cases)


@pytest.mark.parametrize(
    "options",
    [{"cases_column": "deaths"}, {"cases_column": "Deaths"}, {"where": "signal=deaths", "cases_column": "value"}],
)
def test_the_main_series_of_a_long_file_is_named_by_its_label(options):
    (series,) = loaded(long(), signal=f"cases={DELAY}", **options).series
    assert (series.name, series.cases.tolist(), series.signals[0].cases.tolist()) == ("deaths", [7, 31, 22], CASES)


def test_the_tests_of_a_long_file_are_named_by_their_label():
    frame = long({"cases": VALUES["cases"], "tests": {1: 900, 0: 2000, 40: 5}})
    (series,) = loaded(frame, cases_column="cases", tests_column="tests").series
    assert_array_equal(series.tests, [2000, 900, *[NAN] * (len(CASES) - 2)])


def test_a_label_may_be_spelt_in_several_ways_and_any_other_is_named():
    labels = ["CASES", "cases.", "ｃａｓｅｓ", "cases", "<b>cases</b>", *["cases"] * (len(CASES) - 5), *["deaths"] * 3]
    frame = long({name: VALUES[name] for name in ("cases", "deaths")}).with_columns(signal=pl.Series(labels))
    found = loaded(frame, signal=f"deaths={DELAY}")
    assert_array_equal(found.series[0].cases, [*CASES[:4], NAN, *CASES[5:]])
    assert 'Left out the rows whose "signal" is "<b>cases</b>".' in said(found)


@pytest.mark.parametrize("options", [{"cumulative": True}, {}])
def test_beside_a_running_total_each_signal_that_never_falls_is_one_too(options):
    deaths, admissions = np.resize([1, 0, 2], len(CASES)), np.resize([9, 4, 7], len(CASES))
    frame = {"total_cases": np.cumsum(CASES), "deaths": deaths.cumsum(), "admissions": admissions}
    (series,) = loaded(frame, signal={"deaths": DELAY, "admissions": DELAY}, **options).series
    assert_array_equal([one.cases for one in (series, *series.signals)], [CASES, deaths, admissions])


def test_a_signal_that_goes_on_long_after_the_main_series_gets_a_note():
    frame = long({"cases": VALUES["cases"], "copies": {3: 1.5, 50: 2.5}})
    assert f'"copies" goes on to {day(50)}' in said(loaded(frame, signal=f"copies={DELAY}", level="copies"))
    assert "goes on" not in said(loaded(long(), **ALL))


@pytest.mark.parametrize(("name", "is_a_sum"), [("deaths_28d", False), ("deaths_last_28_days", True)])
def test_deaths_within_28_days_are_no_sum_over_28_days(name, is_a_sum):
    found = loaded({"cases": CASES, name: CASES}, signal={name: DELAY})
    assert ("is a sum over 28 days" in said(found)) == is_a_sum


def test_signals_need_a_main_series():
    for frame in (long({"deaths": VALUES["deaths"]}), wide(long({"deaths": VALUES["deaths"]}))):
        with pytest.raises(InputError, match="no main series beside its signals"):
            loaded(frame, signal=f"deaths={DELAY}")


def test_each_signal_is_cut_by_its_own_vintages():
    cases = long({"cases": VALUES["cases"]}).with_columns(as_of=pl.col("date"))
    first = long({"copies": {2: 1.5, 3: 2.5}, "people": {2: 10, 3: 20}}, as_of=day(6))
    second = long({"copies": {2: NAN, 3: 0.5, 9: 4}, "people": {3: 30, 9: 5}}, as_of=day(12))
    frame, options = pl.concat([cases, first, second]), {**ALL, "signal": f"copies={DELAY}"}
    early = loaded(frame, **options, as_of=day(5))
    assert (early.series[0].signals, len(early.series[0].cases)) == ((), 6)
    assert 'For "copies": Left out.' in said(early)
    (then,) = loaded(frame, **options, as_of=day(11)).series[0].signals
    assert (then.start, then.cases.tolist(), then.weights.tolist()) == (day(2), [1.5, 2.5], [10, 20])
    (now,) = loaded(frame, **options).series[0].signals
    assert (now.start, now.cases[[0, -1]].tolist(), now.weights[[0, -1]].tolist()) == (day(3), [0.5, 4], [30, 5])
    assert (now.revisions[0, [3, 8, 9]].tolist(), now.truncation) == ([2.5, 2.5, 0.5], None)


def test_history_counts_back_from_the_end_of_the_main_series():
    frame = long({"cases": VALUES["cases"], "copies": dict.fromkeys(range(40), 1.0), "old": {-300: 5, -299: 8}})
    (series,) = loaded(frame, 10, signal={"copies": DELAY, "old": DELAY}, level="copies").series
    assert [(one.name, one.start) for one in (series, *series.signals)] == [("cases", day(12)), ("copies", day(12))]


@pytest.mark.parametrize("shape", [lambda frame: frame, wide], ids=["long", "wide"])
def test_a_location_that_lacks_a_signal_loses_only_that(shape):
    places = {"North": VALUES, "South": {"cases": VALUES["cases"], "copies": {2: 1, 4: -3}}, "West": {"deaths": {1: 2}}}
    frame = shape(pl.concat(long(values, location=name) for name, values in places.items()))
    found = loaded(frame, **ALL)
    names = {one.location: [other.name for other in one.signals] for one in found.series if not one.lacks}
    assert names == {"North": ["deaths", "copies"], "South": []}
    assert '"deaths" has no data for South' in said(found)
    assert 'South: For "copies": Left out.' in said(found)
    assert loaded(frame, signal=f"deaths={DELAY}", location="South").series[0].signals == ()


def test_a_level_is_never_differenced_spread_or_filled(tmp_path):
    rising = np.cumsum(CASES).tolist()
    cells = [cell for value in rising for cell in (value, "", "")]
    series, notes = level(tmp_path, cells, missing="zero")
    assert_array_equal(series.cases[::3], rising)
    assert (np.isnan(series.cases).sum(), series.report_steps, notes) == (2 * len(rising) - 2, None, "")


@pytest.mark.parametrize("start", [dt.date(2024, 1, 1), dt.date(2024, 1, 6)])
def test_weekly_samples_stay_on_their_day_whatever_its_weekday(tmp_path, start):
    lines = rows(cases=[1.5, 2.5, "", 4.5], step=7, start=start)
    (series,) = read(tmp_path, "date,copies", *lines, level="copies").series
    data = Assumptions(generation_interval=INTERVAL, daily=True).observations(series)
    sampled = [data.start + dt.timedelta(int(step)) for step in np.flatnonzero(data.cases > 0)]
    assert (series.step_days, sampled) == (7, [start + dt.timedelta(days) for days in (0, 7, 21)])


@pytest.mark.parametrize(
    ("cells", "options", "expected", "limit"),
    [
        (["<0.6", "2.5", "< 0.6", "<LOD", "ND", "0", "NA", "1"], {}, [0.3, 2.5, 0.3, 0.3, 0.3, 0.3, NAN, 1], 0.6),
        (["<0,6", "2,5", "≤0,2", "<500", "<0,6"], {}, [0.3, 2.5, 0.3, NAN, 0.3], 0.6),
        (["<5", "12", "<5"], {}, [2.5, 12, 2.5], 5),
        (["not detected", "3", "-999", "4"], {}, [0, 3, NAN, 4], 0),
        (["0.6", "0.61", "<0.3"], {"detection_limit": 0.6}, [0.3, 0.61, 0.3], 0.6),
        (["1.5%", "2.25 %", "3e-1"], {}, [1.5, 2.25, 0.3], 0),
    ],
)
def test_samples_as_laboratories_write_them(tmp_path, cells, options, expected, limit):
    series, _ = level(tmp_path, cells, **options)
    assert_allclose(series.cases, expected)
    assert series.detection_limit == limit


def test_the_samples_of_one_day_are_averaged(tmp_path):
    lines = ["2024-01-01,2", "2024-01-01,5", "2024-01-02,<1", "2024-01-02,<1", "2024-01-04,<1", "2024-01-04,3.5"]
    found = read(tmp_path, "date,copies", *lines, level="copies")
    assert_array_equal(found.series[0].cases, [3.5, 0.5, NAN, 2])
    assert "Took the mean" in said(found)


@pytest.mark.parametrize("written", ["{:.2f}", "{:.0%}"])
def test_coverage_is_a_share_or_a_percentage(tmp_path, written):
    shares = np.resize([1, 0.98, 0.5], len(CASES))
    lines = [f"{line},{written.format(share)}" for line, share in zip(rows(), shares, strict=True)]
    (series,) = read(tmp_path, "date,cases,sites_reporting", *lines, coverage_column="sites_reporting").series
    assert_allclose(series.coverage, shares)
    assert series.cases.tolist() == CASES
    assert "--coverage-column sites_reporting" in said(read(tmp_path, "date,cases,sites_reporting", *lines))


def test_sources_that_report_late_are_not_allowed_for_twice():
    """Half of the sources report on the day, and the rest two days later, as the coverage says."""
    found = [
        (day(time), day(time + wait), 1000 * share, share)
        for time in range(60)
        for wait, share in ((0, 0.5), (2, 1.0))
        if time + wait < 60
    ]
    frame = pl.DataFrame(found, ["date", "as_of", "cases", "share"], orient="row")
    assert loaded(frame.drop("share")).series[0].truncation is not None
    data = loaded(frame, coverage_column="share").series[0].observations(INTERVAL).suited_to(())
    assert_allclose(data.cases / data.completeness, 1000)


def test_a_change_of_reporting_counts_from_its_own_signals_first_day():
    changes = [str(day(4)), str(day(30)), f"copies={day(3)}"]
    found = loaded(long(), **ALL, reporting_change=changes)
    (series,) = found.series
    assert [one.reporting_changes for one in (series, *series.signals)] == [(4,), (), (5,)]
    assert f"on {day(30)} has no effect" in said(found)
    assert loaded(long(), 20, reporting_change=day(4), cases_column="cases").series[0].reporting_changes == (2,)
    assert loaded(long(), reporting_change=day(4), cases_column="cases", as_of=day(3)).series[0].reporting_changes == ()


def test_numbered_weeks_are_counted_in_days():
    frame = {"week": [1, 2, 3, 4], "cases": [9, 30, 12, 25], "deaths": [None, 1, 3, 2]}
    (series,) = loaded(frame, signal=f"deaths={DELAY}", reporting_change=3).series
    data = series.observations(INTERVAL)
    assert (data.reporting_changes, data.signals[0].offset, data.signals[0].step_days) == ((14,), 7, 7)


@pytest.mark.parametrize("shape", [lambda frame: frame, wide], ids=["long", "wide"])
def test_the_schema_states_the_signals(shape):
    found = loaded(shape(long()), **ALL, reporting_change=f"copies={day(3)}")
    stated = statements(found.schema, found.series)
    assert ("signal deaths", f"on steps of 7 days, from {day(-5)} to {day(15)}") in [one[:2] for one in stated]
    words = " ".join(shlex.split(as_command_line(stated)))
    assert f"--signal deaths={DELAY} " in words
    assert "--week-ending" in words
    assert words.endswith(f"--level copies --weight-column people --reporting-change copies={day(3)}")


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({}, {"signal": "deaths"}, '"deaths" needs its delay from infection'),
        ({}, {"signal": {"deaths": None}}, '"deaths" needs its delay from infection'),
        ({}, {"signal": DELAY}, "a column's name and then its delay"),
        ({}, {"signal": "deaths=10"}, 'The delay of the signal "deaths"'),
        ({}, {"signal": [f"deaths={DELAY}"] * 2}, "twice"),
        ({}, {"signal": f"beds={DELAY}"}, "--signal: Unknown column 'beds'"),
        ({}, {"signal": f"cases={DELAY}", "cases_column": "cases"}, '"cases" is the main series'),
        ({}, {"level": "copies", "cases_column": "cases"}, "neither the main series"),
        ({}, {"cases_column": "cases", "weight_column": "people"}, "--weight-column is for a level"),
        ({}, {"level": "copies", "coverage_column": "people"}, "--coverage-column is for a count"),
        ({}, {"cases_column": "cases", "coverage_column": "people"}, "a share or a percentage"),
        ({}, {"level": "copies", "detection_limit": "low"}, "--detection-limit must be a number"),
        ({}, {"cases_column": "cases", "reporting_change": "March"}, "--reporting-change must be a date"),
        ({}, {"cases_column": "cases", "reporting_change": "beds=2021-03-01"}, "Unknown signal 'beds'"),
        ({"deaths": {1: NAN}}, ALL, "no data for"),
        ({"copies": {1: 2, 3: -0.5}}, ALL, r'\(2021-02-23\): "copies" is -0.5, and a level cannot be negative'),
        ({"copies": {1: 2, 3: -0.5}}, {"level": "copies"}, "a level cannot be negative"),
        ({"copies": {1: 0, 3: 0}}, {"level": "copies"}, "no sample in which anything was detected"),
        ({"deaths": {1: 4, 41: 5, 90: 2}}, ALL, 'For "deaths": .* Rt needs counts by day or by week'),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_cause(changes, options, message):
    with pytest.raises(InputError, match=message):
        loaded(long(VALUES | changes), **options)


def test_shares_are_not_taken_for_counts(tmp_path):
    lines = rows(cases=[count / 10_000 for count in CASES])
    with pytest.raises(InputError, match="give --level value"):
        read(tmp_path, "date,value", *lines)
    assert read(tmp_path, "date,value", *lines, level="value").series[0].level
    assert any(note.warning for note in read(tmp_path, "date,value", *lines, cases_column="value").notes)
