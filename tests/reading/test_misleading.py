"""Files that would mislead in silence, each kind in several forms. The right counts are those that were written."""

import datetime as dt

import numpy as np
import polars as pl
import pytest
from scipy import stats

from rtbench import InputError
from rtbench.reading import ReadOptions, read_distribution
from rtbench.reading.loader import load
from tests.reading.samples import assert_series, day, notes, read, rows, write
from tests.reading.test_vintages import arrivals, cells, changes, known, line_list, triangle

NAN = np.nan
AS_LIST = ReadOptions(line_list=True)


def poisson(level, growth=0.0, days=70, seed=0):
    return np.random.default_rng(seed).poisson(level * np.exp(growth * np.arange(days))).astype(float)


def counts(cases, name="cases", step=1, **options):
    return load({"date": [day(step * t) for t in range(len(cases))], name: cases}, ReadOptions(**options))


def warnings(dataset):
    return " ".join(note.warning for note in dataset.notes if note.warning)


def onsets(cases):
    return [day(t) for t, n in enumerate(cases) for _ in range(int(n))]


@pytest.mark.parametrize("places", [["A"], ["A", "B"]])
def test_a_line_list_may_be_reported_after_its_last_onset(places):
    table = arrivals(40, shares=np.array([0, 0.4, 0.4, 0.2]))
    listed = pl.concat(line_list(table).with_columns(region=pl.lit(place)) for place in places)
    for series in load(listed, AS_LIST).series:
        np.testing.assert_array_equal(series.cases, known(table, len(table) - 1))


@pytest.mark.parametrize("reported", [False, True])
def test_a_line_list_is_zero_up_to_the_day_on_which_it_stood(reported):
    cases = [2, 5, 3, 1, 0, 1]
    listed = {"onset": onsets(cases)} | ({"reported": [day(6 + n % 2) for n in range(12)]} if reported else {})
    assert_series(load(listed, ReadOptions(line_list=True, as_of=day(99))), cases + [0] * 94)


@pytest.mark.parametrize("column", ["onset", "reported"])
@pytest.mark.parametrize("late", [20, 365])
def test_one_mistyped_date_in_a_line_list_is_named_and_left_out(column, late):
    right = line_list(arrivals(30))
    wrong = right.with_columns(
        pl.when(pl.int_range(pl.len()) == 7).then(day(59 + late)).otherwise(column).alias(column)
    )
    dataset = load(wrong, AS_LIST)
    assert_series(dataset, load(right.filter(pl.int_range(pl.len()) != 7), AS_LIST).series[0].cases)
    assert "Left out row 7," in notes(dataset)
    assert "mistyped" in warnings(dataset)


def test_a_late_case_after_an_outbreak_has_dwindled_is_kept():
    cases = [3, 8, 12, 9, 5, 3, 2, 1, 1, 0, 1, 0, 0, 1, *[0] * 25, 1]
    assert_series(load({"onset": onsets(cases)}, AS_LIST), cases)


@pytest.mark.parametrize("typed", [dt.date(2021, 4, 2), dt.date(2021, 5, 31)])
def test_one_mistyped_vintage_changes_neither_a_count_nor_the_truncation(typed):
    table = arrivals()
    right = changes(table).sort("date", "issue")
    wrong = right.with_columns(issue=pl.when(pl.int_range(pl.len()) == 60).then(typed).otherwise("issue"))
    dataset = load(wrong)
    assert_series(dataset, known(table, 59))
    assert "row 60" in notes(dataset)
    assert dataset.series[0].observations("gamma:mean=4,sd=2").completeness[-1] == pytest.approx(0.1, abs=0.02)


@pytest.mark.parametrize(
    ("row", "typed"), [(25, "2021-05-17"), (29, "2021-04-21"), (12, "2021-04-03"), (3, "2021-01-23")]
)
def test_one_mistyped_date_among_counts_is_refused_by_its_row(tmp_path, row, typed):
    lines = rows(cases=poisson(50, days=30))
    lines[row] = f"{typed},50"
    with pytest.raises(InputError, match=f"row {row + 2}: {typed} .* {day(row)} has no row"):
        read(tmp_path, "date,cases", *lines)


