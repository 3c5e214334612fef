import datetime as dt
import inspect
import io
import re
import shlex
import sys
from itertools import accumulate

import polars as pl
import pytest
import typer.main

import rtbench
from rtbench.cli import app, main
from rtbench.reading import ReadOptions
from tests.analysis import probes
from tests.reading.samples import CASES, DATES, rows, write
from tests.support import rtbench_command, shared

INTERVAL = ("--generation-interval", probes.INTERVAL)
PROBES = ("--plugin", probes.__file__)
SMOOTH = "gaussian-process"


@pytest.fixture
def estimate(monkeypatch, capsys):
    """Run the command in this process. Gives its status, its output and its standard error."""

    def run(file, *options, estimator="epiestim"):
        interval = () if INTERVAL[0] in options else INTERVAL
        monkeypatch.setattr(
            sys, "argv", ["rtbench", "estimate", str(file), *interval, "--estimator", estimator, *map(str, options)]
        )
        with pytest.raises(SystemExit) as stopped:
            main()
        return stopped.value.code, *capsys.readouterr()

    return run


def table(text):
    return pl.read_csv(io.StringIO(text), infer_schema_length=None)


@pytest.fixture
def clean(tmp_path):
    return write(tmp_path, "date,cases", *rows())


def test_a_pipe_gets_csv_and_nothing_else(clean):
    done = rtbench_command("estimate", "-", *INTERVAL, *PROBES, "--estimator", "dice", input=clean.read_text())
    assert done.returncode == 0
    assert table(done.stdout)["time"].to_list() == [str(date) for date in DATES]
    assert "chatter" in done.stderr
    assert "Note: dice: Rolled 22 times." in done.stderr


