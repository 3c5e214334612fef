"""One outbreak, in each form that the manual lists, gives `estimate` and `backtest` the counts that were written."""

import pickle
import re
import shlex

import numpy as np
import polars as pl
import pytest
import typer.main
from hypothesis import given, settings
from hypothesis import strategies as st

import rtbench
from rtbench.cli import app
from rtbench.running import runner
from tests.backtesting.kit import INTERVAL, daily, day, in_this_process
from tests.project.test_one_path import recorder  # noqa: F401

DAYS, DELAYS, HISTORY = 98, (0.3, 0.4, 0.2, 0.1), 42


def outbreak(seed):
    """A row for each location, date and delay that is in by the last day. One location has hardly a case."""
    rng, rows = np.random.default_rng(seed), []
    for place, level in (("North", 60), ("South", 0.3), ("West", 30)):
        cases = rng.poisson(level * np.outer(np.exp(np.sin(np.arange(DAYS) / 9)), DELAYS))
        cases[0, 0] += 1
        cases[::7, 0] += 1
        rows += [(place, day(t), delay, day(t + delay), n) for (t, delay), n in np.ndenumerate(cases)]
    table = pl.DataFrame(rows, ["region", "date", "delay", "report_date", "cases"], orient="row")
    return table.filter(pl.col("report_date") < day(DAYS))


def final(table):
    return table.group_by("region", "date", maintain_order=True).agg(pl.col("cases").sum())


def running(table, name):
    return final(table).select("region", "date", pl.col("cases").cum_sum().over("region").alias(name))


def so_far(table):
    return table.select("region", "date", as_of="report_date", cases=pl.col("cases").cum_sum().over("region", "date"))


def whole_vintages(table):
    days = table.select(as_of=pl.col("report_date").unique())
    known = table.join(days, how="cross").filter(pl.col("report_date") <= pl.col("as_of"))
    return known.group_by("region", "date", "as_of").agg(pl.col("cases").sum()).sort("region", "as_of", "date")


def listed(table, *columns):
    return table.select("region", *columns)[np.repeat(np.arange(len(table)), table["cases"])].rename({"date": "onset"})


def weekly(table, label):
    weeks = final(table).group_by("region", pl.col("date").dt.truncate("1w"), maintain_order=True).sum()
    return weeks.select("region", *label, "cases")