@pytest.mark.parametrize("step", [1, 7])
def test_days_and_months_that_a_spreadsheet_swapped_are_refused(step):
    dates = [day(step * t) for t in range(60 if step == 1 else 25)]
    swapped = [dt.date(date.year, date.day, date.month) if date.day <= 12 else date for date in dates]
    with pytest.raises(InputError, match="Day and month look swapped"):
        load({"date": swapped, "cases": poisson(50, days=len(dates))})
    with pytest.raises(InputError, match="Day and month look swapped"):
        load({"onset": swapped * 3}, AS_LIST)


def test_scattered_cases_are_not_taken_for_swapped_dates():
    for seed in range(40):
        cases = poisson([0.03, 0.1, 0.3][seed % 3], days=[200, 500][seed % 2], seed=seed)
        assert load({"onset": onsets(cases)}, AS_LIST).series[0].cases.sum() == cases.sum()


@pytest.mark.parametrize("blank", [None, "unknown", "asymptomatic"])
def test_cases_with_no_onset_are_dated_from_their_reports(blank):
    table = arrivals(400)
    whole = line_list(table).sort("reported")
    lost = pl.Series(np.random.default_rng(1).random(len(whole)) < np.linspace(0.05, 0.7, len(whole)))
    listed = whole.with_columns(onset=pl.when(lost).then(pl.lit(blank)).otherwise(pl.col("onset").cast(str)))
    dataset = load(listed, AS_LIST)
    cases, truth = dataset.series[0].cases, known(table, 59)
    assert cases.sum() == truth.sum()
    np.testing.assert_allclose(cases[-56:].reshape(8, 7).sum(1), truth[-56:].reshape(8, 7).sum(1), rtol=0.04)
    assert "dated from their reports" in warnings(dataset)
    then = load(listed.filter(pl.col("reported") <= day(40)), AS_LIST).series[0].cases
    assert_series(load(listed, ReadOptions(line_list=True, as_of=day(40))), then)


@pytest.mark.parametrize(
    ("name", "step"), [("cumulative_cases", 1), ("cases_ytd", 7), ("total_cases", 1), ("cases", 1)]
)
@pytest.mark.parametrize("resets", [[50], [69], [31, 62]])
def test_a_running_total_may_start_again(name, step, resets):
    cases = poisson(200)
    totals = np.concatenate([part.cumsum() for part in np.split(cases, resets)])
    dataset = counts(totals, name, step)
    assert_series(dataset, cases, step_days=step)
    assert "start again" in warnings(dataset)


def test_a_total_that_is_lost_for_three_days_has_not_started_again():
    cases = poisson(200)
    totals = cases.cumsum()
    totals[40:43] = 0
    assert_series(counts(totals, "cumulative"), [*cases[:40], *[cases[40:44].mean()] * 4, *cases[44:]])


@pytest.mark.parametrize(("level", "still", "step"), [(170, 18, 1), (12, 9, 1), (170, 60, 1), (900, 4, 7)])
def test_a_running_total_that_freezes_is_unknown_from_then_on(level, still, step):
    cases = poisson(level)
    dataset = counts(np.append(cases, [0] * still).cumsum(), "cumulative", step)
    assert_series(dataset, [*cases, *[NAN] * still], step_days=step)
    assert "has stopped" in warnings(dataset)


def test_a_frozen_total_that_goes_on_without_catching_up_is_unknown_meanwhile():
    cases = poisson(170)
    cases[30:48] = 0
    assert_series(counts(cases.cumsum(), "cumulative"), [*cases[:30], *[NAN] * 19, *cases[49:]])


def test_a_total_that_levels_off_as_an_outbreak_ends_is_zeros():
    cases = np.append(poisson(100, -0.1, 60), [0] * 30)
    assert_series(counts(cases.cumsum(), "cumulative"), cases)


