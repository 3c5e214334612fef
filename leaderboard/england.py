"""Write England's counts beside the Rt of its prevalence survey, with recorded scenarios and their suites.

python leaderboard/england.py inc2prev ukc19 spatial_uk_covid reactidd OUT

One suite has a scenario for each of cases, admissions and deaths. Another has one scenario with all three.

The four are clones of these repositories on GitHub. Reading UKHSA's cases needs `pip install rdata`.

epiforecasts/inc2prev         Infections, from the ONS COVID-19 Infection Survey (Abbott and Funk 2022; BSD 3-Clause)
ai4ci/ukc19                   UKHSA's cases (OGL 3.0), as packaged by the AI4CI Hub (MIT)
thomrawson/spatial_uk_covid   A copy of NHS England's admissions (OGL 3.0)
mrc-ide/reactidd              A copy of the ONS's deaths (OGL 3.0)
"""

import argparse
import datetime as dt
import io
import json
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import polars as pl
from scipy import stats

from rtbench.core.errors import InputError
from rtbench.hubs.clone import open_clone

SOURCES = {
    "inc2prev": ("13f3e2e0f3bd", "outputs/estimates_national.csv"),
    "ukc19": ("94627432bb46", "data/england_cases_by_5yr_age.rda"),
    "spatial_uk_covid": ("814e089a989e", "src/00_case_data/Data/hospital_admissions_nhsRegion_2022_12_15.csv"),
    "reactidd": ("e4d53cd707aa", "inst/extdata/public_data_age_deaths_2023-02-16.csv"),
}
"""The commit and the file that are read from each clone."""
SPLITS = {
    "development": (dt.date(2020, 5, 10), dt.date(2021, 12, 31)),
    "test": (dt.date(2022, 1, 1), dt.date(2022, 12, 12)),
}
"""The days that are scored. The reference is weak before the first, and the admissions end on the last."""
SIGNALS = {
    "cases": ("COVID-19 cases by specimen date", "gamma:mean=6,sd=3.5"),
    "admissions": ("COVID-19 hospital admissions", "gamma:mean=10,sd=5"),
    "deaths": ("Deaths with COVID-19 on the certificate, by date of death", "gamma:mean=21,sd=10"),
}
"""What each is, and the delay from infection that estimators are told. The delays are plausible, not fitted."""
ESTIMATORS = (
    *("baseline", "damped-growth", "deconvolved-epiestim", "epiestim", "generalized-epifilter", "latent-renewal"),
    *("no-change", "shifted-epiestim", "trendfilter"),
)
JOINT = "england-signals"
"""The scenario whose main series is the cases, with the admissions and deaths as its other signals."""
JOINT_ESTIMATORS = (
    *("baseline", "each-signal", "each-signal:estimator=latent-renewal", "latent-renewal", "no-change"),
    "shifted-epiestim",
)
SAMPLER = "r-epinow2:chains=2,samples=1000,backend=cmdstanr,max_days=400"
"""EpiNow2's sampler is too slow for real time, so it has a suite of its own. It fits a year, and the weeks before."""
TABLE = "england.csv"
ORIGIN_EVERY_DAYS = 28
BLOCK_DAYS = 56  # Each block then holds two origins, and most of a wave's rise or fall.
CREDIT = (
    "The reference is worked out from inc2prev's infections (Abbott and Funk 2022, doi:10.1101/2022.03.29.22273101), "
    "which rest on the Office for National Statistics' COVID-19 Infection Survey alone. The counts are from the UK "
    "Health Security Agency, NHS England and the ONS, under the Open Government Licence v3.0."
)
COVERAGE_WARNING = (
    "The reference is a smooth model of a survey, not the truth. It favours smooth estimates, and a band that misses "
    "it may still hold the true Rt."
)


def generation_weights() -> np.ndarray:
    """inc2prev's, from lag 0: day k has the mass from k to k + 1 of a gamma with mean 3.64 and sd 3.08, to day 15."""
    mass = np.diff(stats.gamma.cdf(np.arange(1, 17), (3.64 / 3.08) ** 2, scale=3.08**2 / 3.64))
    return np.r_[0, mass / mass.sum()]


def reference(estimates: bytes) -> pl.DataFrame:
    """The renewal ratio of the median infections. inc2prev's own R is too low where infections are few."""
    rows = pl.read_csv(estimates, infer_schema=False).filter(name="infections", variable="England").sort("date")
    infections, weights = rows["median"].cast(pl.Float64).to_numpy(), generation_weights()
    first = len(weights) - 1
    rt = infections[first:] / np.convolve(infections, weights, "valid")
    return pl.DataFrame({"date": rows["date"][first:].str.to_date(), "rt": rt.round(4)})


def cases(by_age: bytes) -> pl.DataFrame:
    try:
        import rdata
    except ImportError:
        raise InputError("UKHSA's cases are in a file of R's. To read it, pip install rdata.") from None
    # It warns that it has no class for R's dates and tibbles, which then come as days from 1970 and a plain frame.
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        frame = rdata.read_rda(io.BytesIO(by_age))["england_cases_by_5yr_age"]
    days = pl.Series(frame["date"].to_numpy(float)).cast(pl.Int32).cast(pl.Date)
    return pl.DataFrame({"date": days, "count": frame["count"].to_numpy(float)})


