import datetime as dt

import numpy as np
import pytest

from rtbench import InputError
from tests.reading.samples import CASES, START, assert_series, notes, read, rows

NAN = np.nan
TOTALS = np.cumsum(CASES).tolist()


def counts(folder, cells, separator=";", **options):
    return read(folder, f"date{separator}cases", *rows("{date}" + separator + '"{cases}"', cells), **options)


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["980", "1.234", "870"], [980, 1234, 870]),
        (["2.100", "1.234", "1.870"], [2100, 1234, 1870]),
        (["980", "1,234", "870"], [980, 1234, 870]),
        (["1 234", "1\xa0234", "1'234", "1\u202f234"], [1234] * 4),
        (["1.234", "12,5", "1.234.567"], [1234, 12.5, 1234567]),
        (["1,234", "12.5", "12,34,567"], [1234, 12.5, 1234567]),
        (["1,234", "0,125", "3"], [1.234, 0.125, 3]),
        (["9.3e+01", "１２", "+4", "7*", '=""8""'], [93, 12, 4, 7, 8]),
        (["5", "NA", "n/a", "-", "", "NULL", "#N/A", ".", "3"], [5, *[NAN] * 7, 3]),
    ],
)
def test_numbers_are_read_as_written(tmp_path, cells, values):
    assert_series(counts(tmp_path, cells), values)


def test_one_fraction_among_small_counts_is_not_thousands(tmp_path):
    cells = ["30", "33.333", "35"]
    assert_series(counts(tmp_path, cells, ","), [30, 33.333, 35])
    with pytest.raises(InputError, match=r"row 3.*33333.*--decimal"):
        counts(tmp_path, cells)
    assert_series(counts(tmp_path, cells, decimal="comma"), [30, 33333, 35])


@pytest.mark.parametrize("cell", ["inf", "12%", ">100", "about 9", "1,2,3", "1e999", "1e30", "2021-01-04"])
def test_what_is_not_a_count_is_refused_by_row(tmp_path, cell):
    with pytest.raises(InputError, match="row 3"):
        counts(tmp_path, ["4", cell, "5"])


@pytest.mark.parametrize(
    ("cell", "value"), [("-35", NAN), ("−35", NAN), ("<5", 2.5), ("≤4", 2.5), ("1-4", 2.5), ("2,5", 2.5)]
)
def test_each_odd_count_has_a_rule_and_a_note_with_its_row(tmp_path, cell, value):
    dataset = counts(tmp_path, ["9", cell, "7", "8"])
    assert_series(dataset, [9, value, 7, 8])
    assert len(dataset.notes) == 1
    assert "row 3 (2021-02-21)" in notes(dataset)


def test_a_revision_is_not_a_zero_even_where_gaps_are(tmp_path):
    assert_series(counts(tmp_path, ["9", "-2", "", "8"], missing="zero"), [7, NAN, 0, 8])


def test_tests_fewer_than_cases_are_unknown(tmp_path):
    dataset = read(tmp_path, "date,cases,tests", *rows("{date},{cases},100", [5, 120, 7]))
    np.testing.assert_array_equal(dataset.series[0].tests, [100, NAN, 100])
    assert "more cases than tests: row 3" in notes(dataset)


def test_duplicate_dates_follow_the_chosen_rule(tmp_path):
    lines = ["date,cases", *rows(cases=[5, 6, 4])]
    dataset = read(tmp_path, *lines, "2021-02-21,6")
    assert_series(dataset, [5, 6, 4])
    assert "row 5" in notes(dataset)
    with pytest.raises(InputError, match=r"rows 3 and 5.*--duplicates"):
        read(tmp_path, *lines, "2021-02-21,9")
    for rule, value in (("sum", 15), ("first", 6), ("last", 9)):
        assert_series(read(tmp_path, *lines, "2021-02-21,9", duplicates=rule), [5, value, 4])


def test_rates_are_refused_by_name_and_warned_of_by_value(tmp_path):
    lines = rows(cases=[count / 83 for count in CASES])
    with pytest.raises(InputError, match="rates"):
        read(tmp_path, "date,cases_per_100k", *lines)
    assert "look like rates" in notes(read(tmp_path, "date,incidence", *lines))


def test_zeros_alone_are_refused_but_leading_zeros_keep_their_dates(tmp_path):
    with pytest.raises(InputError, match="all zeros"):
        counts(tmp_path, [0] * 20)
    assert_series(counts(tmp_path, [0] * 30 + CASES), [0] * 30 + CASES)


