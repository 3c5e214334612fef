"""Write the dataset germany-covid-admissions, whose two sources are not laid out as `rtbench import-hub` needs.

python leaderboard/germany.py eval-germany-sp-nowcasting hospitalization-nowcast-hub-evaluation OUT
"""

import argparse
import datetime as dt
from pathlib import Path

import polars as pl
import polars.selectors as cs

from rtbench.core.errors import InputError
from rtbench.hubs.clone import Clone, open_clone
from rtbench.hubs.folder import check_folder, write_dataset

NOWCASTS_COMMIT, EVALUATION_COMMIT = "4622c360f6c0", "0081bad6deca"
TRUTH_COMMIT = "858c2b674cf7"
"""The evaluation later dropped its file of final counts, which are those of 8 August 2022."""
COUNTS, FIRST_DATE = "data/observations/daily.csv", dt.date(2021, 7, 1)
ORIGINS = pl.date_range(dt.date(2022, 1, 5), dt.date(2022, 4, 29), eager=True)
FILED_LATE = (dt.date(2022, 1, 25), dt.date(2022, 1, 26))
HORIZONS = (-7, -3, 0)
BASELINE = "KIT-frozen_baseline"
TARGET = ["location", "origin", "horizon"]


def table(clone: Clone, path: str, commit: str | None = None) -> pl.DataFrame:
    """A committed file's rows for all ages together."""
    content = clone.read(path, clone.files(path, commit)[path])
    rows = pl.read_csv(content, null_values="NA", infer_schema=False).filter(age_group="00+")
    numbers = cs.by_name("confirm", "truth", "quantile", "value", require_all=False)
    return rows.with_columns(cs.ends_with("date").str.to_date("%Y-%m-%d"), numbers.cast(pl.Float64))


def counts(clone: Clone) -> pl.DataFrame:
    """A row wherever a count appears or changes, from the history. A vintage is of the last day that it counts."""
    date = pl.col("reference_date")
    vintages = pl.concat(
        table(clone, COUNTS, commit).select("location", date=date, as_of=date.max(), cases="confirm")
        for _, commit in clone.history(COUNTS)
    ).unique(["location", "date", "as_of"], keep="last", maintain_order=True)
    changed = pl.col("cases").ne_missing(pl.col("cases").shift().over("location", "date"))
    return vintages.filter(pl.col("date") >= FIRST_DATE).filter(changed).sort("location", "date", "as_of")


def asked(rows: pl.DataFrame) -> pl.DataFrame:
    """Of a table in the hub's format, the chosen horizons: for Germany on every day, and for its states on Mondays."""
    horizon = (pl.col("target_end_date") - pl.col("forecast_date")).dt.total_days()
    level = pl.when(pl.col("type") == "median").then(0.5).otherwise("quantile")
    return rows.with_columns(origin="forecast_date", horizon=horizon, quantile=level).filter(
        pl.col("horizon").is_in(HORIZONS),
        pl.col("type") != "mean",
        (pl.col("location") == "DE") | (pl.col("origin").dt.weekday() == 1),
    )


def forecasts(nowcasts: Clone, evaluation: Clone) -> pl.DataFrame:
    """But for the targets that Wolffram et al. left out, since some team had not answered them."""
    files = {
        "Epiforecasts-independent": (nowcasts, "data/nowcasts/submission/independent/{}.csv"),
        BASELINE: (evaluation, f"data/{BASELINE}/{{}}-{BASELINE}.csv"),
    }
    given = pl.concat(
        asked(table(clone, path.format(day))).select(
            pl.lit(model).alias("model"), *TARGET, "quantile", pl.col("value").round(2)
        )
        for model, (clone, path) in files.items()
        for day in ORIGINS
        if day not in FILED_LATE
    )
    missing = evaluation.files("data/submission_check/fixed")
    excluded = pl.concat(asked(table(evaluation, path)).select(TARGET) for path in missing)
    return given.join(excluded, on=TARGET, how="anti").sort("model", *TARGET, "quantile")


def targets(answered: pl.DataFrame, evaluation: Clone) -> pl.DataFrame:
    """Each is the total of the week that ended `horizon` days from the origin."""
    truth = table(evaluation, "data/truth_2022-08-08.csv", TRUTH_COMMIT)
    last = pl.col("origin") + pl.duration(days="horizon")
    weeks = answered.select(TARGET).unique().with_columns(first_date=last - pl.duration(days=6), last_date=last)
    split = pl.when(pl.col("location") == "DE").then(pl.lit("development")).otherwise(pl.lit("test"))
    totals = truth.select("location", last_date="date", observed="truth")
    return weeks.join(totals, on=["location", "last_date"]).with_columns(split=split).sort(TARGET)


def rebuild(nowcasts_clone: Path, evaluation_clone: Path, out: Path) -> Path:
    check_folder(out)
    with (
        open_clone(nowcasts_clone, NOWCASTS_COMMIT) as nowcasts,
        open_clone(evaluation_clone, EVALUATION_COMMIT) as evaluation,
    ):
        answered = forecasts(nowcasts, evaluation)
        fields = {
            "description": "Daily COVID-19 admissions in Germany and its states, as they were revised, "
            "January to April 2022.",
            "credit": "Robert Koch Institute; the German Hospitalization Nowcast Hub (Wolffram et al.); Abbott.",
            "generation_interval": "gamma:mean=3.3,sd=2",
            "delay": "gamma:mean=7,sd=3.5",
            "counts": counts(nowcasts),
            "targets": targets(answered, evaluation),
            "forecasts": answered,
            "baseline": BASELINE,
        }
        return write_dataset(out, nowcasts.commit, fields)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    for name in ("nowcasts_clone", "evaluation_clone", "out"):
        parser.add_argument(name, type=Path)
    try:
        print(f"Wrote {rebuild(**vars(parser.parse_args()))}.")
    except InputError as error:
        parser.exit(2, f"{error}\n")
