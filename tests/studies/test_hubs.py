"""Real hubs are imported, and the leaderboard's datasets rebuilt, from the clones that these variables name."""

import datetime as dt
import json
import os
import re
import shlex
import tomllib
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import rtbench
from leaderboard import england, germany, us
from rtbench.core.errors import InputError
from tests.hubs.kit import git, imported
from tests.hubs.validator import problems
from tests.support import ROOT, shared


def clone(variable):
    return Path(os.environ.get(variable) or pytest.skip(f"{variable} names no clone"))


def published_words(name, pattern):
    """The pattern's group, in the one command that it matches among those that rebuild a dataset."""
    about = tomllib.loads((ROOT / "leaderboard" / "real" / "about.toml").read_text(encoding="utf-8"))
    commands = about["datasets"][name]["rebuild"].replace("\\\n", "")
    (words,) = re.findall(f"^{pattern}$", commands, re.MULTILINE)
    return shlex.split(words)


def assert_is_the_published(name, folder):
    folders = (folder, shared(f"real/{name}"))
    made, published = (tomllib.loads((one / "dataset.toml").read_text(encoding="utf-8")) for one in folders)
    assert made == published
    signals = [signal["table"] for signal in made.get("signals", {}).values()]
    for table in (made["counts"], made["targets"], made["forecasts"], *signals):
        frames = (pl.read_csv(one / table, infer_schema_length=None) for one in folders)
        assert_frame_equal(*frames, check_dtypes=False, check_exact=True)


@pytest.mark.parametrize(
    ("name", "variable"),
    [("us-flu-admissions", "RTBENCH_FLUSIGHT_CLONE"), ("europe-covid-cases", "RTBENCH_EUROPE_CLONE")],
)
def test_the_command_gives_the_published_dataset_row_for_row(name, variable, tmp_path):
    imported(clone(variable), *published_words(name, rf"rtbench import-hub \S+ --out {name} (.*)"), out=tmp_path)
    assert_is_the_published(name, tmp_path)


@pytest.mark.parametrize(
    ("name", "variable"), [("us-influenza", "RTBENCH_FLUSIGHT_CLONE"), ("us-covid", "RTBENCH_COVID_CLONE")]
)
def test_the_command_and_the_script_give_the_dataset_with_emergency_visits_row_for_row(name, variable, tmp_path):
    imported(clone(variable), *published_words(name, rf"rtbench import-hub \S+ --out {name} (.*)"), out=tmp_path)
    (disease,) = published_words(name, rf"python leaderboard/us\.py (\S+) \S+ {name}")
    us.finish(disease, clone(variable), tmp_path)
    assert_is_the_published(name, tmp_path)


def test_cdc_s_covid_hub_has_the_deadlines_that_it_announced(tmp_path):
    options = ("--commit", "8641100a4d0c", "--model", "CovidHub-ensemble", "--location", "VT")
    targets = imported(clone("RTBENCH_COVID_CLONE"), *options, out=tmp_path).targets
    holidays = {str(day) for day in targets["origin"] if day.weekday() != 2}
    assert holidays == {"2024-12-26", "2025-01-02", "2025-12-29", "2026-01-04"}
    assert targets.filter(horizon=0)["last_date"].diff().min() == dt.timedelta(7)


def test_flu_metrocast_needs_the_tuesday_deadline_of_its_readme(tmp_path):
    hub = clone("RTBENCH_METROCAST_CLONE")
    with pytest.raises(InputError, match=r"333 days .* --due -4\."):
        imported(hub, "--commit", "36440ff", out=tmp_path)
    dataset = imported(hub, "--commit", "36440ff", "--due", -4, out=tmp_path)
    assert (dataset.targets.height, set(dataset.targets["origin"].dt.weekday())) == (450, {2})
    counted = dataset.targets.join(
        dataset.counts, left_on=["location", "last_date"], right_on=["location", "week_ending"]
    )
    assert (counted["as_of"] > counted["origin"]).all()