def dashboard_counts(export: bytes, column: str) -> pl.DataFrame:
    """From a file that the UK's coronavirus dashboard wrote."""
    return pl.read_csv(export, try_parse_dates=True).select("date", count=column)


def table(files: dict[str, bytes]) -> pl.DataFrame:
    """`signal, date, count, rt`. Age groups and regions are added up."""
    signals = {
        "cases": cases(files["ukc19"]),
        "admissions": dashboard_counts(files["spatial_uk_covid"], "newAdmissions"),
        "deaths": dashboard_counts(files["reactidd"], "newDailyNsoDeathsByDeathDate"),
    }
    counts = pl.concat(
        rows.group_by("date").agg(pl.col("count").sum().cast(pl.Int64)).select(pl.lit(name).alias("signal"), pl.all())
        for name, rows in signals.items()
    )
    return counts.join(reference(files["inc2prev"]), on="date", how="left").sort("signal", "date")


def scenario(signal: str, split: str, others: Sequence[str] = ()) -> str:
    (first, last), (what, delay) = SPLITS[split], SIGNALS[signal]
    what += f", with {' and '.join(others)} beside them" if others else ""
    signals = "".join(f'signal.{other} = "{SIGNALS[other][1]}"\n' for other in others)
    description = f"{what}, in England, against the Rt of its prevalence survey from {first} to {last}. {CREDIT}"
    return f"""\
description = {json.dumps(description)}
tags = {json.dumps(["survey", "delay", *["signals"] * bool(others)])}

[recorded]
file = "{TABLE}"
where = "signal={signal}"
cases_column = "count"
truth = "rt"
generation_interval = {generation_weights().round(4).tolist()}
delay = "{delay}"
{signals}
[scoring]
burn_in = {first}
origins = {{ first = {first + dt.timedelta(6)}, last = {last}, every = {ORIGIN_EVERY_DAYS} }}
block_days = {BLOCK_DAYS}
rank_by = "absolute_deviation"
coverage_warning = "{COVERAGE_WARNING}"
"""


def suite(what: str, scenarios: Sequence[str], estimators: Sequence[str], split: str) -> str:
    first, last = SPLITS[split]
    keys = {
        "description": f"England's {what} against its prevalence survey, from {first} to {last}.",
        "scenarios": [f"{name}.toml" for name in scenarios],
        "estimators": estimators,
        "replicates": 1,
    }
    return as_toml(keys)


def suite_of_the_sampler(scenarios: Sequence[str], split: str) -> str:
    """It asks the same questions as the main suite, so that both can write to one folder of published results."""
    part = {"scenarios": [f"{name}.toml" for name in scenarios], "estimators": [SAMPLER], "tracks": ["retrospective"]}
    return f"{suite('counts', scenarios, ['baseline'], split)}\n[[parts]]\n{as_toml(part)}"


def as_toml(keys: Mapping[str, object]) -> str:
    return "".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items())


def write(rows: pl.DataFrame, out: Path, split: str = "development") -> Path:
    """The table ends with the split, so that no fit of the development years sees the test year.

    Returns the suite that has a scenario for each signal.
    """
    main, *others = SIGNALS
    apart = [f"england-{signal}" for signal in SIGNALS]
    files = {
        TABLE: rows.filter(pl.col("date") <= SPLITS[split][1]).write_csv(),
        **{f"england-{signal}.toml": scenario(signal, split) for signal in SIGNALS},
        f"england-{split}.toml": suite("counts", apart, ESTIMATORS, split),
        f"{JOINT}.toml": scenario(main, split, others),
        f"{JOINT}-{split}.toml": suite("three signals together", [JOINT], JOINT_ESTIMATORS, split),
    }
    if split == "test":
        files["england-test-sampler.toml"] = suite_of_the_sampler(apart, split)
    try:
        out.mkdir(parents=True, exist_ok=True)
        for other in SPLITS.keys() - {split}:
            if (out / f"england-{other}.toml").exists():
                raise InputError(
                    f"{out} holds the {other} split, whose files have the same names. Give another folder."
                )
        for name, text in files.items():
            (out / name).write_bytes(text.encode())
    except OSError as error:
        raise InputError(f"Cannot write to {out}: {error.strerror}.") from None
    return out / f"england-{split}.toml"


def rebuild(clones: dict[str, Path], out: Path, split: str = "development", since: dt.date = dt.date.min) -> Path:
    files = {}
    for name, (commit, path) in SOURCES.items():
        with open_clone(clones[name], commit) as clone:
            files[name] = clone.read(path, clone.files(path)[path])
    return write(table(files).filter(pl.col("date") >= since), out, split)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    for name in (*SOURCES, "out"):
        parser.add_argument(name, type=Path)
    parser.add_argument("--split", choices=SPLITS, default="development", help="Score test only once all is fixed.")
    parser.add_argument("--since", type=dt.date.fromisoformat, default=dt.date.min, help="Leave out earlier counts.")
    given = vars(parser.parse_args())
    try:
        print(f"Wrote {rebuild({name: given.pop(name) for name in SOURCES}, **given)}.")
    except InputError as error:
        parser.exit(2, f"{error}\n")
