"""Strata, measures, codes, weeks, sheets and holidays: what a publisher's file holds beside the counts."""

import datetime as dt

import numpy as np
import pytest

from rtbench import InputError
from rtbench.reading import ReadOptions
from rtbench.reading.loader import cut, load
from rtbench.reading.loader import read as read_once
from tests.reading.samples import CASES, DATES, START, assert_series, notes, read, rows, write
from tests.reading.test_files import workbook

YOUNG = [count // 3 for count in CASES]
OLD = np.subtract(CASES, YOUNG).tolist()


def layered(column, **layers):
    lines = [line for name, cases in layers.items() for line in rows("{date}," + name + ",{cases}", cases)]
    return [f"date,{column},cases", *lines]


@pytest.mark.parametrize("total", ["all", "00+", "Insgesamt", "0-120", "everybody"])
def test_a_total_among_strata_is_named_and_no_sum_is_advised(tmp_path, total):
    lines = layered("age_group", **{"0-17": YOUNG, total: CASES, "18+": OLD})
    with pytest.raises(InputError) as refusal:
        read(tmp_path, *lines)
    message = str(refusal.value)
    assert f'"age_group" ("0-17", "{total}" and "18+")' in message
    assert f"--where age_group={total}." in message
    assert "sum" not in message
    assert_series(read(tmp_path, *lines, where=f"AGE_GROUP={total.upper()}"))
    assert "counts cases twice" in notes(read(tmp_path, *lines, duplicates="sum"))
    assert_series(read(tmp_path, *lines, where={"age_group": ["0-17", "18+"]}, duplicates="sum"))


@pytest.mark.parametrize(
    ("column", "parts", "summable"),
    [("age", ("<18", "18+"), True), ("sex", "FM", True), ("age", ("0-17", "0-4"), False), ("pathogen", "AB", False)],
)
def test_a_sum_is_advised_only_of_strata_that_cannot_overlap(tmp_path, column, parts, summable):
    with pytest.raises(InputError, match="--where") as refusal:
        read(tmp_path, *layered(column, **dict(zip(parts, (YOUNG, OLD), strict=True))))
    assert ("--duplicates sum" in str(refusal.value)) == summable


STRATA_IN_ONE_PLACE = [
    "region,age,date,cases",
    *(line for place in range(30) for line in rows(f"R{place},," + "{date},{cases}")),
    *rows("Nation,all,{date},{cases}"),
    *rows("Nation,0-17,{date},{cases}", YOUNG),
]


def test_strata_in_one_location_among_many_are_named_and_cost_only_it(tmp_path):
    dataset = read(tmp_path, *STRATA_IN_ONE_PLACE)
    assert len(dataset.series) == 30
    assert "as in --location Nation --where age=all." in notes(dataset)
    assert "sum" not in notes(dataset)


def test_measures_in_a_table_with_a_column_for_each_date_are_not_summed(tmp_path):
    counts = [",".join(map(str, values)) for values in (DATES, CASES, YOUNG)]
    lines = [f"series,country,{counts[0]}", f"Deaths,Peru,{counts[2]}", f"Confirmed,Peru,{counts[1]}"]
    with pytest.raises(InputError, match="--where series=Confirmed") as refusal:
        read(tmp_path, *lines, f"Confirmed,Chile,{counts[1]}")
    assert "sum" not in str(refusal.value)


def test_a_sheet_of_notes_about_dates_is_not_a_series(tmp_path):
    about = [["date", "The day of the test"], ["cases", "New cases"], ["deaths", "New deaths"]]
    sheets = {"About": about, "Data": [["date", "cases"], *zip(DATES, CASES, strict=True)]}
    assert_series(load(workbook(tmp_path / "a.xlsx", sheets)))


def test_the_example_of_a_stratum_is_a_count_and_not_a_rate(tmp_path):
    with pytest.raises(InputError, match='as in --where "target=flu hosp"'):
        read(tmp_path, *layered("target", **{"flu prop visits": YOUNG, "flu hosp": OLD}))


def test_a_label_typed_a_little_differently_loses_no_row(tmp_path):
    lines = rows("{date},all,S\u00fcd,{cases}")
    lines[3:5] = lines[3].replace("all", "ALL."), lines[4].replace("\u00fc", "u\u0308")
    assert_series(read(tmp_path, "date,age,region,cases", *lines, where="age=all"))


def test_no_sum_is_advised_of_unlabelled_rows_that_hold_their_total(tmp_path):
    with pytest.raises(InputError, match="total of the others") as refusal:
        read(tmp_path, "date,cases", *rows(cases=YOUNG), *rows(cases=OLD), *rows())
    assert "--duplicates" not in str(refusal.value)


@pytest.mark.parametrize(
    ("where", "said"),
    [("age=old", 'never "old".*"young" or "all"'), ("agee=all", "Did you mean"), ("age", "COLUMN=VALUE")],
)
def test_a_condition_that_cannot_hold_is_refused(tmp_path, where, said):
    with pytest.raises(InputError, match=said):
        read(tmp_path, *layered("age", young=YOUNG, all=CASES), where=where)


@pytest.mark.parametrize(
    "header", ["PS_Faelle,UG_PI_Faelle,PS_R_Wert", "flu cases,lower,Rt", "casos_est,casos_est_min,casos_est_ma7"]
)
def test_a_count_beside_what_was_worked_out_from_it_is_one_series(tmp_path, header):
    assert_series(read(tmp_path, f"date,{header}", *rows("{date},{cases},{i},1.2")))


@pytest.mark.parametrize(("header", "third"), [("probable,suspected", "{i}"), ("A,B", "{i}.5")])
def test_measures_are_not_locations(tmp_path, header, third):
    with pytest.raises(InputError, match="--cases-column"):
        read(tmp_path, f"date,{header}", *rows("{date},{cases}," + third))


def test_places_that_sound_like_measures_are_places(tmp_path):
    places = ["Upper Austria", "Lower Austria", "HI", "UG", "SD", "MA"]
    dataset = read(tmp_path, ",".join(["date", *places]), *rows("{date}" + ",{cases}" * 6))
    assert [series.location for series in dataset.series] == places


@pytest.mark.parametrize("header", ["geoId,countriesAndTerritories", "location,location_name", "abbr,ward"])
@pytest.mark.parametrize("asked", ["North_land", "NL", "nl", "north land"])
def test_a_location_is_found_by_name_or_code_and_shown_by_name(tmp_path, header, asked):
    lines = [*rows("SL,Southland,{date},{cases}", OLD), *rows("NL,North_land,{date},{cases}")]
    dataset = read(tmp_path, f"{header},date,cases", *lines, location=asked)
    assert_series(dataset)
    assert dataset.series[0].location == "North_land"


@pytest.mark.parametrize(
    ("column", "weekday", "options", "first", "assumed"),
    [
        ("date", 5, {}, -6, "last day, as it is a Saturday"),
        ("date", 0, {}, 0, "first day, as it is a Monday"),
        ("date", 5, {"week_starting": True}, 0, None),
        ("week_start", 0, {"week_ending": True}, -6, None),
        ("week_ending", 6, {}, -6, None),
    ],
)
def test_what_a_weekly_date_means(tmp_path, column, weekday, options, first, assumed):
    start = dt.date(2021, 3, 1) + dt.timedelta(weekday)
    dataset = read(tmp_path, f"{column},cases", *rows(step=7, start=start), **options)
    assert dataset.series[0].days()[0][0] == start + dt.timedelta(first)
    assert assumed in notes(dataset) if assumed else "is taken as" not in notes(dataset)


def test_sheets_are_joined_by_the_names_of_their_columns(tmp_path):
    pairs = list(zip(DATES, CASES, strict=True))
    sheets = {
        "2021-02": [["date", "cases"], *pairs[:9]],
        "2021-03": [["March"], ["Cases", "Date"], *(pair[::-1] for pair in pairs[9:])],
        "Deaths": [["date", "deaths"], *pairs],
        "Typo": [["date", "cases"], [START - dt.timedelta(2), 4], [START - dt.timedelta(1), "lots"]],
    }
    path = workbook(tmp_path / "a.xlsx", sheets)
    assert_series(load(path, ReadOptions(sheet=["2021-03", "2021-02"])))
    with pytest.raises(InputError, match=r'cannot be joined.*"deaths"'):
        load(path, ReadOptions(sheet=["2021-02", "deaths"]))
    with pytest.raises(InputError, match='sheet "Typo", row 5: "lots"'):
        load(path, ReadOptions(sheet=["2021-02", "Typo"]))


def test_sheets_with_the_same_dates_are_locations(tmp_path):
    sheets = {name: [["date", "cases"], *zip(DATES, cases, strict=True)] for name, cases in (("N", OLD), ("S", YOUNG))}
    series = load(workbook(tmp_path / "a.xlsx", sheets), ReadOptions(sheet=["N", "S"])).series
    assert {one.location: list(one.cases) for one in series} == {"N": OLD, "S": YOUNG}


def holidays(data, given):
    series = load(data, ReadOptions(holidays=given)).series[0]
    return [str(series.days()[0][0] + days) for days in series.observations("gamma:mean=4,sd=2").holidays]


def test_holidays_come_from_a_code_a_file_or_a_list(tmp_path):
    data = {"date": DATES, "cases": CASES}
    assert holidays(data, "DE")[:2] == ["2021-04-02", "2021-04-05"]  # Good Friday and Easter Monday
    assert holidays(data, "de-be")[0] == "2021-03-08"  # Women's Day, in Berlin only
    both = ["2021-02-22", "2021-03-30"]
    assert holidays(data, [dt.date(2020, 1, 1), *both]) == both
    for lines in (both, ["name,day", "Fair,30/03/2021", "Feast,22/02/2021"]):
        assert holidays(data, write(tmp_path, *lines, name="days.txt")) == both
    assert holidays(data, write(tmp_path, both[0], name="days.txt")) == both[:1]
    (history,) = read_once(data, ReadOptions(holidays=both)).histories
    assert cut(history, dt.date(2021, 3, 10), 10)[0].holidays == (29,)


@pytest.mark.parametrize(
    ("given", "said"),
    [("XX", "no country"), ("DE-XX", "BY"), ("days.csv", "neither a file"), (["soon"], "no column of dates")],
)
def test_holidays_that_cannot_be_found_are_refused(given, said):
    with pytest.raises(InputError, match=said):
        holidays({"date": DATES, "cases": CASES}, given)
    with pytest.raises(InputError, match="needs counts with dates"):
        holidays(CASES, given)
