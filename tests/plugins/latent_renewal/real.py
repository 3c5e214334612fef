"""Real series as the estimator is given them. Nothing of England's 2022, which is a test split, is read."""

import datetime as dt
import warnings
from functools import cache

import numpy as np
import polars as pl

import rtbench
from tests.support import shared

ENGLISH_DELAYS = {"cases": "gamma:mean=6,sd=3.5", "admissions": "gamma:mean=10,sd=5", "deaths": "gamma:mean=21,sd=10"}


def observations(frame, **options):
    """What `rtbench.estimate` hands to the model."""
    seen = []

    class Recorder(rtbench.Estimator):
        """Keeps what it is given."""

        name = "recorder"
        models = rtbench.load_estimator("latent-renewal").models

        def estimate(self, data, rng):
            seen.append(data)
            return rtbench.Estimate.from_point(np.ones(len(data)))

    usual = {"generation_interval": "gamma:mean=4.8,sd=2.3", "delay": "gamma:mean=6,sd=3.5"}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        rtbench.estimate(frame, Recorder(), **usual | options)
    return seen[-1]


@cache
def _signals(name, first="2020", last="2025"):
    table = pl.read_csv(shared(f"signals/{name}.csv.gz"), schema_overrides={"value": pl.Float64})
    table = table.filter(pl.col("date").is_between(pl.lit(first), pl.lit(last))).sort("location", "signal", "date")
    parts = table.partition_by("location", "signal", as_dict=True)
    return {key: part.select("date", cases="value") for key, part in parts.items()}


def _english_options(signal):
    interval = shared("signals/england-survey/generation-interval.csv")
    return {"generation_interval": interval, "delay": ENGLISH_DELAYS[signal]}


def england(signal, location="England", first="2020", last="2021-12-31"):
    return observations(_signals("england-survey/signals", first, last)[location, signal], **_english_options(signal))


def all_of_england(**span):
    """Cases, with admissions and deaths as other signals."""
    main, *others = (england(signal, **span).replace(name=signal) for signal in ENGLISH_DELAYS)
    return main.replace(signals=tuple(other.replace(offset=(other.start - main.start).days) for other in others))


def new_zealand(first, last):
    """Cases, and wastewater with the people that each sample covers."""
    table = pl.read_csv(shared("signals/new-zealand/signals.csv.gz"), schema_overrides={"value": pl.Float64})
    return observations(
        table.filter(pl.col("date").is_between(pl.lit(first), pl.lit(last)), location="New Zealand"),
        generation_interval="gamma:mean=3.3,sd=1.3",
        delay="gamma:mean=4.9,sd=2.6",
        signal="wastewater=gamma:mean=4,sd=3",
        level="wastewater",
        weight_column="wastewater_population",
    )


def zurich(*levels):
    """Cases, and these measures of wastewater, with the interval and delays of EpiSewer's example."""
    return observations(
        shared("signals/zurich-wastewater/signals.csv.gz"),
        generation_interval="shifted-gamma:mean=3,sd=2.4",
        delay="gamma:mean=6.2,sd=3.2",
        signal=[f"{name}=gamma:mean=10.1,sd=7.1" for name in levels],
        level=list(levels),
    )


def survey_rt(data):
    """On each day of the data, or NaN."""
    known = dict(_signals("england-survey/reference", "2020-05-10", "2021-12-31")["England", "rt"].rows())
    return np.array([known.get(str(data.start + dt.timedelta(day)), np.nan) for day in range(len(data))])


def influenza(location, first):
    """Weekly admissions as they stood on 2025-01-15, on daily steps."""
    counts = pl.read_csv(shared("real/us-influenza/counts.csv.gz"))
    counts = counts.filter(pl.col("week_ending") >= first, pl.col("as_of") <= "2025-01-15", location=location)
    latest = counts.sort("as_of").group_by("week_ending").last().sort("week_ending").select("week_ending", "cases")
    return observations(latest, generation_interval="gamma:mean=3.2,sd=1.6", delay="gamma:mean=5,sd=3", daily=True)


def _daily_series():
    """Five groups of series, each with its name and options."""
    english, italian = _signals("england-survey/signals", last="2021-12-31"), _signals("italy/signals")
    zealand = {"generation_interval": "gamma:mean=3.3,sd=1.3", "delay": "gamma:mean=4.9,sd=2.6"}
    targets = pl.read_csv(shared("real/europe-covid-cases/targets.csv.gz")).filter(split="development")
    europe = pl.read_csv(shared("real/europe-covid-cases/counts.csv.gz")).sort("as_of")
    europe = europe.group_by("location", "date").last().sort("date")
    return [
        [
            (" ".join(key), frame, _english_options(key[1]))
            for key, frame in english.items()
            if key[1] in ENGLISH_DELAYS
        ],
        [(key[0], frame, {"delay": "gamma:mean=10,sd=5"}) for key, frame in italian.items() if key[1] == "cases"],
        [
            (key[0], frame, zealand)
            for key, frame in _signals("new-zealand/signals", "2022").items()
            if key[1] == "cases"
        ],
        [
            (name, pl.read_csv(shared(f"data/covid-{name}.csv")), {})
            for name in ("canada", "germany", "florida-cumulative", "new-york")
        ],
        [
            (name, europe.filter(location=name).select("date", "cases"), {"delay": "gamma:mean=8,sd=4"})
            for name in targets["location"].unique().sort()
        ],
    ]


def random_windows(rng):
    """Without end: a name, 60 to 400 days of a daily series, and the same without its first fifth."""
    groups = _daily_series()
    while True:
        group = groups[rng.integers(len(groups))]
        name, frame, options = group[rng.integers(len(group))]
        days = min(int(rng.integers(60, 401)), len(frame))
        window = frame.slice(int(rng.integers(len(frame) - days + 1)), days)
        try:
            whole, cut = (observations(part, **options) for part in (window, window[days // 5 :]))
        except rtbench.InputError:
            continue
        if whole.step_days == cut.step_days == 1 and np.nansum(cut.cases):
            yield f"{name}, {days} days from {whole.start}", whole, cut