def test_a_terminal_gets_a_table_in_80_columns_with_names_as_text(estimate, tmp_path, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setenv("TERM", "dumb")
    path = write(tmp_path, "region,date,cases", *rows("[red]A,{date},{cases}"), *rows("B\x1b[2J,{date},{cases}"))
    status, out, _ = estimate(path, *PROBES, "--horizon", 2, estimator="echo")
    assert status == 0
    assert max(map(len, out.splitlines())) <= 80
    lines = [" ".join(line.split()) for line in out.splitlines()]
    assert "[red]A 2021-03-13 4.12 3.50 – 4.74 2.47 – 5.77 1.00" in lines
    assert "[red]A 2021-03-15 414 352 – 476 248 – 580" in lines
    assert "\x1b[2J" not in out


def test_a_terminal_leads_with_the_summary_and_a_pipe_has_none(estimate, clean, monkeypatch):
    _, piped, err = estimate(clean, *PROBES, estimator="echo")
    assert table(piped).columns == ["time", "estimator", *probes.SUMMARY, "p_above_1"]
    assert "Summary" not in err
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setenv("TERM", "dumb")
    out = estimate(clean, *PROBES, estimator="echo")[1]
    assert out.startswith("Summary by echo")
    assert f"{7 * CASES[-1] + 28:,}" in out[: out.index("Rt by echo")]
    for name in ("growth", "draws", "nowcast", "summary"):
        status, out, _ = estimate(clean, "--table", name, "--truncation", "gamma:mean=2,sd=1", estimator=SMOOTH)
        assert status == 0
        assert "2021-03-13" in out
        assert max(map(len, out.splitlines())) <= 80


def test_as_of_gives_what_the_file_of_that_day_gave_and_nowcasts_the_later_counts(estimate, tmp_path):
    def day(number):
        return dt.date(2024, 1, 1) + dt.timedelta(number)

    def vintages(name, last):
        lines = [
            f"{day(date)},{day(date + age)},{round(400 * 1.02**date * share)}"
            for date in range(60)
            for age, share in enumerate((0.2, 0.5, 0.8, 1))
            if date + age <= last
        ]
        (path := tmp_path / name).write_text("\n".join(["date,as_of,cases", *lines]))
        return path

    for name in ("rt", "nowcast"):
        out = estimate(vintages("all.csv", 59), "--as-of", day(45), "--table", name, estimator=SMOOTH)[1]
        assert out == estimate(vintages("then.csv", 45), "--table", name, estimator=SMOOTH)[1]
    nowcast = table(out).tail(3)
    assert nowcast["time"].to_list() == [str(day(date)) for date in (43, 44, 45)]
    assert nowcast["median"].to_list() == pytest.approx([400 * 1.02**date for date in (43, 44, 45)], rel=0.05)


def test_a_piped_forecast_is_shown_apart_or_chosen_as_the_table(estimate, clean):
    _, out, err = estimate(clean, *PROBES, "--horizon", 2, estimator="echo")
    assert len(table(out)) == len(CASES)
    assert "2021-03-15" in err
    _, out, _ = estimate(clean, *PROBES, "--horizon", 2, "--table", "forecast", estimator="echo")
    assert table(out)["median"].to_list() == [413, 414]


def test_one_failed_estimator_gives_status_1_and_keeps_the_other(estimate, tmp_path):
    path = write(tmp_path, "date,cases", *rows(cases=[13, *CASES]))
    status, out, err = estimate(path, *PROBES, "--estimator", "echo", "--out", tmp_path / "rt.csv", estimator="dice")
    assert (status, out) == (1, "")
    assert "unlucky" in err
    assert pl.read_csv(tmp_path / "rt.csv").drop_nulls("mean")["estimator"].to_list() == ["echo"] * 23


def test_reading_options_reach_the_reader(estimate, tmp_path):
    path = write(tmp_path, "when,a,b", "03/04/21,1,5", "05/04/21,2,12")
    options = [
        "--date-format",
        "%d/%m/%y",
        "--cases-column",
        "b",
        "--cumulative",
        "--missing",
        "zero",
        "--table",
        "cases",
    ]
    _, out, _ = estimate(path, *PROBES, *options, estimator="echo")
    assert table(out).rows() == [("2021-04-03", 5), ("2021-04-04", 0), ("2021-04-05", 7)]


def test_a_short_series_is_told_how_much_the_method_needs(estimate, tmp_path):
    status, out, err = estimate(write(tmp_path, "date,cases", *rows()[:3]))
    assert (status, out) == (2, "")
    assert "needs at least 8 days, but the series has 3" in err


@pytest.mark.parametrize(
    ("file", "same_as", "said"),
    [
        ("day-first-newest-first.csv", "clean.csv", ""),
        ("unicode-text.txt", "clean.csv", ""),
        ("written-by-r.csv", "clean.csv", ""),
        ("titled-sheet.xlsx", "clean.csv", ""),
        ("german-export.csv", "clean.csv", "total"),
        ("running-totals.csv", "clean.csv", "differenced"),
        ("gaps-omitted.csv", "gaps-marked.csv", "3 missing days"),
        ("weekly-padded-with-zeros.csv", "weekly-fridays.csv", "weekly totals"),
        ("line-list.csv", "line-list-counts.csv", "3 cases with no date"),
    ],
)
def test_an_awkward_file_gives_the_clean_files_result(estimate, file, same_as, said):
    status, out, err = estimate(shared(f"awkward/{file}"), *["--line-list"] * (file == "line-list.csv"))
    assert (status, out) == (0, estimate(shared(f"awkward/{same_as}"))[1])
    assert said in err


@pytest.mark.parametrize(
    ("file", "status", "said"),
    [
        ("revision.csv", 0, "2021-03-17"),
        ("rates-per-100k.csv", 0, "look like rates"),
        ("three-days.csv", 2, "at least 8 days"),
        ("ambiguous-dates.csv", 2, "--date-format"),
        ("mistyped-year.csv", 2, "row 22: 9021"),
    ],
)
def test_a_doubtful_file_gets_its_message(estimate, file, status, said):
    result = estimate(shared(f"awkward/{file}"))
    assert result[0] == status
    assert said in result[2]


def test_weeks_regions_and_negative_lags_in_the_awkward_files(estimate):
    clean, fridays, weeks, regions = (
        table(estimate(shared(f"awkward/{name}.csv"))[1])
        for name in ("clean", "weekly-fridays", "weekly-iso-53", "one-empty-region")
    )
    assert set(fridays["time"].str.to_date().dt.weekday()) == {5}
    assert weeks.drop("time").equals(fridays.drop("time"))
    assert regions.filter(location="NA").drop("location").equals(clean)
    status, _, err = estimate(
        shared("awkward/clean.csv"), "--generation-interval", shared("awkward/negative-lags.si.csv")
    )
    assert status == 2
    assert "a generation interval cannot be" in err


def test_every_real_series_runs_with_a_row_for_each_of_its_own(estimate):
    paths = [path for path in shared("data").glob("*.csv") if ".si." not in path.name]
    assert paths
    for path in paths:
        status, out, _ = estimate(path)
        assert (status, len(table(out))) == (0, len(pl.read_csv(path))), path.name


DELAY = ("--delay", "gamma:mean=6,sd=3.5")
EBOLA = ("--generation-interval", "gamma:mean=15.3,sd=9.3", "--delay", "gamma:mean=14,sd=8")


@pytest.mark.parametrize(
    ("file", "options", "truth", "said"),
    [
        ("cumulative-tests.csv", DELAY, {"2023-01-12": 2.2}, '"tests" is a running total'),
        ("vintages.csv", DELAY, {"2023-02-01": 1.15, "2023-02-10": 1.15}, "used as the truncation"),
        ("triangle.csv", DELAY, {"2023-02-10": 1.15}, "used as the truncation"),
        ("week-ending-saturdays.csv", (*DELAY, "--daily", "--week-ending"), {"2023-03-07": 1.3, "2023-03-16": 0.8}, ""),
        ("fortnightly-one-late.csv", DELAY, {"2023-11-16": 0.91}, "3 to 21 days apart"),
        ("negative-correction.csv", DELAY, {"2023-03-10": 0.95, "2023-03-22": 0.95}, "2023-03-15 to 2023-03-17"),
        ("incomplete-tail.csv", (*DELAY, "--truncation", "gamma:mean=3,sd=2"), {"2023-03-12": 1.15}, ""),
        ("holiday-at-end.csv", (*DELAY, "--holidays", "days.txt"), {"2023-03-12": 1.1}, ""),
    ],
)
def test_a_publishers_file_gives_the_true_rt(estimate, monkeypatch, tmp_path, file, options, truth, said):
    monkeypatch.chdir(tmp_path)
    write(tmp_path, *(f"2023-03-{day:02}" for day in range(9, 13)), name="days.txt")
    status, out, err = estimate(shared(f"awkward/{file}"), *options, estimator="latent-renewal")
    assert status == 0
    assert said in err
    assert "look incomplete" not in err
    for time, rt in truth.items():
        row = table(out).filter(time=time).row(0, named=True)
        assert row["q0.025"] <= rt <= row["q0.975"]
        assert row["median"] == pytest.approx(rt, rel=0.06)


def late_rt_of_the_revised_total(estimate, seed=0):
    path = shared("awkward/total-with-revisions.csv")
    status, out, err = estimate(path, *EBOLA, "--seed", str(seed), estimator="latent-renewal")
    assert (status, "differenced" in err, "look incomplete" in err) == (0, True, False)
    return table(out).filter(time="2023-08-15").row(0, named=True)


def test_a_total_with_revisions_is_differenced_and_its_band_holds_the_true_rt(estimate):
    row = late_rt_of_the_revised_total(estimate)
    assert row["q0.025"] <= 0.6 <= row["q0.975"] < 0.7


def test_its_median_is_within_6_percent_on_any_seed(estimate):
    for seed in range(3):
        assert late_rt_of_the_revised_total(estimate, seed)["median"] == pytest.approx(0.6, rel=0.06)


@pytest.mark.parametrize(
    ("file", "options", "status", "said"),
    [
        ("strata-with-total.csv", (), 2, "--where age_group=all"),
        ("strata-with-total.csv", ("--where", "age_group=all", "--where", "region=North"), 0, ""),
        ("measures-as-locations.csv", (), 0, ""),
        ("name-and-code.csv", ("--location", "NL"), 0, ""),
        ("sheet-per-month.xlsx", ("--sheet", "2023-01", "--sheet", "2023-02", "--sheet", "2023-03"), 0, ""),
        ("incomplete-tail.csv", (), 0, "look incomplete.*--truncation.*vintages"),
        ("vintages.csv", ("--as-of", "2023-02-08"), 0, "takes the last counts as complete"),
        ("revision.csv", (), 0, "no use of which counts may be wrong"),
        ("holiday-at-end.csv", ("--holidays", "US"), 0, "does not model holidays"),
    ],
)
def test_a_publishers_file_is_one_series_or_says_why_not(estimate, file, options, status, said):
    result = estimate(shared(f"awkward/{file}"), *options)
    assert result[0] == status
    assert re.search(said, result[2])
    if not status:
        times = table(result[1])["time"]
        assert times.is_unique().all()
        assert len(times) >= 31


@pytest.mark.parametrize("estimator", ["baseline", "epiestim", "epifilter", "growth-rate", "white-pagano"])
def test_reports_a_fortnight_apart_suit_an_estimator_that_does_not_model_them(estimate, estimator):
    out = estimate(shared("awkward/fortnightly-one-late.csv"), estimator=estimator)[1]
    assert table(out).filter(time="2023-11-16")["median"].item() == pytest.approx(0.91, abs=0.06)


def test_each_reading_option_is_a_flag_and_a_keyword():
    options = set(vars(ReadOptions()))
    assert options <= {one.name for one in typer.main.get_command(app).commands["estimate"].params}
    assert options <= set(inspect.signature(rtbench.estimate).parameters)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--cases-column", "a", "--cases-column=b"], "--cases-column is given 2 times"),
        (["--out", "a.csv", "--out", "b.csv"], "--out is given 2 times"),
        (["--cumulative", "--no-cumulative"], "Give --cumulative or --no-cumulative, not both"),
    ],
)
def test_an_option_that_takes_one_value_is_refused_twice(estimate, clean, options, message):
    status, _, said = estimate(clean, *options)
    assert status == 2
    assert message in said


def test_the_schema_is_printed_as_options_that_read_the_file_alike(estimate, tmp_path):
    path = write(tmp_path, "Tag;Fälle gesamt", *rows("{date:%d.%m.%Y};{cases}", [*accumulate(CASES)], step=7))
    status, printed, said = estimate(path, "--table", "schema")
    options = '--date-column Tag --cases-column "Fälle gesamt" --date-format "%d.%m.%Y" --step-days 7 --week-ending'
    assert status == 0
    assert table(printed).row(-1) == ("cases", "running totals", "cumulative", None)
    assert f"{options} --cumulative" in said
    status, printed, said = estimate(path, "--table", "cases", *shlex.split(options), "--cumulative")
    assert table(printed)["cases"].to_list() == CASES
    assert "If that is wrong" not in said
