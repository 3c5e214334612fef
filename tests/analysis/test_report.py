import base64
import datetime as dt
import hashlib
import io
import re

import numpy as np
import polars as pl
import pytest
from rich.console import Console

import rtbench
from rtbench.analysis import panels
from rtbench.analysis.options import EstimateOptions
from rtbench.analysis.pipeline import answer
from rtbench.analysis.reference import read_reference
from rtbench.analysis.terminal import summary_for_terminal
from rtbench.reading.options import EpidemicOptions, ReadOptions
from tests.analysis.probes import run
from tests.analysis.test_writing import svg_text
from tests.reading.samples import write

DAYS = [dt.date(2024, 1, 1) + dt.timedelta(day) for day in range(200)]


def pictures(page):
    return [base64.b64decode(image) for image in re.findall(r'src="data:image/svg\+xml;base64,([^"]*)"', page)]


@pytest.fixture
def drawn(monkeypatch):
    """The axes of each panel, as they are drawn."""
    found, draw = [], panels.draw_panel

    def watch(strips, *others, **keywords):
        found.append(strips)
        draw(strips, *others, **keywords)

    monkeypatch.setattr(panels, "draw_panel", watch)
    return found


def day_number(date):
    return (date - dt.date(1970, 1, 1)).days


def test_the_report_opens_with_all_locations_by_growth_and_gives_each_its_recent_weeks(tmp_path, drawn):
    levels = {"Flat": 100, "Falling": 50, "Rising": 200, "Silent": 0}
    rows = [f"{place},{day},{count}" for place, count in levels.items() for day in DAYS]
    file = write(tmp_path, "region,date,admissions", *rows)
    run(file, horizon=7, seed=4, plot=tmp_path / "r.html")
    page, order = (tmp_path / "r.html").read_text(encoding="utf-8"), ["Rising", "Flat", "Falling", "Silent"]
    overview, _, *each = pictures(page)
    assert re.findall("|".join(levels), overview.decode()) == order == re.findall("<h3>(.*)</h3>", page)
    assert [{"admissions a day", "Rt"} <= svg_text(panel) for panel in each] == [True] * 4
    end = day_number(DAYS[-1]) + 0.5
    assert {strips[0].get_xlim() for strips in drawn} == {(end - 84, end + 7)}
    assert "<b>Silent:</b> No estimate" in page
    facts = dict(re.findall("<dt>(.*)</dt><dd>(.*)</dd>", page))
    assert (facts["rtbench"], facts["seed"], facts["data up to"]) == (rtbench.__version__, "4", "2024-07-18")
    assert facts["file"] == f"{file.name} (SHA-256 {hashlib.sha256(file.read_bytes()).hexdigest()[:12]})"
    assert "2024-07-19 to 2024-07-25" in page
    assert str(tmp_path) not in page


def test_the_summary_has_the_last_count_the_dates_of_next_week_and_the_change_since_a_week_before():
    rows = [(day, day + dt.timedelta(1), 100 + step) for step, day in enumerate(DAYS[:40])]
    frame = pl.DataFrame(rows, ["date", "as_of", "cases"], orient="row")
    (row,) = run(frame, table="summary")[0].to_dicts()
    assert (row["last_time"], row["last_count"]) == (DAYS[39], 139)
    assert (row["next_week_from"], row["next_week_to"]) == (DAYS[40], DAYS[46])
    assert (row["median_week_before"], row["change"]) == pytest.approx((1.32, 0.07))
    assert run(frame, table="summary", as_of=DAYS[33])[0]["median"].item() == row["median_week_before"]
    assert run(frame.drop("as_of"), table="summary")[0]["change"].item() is None
    assert run(frame.with_columns(as_of=DAYS[40]), table="summary")[0]["change"].item() is None


def test_the_last_count_is_the_whole_report_on_daily_steps_too():
    assert run([70, 140, 210], table="summary", step_days=7, daily=True)[0]["last_count"].item() == pytest.approx(210)


class Counting(rtbench.Estimator):
    """Its Rt is the number of times that it has run."""

    name = "counting"

    def estimate(self, data, rng):
        RUNS.append(data)
        return rtbench.Estimate.from_point(np.full(len(data), len(RUNS)))


RUNS = []


def test_one_fit_writes_several_plots(tmp_path):
    RUNS.clear()
    run([50] * 20, Counting(), plot=[tmp_path / "a.svg", tmp_path / "b.pdf"])
    assert len(RUNS) == 1
    assert ((tmp_path / "a.svg").read_bytes()[:5], (tmp_path / "b.pdf").read_bytes()[:4]) == (b"<?xml", b"%PDF")


def test_a_reference_is_drawn_on_its_own_locations_dates(tmp_path, drawn):
    lines = [f"North,{day},{name},{rt}" for day in DAYS[:3] for name, rt in (("theirs", 1.5), ("Theirs Upper", 2))]
    reference = write(tmp_path, "location,date,signal,value", *lines)
    counts = {"date": DAYS[:20], "North": [200] * 20, "South": [50] * 20}
    _, notes = run(counts, plot=tmp_path / "r.svg", reference=reference)
    expected = [[day_number(day), 1.5] for day in DAYS[:3]]
    assert [any(line.get_xydata().tolist() == expected for line in rt.lines) for _, rt in drawn] == [True, False]
    assert set(read_reference(reference, None, []).rows["high"]) == {2}
    assert "nothing on the plot's dates for South" in notes
    assert "theirs" in svg_text((tmp_path / "r.svg").read_bytes())


