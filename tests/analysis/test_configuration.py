import dataclasses
import datetime as dt
import shutil
import sys
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import rtbench
from rtbench.analysis import staleness
from rtbench.analysis.configuration import read_configuration
from rtbench.analysis.options import EstimateOptions
from rtbench.cli import main
from rtbench.core.options import flag_of
from rtbench.reading.options import EpidemicOptions, ReadOptions
from tests.analysis.probes import INTERVAL, run
from tests.reading.samples import write

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
DAYS = [dt.date(2024, 1, 1) + dt.timedelta(day) for day in range(30)]
HEAD = (
    'file = "data/counts.csv"',
    'where = "age=all"',
    f'generation_interval = "{INTERVAL}"',
    'estimator = "epiestim"',
)


@pytest.fixture
def job(tmp_path, monkeypatch):
    """A folder with the kept configuration and its data. The working folder is another."""
    (folder := tmp_path / "job" / "data").mkdir(parents=True)
    rows = [
        f"{place},{age},{day},{(40 + step * slope) * size}"
        for place, slope in (("North", 3), ("South", -1))
        for age, size in (("all", 2), ("65+", 1))
        for step, day in enumerate(DAYS)
    ]
    write(folder, "region,age,date,admissions", *rows, name="counts.csv")
    write(folder, "lag,probability", "2,0.5", "4,0.5", name="interval.csv")
    shutil.copy(Path(__file__).parent / "configurations" / "format-1.toml", folder.parent / "weekly.toml")
    monkeypatch.chdir(tmp_path)
    return folder.parent


def command(monkeypatch, *words):
    monkeypatch.setattr(sys, "argv", ["rtbench", "estimate", *map(str, words)])
    with pytest.raises(SystemExit) as stopped:
        main()
    return stopped.value.code


def test_the_kept_configuration_of_format_1_means_what_its_keywords_say(job):
    tables = rtbench.estimate(config="job/weekly.toml")
    shared = {
        "data": job / "data" / "counts.csv",
        "estimator": ["epiestim:window=3", "baseline"],
        "where": "age=all",
        "since": "2024-01-03",
        "as_of": "2024-01-31",
        "quantiles": "0.01,0.99",
        "mark_prior": True,
    }
    north = rtbench.estimate(**shared, location="North", generation_interval=[0, 0, 0.5, 0, 0.5])
    south = rtbench.estimate(**shared, location="South", generation_interval="gamma:mean=3,sd=1", history=20)
    assert_frame_equal(tables["rt"], pl.concat([north, south]))
    assert (north["time"].min(), south["time"].min()) == (DAYS[2], DAYS[11])
    assert {path.name for path in (job / "out").iterdir()} == {"rt.csv", "rt.summary.csv", "rt.forecast.csv"}


def test_what_is_typed_overrides_the_file_even_if_it_is_the_default(job, monkeypatch):
    typed = ["--horizon", 0, "--generation-interval", INTERVAL, "--estimator", "baseline", "--out", "here.csv"]
    assert command(monkeypatch, "--config", "job/weekly.toml", *typed) == 0
    assert not Path("here.forecast.csv").exists()
    options = {"where": "age=all", "location": "South", "history": 20, "as_of": "2024-01-31"}
    south = rtbench.estimate(job / "data" / "counts.csv", "baseline", generation_interval=INTERVAL, **options)
    assert pl.read_csv("here.csv").filter(location="South")["mean"].to_list() == south["mean"].to_list()


def test_data_that_are_given_take_the_place_of_the_file(job):
    path = write(job, *HEAD[:1], *HEAD[2:], name="other.toml")
    assert len(rtbench.estimate([5] * 9, config=path)) == 9


def test_every_option_is_a_key(tmp_path):
    examples = {bool: "true", int: "1", float: "0.5"}
    for group in (EstimateOptions, EpidemicOptions, ReadOptions):
        for field in dataclasses.fields(group):
            if (flag := flag_of(field.type)) and field.name not in ("config", "by_location"):
                kind = flag.typed or field.type.__origin__
                value = next((text for one, text in examples.items() if kind in (one, one | None)), '"a=b"')
                assert field.name in read_configuration(write(tmp_path, f"{field.name} = {value}"))


