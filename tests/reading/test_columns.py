import numpy as np
import pytest

from rtbench import InputError
from tests.reading.samples import CASES, DATES, START, assert_series, notes, read, rows


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("DATES,I", "{date},{cases}"),
        ("newCasesBySpecimenDate,date,deaths", "{cases},{date},3"),
        ("date,day,weekday,Number of cases", "{date},{i},{date:%A},{cases}"),
        ("date,updated,count,deaths", "{date},2021-05-01,{cases},2"),
        ("date,total_cases,new_cases", "{date},{i},{cases}"),
        ("date,Cases per day", "{date},{cases}"),
        ("date,flu_cases,deaths", "{date},{cases},1"),
        ("country,date,cases", "Peru,{date},{cases}"),
        ("date,SortKey,sick", "{date},{date:%Y%m%d},{cases}"),
        ("year,month,date,cases", "{date:%Y,%m,%d},{cases}"),
        ("date,observation,weekly_rate", "{date},{cases},0.4"),
        ("report_date,week,cases", "{date},{date:%V},{cases}"),
        ("Meldedatum,Jahr,Fälle", "{date},2021,{cases}"),
        ("date,population,sick", "{date},90000,{cases}"),
    ],
)
def test_columns_are_found_by_their_usual_names(tmp_path, header, form):
    dataset = read(tmp_path, header, *rows(form))
    assert_series(dataset)
    assert dataset.series[0].location is None


@pytest.mark.parametrize(
    ("header", "form", "option"),
    [
        ("date,cases,confirmed", "{date},{cases},3", "--cases-column"),
        ("date,cases,cases", "{date},{cases},3", "--cases-column"),
        ("date,admissions,deaths", "{date},{cases},3", "--cases-column"),
        ("date,N,S", "{date},{cases},3", "--wide"),
        ("onset_date,report_date,cases", "{date},{date},{cases}", "--date-column"),
        ("date,cases,tests,tested", "{date},{cases},9000,8000", "--tests-column"),
        ("id,date,sex", "C{i},{date},f", "--line-list"),
        ("case_id,date,age", "7{i}3,{date},4{i}", "--line-list"),
    ],
)
def test_between_two_candidates_the_user_chooses(tmp_path, header, form, option):
    with pytest.raises(InputError, match=option):
        read(tmp_path, header, *rows(form))


def test_columns_can_be_named_in_any_case_or_by_position(tmp_path):
    lines = rows("{date},7,{cases},9000")
    dataset = read(tmp_path, "When,a,B,c", *lines, date_column="when", cases_column="b", tests_column="C")
    assert_series(dataset)
    assert set(dataset.series[0].tests) == {9000}
    assert_series(read(tmp_path, *lines, cases_column="3"))
    with pytest.raises(InputError, match="Did you mean 'When'"):
        read(tmp_path, "When,a,B,c", *lines, date_column="Whe")


def test_tests_and_imported_cases_need_no_flag(tmp_path):
    lines = ["date,local,imported,tests", *rows("{date},{cases},2,5000")]
    (series,) = read(tmp_path, *lines).series
    assert (set(series.imported), set(series.tests), list(series.cases)) == ({2}, {5000}, CASES)
    assert read(tmp_path, *lines, tests_column="none").series[0].tests is None


PLACES = {"NA": CASES, "007": CASES[::-1]}
LONG = [(name, date, counts[i]) for i, date in enumerate(DATES) for name, counts in PLACES.items()]


@pytest.mark.parametrize(
    "lines",
    [
        ["region,date,cases", *(f"{name},{date},{count}" for name, date, count in LONG)],
        ["ward,date,cases", *(f"W{name},{date},{count}" for name, date, count in LONG)],
        ["region_code,region,date,cases", *(f"{len(name)},{name},{date},{count}" for name, date, count in LONG)],
        ["date,NA,007", *(f"{date},{a},{b}" for date, a, b in zip(DATES, *PLACES.values(), strict=True))],
        [
            "Region,Lat," + ",".join(f"{date.month}/{date.day}/21" for date in DATES),
            *(f"{name},1.5," + ",".join(map(str, counts)) for name, counts in PLACES.items()),
        ],
    ],
)
def test_long_and_wide_tables_give_the_same_locations(tmp_path, lines):
    series = read(tmp_path, *lines).series
    assert {one.location.removeprefix("W"): list(one.cases) for one in series} == PLACES
    assert {one.start for one in series} == {START}


@pytest.mark.parametrize("places", [["Region 1", "Region 2"], ["NO", "SE"], ["ID", "WA"], ["1001", "1003"]])
def test_no_column_of_a_wide_table_is_lost_to_its_name(tmp_path, places):
    dataset = read(tmp_path, ",".join(["date", *places]), *rows("{date},{cases},4"))
    assert [series.location for series in dataset.series] == places


