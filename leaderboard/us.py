"""Finish the dataset us-influenza or us-covid, in the folder that `rtbench import-hub` wrote.

python leaderboard/us.py influenza FluSight-forecast-hub us-influenza
python leaderboard/us.py covid covid19-forecast-hub us-covid

It adds the signal of emergency visits, cuts the test split to twelve states, and drops the forecasts of a model that
was imported only for its questions. real/about.toml has the commands that import.
"""

import argparse
import datetime as dt
import gzip
import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import polars as pl

from rtbench.core.errors import InputError
from rtbench.hubs.clone import Clone, open_clone
from rtbench.hubs.tables import read_table

TEST_STATES = ("CA", "CO", "FL", "GA", "IL", "MA", "NM", "NY", "PA", "TX", "VT", "WA")
QUESTIONS_ONLY = "UMass-ar6_pooled"
"""Imported for the COVID-19 round of 1 October 2025, which none of the other models answered."""
RELEASE_LAG = dt.timedelta(4)  # From a week's last day, a Saturday, to the Wednesday on which its value comes out.
TARGET = ["location", "origin", "horizon"]
WEEK = ["location", "week_ending"]


def table(clone: Clone, path: str, commit: str | None = None) -> pl.DataFrame:
    files = clone.files(path, commit)
    if path not in files:
        raise InputError(f"The clone has no {path}. Is it the hub of this disease?")
    return read_table(clone, path, files[path])


def influenza_vintages(clone: Clone) -> pl.DataFrame:
    """FluSight overwrites its file, so a vintage is the last commit of a day."""
    path = "target-data/target-ed-visits-prop.csv"
    if clone.shallow or not (commits := dict(clone.history(path))):
        raise InputError(f"The clone lacks the history of {path}. Clone the FluSight hub in full.")
    return pl.concat(
        table(clone, path, commit).select("location", "date", "value", as_of=day) for day, commit in commits.items()
    )


def covid_vintages(clone: Clone) -> pl.DataFrame:
    rows = table(clone, "target-data/time-series.parquet").filter(target="wk inc covid prop ed visits")
    return rows.select("location", date="target_end_date", value="observation", as_of=pl.col("as_of").str.to_date())


class Disease(NamedTuple):
    vintages: Callable[[Clone], pl.DataFrame]
    """Every vintage in full, with the share of emergency visits as a proportion."""
    delay: str
    """From infection to an emergency visit. It is plausible, not fitted."""


DISEASES = {
    "influenza": Disease(influenza_vintages, "gamma:mean=4,sd=2.5"),
    "covid": Disease(covid_vintages, "gamma:mean=5,sd=3"),
}


def ed_visits(clone: Clone, disease: str) -> pl.DataFrame:
    """Percentages, with a row wherever one appears or changes.

    The first vintage holds years whose releases no hub kept. Each of its values is taken as known from the usual day.
    """
    places = table(clone, "auxiliary-data/locations.csv").select("location", "abbreviation")
    rows = DISEASES[disease].vintages(clone).join(places, on="location")
    week, as_of = pl.col("date").str.to_date("%Y-%m-%d"), pl.col("as_of")
    rows = rows.select(
        location="abbreviation",
        week_ending=week,
        as_of=pl.when(as_of == as_of.min()).then(pl.min_horizontal(week + RELEASE_LAG, as_of)).otherwise(as_of),
        value=(100 * pl.col("value").replace("NA", None).cast(pl.Float64)).round(2),
    )
    return rows.sort(*WEEK, "as_of").filter(pl.col("value").ne_missing(pl.col("value").shift().over(WEEK)))


def finish(disease: str, clone: Path, folder: Path) -> Path:
    """The hub is read at the commit of the import, and the signal ends with the counts' last vintage."""
    index = folder / "dataset.toml"
    text = index.read_text(encoding="utf-8") if index.is_file() else ""
    if not (imported := re.match(r"# Written by rtbench import-hub, from commit (\w+)\.\nformat = 1\n", text)):
        raise InputError(f"{folder} is not as `rtbench import-hub` leaves it. Import into a new folder first.")
    counts, targets, forecasts = (
        pl.read_csv(folder / f"{name}.csv.gz", infer_schema=False) for name in ("counts", "targets", "forecasts")
    )
    with open_clone(clone, imported[1]) as hub:
        visits = ed_visits(hub, disease).filter(pl.col("as_of") <= counts["as_of"].str.to_date().max())
    targets = targets.filter((pl.col("split") != "test") | pl.col("location").is_in(TEST_STATES))
    forecasts = forecasts.filter(pl.col("model") != QUESTIONS_ONLY)
    forecasts = forecasts.join(targets, on=TARGET, how="semi", maintain_order="left")
    for name, rows in {"ed-visits": visits, "targets": targets, "forecasts": forecasts}.items():
        (folder / f"{name}.csv.gz").write_bytes(gzip.compress(rows.write_csv().encode(), compresslevel=6, mtime=0))
    head = f"# Imported from commit {imported[1]}, and finished by leaderboard/us.py.\nformat = 2\n"
    signal = f'[signals.ed_visits]\ntable = "ed-visits.csv.gz"\nkind = "level"\ndelay = "{DISEASES[disease].delay}"\n'
    index.write_bytes(f"{head}{text[imported.end() :]}\n{signal}".encode())
    return index


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("disease", choices=DISEASES)
    for name in ("clone", "folder"):
        parser.add_argument(name, type=Path)
    try:
        print(f"Wrote {finish(**vars(parser.parse_args()))}.")
    except (InputError, OSError) as error:
        parser.exit(2, f"{error}\n")
