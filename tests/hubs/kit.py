"""Small hubs in git repositories, whose numbers follow rules that a test can restate."""

import datetime as dt
import io
import json
import os
import subprocess
import tomllib
from types import SimpleNamespace

import polars as pl
from typer.testing import CliRunner

from rtbench.cli import app

LEVELS = [0.25, 0.5, 0.75]
SERIES = "target-data/time-series.csv"
JHU = "data-truth/JHU/truth_JHU-Incident Cases.csv"
ANOMALIES = "data-truth/anomalies/anomalies.csv"


def day(number):
    """Day 6 is Saturday 6 January 2024, and day 10 a Wednesday."""
    return dt.date(2023, 12, 31) + dt.timedelta(number)


def git(folder, *arguments, check=True, **options):
    own = {name: value for name, value in os.environ.items() if not name.startswith("GIT_")}
    own |= {"GIT_CONFIG_GLOBAL": os.devnull, "GIT_CONFIG_NOSYSTEM": "1"}
    command = ["git", "-C", folder, *map(str, arguments)]
    return subprocess.run(command, env=own, capture_output=True, check=check, **options).stdout.decode().strip()


def encoded(path, content):
    if isinstance(content, pl.DataFrame):
        file = io.BytesIO()
        (content.write_parquet if path.endswith(".parquet") else content.write_csv)(file)
        return file.getvalue()
    content = json.dumps(content) if isinstance(content, dict) else content
    return content.encode() if isinstance(content, str) else content


def repository(folder, commits):
    """A bare repository with a commit for each (day, files). A file of None is deleted."""
    stream = b""
    for number, files in commits:
        time = int(dt.datetime.combine(day(number), dt.time(12), dt.UTC).timestamp())
        stream += f"commit refs/heads/main\ncommitter test <test@example.org> {time} +0000\ndata 0\n".encode()
        for path, content in files.items():
            if content is None:
                stream += f"D {path}\n".encode()
            else:
                data = encoded(path, content)
                stream += f"M 644 inline {path}\ndata {len(data)}\n".encode() + data + b"\n"
    folder.mkdir()
    git(folder, "init", "--bare", "--template=", "--initial-branch=main")
    git(folder, "fast-import", input=stream)
    return folder


def tasks(targets=(("inc hosp", "count"), ("ed visits", "proportion")), unit="week", task_ids=(), **round_):
    metadata = [
        {
            "target_id": name,
            "target_units": units,
            "target_keys": {"target": name},
            "is_step_ahead": True,
            "time_unit": unit,
        }
        for name, units in targets
    ]
    task = {
        "task_ids": {name: {"required": None, "optional": []} for name in ("reference_date", "target", *task_ids)},
        "output_type": {"quantile": {"output_type_id": {"required": LEVELS}}},
        "target_metadata": metadata,
    }
    usual = {
        "round_id_from_variable": True,
        "round_id": "reference_date",
        "submissions_due": {"relative_to": "reference_date", "start": -6, "end": -3},
    }
    return {"rounds": [{**usual, "model_tasks": [task], **round_}]}


def weekly(today):
    """The week that ends on day d has 10 d cases in 06 and d in 50, but is one short when first published."""
    rows = [
        (day(end), place, target, value)
        for end in range(6, today, 7)
        for place, scale in (("06", 10), ("50", 1))
        for target, value in (("inc hosp", scale * end - (today - end < 7)), ("ed visits", 0.5))
    ]
    return pl.DataFrame(
        rows, ["target_end_date", "location", "target", "observation"], orient="row", infer_schema_length=None
    )


def submission(reference, offset=0):
    """The value is 100 × level + horizon + offset. Other targets and output types are mixed in."""
    rows = [
        (
            day(reference),
            target,
            horizon,
            day(reference + 7 * horizon),
            place,
            kind,
            str(level),
            100.0 * level + horizon + offset + other,
        )
        for target, kind, other in (("inc hosp", "quantile", 0), ("ed visits", "quantile", 7), ("inc hosp", "cdf", 9))
        for place in ("06", "50")
        for horizon in (0, 1)
        for level in LEVELS
    ]
    names = [
        "reference_date",
        "target",
        "horizon",
        "target_end_date",
        "location",
        "output_type",
        "output_type_id",
        "value",
    ]
    return pl.DataFrame(rows, names, orient="row")


