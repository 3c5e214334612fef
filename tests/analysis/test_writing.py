import base64
import re
from xml.etree import ElementTree
from zipfile import ZipFile

import numpy as np
import polars as pl
import pytest
from matplotlib.image import imread

from rtbench import InputError
from rtbench.analysis import plotting
from rtbench.core.files import replacing
from tests.analysis.probes import run
from tests.reading.samples import CASES, DATES, rows, write

NAMES = ["=1+1", "<script>alert(1)</script>", r"$\nosuch$ [bold]", "-1"]
FRAME = pl.concat(pl.DataFrame({"region": name, "date": DATES, "cases": CASES}) for name in NAMES)
READERS = {"parquet": pl.read_parquet, "json": pl.read_json, "xlsx": pl.read_excel}


@pytest.mark.parametrize("kind", READERS)
def test_a_file_holds_the_table_with_its_names_as_text(tmp_path, kind):
    table, _ = run(FRAME, out=tmp_path / f"rt.{kind}")
    written = READERS[kind](tmp_path / f"rt.{kind}")
    assert written.columns == table.columns
    assert written["location"].to_list() == table["location"].to_list()
    assert list(map(str, written["time"])) == list(map(str, DATES)) * len(NAMES)
    np.testing.assert_allclose(written["q0.975"], table["q0.975"])
    if kind == "xlsx":
        assert b"<f>" not in ZipFile(tmp_path / "rt.xlsx").read("xl/worksheets/sheet1.xml")


def test_a_formula_in_a_csv_is_disarmed(tmp_path):
    run(FRAME, out=tmp_path / "rt.csv")
    assert pl.read_csv(tmp_path / "rt.csv")["location"].unique(maintain_order=True).to_list() == ["'=1+1", *NAMES[1:]]


def test_further_tables_go_beside_the_first_or_on_its_sheets(tmp_path):
    run(FRAME, horizon=2, out=tmp_path / "new" / "rt.csv")
    assert {path.name for path in (tmp_path / "new").iterdir()} == {"rt.csv", "rt.forecast.csv", "rt.notes.csv"}
    run(FRAME, horizon=2, out=tmp_path / "rt.xlsx")
    assert len(pl.read_excel(tmp_path / "rt.xlsx", sheet_name="forecast")) == 2 * len(NAMES)


def test_no_input_is_written_over_under_any_name(tmp_path):
    source = write(tmp_path, "date,cases", *rows(), name="rt.forecast.csv")
    interval = write(tmp_path, "lag,probability", "1,0.5", "2,0.5", name="si.csv")
    (tmp_path / "link.csv").symlink_to(source)
    (tmp_path / "hard.png").hardlink_to(source)
    before = source.read_bytes()
    for target in ({"out": source}, {"out": tmp_path / "link.csv"}, {"out": tmp_path / "rt.csv"}, {"out": interval}):
        with pytest.raises(InputError, match="over the input"):
            run(source, generation_interval=interval, horizon=1, **target)
    with pytest.raises(InputError, match="over the input"):
        run(source, plot=tmp_path / "hard.png")
    assert source.read_bytes() == before


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = write(tmp_path, "old")

    def fill_the_disk():
        with replacing(path) as file:
            file.write(b"half")
            raise OSError(28, "No space left on device")

    with pytest.raises(InputError, match="No space left"):
        fill_the_disk()
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old\n"]


def test_a_bad_destination_is_refused_before_the_input_is_read(tmp_path):
    with pytest.raises(InputError, match=r"must end in one of \.csv"):
        run(tmp_path / "absent.csv", out=tmp_path / "rt.docx")
    with pytest.raises(InputError, match="not a folder"):
        run(tmp_path / "absent.csv", plot=write(tmp_path, "a file") / "rt.png")


def svg_text(content):
    return {"".join(text.itertext()) for text in ElementTree.fromstring(content).findall(".//{*}text")}


def test_a_plot_has_a_panel_per_location_and_a_key_to_each_estimator(tmp_path):
    run(FRAME, ["echo", "dice"], horizon=3, plot=tmp_path / "rt.svg")
    assert svg_text((tmp_path / "rt.svg").read_bytes()) >= {*NAMES, "echo", "dice", "Rt", "95% band"}


def test_an_image_shows_the_estimate_in_its_colour(tmp_path):
    run([0, 3, None, 8, 20, 14], plot=tmp_path / "rt.png")
    lower_panel = imread(tmp_path / "rt.png")[400:850, :, :3]
    assert (np.abs(lower_panel * 255 - (0x00, 0x72, 0xB2)).max(axis=2) < 2).sum() > 100


def test_the_page_stands_alone_escapes_names_and_says_what_it_leaves_out(tmp_path, monkeypatch):
    monkeypatch.setattr(plotting, "MAX_PANELS", 2)
    run(FRAME, plot=tmp_path / "rt.html")
    page = (tmp_path / "rt.html").read_text(encoding="utf-8")
    assert "<script" not in page
    assert "&lt;script&gt;alert(1)" in page
    assert "shows the 2 of 4 locations" in page
    assert all(link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="([^"]*)"', page))
    images = re.findall(r'base64,([^"]*)"', page)
    overview, narrow_overview, key, _, *panels = (svg_text(base64.b64decode(image)) for image in images)
    assert overview == narrow_overview >= {"Rt", "=1+1", r"$\nosuch$ [bold]"}
    assert "echo" in key
    assert ["Rt" in panel for panel in panels] == [True] * 2