def test_an_earlier_table_of_rt_can_be_the_reference(tmp_path):
    run({"date": DAYS[:9], "cases": [200] * 9}, out=tmp_path / "rt.csv")
    rows = read_reference(tmp_path / "rt.csv", None, []).rows
    assert rows.row(0) == (None, day_number(DAYS[0]), 2, 1.2, 2.8)


@pytest.mark.parametrize(
    ("lines", "options", "message"),
    [
        (["date,a,b", "2024-01-01,1,1"], {}, 'Name one of "a" and "b" with --reference-column'),
        (["date,ours", "2024-01-01,1"], {"reference_column": "our"}, "Did you mean 'ours'"),
        (["date,rt", "2024-01-01,1", "2024-01-02,high"], {}, "row 3"),
        (["date,rt", "2024-01-01,1", "2024-01-01,2"], {}, "several values"),
        (["day,rt", "1,1", "2,1"], {}, "both have dates"),
        (["date,rt", "2024-01-01,1"], {"plot": None}, "Give --plot too"),
    ],
)
def test_a_faulty_reference_is_refused_with_its_cause(tmp_path, lines, options, message):
    options = {"plot": tmp_path / "r.svg", "reference": write(tmp_path, *lines), **options}
    with pytest.raises(rtbench.InputError, match=message):
        run({"date": DAYS[:9], "cases": [200] * 9}, **options)


class Joint(rtbench.Estimator):
    """Each signal stays at its mean."""

    name = "joint"
    models = ("signals", "levels", "delay")
    provides = ("forecast", "expected_cases")

    def estimate(self, data, rng):
        def flat(signal):
            mean = np.nanmean(signal.cases)
            return np.full(len(signal), mean), np.full(signal.horizon, mean) if signal.horizon else None

        signals = {}
        for other in data.signals:
            fitted, ahead = flat(other)
            signals[other.name] = rtbench.Estimate.from_point(fitted, forecast=ahead)
        fitted, ahead = flat(data)
        return rtbench.Estimate.from_point(np.ones(len(data)), expected_cases=fitted, forecast=ahead, signals=signals)


SIGNALS = {
    "date": DAYS[:28],
    "cases": [100] * 28,
    "deaths": [None] * 6 + [14, *[None] * 6] * 3 + [14],
    "sewage": [0.0123, None, 0.0, 0.0246] * 7,
}
DELAY = "gamma:mean=5,sd=2"
WITH_SIGNALS = {"delay": DELAY, "signal": {"deaths": DELAY, "sewage": DELAY}, "level": "sewage", "week_ending": True}


def test_tables_cover_each_signal_and_a_level_is_averaged_and_never_rounded(tmp_path, drawn):
    names = ["summary", "forecast", "weekly", "rt"]
    options = {"generation_interval": DELAY, "horizon": 7, "week_ends_on": "sunday", "plot": tmp_path / "r.html"}
    tables = rtbench.estimate(SIGNALS, Joint(), table=[*names, "notes"], **WITH_SIGNALS, **options)
    week = {"cases": 700, "deaths": 14, "sewage": 0.0123}
    assert dict(tables["summary"].select("signal", "next_week").rows()) == pytest.approx(week)
    assert dict(tables["weekly"].select("signal", "median").rows()) == pytest.approx(week)
    assert tables["forecast"].filter(signal="deaths")["time"].to_list() == [DAYS[34]]
    assert "signal" not in tables["rt"].columns
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "0.0123" in page
    assert {"cases a day", "deaths a week", "sewage", "below detection"} <= svg_text(pictures(page)[0])
    sewage = drawn[0][2]
    assert sorted(set(sewage.collections[0].get_offsets()[:, 1])) == [0.0123, 0.0246]
    assert sewage.get_ylim()[1] < 0.03
    (undetected,) = (line for line in sewage.lines if line.get_marker() == "v")
    assert undetected.get_xdata().tolist() == [day_number(day) for day in DAYS[2:28:4]]


def test_a_terminal_shows_each_signal_within_its_width():
    settings = EstimateOptions(Joint()), EpidemicOptions(generation_interval=DELAY, delay=DELAY)
    reading = ReadOptions(**{key: value for key, value in WITH_SIGNALS.items() if key != "delay"})
    screen = Console(width=80, record=True, file=io.StringIO())
    screen.print(summary_for_terminal(answer(SIGNALS, *settings, reading, [], with_summary=True).analysis, 80))
    lines = [line.split() for line in screen.export_text().splitlines()]
    assert ["sewage", "0.0246", "0.0123"] in lines
    assert ["deaths", "14", "14"] in lines


def test_a_note_says_what_an_estimator_did_not_see():
    _, notes = run(SIGNALS, ["echo", Joint()], **WITH_SIGNALS, reporting_change=DAYS[10])
    assert "echo It sees only the main series, and ignores deaths and sewage" in notes
    assert "joint It ignores --reporting-change" in notes
    assert "rescaled" not in notes
    _, notes = run(SIGNALS, cases_column="sewage", level="sewage")
    assert "got sewage rescaled to counts" in notes
    assert "does not follow" not in notes