def output(model, reference, suffix="csv"):
    return f"model-output/{model}/{day(reference)}-{model}.{suffix}"


def hubverse(folder, changes=None, *, published=(10, 17, 24, 31, 38), counts=weekly, forecasts=lambda table: table):
    """Counts come on Wednesdays, when the rounds for days 13 and 20 close. A last commit makes `changes`."""
    files = {
        "hub-config/tasks.json": tasks(),
        "hub-config/admin.json": {"name": "Toy Hub", "maintainer": "Toy Agency"},
        "auxiliary-data/locations.csv": "abbreviation,location,location_name\nCA,06,California\nVT,50,Vermont\n",
        "model-output/README.md": "Forecasts.",
    }
    for reference in (13, 20):
        files[output("hub-baseline", reference)] = forecasts(submission(reference))
        files[output("team-a", reference, "parquet")] = forecasts(submission(reference, 1000.126))
    return repository(folder, [(1, files), *((n, {SERIES: counts(n)}) for n in published), (99, changes or {})])


def archive(folder, anomalies=()):
    """Day d has d cases in each country, but Austria's day 8 is rewritten on day 36. Rounds close on days 8 and 15."""
    config = {
        "shortname": "EuroHub",
        "forecast_week_day": "Monday",
        "target_variables": ["inc case", "inc death"],
        "forecast_type": {"quantiles": LEVELS},
    }
    files = {"project-config.json": config, JHU.replace("Cases", "Deaths"): "location,date,value\n"}
    # The Sunday's file is replaced on the Monday, and the second round has only a Sunday's.
    for made, monday in ((7, 8), (8, 8), (14, 15)):
        rows = [
            (
                scenario,
                f"{horizon} wk ahead {target}",
                day(monday - 2 + 7 * horizon),
                place,
                kind,
                level,
                made + 100 * level + other,
            )
            for scenario, target, kind, other in (
                ("forecast", "inc case", "quantile", 0),
                ("forecast", "inc death", "quantile", 1),
                ("forecast", "inc case", "point", 2),
                ("lockdown", "inc case", "quantile", 3),
            )
            for horizon in (1, 2)
            for place in ("AT", "BE")
            for level in LEVELS
        ]
        names = ["scenario_id", "target", "target_end_date", "location", "type", "quantile", "value"]
        files[f"data-processed/team-b/{day(made)}-team-b.csv"] = pl.DataFrame(rows, names, orient="row")
    commits = [(1, files)]
    for today in (7, 8, 10, 15, 22, 29, 36):
        rows = [(p, day(d), 500 if (p, d, today) == ("AT", 8, 36) else d) for p in ("AT", "BE") for d in range(today)]
        commits.append((today, {JHU: pl.DataFrame(rows, ["location", "date", "value"], orient="row")}))
    listed = "target_end_date,target_variable,location,anomaly\n"
    for flagged_on, week, target, place in anomalies:
        listed += f"{day(week)},{target},{place},revised\n"
        commits.append((flagged_on, {ANOMALIES: listed}))
    return repository(folder, commits)


def imported(clone, *options, out=None):
    """Run the command, and read what it wrote. Its errors are raised."""
    out = out or clone.parent / "out"
    result = CliRunner().invoke(
        app, ["import-hub", str(clone), "--out", str(out), *map(str, options)], catch_exceptions=False
    )
    assert result.exit_code == 0, result.output
    index = tomllib.loads((out / "dataset.toml").read_text(encoding="utf-8"))
    found = {
        name: pl.read_csv(out / index[name], try_parse_dates=True, infer_schema_length=None)
        for name in ("counts", "targets", "forecasts")
    }
    return SimpleNamespace(index=index, said=result.output, folder=out, **found)