def test_a_location_named_once_holds_for_the_rows_below(tmp_path):
    lines = [f"{name * (i == 0)},{line}" for name in ("North", "South") for i, line in enumerate(rows())]
    assert [(one.location, list(one.cases)) for one in read(tmp_path, "region,date,cases", *lines).series] == [
        ("North", CASES),
        ("South", CASES),
    ]


def test_two_location_columns_can_be_joined_and_one_location_kept(tmp_path):
    places = ("Ohio,Lake", "Utah,Lake", "Utah,Iron")
    lines = ["state,county,date,cases", *(line for place in places for line in rows(place + ",{date},{cases}"))]
    with pytest.raises(InputError, match="--location-column"):
        read(tmp_path, *lines)
    dataset = read(tmp_path, *lines, location_column=["county", "state"], location="Lake, Utah")
    assert_series(dataset)
    assert dataset.series[0].location == "Lake, Utah"


def test_the_advice_to_join_location_columns_names_them_and_not_their_codes(tmp_path):
    places = ("1,Ohio,Lake", "2,Utah,Lake", "3,Utah,Iron")
    lines = [line for place in places for line in rows(place + ",{date},{cases}")]
    with pytest.raises(InputError, match=r'with --location-column state --location-column "county name"\.'):
        read(tmp_path, "fips,state,county name,date,cases", *lines)


def test_a_code_that_two_places_share_finds_neither(tmp_path):
    places = ("4,Highlands", "4,Lowlands", "5,Islands")
    lines = ["codice_regione,denominazione_regione,date,cases"]
    lines += [line for place in places for line in rows(place + ",{date},{cases}")]
    assert [one.location for one in read(tmp_path, *lines).series] == ["Highlands", "Lowlands", "Islands"]
    assert [one.location for one in read(tmp_path, *lines, location="05").series] == ["Islands"]
    with pytest.raises(InputError, match="--location"):
        read(tmp_path, *lines, location="4")


def test_a_sum_beside_the_last_row_is_not_a_column_of_counts(tmp_path):
    lines = rows("{date},{cases},4,")
    assert_series(read(tmp_path, "date,count,count_7day_avg,total", *lines[:-1], f"{lines[-1]}{sum(CASES)}"))


def test_a_header_of_two_rows_names_every_column(tmp_path):
    dataset = read(tmp_path, "date,cases,region,deaths,", ",,,young,old", *rows("{date},{cases},A,1,2"))
    assert_series(dataset)


def test_other_classes_of_case_are_left_out_with_a_note(tmp_path):
    dataset = read(tmp_path, "date,confirmed,probable", *rows("{date},{cases},4"))
    assert_series(dataset)
    assert 'Took "confirmed" as the cases, and left out "probable"' in notes(dataset)


def test_the_deaths_of_a_wide_table_are_not_locations(tmp_path):
    lines = rows("{date},{cases},7,1,2")
    dataset = read(tmp_path, "date,Cases_North,Cases_South,Deaths_North,Deaths_South", *lines, wide=True)
    assert [one.location for one in dataset.series] == ["Cases_North", "Cases_South"]
    assert "Deaths_North" in notes(dataset)


@pytest.mark.parametrize("bad", ["2021-02-22,lots", "2021-02-31,4", "9021-02-22,4", "2021-02-21,1"])
def test_one_bad_location_costs_only_itself(tmp_path, bad):
    dataset = read(tmp_path, "region,date,cases", *rows("A,{date},{cases}"), *rows("B,{date},{cases}")[:2], f"B,{bad}")
    assert_series(dataset)
    assert notes(dataset).startswith("B: Left out.")
    assert "26" in notes(dataset)


def test_a_line_list_has_zeros_on_days_without_a_row(tmp_path):
    onsets = ["2021-02-23", "2021-02-20", "", "2021-02-23", "unknown", "2021-02-24"]
    lines = [f"C{i},{onset},{30 + i}" for i, onset in enumerate(onsets)]
    dataset = read(tmp_path, "id,onset,age", *lines, "Exported by the registry", line_list=True)
    assert_series(dataset, [1, 0, 0, 2, 1])
    assert "2 cases with no date: rows 4 and 6" in notes(dataset)


def test_the_locations_of_a_line_list_share_its_span(tmp_path):
    lines = ["onset,district", "2021-02-20,A", "2021-02-21,B", "2021-02-21,B", "2021-02-23,A"]
    series = read(tmp_path, *lines, line_list=True).series
    np.testing.assert_array_equal([one.cases for one in series], [[1, 0, 0, 1], [0, 2, 0, 0]])