def test_paths_start_from_the_file_and_other_text_is_left_alone(job):
    write(job.parent, "a file in the working folder", name="delay.csv")
    lines = ['plot = ["a.png", "b/c.pdf"]', 'holidays = "DE"', 'population = "20000"', 'delay = "delay.csv"']
    read = read_configuration(write(job, *lines, 'plugins = "p.py"', "location = 6", name="paths.toml"))
    assert [Path(path) for path in [*read["plot"], read["delay"], read["plugins"]]] == [
        job / name for name in ("a.png", "b/c.pdf", "delay.csv", "p.py")
    ]
    assert (read["holidays"], read["population"], read["location"]) == ("DE", "20000", "6")


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["horizen = 7"], "Unknown key 'horizen'. Did you mean 'horizon'"),
        (["as-of = 2024-01-20"], "Did you mean 'as_of'"),
        (['horizon = "7"'], "horizon must be a whole number"),
        (['daily = "no"'], "daily must be true or false"),
        (["delay = true"], "delay cannot be true or false"),
        (["format = 2"], "reads format 1. Upgrade"),
        (["horizon = "], "is not TOML.*line 5"),
        (["[North]", "history = 9"], r'\[by_location."North"\]'),
        (["[by_location.Nroth]", "history = 9"], "Unknown location 'Nroth'. Did you mean 'North'"),
        (["[by_location.North]", "dealy = 9"], "For North: Unknown key 'dealy'. Did you mean 'delay'"),
        (["[by_location.North]", "horizon = 9"], "horizon holds for all locations"),
        (["[by_location.North]", 'delay = "gamma:mean=5"'], "For North: "),
        (["by_location = 3"], "a table of settings for each location"),
    ],
)
def test_a_faulty_configuration_is_refused_with_its_cause(job, lines, message):
    with pytest.raises(rtbench.InputError, match=message):
        rtbench.estimate(config=write(job, *HEAD, *lines, name="bad.toml"))


@pytest.mark.parametrize(
    ("words", "message"),
    [([], "Give the counts"), (["a.csv"], "Give --generation-interval"), (["--config", "no.toml"], "Cannot read")],
)
def test_what_is_required_is_still_required(monkeypatch, capsys, words, message):
    assert command(monkeypatch, *words) == 2
    assert message in capsys.readouterr().err


def test_a_location_can_have_its_own_estimator(job):
    path = write(job, *HEAD, "[by_location.South]", 'estimator = "baseline"', name="own.toml")
    summary = rtbench.estimate(config=path, table="summary")
    assert summary.select("location", "estimator").rows() == [("North", "epiestim"), ("South", "baseline")]


def test_a_locations_settings_can_be_typed_and_join_those_of_the_file(job, monkeypatch, capsys):
    typed = ["--by-location", "South.history=15", "--by-location", "South.estimator=baseline", "--out", "here.csv"]
    assert command(monkeypatch, "--config", "job/weekly.toml", *typed) == 0
    south = pl.read_csv("here.csv").filter(location="South")
    options = {"where": "age=all", "location": "South", "history": 15, "as_of": "2024-01-31"}
    alone = rtbench.estimate("job/data/counts.csv", "baseline", generation_interval="gamma:mean=3,sd=1", **options)
    assert south["mean"].to_list() == alone["mean"].to_list()
    for text, message in (("South.history=long", "must be a whole number"), ("history=9", "NAME.OPTION=VALUE")):
        assert command(monkeypatch, "--config", "job/weekly.toml", "--by-location", text) == 2
        assert message in capsys.readouterr().err


FEED = {"date": DAYS, "North": [120] * 30, "South": [120] * 20 + [None] * 10}


def stale(**options):
    table, notes = run(FEED, table="summary", **options)
    return table.filter(pl.col("warning").str.contains("stale"))["location"].to_list(), notes


def test_stale_data_are_named_with_the_dates_of_next_week():
    assert stale()[0] == stale(as_of="2024-02-06")[0] == ["South"]
    places, notes = stale(as_of="2024-02-07")
    assert places == ["North", "South"]
    assert "end on 2024-01-30, 8 days before 2024-02-07. Next week, 2024-01-31 to 2024-02-06, is already past" in notes


def test_a_recent_file_is_judged_by_todays_date_and_an_old_one_by_its_own(monkeypatch):
    for today, places in ((dt.date(2024, 2, 1), 1), (dt.date(2024, 2, 20), 2), (dt.date(2025, 1, 1), 1)):
        monkeypatch.setattr(staleness, "current_date", lambda today=today: today)
        assert len(stale()[0]) == places


def test_max_age_makes_stale_data_a_failure_and_nothing_is_written(job, monkeypatch, capsys):
    assert command(monkeypatch, "--config", "job/weekly.toml", "--as-of", "2024-02-05") == 1
    assert "North: The data on admissions end on 2024-01-30, 6 days before" in capsys.readouterr().err
    assert not (job / "out").exists()
    with pytest.raises(rtbench.EstimationError, match="--max-age allows 300"):
        stale(max_age=300)
    assert stale(max_age=1, as_of="2024-01-31", by_location={"South": {"max_age": 11}})[0] == []
