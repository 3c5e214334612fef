import datetime as dt
import gzip
import io

import polars as pl
import pytest
from xlsxwriter import Workbook

from rtbench import InputError
from rtbench.reading import ReadOptions
from rtbench.reading.loader import load
from tests.reading.samples import CASES, DATES, START, assert_series, notes, read, rows, write


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp1251", "cp932"]
)
def test_names_survive_any_encoding(tmp_path, encoding):
    names = {"cp1251": ["Москва", "Новосибирская область"], "cp932": ["東京都", "さいたま市"]}.get(
        encoding, ["Süd", "Île"]
    )
    lines = [line for name in names for line in rows(name + ",{date},{cases}")]
    dataset = load(write(tmp_path, "region,date,cases", *lines, encoding=encoding))
    assert [series.location for series in dataset.series] == names


def test_a_code_page_is_named_and_can_be_corrected(tmp_path):
    lines = [line for name in ("Plzeň", "Brno") for line in rows(name + ",{date},{cases}")]
    path = write(tmp_path, "region,date,cases", *lines, encoding="cp1250")
    assert "--encoding" in notes(load(path))
    assert load(path, ReadOptions(encoding="cp1250")).series[0].location == "Plzeň"


def test_one_bad_byte_in_utf8_is_pointed_to_and_does_not_garble_the_rest(tmp_path):
    path = write(tmp_path, "region,date,cases", *rows("Süd,{date},{cases}"))
    path.write_bytes(path.read_bytes().replace("Süd,2021-02-22".encode(), "Süd,2021-02-22".encode("cp1252")))
    with pytest.raises(InputError, match=r"row 4.*--encoding"):
        load(path)


@pytest.mark.parametrize(
    "lines",
    [
        rows(),
        ["sep=;", "date;cases", *rows("{date};{cases}")],
        ["# exported, by hand", "#", "date,cases", *rows()],
        [
            "Cases",
            "Date:,2021-04-03",
            "Population,51000",
            "",
            "date,cases",
            *rows(),
            "",
            "Source: lab 12",
            "Updated: 3 April,4",
        ],
        ["2021-04-03", "date,cases", *rows()],
        ["Weekly bulletin, 2021", "", *rows()],
        ["Fecha de reporte,Infecciones detectadas", *rows()],
        ["日付,感染者数", *rows()],
        [",,,", ",date,,cases", ",,,", *rows(",{date},,{cases}"), ",,,"],
        ["date,cases", *rows()[:9], "date,cases", *rows()[9:]],
        ["date,cases", f"Total,{sum(CASES)}", *rows()],
        ["date,cases,note", *rows(), f",{sum(CASES)},Grand total"],
        ["date      cases", *rows("{date}   {cases:>5}")],
        ['"date" "cases"', *rows('"{i}" {date} {cases}')],
        ['"date"\t"cases"', *rows('"{i}"\t{date}\t{cases}')],
        [",date,cases", *rows("{i},{date},{cases}")],
        ["#,date,cases", *rows("{i},{date},{cases}")],
        ["date , cases", *rows(' {date} , "{cases}" ')],
        ["date,cases,note", *rows('{date},{cases},"two\nlines; a ""quote"", too"')],
        ["date,cases", *rows("{date},{cases},")],
        ["date,cases", *rows("{date},{cases},checked")],
        ["date,cases,deaths,population,cases_per_100k", *rows("{date},{cases},1,5000,0.25")],
    ],
)
def test_the_table_is_found_whatever_surrounds_it(tmp_path, lines):
    assert_series(read(tmp_path, *lines))


def test_rows_are_numbered_as_in_an_editor(tmp_path):
    with pytest.raises(InputError, match='row 7: "many" is not a count'):
        read(tmp_path, "Title", "", "date,cases,note", '2021-02-19,4,"a\nb"', "", "2021-02-20,many,")


