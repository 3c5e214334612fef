"""After a run or a backtest into this folder, in the environment that made it: write README.md and constraints.txt.

It also fills in the tables of the repository's README, whose sentences are left for a person to check.
"""

import re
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
RIVALS = {
    "europe-covid-cases": "EuroCOVIDhub-ensemble",
    "us-flu-admissions": "FluSight-ensemble",
    "us-influenza": "FluSight-ensemble",
    "us-covid": "CovidHub-ensemble",
    "germany-covid-admissions": "Epiforecasts-independent",
}
"""The columns of the README's table of forecasts, each with the forecast that it is measured against."""
PAGE = """# The leaderboard

Each figure is an entry's error as a multiple of a naive reference's, with its 95% interval, so lower is better. Bold
figures cannot be told from the best of their column. A cell is empty where the entry has no rank.
[The manual](../docs/leaderboard.md) gives the limits of this evidence, and says how to check it or add to it. For the
whole site, with its plots, run `rtbench report published --out site`. `publish.py` writes this page.

## Rt against England's prevalence survey

The median's absolute error, from cases, admissions and deaths, each by itself. The reference is a smooth model. Nothing
was tuned on this year, 2022.

{england-test}

From all three signals together. An entry that takes one series is given the cases.

{england-signals-test}

## Rt on outbreaks that others designed

Rt is scored against the truth, by WIS.

{independent}

## Rt on real counts

Each method's Rt is turned into a prediction of the counts by one shared rule, and scored by log WIS.

{rt}

## Forecasts of real counts

A method with a forecast of its own is scored on that, beside the forecasts that others made at the time.

{forecasts}

## What we tuned on

These flatter our own methods, and the rivals whose settings we chose on them. First, our own scenarios of one series:

{own}

Our scenarios with several signals:

{signals}

Our scenarios with several regions:

{regions}

England's survey in 2020 and 2021:

{england-development}

## The files

| here | holds |
|---|---|
| `manifest.json`, `entries/` | The questions of the simulations, and a file of results for each entry. |
| `real/` | The same for each real dataset, with no counts and no one's forecasts. [`about.toml`](real/about.toml) \
credits their makers, and has the commands that rebuild each dataset. |
| `measured/` | The same for the survey. |
| `tuning.toml`, `tuning-packages.toml` | The sweeps that chose the rivals' settings. |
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


def about():
    return tomllib.loads((FOLDER / "real" / "about.toml").read_text("utf-8"))


def page():
    real = {notes["title"]: rtbench.Results(FOLDER / "real" / name) for name, notes in about()["datasets"].items()}
    run = rtbench.Results(FOLDER)
    own_signals = [name for name in run.manifest["tuned_on"] if "signals" in run.manifest["scenarios"][name]["tags"]]
    kinds = {"independent": "independent", "own": None, "signals": own_signals, "regions": "regions"}
    simulated = {
        name: table({heading: run.ranking(track, scenarios=kind) for track, heading in TRACKS.items()}, "relative_wis")
        for name, kind in kinds.items()
    }
    counts = {
        of: table({title: results.ranking(of=of) for title, results in real.items()}, "relative_log_wis")
        for of in ("rt", "forecasts")
    }
    surveys = {name: rtbench.Results(FOLDER / "measured" / name) for name in about()["measured"]}
    measured = {
        name: table({heading: one.ranking(track) for track, heading in TRACKS.items()}, "relative_absolute_deviation")
        for name, one in surveys.items()
    }
    return PAGE.format(**counts, **simulated, **measured)


def with_figures(text, heading, rankings):
    """In the table whose second column has this heading, each row's entry gets its figure from each ranking."""

    def row(match):
        found = (one.filter(estimator=match[2]).select(pl.col("^relative_.*$"), "low", "high") for one in rankings)
        cells = (
            f"{one[0, 0]:.2f} ({one[0, 'low']:.2f}–{one[0, 'high']:.2f})" if len(one) else "not run" for one in found
        )
        return f"{match[1]} {' | '.join(cells)} |"

    def filled(match):
        return re.sub(r"^(\| `(.+?)`[^|\n]*\|).*", row, match[0], flags=re.MULTILINE)

    return re.sub(rf"^\| method \| {heading}.*?\n\n", filled, text, flags=re.MULTILINE | re.DOTALL)


def front_page(text):
    survey, run = rtbench.Results(FOLDER / "measured" / "england-test"), rtbench.Results(FOLDER)
    of_rt = [*map(survey.ranking, TRACKS), *(run.ranking(track, scenarios="independent") for track in TRACKS)]
    forecasts = [rtbench.Results(FOLDER / "real" / name).ranking(baseline=rival) for name, rival in RIVALS.items()]
    return with_figures(with_figures(text, "the survey", of_rt), "Europe", forecasts)


if __name__ == "__main__":
    heading = f"# The versions that made this run, on Python {rtbench.Results(FOLDER).manifest['versions']['python']}."
    (FOLDER / "constraints.txt").write_bytes("\n".join([heading, *constraints(), ""]).encode())
    (FOLDER / "README.md").write_bytes(page().encode())
    readme = FOLDER.parent / "README.md"
    readme.write_bytes(front_page(readme.read_text("utf-8")).encode())
