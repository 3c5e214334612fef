from pathlib import Path

import polars as pl
import pytest

from rtbench.core.errors import InputError
from rtbench.reading import read_distribution
from tests.hubs.kit import SERIES, hubverse, imported, output, submission, tasks, weekly
from tests.support import rtbench_command

TASKS = "hub-config/tasks.json"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--model team-b", "Did you mean 'team-a'"),
        ("--baseline nobody", "--baseline: Unknown model"),
        ("--target cases", "Unknown count target 'cases'.*Allowed: inc hosp"),
        ("--location NY", "--location: Unknown location 'NY'.*CA, VT"),
        ("--test NY", "--test: Unknown location"),
        ("--horizon 4", "no forecast has horizon 4. They have 0 and 1"),
        ("--horizon 0.5", "--horizon takes whole numbers"),
        ("--quantile 0.3", "Allowed: 0.25, 0.5, 0.75"),
        ("--origins 2030-01-01..", "deadlines run from 2024-01-10 to 2024-01-17"),
        ("--origins 2024-02-01..2024-01-01", "ends before it begins"),
        ("--dates 1/2/2024", "--dates: .* not a day"),
        ("--as-of ..2020-01-01", "no counts on the days"),
        ("--vintages column", "--vintages history"),
        ("--observed soon", "--observed takes"),
        ("--observed oracle", "no target-data/oracle-output"),
        ("--anomalies some", "--anomalies takes"),
        ("--allow-late soon", "--allow-late takes"),
        ("--where age", "COLUMN=VALUE"),
        ("--where age=all", "--where: neither .* column age"),
        ("--generation-interval gamma:mean=3", "sd"),
    ],
)
def test_a_bad_option_is_named_and_nothing_is_written(hub, tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        imported(hub, *options.split())
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({TASKS: None}, "not a forecast hub"),
        ({TASKS: "{"}, "tasks.json is not JSON"),
        ({TASKS: {"rounds": [{}]}}, "does not describe a forecast hub.*model_tasks"),
        ({TASKS: tasks([("ili", "percent")])}, "no target that rtbench can score"),
        ({"model-output": None}, "no forecasts in model-output"),
        ({SERIES: "version https://git-lfs.github.com/spec/v1\n"}, "Git LFS pointer"),
        ({SERIES: None, "target-data/a.csv": "", "target-data/b.csv": ""}, "--counts .*a.csv' and .*b.csv"),
        ({SERIES: weekly(40).filter(target="ed visits")}, 'no rows with target "inc hosp"'),
    ],
)
def test_a_hub_that_cannot_be_used_says_why(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        imported(hubverse(tmp_path / "hub", changes))


def test_an_error_ends_with_status_2_and_no_traceback(tmp_path):
    done = rtbench_command("import-hub", tmp_path / "nowhere", "--out", tmp_path / "out")
    assert (done.returncode, done.stderr.startswith("Error: There is no folder")) == (2, True)


@pytest.mark.parametrize("name", ["notes.txt", "dataset.toml"])
def test_a_folder_with_other_files_is_refused(hub, tmp_path, name):
    (mine := tmp_path / "out" / name).parent.mkdir()
    mine.write_text("mine")
    with pytest.raises(InputError, match=f"did not write, such as {name}"):
        imported(hub)
    with pytest.raises(InputError, match="as a folder"):
        imported(hub, out=mine)
    assert [path.read_text() for path in mine.parent.iterdir()] == ["mine"]


def test_a_full_disk_leaves_an_earlier_import_whole_and_no_new_folder(hub, tmp_path, monkeypatch):
    folder = imported(hub).folder
    before, write = {path: path.read_bytes() for path in folder.iterdir()}, Path.write_bytes

    def filling(path, content):
        if path.name.startswith("forecasts"):
            raise OSError(28, "No space left on device")
        write(path, content)

    monkeypatch.setattr(Path, "write_bytes", filling)
    for out in (folder, tmp_path / "new"):
        with pytest.raises(InputError, match="No space left"):
            imported(hub, "--location", "VT", out=out)
    assert {path: path.read_bytes() for path in folder.iterdir()} == before
    assert not (tmp_path / "new").exists()


def test_text_and_distributions_reach_the_dataset_as_given(hub, tmp_path):
    (table := tmp_path / "lags.csv").write_text("lag,probability\n0,0.125\n2,0.875\n")
    credit = 'Ünï "quoted" \\ \x7f 🦠\nformat = 2'
    dataset = imported(hub, "--credit", credit, "--generation-interval", "gamma:mean=3,sd=1", "--delay", table)
    assert [dataset.index[key] for key in ("credit", "format", "generation_interval")] == [
        credit,
        1,
        "gamma:mean=3,sd=1",
    ]
    assert read_distribution(dataset.index["delay"], relative_to=dataset.folder) == read_distribution(table)
    assert dataset.index["delay"] == "delay.csv"
    assert not (imported(hub).folder / "delay.csv").exists()


def test_importing_again_keeps_a_table_that_the_user_added_or_edited(hub, tmp_path):
    (table := tmp_path / "lags.csv").write_text("lag,probability\n1,0.5\n2,0.5\n")
    folder = imported(hub, "--delay", table).folder
    mine = [folder / "delay.csv", folder / "generation_interval.csv"]
    for path in mine:
        path.write_text("mine")
    imported(hub)
    with pytest.raises(InputError, match=r"delay\.csv that may be your own"):
        imported(hub, "--delay", table)
    assert [path.read_text() for path in mine] == ["mine", "mine"]


def test_no_name_from_a_hub_becomes_a_formula(tmp_path):
    def renamed(table):
        return table.with_columns(pl.col("location").replace("06", "=1+1"))

    changes = {output("=2+2", 13): submission(13)}
    dataset = imported(hubverse(tmp_path / "hub", changes, counts=lambda n: renamed(weekly(n)), forecasts=renamed))
    assert (set(dataset.counts["location"]), set(dataset.forecasts["model"])) == ({"VT"}, {"hub-baseline", "team-a"})
    assert "=1+1" in dataset.said