def test_an_unquoted_thousands_separator_is_refused(tmp_path):
    with pytest.raises(InputError, match=r'row 13: "2021-03-03,1,090" has more cells'):
        read(tmp_path, "date,cases", *rows("{date},{cases:,}"))


def test_an_unclosed_quotation_mark_does_not_swallow_the_rest(tmp_path):
    with pytest.raises(InputError, match="row 7: a quotation mark"):
        read(tmp_path, "date,cases,note", *rows()[:5], rows()[5] + ',"late', *rows()[6:])


def test_in_a_lone_column_an_empty_line_is_a_missing_day(tmp_path):
    assert_series(
        read(tmp_path, "cases", "5", "", "7", "NA", "3", "4"), [5, float("nan"), 7, float("nan"), 3, 4], start=0
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"\n \n,,\n", "is empty"),
        (b"date,cases\n", "no rows of data"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "not text"),
        (b"<!DOCTYPE html><p>Not found", "web page"),
        (b"PK\x03\x04 and no more", "not a workbook"),
        (b"PAR1 and no more", "damaged Parquet"),
        (b"\x1f\x8b and no more", "damaged gzip"),
    ],
)
def test_what_is_not_a_table_is_refused(tmp_path, content, message):
    (tmp_path / "x.csv").write_bytes(content)
    with pytest.raises(InputError, match=message):
        load(tmp_path / "x.csv")


def test_a_missing_file_and_a_folder_are_refused(tmp_path):
    for path in (tmp_path / "absent.csv", tmp_path):
        with pytest.raises(InputError, match="Cannot read"):
            load(path)


def test_the_kind_of_file_is_told_from_its_content(tmp_path, monkeypatch):
    pl.DataFrame({"date": DATES, "cases": CASES}).write_parquet(tmp_path / "parquet.csv")
    assert_series(load(tmp_path / "parquet.csv"))
    assert_series(load(write(tmp_path, "date,cases", *rows(), name="text.xlsx")))
    packed = gzip.compress((tmp_path / "text.xlsx").read_bytes())
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(packed)))
    assert_series(load("-"))


def workbook(path, sheets):
    with Workbook(path, {"default_date_format": "dd/mm/yyyy"}) as book:
        for name, table in sheets.items():
            sheet = book.add_worksheet(name)
            for row, cells in enumerate(table, 2):
                sheet.write_row(row, 1, cells)
    return path


def test_a_workbook_is_read_from_its_one_sheet_with_a_series(tmp_path):
    table = [["Notifications"], [], ["Report date", "New cases"], *zip(DATES, CASES, strict=True), [], ["Source: lab"]]
    assert_series(
        load(workbook(tmp_path / "a.xlsx", {"About": [["Read me"], ["Made in", 2021]], "Empty": [], "Data": table}))
    )


def test_between_two_sheets_the_user_chooses(tmp_path):
    sheets = {
        name: [["date", "cases"], *zip(DATES, counts, strict=True)]
        for name, counts in (("A", CASES[::-1]), ("B", CASES))
    }
    path = workbook(tmp_path / "a.xlsx", sheets)
    with pytest.raises(InputError, match="--sheet"):
        load(path)
    assert_series(load(path, ReadOptions(sheet="b")))


def test_a_workbook_may_mix_true_dates_with_typed_ones_and_names_its_own_rows(tmp_path):
    dates = [date if i % 2 else f"{date:%d/%m/%Y}" for i, date in enumerate(DATES)]
    table = [["date", "cases"], *zip(dates, CASES, strict=True), [START + dt.timedelta(len(CASES)), -3]]
    for options in (ReadOptions(), ReadOptions(date_format="%d/%m/%Y")):
        dataset = load(workbook(tmp_path / "a.xlsx", {"Data": table}), options)
        assert_series(dataset, [*CASES[:15], 1410, 1179, 1002, *CASES[18:], float("nan")])
        assert "row 26" in notes(dataset)