def test_a_gap_is_unknown_unless_the_user_says_otherwise(tmp_path):
    omitted = ["date,cases", "2021-02-20,4", "2021-02-21,5", "2021-02-24,9"]
    for lines in (omitted, [*omitted, "2021-02-22,NA", "2021-02-23,"]):
        dataset = read(tmp_path, *lines)
        assert_series(dataset, [4, 5, NAN, NAN, 9])
        assert "2 missing days" in notes(dataset)
        assert_series(read(tmp_path, *lines, missing="zero"), [4, 5, 0, 0, 9])
        pooled = read(tmp_path, *lines, missing="accumulate")
        assert_series(pooled, [4, 5, 3, 3, 3])
        assert list(pooled.series[0].report_steps) == [1, 1, 0, 0, 3]


@pytest.mark.parametrize(
    ("name", "options"), [("cumulative_cases", {}), ("Total cases", {}), ("x1", {"cumulative": True})]
)
def test_running_totals_are_differenced(tmp_path, name, options):
    assert_series(read(tmp_path, f"date,{name}", *rows(cases=TOTALS), **options))


def test_running_totals_are_noticed_under_any_name(tmp_path):
    wave = [*CASES, 380, 250, 260, 140, 90, 95, 40, 22, 30]
    dataset = counts(tmp_path, np.cumsum(wave))
    assert_series(dataset, wave)
    assert "differenced" in notes(dataset)
    assert_series(counts(tmp_path, np.cumsum(wave), cumulative=False), np.cumsum(wave))


@pytest.mark.parametrize("growth", [np.round(10 * 1.1 ** np.arange(40)), np.round(1.03 ** np.arange(150))])
def test_unbroken_growth_is_kept_with_a_warning(tmp_path, growth):
    dataset = counts(tmp_path, growth)
    assert_series(dataset, growth)
    assert "--cumulative" in notes(dataset)


def test_new_counts_are_not_differenced_by_mistake(tmp_path):
    with pytest.raises(InputError, match="Leave out --cumulative"):
        counts(tmp_path, CASES, cumulative=True)


def test_running_totals_survive_a_late_start_a_gap_a_slip_and_a_revision(tmp_path):
    dataset = counts(tmp_path, [5000, 5010, "", 5030, 0, 5060, 5055, 5070], cumulative=True)
    assert_series(dataset, [NAN, 9, 9, 9, 14, 14, NAN, 15])
    assert np.nansum(dataset.series[0].cases) == 5070 - 5000
    assert list(dataset.series[0].report_steps) == [1, 1, 0, 2, 0, 2, 1, 1]


def test_running_totals_of_tests_go_with_those_of_cases(tmp_path):
    lines = [f"{line},{total * 10}" for line, total in zip(rows(cases=TOTALS), TOTALS, strict=True)]
    np.testing.assert_array_equal(
        read(tmp_path, "date,cum_cases,tests", *lines).series[0].tests, np.multiply(CASES, 10)
    )


@pytest.mark.parametrize("pad", [0, ""])
def test_weekly_totals_padded_to_days_are_weeks(tmp_path, pad):
    padded = [cell for total in CASES for cell in [*[pad] * 6, total]]
    dataset = counts(tmp_path, padded)
    assert_series(dataset, start=START + dt.timedelta(6), step_days=7)
    assert "Fridays, so they look like weekly totals" in notes(dataset)
    assert counts(tmp_path, padded, step_days=1).series[0].step_days == 1


@pytest.mark.parametrize("pad", [0, "", None])
def test_a_change_to_weekly_reports_keeps_every_case(tmp_path, pad):
    weekly = [700, 630, 560, 420]
    lines = rows(cases=CASES + [cell for total in weekly for cell in [*[pad] * 6, total]])
    dataset = read(tmp_path, "date,cases", *(line for line in lines if "None" not in line))
    assert_series(dataset, [*CASES, *np.repeat(weekly, 7) / 7])
    assert list(dataset.series[0].report_steps[len(CASES) :]) == [0, 0, 0, 0, 0, 0, 7] * 4
    assert "daily to weekly (2021-03-14 to 2021-04-10)" in notes(dataset)


def test_a_spike_from_sources_that_go_weekly_is_noticed(tmp_path):
    cases = np.random.default_rng(0).poisson(500, 280)
    assert not counts(tmp_path, cases).notes
    cases[140::7] += 400
    dataset = counts(tmp_path, cases)
    assert_series(dataset, cases)
    assert "From about 2021-07-10, counts spike on Saturdays" in notes(dataset)


def test_sparse_daily_counts_are_not_taken_for_weekly_ones(tmp_path):
    for seed in range(30):
        cases = np.random.default_rng(seed).poisson(0.15, 400)
        assert_series(counts(tmp_path, cases), cases)
