import datetime as dt

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rtbench
from rtbench import Distribution, EstimationError, InputError
from tests.delays.kit import GROWTH, START, fit_with_notes, line_list, performance, scipy_distribution
from tests.support import rtbench_command, shared

GAMMA = scipy_distribution("gamma", 8, 4)
LAST_DAY = dt.date(2024, 4, 14)


@pytest.fixture(scope="module")
def cases():
    return pl.DataFrame(line_list(np.random.default_rng(0), GAMMA, growth=0.1))


@pytest.fixture(scope="module")
def fitted(cases):
    return fit_with_notes(cases)[0]


def with_rows(cases, *rows):
    return pl.concat([cases.cast(pl.String), pl.DataFrame(rows, dict.fromkeys(cases.columns, pl.String), orient="row")])


@pytest.mark.parametrize(("outbreak", "family"), list(zip(GROWTH, ("gamma", "lognormal", "weibull"), strict=True)))
def test_the_mean_is_unbiased_and_its_interval_covers(outbreak, family):
    found = performance(family, 8, 4, replicates=25, seed=0, growth=GROWTH[outbreak])
    assert abs(found.bias) < 0.05
    assert found.coverage >= 0.84  # Of 25 at 95%, fewer than 21 cover once in 140 times.
    assert found.warned_of_tail == 0
    assert found.plain_bias < -0.1 or outbreak != "growing"


@pytest.mark.parametrize("family", ["gamma", "lognormal", "weibull"])
@pytest.mark.parametrize(("mean", "sd"), [(8, 4), (1.5, 0.8)])
def test_a_long_list_gives_the_true_family_and_moments(family, mean, sd):
    found, _ = fit_with_notes(line_list(np.random.default_rng(1), scipy_distribution(family, mean, sd), 20_000, 0.05))
    assert str(found).startswith(f"{family}:")
    assert (found.mean, found.sd) == pytest.approx((mean, sd), rel=0.025)


def test_the_command_prints_only_the_delay_of_a_growing_outbreak(tmp_path):
    file, plot = shared("faults/delays-while-growing.csv"), tmp_path / "fit.svg"
    done = rtbench_command("fit-delay", file, "--from", "onset_date", "--to", "report_date", "--plot", plot)
    delay = Distribution.parse(done.stdout)
    assert done.stdout == f"{delay}\n"
    assert delay.mean == pytest.approx(8, rel=0.05)
    assert abs(delay.mean - 8) < 1.96 * delay.mean_sd < 1
    assert abs(delay.sd - 4) < 1.96 * delay.sd_sd < 1
    assert "seen so far average 6.68" in done.stderr
    assert "From onset_date to report_date" in plot.read_text()


def test_an_ordinary_list_is_told_only_its_last_day(cases):
    assert fit_with_notes(cases)[1].splitlines() == [
        "Took the list as complete up to its latest date, 2024-04-14. If it covers more or less, give --as-of."
    ]


def test_every_form_of_the_list_gives_one_fit(cases, fitted, tmp_path):
    cases.write_csv(tmp_path / "cases.csv", separator=";", date_format="%d.%m.%Y")
    numbered = cases.select((pl.all() - LAST_DAY).dt.total_days() + 50)
    timed = pd.DataFrame({name: cases[name].to_numpy() + np.timedelta64(5, "h") for name in cases.columns})
    for form in (tmp_path / "cases.csv", numbered, timed, cases.reverse()):
        assert fit_with_notes(form)[0] == fitted


def test_as_of_since_and_where_choose_the_cases(cases):
    day, first = dt.date(2024, 4, 8), dt.date(2024, 3, 20)
    both = pl.concat([cases.with_columns(place=pl.lit(name)) for name in "ab"])
    chosen = cases.filter(pl.col("report") <= day, pl.col("onset") >= first)
    assert fit_with_notes(both, as_of=day, since=first, where="place=a")[0] == fit_with_notes(chosen)[0]


def test_a_family_can_be_chosen(cases):
    assert str(fit_with_notes(cases, family="weibull")[0]).startswith("weibull:")


@pytest.mark.parametrize(
    ("row", "said"),
    [
        (("2024-04-10", "2024-04-02"), 'Left out 1 case whose "report" is before "onset" (row 500).'),
        ((None, "2024-04-02"), 'Left out 1 case with no "onset" (row 500).'),
        (("2024-04-10", None), 'Left out 1 case with no "report" (row 500).'),
        (("2024-02-31", "2024-04-02"), 'Left out 1 case whose "onset" cannot be read as a date (row 500).'),
        (("2023-04-01", "2024-04-09"), "so long that a date must be wrong (row 500)."),
        (("2024-04-01", "2042-04-09"), "so long that a date must be wrong (row 500)."),
    ],
)
def test_a_bad_row_is_named_and_costs_only_itself(cases, fitted, row, said):
    found, notes = fit_with_notes(with_rows(cases, row))
    assert found == fitted
    assert said in notes