def test_steady_growth_in_large_counts_is_never_differenced():
    for seed in range(150):
        cases = poisson(20_000, [0.02, 0.035, 0.06][seed % 3], [25, 42, 70][seed // 3 % 3], seed)
        assert_series(counts(cases), cases)


@pytest.mark.parametrize(
    "name",
    ["active_cases", "Currently ill", "patients in hospital", "cases_last_7_days", "cases7d", "Fälle 14 Tage"],
)
def test_a_stock_or_a_rolling_sum_is_refused_by_its_name(name):
    cases = poisson(300)
    with pytest.raises(InputError, match="Rt needs new cases"):
        counts(cases, name)
    assert "may not be new cases" in warnings(counts(cases, name, cases_column=name))


def test_a_sum_of_seven_days_is_right_for_weekly_rows():
    assert_series(counts(poisson(300), "cases_last_7_days", 7), poisson(300), step_days=7)


@pytest.mark.parametrize("window", [np.ones(7), np.ones(14), 0.9 ** np.arange(40)])
def test_a_rolling_sum_or_a_stock_under_any_name_gets_a_warning(window):
    summed = np.convolve(poisson(60, days=160), window, "valid").round()
    assert "may not be new cases" in warnings(counts(summed))


def test_new_counts_get_no_such_warning():
    for seed in range(60):
        assert not warnings(counts(poisson(200, days=50 + 2 * seed, seed=seed)))


def by_calendar_year(first, days):
    """ISO weeks beside the calendar's year, with ten cases a day."""
    dates = [first + dt.timedelta(t) for t in range(days)]
    table = pl.DataFrame({"year": [date.year for date in dates], "week": [date.isocalendar()[1] for date in dates]})
    return table.group_by("year", "week").agg(cases=10 * pl.len()).sort("year", "week")


@pytest.mark.parametrize("year", range(2018, 2027))
def test_a_week_that_new_year_splits_is_put_together(year):
    monday = dt.date.fromisocalendar(year, 40, 1)
    assert_series(load(by_calendar_year(monday, 7 * 18)), [70] * 18, monday, 7)


def test_a_part_of_a_week_at_the_end_of_a_year_is_left_out():
    monday = dt.date(2024, 10, 7)
    dataset = load(by_calendar_year(monday, 7 * 12 + 2))
    assert_series(dataset, [70] * 12, monday, 7)
    assert "The rest of that week has no row" in notes(dataset)


@pytest.mark.parametrize(
    ("column", "first", "part"), [("week_start", 0, (2021, 1, 1)), ("week_end", 6, (2020, 12, 31))]
)
def test_so_is_a_dated_week_that_new_year_splits(column, first, part):
    dates = [dt.date(2020, 11, 2) + dt.timedelta(first + 7 * week) for week in range(14)]
    dataset = load({column: [*dates, dt.date(*part)], "cases": [*[70] * 8, 40, *[70] * 5, 30]})
    assert_series(dataset, [70] * 14, dates[0], 7)


@pytest.mark.parametrize("off", [-6, -4, 1, 5])
def test_one_mistyped_week_moves_no_other(off):
    cases = poisson(300, days=20)
    dates = [day(7 * week + off * (week == 5)) for week in range(20)]
    dataset = load({"date": dates, "cases": cases}, ReadOptions(week_starting=True))
    assert_series(dataset, cases, step_days=7)
    assert "row 5" in notes(dataset)


@pytest.mark.parametrize("growth", [-0.1, 0, 0.15])
@pytest.mark.parametrize("days", [2, 5])
def test_a_last_week_that_is_not_over_is_left_out_or_warned_of(growth, days):
    cases = poisson(2000, growth, 20)
    assert "may not be over" not in warnings(counts(cases, step=7, week_starting=True))
    cases[-1] = round(cases[-1] * days / 7)
    assert "may not be over" in warnings(counts(cases, step=7, week_starting=True))
    assert_series(counts(cases, step=7, week_starting=True, as_of=day(7 * 19 + days - 1)), cases[:-1], step_days=7)


LONG_SHARES = 0.15 * 0.85 ** np.arange(60)


@pytest.mark.parametrize("name", ["d6+", "d>5", "d6_plus", "later", "long", "so far"])
def test_a_triangles_last_column_may_hold_all_later_reports(name):
    table = arrivals(2000, shares=LONG_SHARES, days=90)
    later = [table[t, 6 : 90 - t].sum() if t + 6 < 90 else None for t in range(90)]
    if name == "long":
        listed = [(day(t), str(d), n) for t, d, n in cells(table[:, :6])]
        listed += [(day(t), "6+", n) for t, n in enumerate(later[:84])]
        given = pl.DataFrame(listed, ["date", "delay", "cases"], orient="row")
    elif name == "so far":
        given = triangle(table[:, :6], so_far=True) | {"d6+": [*known(table, 89)[:84], *[None] * 6]}
    else:
        given = triangle(table[:, :6]) | {name: later}
    dataset = load(given, ReadOptions(vintage_counts="totals" if name == "so far" else "increments"))
    assert_series(dataset, known(table, 89))
    shares = dataset.series[0].observations("gamma:mean=4,sd=2").completeness[::-1]
    np.testing.assert_allclose(shares[:20], LONG_SHARES.cumsum()[:20], atol=0.02)


def test_a_triangle_may_start_before_its_weeks_end():
    table = arrivals(5000, shares=np.array([0.5, 0.42, 0.05, 0.03]), days=24)
    columns = dict(zip(["value_-1w", "value_0w", "value_1w", "value_2w"], [*triangle(table).values()][1:], strict=True))
    dataset = load({"date": [day(7 * week) for week in range(24)], **columns})
    assert_series(dataset, known(table, 23), step_days=7)
    shares = dataset.series[0].observations("gamma:mean=4,sd=2").completeness[-3:]
    np.testing.assert_allclose(shares, [0.97, 0.92, 0.5], atol=0.01)


def test_imported_cases_can_be_among_the_cases():
    local, imported = poisson(20), poisson(30, seed=1)
    table = {"date": [day(t) for t in range(70)], "cases": local + imported, "imported": imported}
    assert_series(load(table, ReadOptions(imports_included=True)), local)
    assert "include the imported" in warnings(load(table))
    assert not load(table, ReadOptions(imports_included=False)).notes
    with pytest.raises(InputError, match="cannot include them"):
        load(table | {"cases": local}, ReadOptions(imports_included=True))


@pytest.mark.parametrize("options", [{"cases_column": "incid"}, {}, {"line_list": True}])
def test_a_location_is_found_in_a_column_of_numbers_under_any_name(options):
    cases = {code: poisson(9, days=30, seed=code) for code in (1, 13, 75)}
    listed = [(code, day(t), n) for code, own in cases.items() for t, n in enumerate(own)]
    table = pl.DataFrame(listed, ["dep", "jour", "incid"], orient="row")
    if "line_list" in options:
        table = table.select("dep", "jour")[np.repeat(np.arange(90), table["incid"].cast(int))]
    assert_series(load(table, ReadOptions(location="75", **options)), cases[75])


@pytest.mark.parametrize("header", ['"","x"', '"","V1"', "X,prob", "Unnamed: 0,si"])
def test_row_names_are_not_taken_for_lags(tmp_path, header):
    with pytest.raises(InputError, match="lag 0 or of lag 1"):
        read_distribution(write(tmp_path, header, '"1",0', '"2",0.6', '"3",0.4'))
    assert read_distribution(write(tmp_path, header, "0,0", "1,0.6", "2,0.4")).mean == pytest.approx(1.4)


@pytest.mark.parametrize(
    ("text", "same"),
    [
        ("lognormal:meanlog=1.47,sdlog=0.45", stats.lognorm(0.45, scale=np.exp(1.47))),
        ("lognormal:sdlog=0.9,meanlog=-0.2", stats.lognorm(0.9, scale=np.exp(-0.2))),
        ("gamma:shape=2.5,scale=1.9", stats.gamma(2.5, scale=1.9)),
        ("gamma:rate=0.5,shape=3", stats.gamma(3, scale=2)),
        ("weibull:shape=2.83,scale=5.67", stats.weibull_min(2.83, scale=5.67)),
    ],
)
def test_a_distribution_takes_the_parameters_that_papers_give(text, same):
    said = []
    np.testing.assert_allclose(read_distribution(text, notes=said).cdf(np.arange(20)), same.cdf(np.arange(20)))
    assert f"mean of {same.mean():.3g} days and an sd of {same.std():.3g}" in said[0].text


@pytest.mark.parametrize(
    "text",
    [
        "gamma:shape=2,rate=0",
        "gamma:shape=2,scale=1,rate=1",
        "lognormal:meanlog=900,sdlog=1",
        "weibull:shape=1e-9,scale=1",
    ],
)
def test_parameters_that_give_no_distribution_are_refused(text):
    with pytest.raises(InputError, match=r"positive|must give|reaches past"):
        read_distribution(text)


def test_an_ordinary_sunday_is_no_holiday(monkeypatch):
    import holidays

    monkeypatch.setattr(
        holidays, "country_holidays", lambda _, subdiv, years: holidays.SE(years=years, include_sundays=True)
    )
    days = [day(offset) for offset in counts(poisson(9), holidays="SE").series[0].holidays]
    assert [date.day for date in days if (date.year, date.month) in ((2021, 3), (2021, 4))] == [2, 4, 5]


def test_the_holidays_of_gb_name_those_of_england():
    assert "GB-ENG" in notes(counts(poisson(9), holidays="GB"))
    assert (dt.date(2021, 4, 5) - day(0)).days in counts(poisson(9), holidays="GB-ENG").series[0].holidays
