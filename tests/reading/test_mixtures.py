"""A known series, written in a random mixture of publishers' habits, comes back, or the message says what to give."""

import numpy as np
import polars as pl
import pytest

from tests.reading.advice import advised, follow, outcome
from tests.reading.samples import START, day

DAYS = 150


def published(rng):
    """The table, the options that a user would know to give, and North's true count on each day."""
    pick = lambda *choices: choices[rng.integers(len(choices))]  # noqa: E731
    mean = pick(60, 2000) * np.exp(pick(0.3, 1) * np.sin(np.arange(DAYS) / 25 + rng.uniform(0, 6)))
    truth = rng.negative_binomial(60, 60 / (60 + mean)).astype(float)
    every = np.arange(DAYS)
    reported = pick(
        every, every[every % 7 < 5], every[np.isin(every % 7, (2, 6))], np.r_[:70, 76, 83, 97, 111, 132, 146]
    )
    written = truth.copy()
    if slip := pick(False, True) and reported is every:  # Too many are counted, and then taken back.
        written[[100, 101]] += 4 * truth[100]
        written[104] -= 8 * truth[100]
    totals = np.cumsum(written)[reported]
    running, padded = pick(False, True), pick(False, True)
    days = every if padded else reported
    values = np.append(0, totals)[np.searchsorted(reported, days, "right")]
    values = values if running else np.diff(values, prepend=0)
    name = pick("cases", "Fälle", "total_cases" if running else "new_cases")
    table = pl.DataFrame({"date": [day(number) for number in days], name: values})
    if pick(False, True):
        table = table.with_columns(cases_lower=pl.col(name) - 9, cases_ma7=pl.col(name) * 0.9, R=1.1)
    if pick(False, True):
        table = table.with_columns(tests=pl.Series(np.cumsum(40 * truth)[days]))
    if pick(False, True):
        earlier = table[:-9].with_columns(pl.col(name) // 1.02, as_of=pl.lit(day(days[-10] + 1)))
        table = pl.concat([earlier, table.with_columns(as_of=pl.lit(day(DAYS)))])
    if pick(False, True):
        column, total, *parts = pick(("age_group", "all", "0-17", "18+"), ("sex", "both", "F", "M"))
        shares = {parts[0]: pl.col(name) // 3, total: pl.col(name), parts[1]: pl.col(name) - pl.col(name) // 3}
        table = pl.concat([table.with_columns(share, pl.lit(label).alias(column)) for label, share in shares.items()])
    options = {}
    if pick(False, True):
        south = table.with_columns(pl.col(name) * 2, code=pl.lit("S1"), region=pl.lit("South"))
        table = pl.concat([south, table.with_columns(code=pl.lit("N1"), region=pl.lit("North"))])
        options["location"] = pick("North", "N1")
    table = table.sample(fraction=1, shuffle=pick(False, True), seed=0)
    return table.select(rng.permutation(table.columns).tolist()), options, truth, reported, slip


@pytest.mark.parametrize("seed", range(120))
def test_a_mixture_of_forms_gives_the_series_back_or_names_the_cause(tmp_path, seed):
    table, options, truth, reported, slip = published(np.random.default_rng(seed))
    table.write_csv(path := tmp_path / "published.csv")
    dataset, messages = outcome(path, options)
    if {"age_group", "sex"} & set(table.columns):
        assert dataset is None
        assert "--duplicates" not in messages[0]
        options |= next(advised(messages[0], {}))
        dataset, messages = outcome(path, options)
    assert dataset, messages
    if any("hardly ever falls" in message for message in messages):
        dataset, messages = outcome(path, options := {**options, "cumulative": True})
    (series,) = dataset.series
    assert series.location == ("North" if "location" in options else None)
    first = (series.start - START).days
    # The first report's span is unknown. From there on, the cases up to each report are the true ones.
    found = np.cumsum(np.nan_to_num(series.cases))[reported - first]
    right = np.diff(found) == pytest.approx(np.diff(np.cumsum(truth)[reported]), abs=0.6 * truth[100] * slip + 1e-6)
    assert right, messages
    assert found[-1] - found[0] == pytest.approx(truth[reported[0] + 1 : reported[-1] + 1].sum())
    assert not np.isnan(series.cases[reported[0] - first + 1 : reported[-1] - first]).any()
    assert (series.cases[reported[0] - first + 1 : reported[-1] - first] > 0).all()
    if seed % 4 == 0:
        follow(path, options, {"as_of": str(day(DAYS - 1))})