def test_the_script_gives_the_german_dataset_row_for_row(tmp_path):
    germany.rebuild(clone("RTBENCH_NOWCASTS_CLONE"), clone("RTBENCH_EVALUATION_CLONE"), tmp_path)
    assert_is_the_published("germany-covid-admissions", tmp_path)


def test_the_script_gives_england_s_development_years(tmp_path):
    pytest.importorskip("rdata")
    england.rebuild({name: clone(f"RTBENCH_{name.upper()}_CLONE") for name in england.SOURCES}, tmp_path)
    made = pl.read_csv(tmp_path / england.TABLE)
    counts, reference = (
        pl.read_csv(shared(f"signals/england-survey/{name}.csv.gz"), infer_schema_length=None).filter(
            pl.col("date") < "2022", location="England"
        )
        for name in ("signals", "reference")
    )
    expected = counts.filter(pl.col("signal").is_in(list(england.SIGNALS))).select("signal", "date", count="value")
    expected = expected.join(reference.filter(signal="rt").select("date", rt="value"), on="date", how="left")
    assert_frame_equal(made, expected.sort("signal", "date"), check_dtypes=False, rel_tol=0, abs_tol=6e-4)


@pytest.mark.parametrize(
    ("name", "variable", "estimator", "counts"),
    [
        ("us-influenza", "RTBENCH_FLUSIGHT_CLONE", "latent-renewal", "target-hospital-admissions.csv"),
        ("us-covid", "RTBENCH_COVID_CLONE", "epifilter", "time-series.parquet"),
    ],
)
def test_a_submission_to_a_past_round_is_valid_and_is_read_back_as_a_model(name, variable, estimator, counts, tmp_path):
    hub, dataset, today = clone(variable), shared(f"real/{name}"), dt.date(2025, 1, 15)
    stated = tomllib.loads((dataset / "dataset.toml").read_text(encoding="utf-8"))
    options = {key: stated[key] for key in ("generation_interval", "delay")} | {"as_of": today, "history": 120}
    submitting = {"hub": hub, "hub_model": "our-model", "hub_out": tmp_path / "model-output"}
    rtbench.estimate(dataset / "counts.csv.gz", estimator, table="notes", jobs=1, **options, **submitting)
    path = "model-output/our-model/2025-01-18-our-model.csv"
    tasks, admin = (json.loads(git(hub, "show", f"HEAD:hub-config/{one}.json")) for one in ("tasks", "admin"))
    assert problems(tmp_path / path, tasks, admin, today) == []

    # A copy that shares the hub's objects takes the file on a branch of that day, and merges it.
    git(tmp_path, "clone", "--bare", "--shared", hub, copy := tmp_path / "copy")
    content, time = (tmp_path / path).read_bytes(), int(dt.datetime.combine(today, dt.time(18), dt.UTC).timestamp())
    commit = f"commit refs/heads/{{}}\ncommitter test <test@example.org> {time} +0000\ndata 0\n"
    change = f"M 644 inline {path}\ndata {len(content)}\n".encode() + content + b"\n"
    before, head = (
        git(copy, "rev-list", "-1", "--first-parent", f"--before={time}", "HEAD"),
        git(copy, "rev-parse", "HEAD"),
    )
    filed = f"{commit.format('filed')}from {before}\n".encode() + change
    merged = f"{commit.format('merged')}from {head}\nmerge refs/heads/filed\n".encode() + change
    git(copy, "fast-import", input=filed + merged)
    chosen = ("--model", "our-model", "--origins", today, "--horizon", "0,1,2,3", "--as-of", "2025-01-01..2025-03-01")
    read = imported(copy, "--commit", "merged", "--counts", f"target-data/{counts}", *chosen)
    medians = pl.read_csv(content, infer_schema_length=None).filter(pl.col("horizon") >= 0, output_type_id=0.5)
    assert medians.height == 53 * 4
    assert sorted(read.forecasts.filter(quantile=0.5)["value"]) == sorted(medians["value"])
