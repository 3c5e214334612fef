"""Small datasets whose numbers follow rules that a test can restate."""

import datetime as dt
from pathlib import Path

import numpy as np
import polars as pl

import rtbench
from rtbench.running.bench import Bench

PLUGIN = Path(__file__).with_name("subjects.py")
INTERVAL = "gamma:mean=4.8,sd=2.3"
ORIGINS = (34, 41, 48, 55)
LEVELS = (0.025, 0.25, 0.5, 0.75, 0.975)
TARGET = ["location", "origin", "horizon"]


def day(number):
    """Day 0 is a Monday."""
    return dt.date(2024, 1, 1) + dt.timedelta(int(number))


def daily(cases):
    return pl.DataFrame({"date": [day(number) for number in range(len(cases))], "cases": cases})


def waves(days, seed=0):
    return np.random.default_rng(seed).poisson(200 * np.exp(np.sin(np.arange(days) / 15)))


def tables(places=("north", "south")):
    """Each day has 100 cases, of which 60 are in on the day and the rest two days on. So each week comes to 700."""
    counts = [
        (place, day(date), day(date + lag), cases)
        for place in places
        for date in range(70)
        for lag, cases in ((0, 60), (2, 100))
    ]
    targets = [
        (place, day(origin), horizon, day(origin + 7 * horizon - 6), day(origin + 7 * horizon), 700, "development")
        for place in places
        for origin in ORIGINS
        for horizon in (1, 2)
    ]
    forecasts = [
        (model, *target[:3], level, centre + 100 * (level - 0.5))
        for model, centre in (("naive", 500), ("team", 720))
        for target in targets
        for level in LEVELS
    ]
    return {
        "counts": pl.DataFrame(counts, ["location", "date", "as_of", "cases"], orient="row"),
        "targets": pl.DataFrame(targets, [*TARGET, "first_date", "last_date", "observed", "split"], orient="row"),
        "forecasts": pl.DataFrame(forecasts, ["model", *TARGET, "quantile", "value"], orient="row"),
    }


def dataset(folder, index=(), places=("north", "south"), **changes):
    """The path of a dataset.toml. Each change is a function of a table. A key of None is left out of the index."""
    (folder := folder / "toy").mkdir(exist_ok=True)
    keys = {"format": 1, "generation_interval": INTERVAL, "baseline": "naive"}
    for name, table in tables(places).items():
        changes.get(name, lambda same: same)(table).write_csv(folder / f"{name}.csv")
        keys[name] = f"{name}.csv"
    lines = [f"{key} = {value!r}\n" for key, value in {**keys, **dict(index)}.items() if value is not None]
    (folder / "dataset.toml").write_text("".join(lines), encoding="utf-8")
    return folder / "dataset.toml"


def on_row(row, **values):
    """A change to one row, numbered as a spreadsheet would."""
    here = pl.int_range(pl.len()) == row - 2
    return lambda table: table.with_columns(
        pl.when(here).then(pl.lit(str(value))).otherwise(pl.col(name).cast(pl.String)).alias(name)
        for name, value in values.items()
    )


def backtest(data, estimators="steady", **options):
    """The results, with their `notes` as one text."""
    notes = []
    usual = {"plugins": PLUGIN, "jobs": 1, "site": False, "progress": False, "on_note": notes.append}
    if not str(data).endswith(".toml"):
        usual["generation_interval"] = INTERVAL
    results = rtbench.backtest(data, estimators, **{**usual, **options})
    results.notes = "\n".join(notes)
    return results


def in_this_process(performed):
    """A stand-in for the runner's `perform` that starts no workers, and lists its tasks in `performed`."""

    def perform(plan, tasks, *_, **__):
        bench = Bench(plan.registry, plan.seed, (Exception,))
        for task in tasks:
            performed.append(task)
            yield bench.perform(task, plan.sources[task.source])

    return perform


def ranked(results, **options):
    return {row["estimator"]: row for row in results.ranking(**options).to_dicts()}


def medians(results, estimator):
    return results.predictions.filter(estimator=estimator, quantile=0.5)["value"].to_numpy()