def stratified(table):
    parts = [
        final(table).with_columns(pl.col("cases") // share, age=pl.lit(age)) for age, share in (("all", 1), ("0-17", 3))
    ]
    return pl.concat(parts)


DATE = pl.col("date")
DAILY = {
    "long": (final, {}),
    "day first": (lambda table: final(table).with_columns(DATE.dt.strftime("%d/%m/%Y")), {}),
    "month names": (lambda table: final(table).with_columns(DATE.dt.strftime("%d %b %Y")), {}),
    "serial numbers": (lambda table: final(table).with_columns(DATE.cast(int) + 25_569), {}),
    "year, month and day": (
        lambda table: final(table).select(
            "region", "cases", year=DATE.dt.year(), month=DATE.dt.month(), day=DATE.dt.day()
        ),
        {},
    ),
    "no row for a zero": (lambda table: final(table).filter(pl.col("cases") > 0), {"missing": "zero"}),
    "named totals": (lambda table: running(table, "cumulative_cases"), {}),
    "unnamed totals": (lambda table: running(table, "cases"), {}),
    "strata": (stratified, {"where": "age=all"}),
    "a column for each location": (lambda table: final(table).pivot("region", index="date"), {}),
    "a column for each date": (lambda table: final(table).pivot("date", index="region"), {}),
    "line list": (lambda table: listed(table, "date"), {"line_list": True}),
}
WEEKLY = {
    "weeks by their start": (lambda table: weekly(table, [DATE.alias("week_start")]), {}),
    "weeks by their end": (lambda table: weekly(table, [DATE.dt.offset_by("6d").alias("week_ending")]), {}),
    "ISO weeks": (lambda table: weekly(table, [DATE.dt.strftime("%G-W%V").alias("week")]), {}),
    "year and week": (lambda table: weekly(table, [DATE.dt.year().alias("year"), DATE.dt.week().alias("week")]), {}),
}
REVISED = {
    "whole vintages": (whole_vintages, {}),
    "counts so far": (so_far, {}),
    "increments": (lambda table: table.drop("delay"), {"vintage_counts": "increments"}),
    "delays": (lambda table: table.drop("report_date"), {"vintage_counts": "increments"}),
    "triangle": (
        lambda table: table.with_columns(pl.format("delay_{}", "delay")).pivot(
            "delay", index=["region", "date"], values="cases"
        ),
        {"vintage_counts": "increments"},
    ),
    "a column for each vintage": (lambda table: whole_vintages(table).pivot("as_of", index=["region", "date"]), {}),
    "line list with two dates": (lambda table: listed(table, "date", "report_date"), {"line_list": True}),
}
FORMS = DAILY | WEEKLY | REVISED


def as_keywords(options):
    """As the command line reads them."""
    command = typer.main.get_command(app).commands["estimate"]
    words = ["-", "--generation-interval", INTERVAL, *shlex.split(options)]
    values = command.make_context("estimate", words).params
    return {name: values[name] for name in vars(rtbench.reading.ReadOptions()) if values[name] not in (None, (), [])}


@pytest.mark.parametrize("form", FORMS)
@settings(max_examples=2, derandomize=True, deadline=None)
@given(seed=st.integers(0, 999), week=st.integers(9, 11), only=st.sampled_from([None, "South"]))
def test_each_form_gives_the_same_counts_to_estimate_and_to_backtest(recorder, form, seed, week, only):  # noqa: F811
    (plugin, taken), table, origin = recorder, outbreak(seed), day(7 * week - 1)
    write, reading = FORMS[form]
    known = final(table.filter(pl.col("report_date" if form in REVISED else "date") <= origin))
    places = [only] if only else ["North", "South", "West"]
    right = np.array([known.filter(region=place)["cases"][-HISTORY:] for place in places])
    right = right.reshape(len(places), -1, 7 if form in WEEKLY else 1).sum(axis=2)
    data, options = write(table), {"generation_interval": INTERVAL, "plugins": plugin, "history": HISTORY}
    taken()
    then = {"since": origin, "until": origin, "progress": False, "site": False, "on_note": lambda note: None}
    rtbench.backtest(data, "recorder", location=only, **then, **options, **reading)
    np.testing.assert_array_equal([one["cases"] for one in taken()], right)
    now = rtbench.estimate(
        data, "recorder", location=only, as_of=origin, table=["schema", "notes", "rt"], **options, **reading
    )
    np.testing.assert_array_equal([one["cases"] for one in taken()], right)
    (advice,) = now["notes"].filter(pl.col("note").str.starts_with("To read it so again"))["note"]
    pinned = as_keywords(advice.partition(" give ")[2]) | {"location": only, "as_of": origin}
    rtbench.estimate(data, "recorder", table="notes", **options, **pinned)
    np.testing.assert_array_equal([one["cases"] for one in taken()], right)


def sources(data, **options):
    found = {}

    def perform(plan, *others, **keywords):
        found.update(plan.sources)
        return in_this_process([])(plan, *others, **keywords)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(runner, "perform", perform)
        options |= {"generation_interval": INTERVAL, "origins": 1, "site": False, "on_note": lambda note: None}
        rtbench.backtest(data, "baseline", progress=False, **options)
    return found


def test_a_worker_gets_the_schemas_and_no_other_locations_counts():
    north = running(outbreak(0), "cases").filter(region="North")
    few, many = (pl.concat(north.with_columns(region=pl.lit(f"P{n}")) for n in range(size)) for size in (2, 12))
    assert len(pickle.dumps(sources(many)["P0"])) == len(pickle.dumps(sources(few)["P0"]))


def test_answers_are_not_reused_once_the_locations_that_settled_the_schema_have_changed():
    def fingerprint(table):
        return sources(table, location="South")["South"].fingerprint(None)

    totals, new = running(outbreak(0), "cases"), final(outbreak(0))
    assert fingerprint(totals) != fingerprint(pl.concat([totals.filter(region="South"), new.filter(region="North")]))
    assert fingerprint(new) == fingerprint(new.filter(pl.col("region") != "West"))


def test_a_backtest_says_where_early_rows_did_not_yet_show_a_running_total():
    totals = daily(np.random.default_rng(0).poisson(np.append(2 * 1.25 ** np.arange(28), [300] * 40)).cumsum())

    def said(**options):
        notes = []
        rtbench.backtest(
            totals,
            "baseline",
            generation_interval=INTERVAL,
            on_note=notes.append,
            site=False,
            progress=False,
            **options,
        )
        return " ".join(notes)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(runner, "perform", in_this_process([]))
        assert re.search(r"turn out to be a running total, but the rows known at \d origins \(2024-01-21, ", said())
        assert "turn out" not in said(cumulative=True)