def test_one_late_date_cannot_switch_off_the_correction(cases, fitted):
    mistyped = with_rows(cases, ("2024-05-02", "2024-05-09"))
    with pytest.raises(InputError, match=r"stops abruptly on 2024-04-14, but for row 500.*--as-of"):
        fit_with_notes(mistyped)
    assert fit_with_notes(mistyped, as_of=LAST_DAY)[0] == fitted
    assert "stops abruptly on 2024-04-14, before --as-of" in fit_with_notes(cases, as_of="2024-04-30")[1]


def test_a_list_cut_at_its_first_report_is_told_the_remedy():
    whole = pl.DataFrame(line_list(np.random.default_rng(2), GAMMA, 3000))
    cut = whole.filter(pl.col("report") >= dt.date(2024, 3, 25))
    assert "Give --since 2024-03-25." in fit_with_notes(cut)[1]
    assert fit_with_notes(cut, since="2024-03-25")[0].mean == pytest.approx(8, rel=0.08)


def test_a_young_list_cannot_fix_the_tail():
    assert "cannot fix the tail" in fit_with_notes(line_list(np.random.default_rng(3), GAMMA, 200, 0.15, days=14))[1]
    with pytest.raises(EstimationError, match="cannot fix the delay or its tail"):
        fit_with_notes({"onset": [0] * 7, "report": [1, 2, 2, 3, 3, 3, 3]})


def test_few_cases_a_poor_fit_and_a_sharp_delay_are_named(cases):
    assert "With only 12 cases" in fit_with_notes(line_list(np.random.default_rng(4), GAMMA, 12))[1]
    filled_in = pl.concat([cases, cases.head(200).with_columns(onset="report")])
    assert "The fit is poor" in fit_with_notes(filled_in)[1]
    sharp = line_list(np.random.default_rng(5), scipy_distribution("gamma", 0.4, 0.3), 2000)
    assert "round a delay to the nearest day" in fit_with_notes(sharp)[1]


DAYS = START + np.arange(20)


@pytest.mark.parametrize(
    ("onset", "report", "options", "said"),
    [
        (DAYS[:3], DAYS[2:5], {}, "3 cases with a usable pair of dates. A fit needs at least 5"),
        (DAYS, DAYS + 3, {}, "every delay is 3 days.*the one row 3,1"),
        (DAYS, DAYS, {}, "every delay is 0 days.*No delay is needed"),
        (DAYS + 3, DAYS, {}, "Swap --from and --to"),
        (DAYS, DAYS + np.arange(20) % 3 * 7, {}, "whole number of weeks"),
        (["2024-W10"] * 20, DAYS, {}, '"onset" holds weeks'),
        (DAYS, np.arange(20), {}, "holds dates, the other numbers"),
        (DAYS, ["Kent"] * 20, {}, '"report" seems to hold no dates'),
        (DAYS, DAYS + 1, {"as_of": "2020-01-01"}, "0 cases .* within --since and --as-of"),
        (DAYS, DAYS + 1, {"as_of": "soon"}, "--as-of must be a date"),
        (DAYS, DAYS + 1, {"family": "gama"}, "Did you mean 'gamma'"),
        (DAYS, DAYS + 1, {"plot": "fit.html"}, "must end in one of"),
    ],
)
def test_bad_input_is_refused_by_its_cause(onset, report, options, said):
    with pytest.raises(InputError, match=said):
        fit_with_notes({"onset": onset, "report": report}, **options)


def test_the_columns_must_be_two_that_exist(cases):
    with pytest.raises(InputError, match=r"--to: Unknown column 'reprot'\. Did you mean 'report'"):
        rtbench.fit_delay(cases, "onset", "reprot")
    with pytest.raises(InputError, match='--from and --to are both "onset"'):
        rtbench.fit_delay(cases, "onset", "ONSET")


@given(st.lists(st.tuples(st.integers(0, 60), st.integers(0, 400) | st.integers(0, 3)), min_size=5, max_size=40))
def test_any_list_gives_a_delay_that_can_be_typed_or_a_clear_error(rows):
    onsets, delays = np.array(rows).T
    try:
        found, notes = fit_with_notes({"onset": START + onsets, "report": START + onsets + delays})
    except (InputError, EstimationError):
        return
    assert Distribution.parse(str(found)) == found
    assert found.mean_sd > 0
    assert "encountered" not in notes
