"""After a run or a backtest into this folder, in the environment that made it: write README.md and constraints.txt."""

import tomllib
from importlib.metadata import distribution
from pathlib import Path

import polars as pl
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import rtbench

FOLDER = Path(__file__).parent
EXTRAS = ("covasim", "epyestim")
TRACKS = {"retrospective": "looking back", "real-time": "in real time"}
PAGE = """# The leaderboard

Each figure is an entry's error as a multiple of a naive reference's, with its 95% interval, so lower is better. Bold
figures cannot be told from the best of their column. A cell is empty where the entry has no rank.
[The manual](../docs/leaderboard.md) gives the limits of this evidence, and says how to check it or add to it. For the
whole site, with its plots, run `rtbench report published --out site`. `publish.py` writes this page.

## Rt against England's prevalence survey

The median's absolute error, from cases, admissions and deaths, in 2020 and 2021. These years are not kept apart from
tuning, and the reference is a smooth model.

{survey}

## Rt on real counts

Each method's Rt is turned into a prediction of the counts by one shared rule, and scored by log WIS.

{rt}

## Forecasts of real counts

A method with a forecast of its own is scored on that, beside the forecasts that others made at the time.

{forecasts}

## Outbreaks that others designed

Rt is scored against the truth, by WIS.

{independent}

## Our own scenarios

We tuned our own methods on these.

{own}

## The files

| here | holds |
|---|---|
| `manifest.json`, `entries/` | The questions of the simulations, and a file of results for each entry. |
| `real/` | The same for each real dataset, with no counts and no one's forecasts. [`about.toml`](real/about.toml) \
credits their makers, and has the commands that rebuild each dataset. |
| `measured/` | The same for the survey. |
| `constraints.txt` | The version of each library that made them. |
"""


def constraints():
    """The installed version of everything that rtbench and its estimators' extras require."""
    versions, seen, waiting = {}, set(), [("rtbench", extra) for extra in ("", *EXTRAS)]
    while waiting:
        name, extra = waiting.pop()
        package = distribution(name)
        versions[name] = package.version
        for required in map(Requirement, package.requires or ()):
            if not required.marker or required.marker.evaluate({"extra": extra}):
                wanted = {(canonicalize_name(required.name), extra) for extra in ("", *required.extras)}
                waiting += wanted - seen
                seen |= wanted
    del versions["rtbench"]
    return [f"{name}=={version}" for name, version in sorted(versions.items())]


def table(rankings, figure):
    """A column for each ranking and a row for each entry, in order of the geometric mean of its figures."""
    rows = pl.concat(
        ranking.select("estimator", "rank", "low", "high", figure=figure, column=pl.lit(heading)).drop_nulls("figure")
        for heading, ranking in rankings.items()
    ).drop_nulls("rank")
    cells = {}
    for label, rank, low, high, value, heading in rows.iter_rows():
        text = f"{value:.2f}" if low is None else f"{value:.2f} ({low:.2f}–{high:.2f})"
        cells[label, heading] = f"**{text}**" if rank == 1 else text
    order = rows.with_columns(pl.col("figure").log() - pl.col("figure").log().min().over("column"))
    order = order.group_by("estimator").agg(pl.col("figure").mean().round(9)).sort("figure", "estimator")
    lines = [["entry", *rankings], ["---"] * (len(rankings) + 1)]
    lines += [[f"`{label}`", *(cells.get((label, one), "") for one in rankings)] for label in order["estimator"]]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def page():
    about = tomllib.loads((FOLDER / "real" / "about.toml").read_text("utf-8"))["datasets"]
    real = {notes["title"]: rtbench.Results(FOLDER / "real" / name) for name, notes in about.items()}
    run = rtbench.Results(FOLDER)
    simulated = {
        name: table({heading: run.ranking(track, scenarios=tag) for track, heading in TRACKS.items()}, "relative_wis")
        for name, tag in (("independent", "independent"), ("own", None))
    }
    counts = {
        of: table({title: results.ranking(of=of) for title, results in real.items()}, "relative_log_wis")
        for of in ("rt", "forecasts")
    }
    england = rtbench.Results(FOLDER / "measured" / "england-development")
    survey = table(
        {heading: england.ranking(track) for track, heading in TRACKS.items()}, "relative_absolute_deviation"
    )
    return PAGE.format(**counts, **simulated, survey=survey)


if __name__ == "__main__":
    heading = f"# The versions that made this run, on Python {rtbench.Results(FOLDER).manifest['versions']['python']}."
    (FOLDER / "constraints.txt").write_bytes("\n".join([heading, *constraints(), ""]).encode())
    (FOLDER / "README.md").write_bytes(page().encode())
